"""Recent echoes, placed along odometry's path. They tell where round one landmark the robot is."""

from collections import deque
from collections.abc import Iterable
from math import dist, hypot
from typing import NamedTuple

import numpy as np

from ..filters.gaussian import Vector
from ..geometry.se2 import Pose, wrap
from ..sensors.kind import Measurement
from ..sensors.view import View
from ..tracking.belief import Belief
from .clues import Clue, Odometer

_MOST_ECHOES = 32  # Bounds the work of one search.
_NEW_VIEW = (0.2, 0.3)  # Metres or radians from every kept echo. Nearer, it would repeat one.
_USELESS_DRIFT = 0.35  # Radians of odometry's error between an echo and the landmark's sighting.
_INDEPENDENT = 0.5  # Neighbouring echoes share errors, so each counts for this much.


class _Heard(NamedTuple):
    measurement: Measurement
    sensor: int
    sensor_in_path: Pose
    odometer: Odometer


class EchoTrail:
    def __init__(self, belief: Belief) -> None:
        self._belief = belief
        self._heard: deque[_Heard] = deque(maxlen=_MOST_ECHOES)
        self.count = 0  # Of all that were ever kept.

    def add(self, view: View, robot_in_path: Pose, now: Odometer) -> None:
        for each in view.observation.measurements:
            if each.kind.hears_walls:
                mount = view.mount(view.bias(self._belief.robot.mean.tolist()))
                heard = _Heard(each, view.sensor, robot_in_path.compose(mount), now)
                if not _repeats(heard.sensor_in_path, self._heard):
                    self._heard.append(heard)
                    self.count += 1

    def forget_before(self, stamp: int) -> None:
        while self._heard and self._heard[0].odometer.stamp < stamp:
            self._heard.popleft()

    def log_odds(self, clue: Clue, origins: Vector, turns: Vector) -> Vector:
        """Against chance, for each of these ways to lay the path on the map, about that clue."""
        belief, total = self._belief, np.zeros(len(turns))
        for measurement, sensor, (x, y, yaw), odometer in self._heard:
            position_sd, heading_sd = clue.odometer.drift_since(odometer, belief.settings.odometry)
            if heading_sd < _USELESS_DRIFT and len(belief.survey.walls):
                places = origins + np.exp(1j * turns) * complex(x, y)
                total += measurement.kind.log_odds_at(
                    measurement,
                    belief.survey,
                    np.column_stack((places.real, places.imag, turns + yaw)),
                    belief.layout.values(sensor, belief.robot.mean.tolist()),
                    hypot(position_sd, clue.deviations[0]),
                )
        return _INDEPENDENT * total


def _repeats(pose: Pose, kept: Iterable[_Heard]) -> bool:
    return any(
        dist(pose[:2], other[:2]) < _NEW_VIEW[0] and abs(wrap(pose.yaw - other.yaw)) < _NEW_VIEW[1]
        for _, _, other, _ in kept
    )
