"""What a sensor should read of a point landmark."""

from __future__ import annotations

from collections.abc import Sequence
from math import atan2, cos, hypot, pi, sin, sqrt
from typing import NamedTuple

import numpy as np

from ..filters import LinearFit, Model, Space, VectorSpace
from ..filters.gaussian import Matrix, Vector
from .se2 import wrap
from .state import DEPTH_SHARE, POSE, RANGE_OFFSET, RANGE_SCALE, SensorBias
from .view import View, noise_at

# Cameras see no farther off their axis than this. The cap keeps a lidar's ranges positive.
_WIDEST_DEPTH_BEARING = pi / 4
_NEAREST = 1e-6


class Sighting(NamedTuple):
    """One landmark as seen from the sensor's level frame. None marks what was not measured."""

    id: str | None
    range: float | None
    bearing: float | None


class Target(NamedTuple):
    """A landmark as the state knows it: at (x, y) + spread · state[slot : slot + 2].

    An exact landmark has no spread. One with a spread but no slot adds it to the noise.
    """

    x: float
    y: float
    z: float = 0.0
    spread: tuple[float, float, float, float] | None = None  # A 2 × 2 matrix, by rows.
    slot: int | None = None
    #: The slots of the range's and the bearing's repeating errors, in standard deviations.
    repeat_slot: int | None = None

    def position(self, state: Sequence[float]) -> tuple[float, float]:
        if self.slot is None or self.spread is None:
            return self.x, self.y
        (a, b, c, d), u, v = self.spread, state[self.slot], state[self.slot + 1]
        return self.x + a * u + b * v, self.y + c * u + d * v


def depth_shortfall(bearing: float | None) -> float:
    """The share by which depth along the sensor's axis is shorter than distance."""
    return 0.0 if bearing is None else 1.0 - cos(min(abs(bearing), _WIDEST_DEPTH_BEARING))


def point_in_sensor(sighting: Sighting, bias: SensorBias) -> tuple[float, float] | None:
    """Where a sighting puts its landmark. None unless it has both a range and a bearing."""
    _, reading, bearing = sighting
    if reading is None or bearing is None:
        return None
    gain = bias.range_scale * (1.0 - bias.depth_share * depth_shortfall(bearing))
    distance = max((reading - bias.range_offset) / max(gain, 0.01), 0.01)
    return distance * cos(bearing), distance * sin(bearing)


class SightingModel(Model):
    """All the sightings of one detection, stacked. With d from the sensor to the landmark:

    range   = range_scale · (1 − depth_share · shortfall) · |d| + range_offset + repeating error
    bearing = atan2(d) − sensor's yaw + repeating error
    """

    def __init__(self, view: View, pairs: Sequence[tuple[Sighting, Target]], state: Vector) -> None:
        self._view, self._pairs = view, pairs
        #: The rows of each pair.
        self.rows: list[range] = []
        readings: list[float] = []
        bearing_rows = []
        # Noise follows the predicted range. By the measured one, short readings would weigh more.
        self._deviations: list[float] = []
        slots = state.tolist()
        sensor = view.sensor_in_map(slots)
        for sighting, target in pairs:
            x, y = target.position(slots)
            range_sd, bearing_sd = noise_at(view.noise, hypot(x - sensor.x, y - sensor.y))
            first = len(readings)
            if sighting.range is not None:
                readings.append(sighting.range)
                self._deviations.append(range_sd)
            if sighting.bearing is not None:
                bearing_rows.append(len(readings))
                readings.append(sighting.bearing)
                self._deviations.append(bearing_sd)
            self.rows.append(range(first, len(readings)))
        self.measurement: Vector = np.array(readings)
        self.space = VectorSpace(bearing_rows)

    def evaluate(self, state: Vector) -> Vector:
        return self._expand(state).value

    def jacobian(self, state: Vector) -> Matrix:
        return self._expand(state).jacobian

    def covariance(self, state: Vector) -> Matrix:
        return self._expand(state).covariance

    def linearize(self, state: Vector, state_space: Space, result_space: Space) -> LinearFit:
        return self._expand(state)

    def _expand(self, state: Vector) -> LinearFit:
        view, slots = self._view, state.tolist()
        sensor, bias = view.sensor_in_map(slots), view.bias(slots)
        first_bias = view.bias_slots.start
        repeat_share = view.noise.repeat_share
        values: list[float] = []
        by_sensor: list[tuple[float, float, float]] = []
        jacobian = np.zeros((len(self.measurement), len(slots)))
        covariance = np.zeros((len(self.measurement),) * 2)

        for (sighting, target), rows in zip(self._pairs, self.rows, strict=True):
            x, y = target.position(slots)
            dx, dy = x - sensor.x, y - sensor.y
            if sighting.range is not None:
                dz = 0.0 if view.height is None else target.z - view.height
                distance = max(hypot(dx, dy, dz), _NEAREST)
                shortfall = depth_shortfall(sighting.bearing)
                foreshortening = 1.0 - bias.depth_share * shortfall
                gain = bias.range_scale * foreshortening
                values.append(gain * distance + bias.range_offset)
                by_sensor.append((-gain * dx / distance, -gain * dy / distance, 0.0))
                jacobian[rows[0], first_bias + RANGE_SCALE] = foreshortening * distance
                jacobian[rows[0], first_bias + RANGE_OFFSET] = 1.0
                jacobian[rows[0], first_bias + DEPTH_SHARE] = (
                    -bias.range_scale * shortfall * distance
                )
            if sighting.bearing is not None:
                squared = max(dx * dx + dy * dy, _NEAREST**2)
                values.append(wrap(atan2(dy, dx) - sensor.yaw))
                by_sensor.append((dy / squared, -dx / squared, -1.0))

            for component, row in enumerate(rows, start=sighting.range is None):
                deviation = self._deviations[row]
                if target.repeat_slot is None:
                    covariance[row, row] = deviation**2
                else:
                    covariance[row, row] = (1.0 - repeat_share) * deviation**2
                    repeating = sqrt(repeat_share) * deviation
                    jacobian[row, target.repeat_slot + component] = repeating
                    values[row] += repeating * slots[target.repeat_slot + component]

            if target.spread is not None:
                a, b, c, d = target.spread
                by_spread = [(-u * a - v * c, -u * b - v * d) for u, v, _ in by_sensor[rows[0] :]]
                own = slice(rows.start, rows.stop)
                if target.slot is None:
                    covariance[own, own] += np.inner(by_spread, by_spread)
                else:
                    jacobian[own, target.slot : target.slot + 2] = by_spread

        through_sensor = np.array(by_sensor).dot(view.sensor_jacobian(slots))
        if view.then_covariance is not None:
            by_pose = through_sensor[:, POSE]
            covariance += by_pose @ view.then_covariance @ by_pose.T
        return LinearFit(np.array(values), jacobian + through_sensor, covariance)
