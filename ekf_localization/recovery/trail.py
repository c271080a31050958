"""One source's recent fixes, beside odometry's path. It holds whatever the map pose is."""

from __future__ import annotations

from cmath import phase
from collections import deque
from math import exp, hypot, sqrt
from typing import NamedTuple

from ..core.records import SECOND
from ..geometry.se2 import Pose, wrap
from ..motion.wheels import OdometrySettings
from ..tracking.fix_errors import QUICK_SHARE
from .clues import Odometer

_KEPT = 60
#: The least travel between two fixes that are kept: in their deviations, and in metres.
_SPACING, _LEAST_SPACING = 0.2, 0.1
#: Fixes over which jitter is averaged, and how many of them the stated covariance counts for.
_JITTER_MEMORY, _JITTER_PRIOR = 50, 2
_LEAST_JITTER, _MOST_JITTER = 0.02, 100.0
_JUMP = 9.0  # Times the jitter so far. A fix further off than that counts as no more.


class Mark(NamedTuple):
    """One fix. Positions are x + iy."""

    odometer: Odometer
    sensor_in_path: Pose
    in_map: complex
    sd: float

    @property
    def in_path(self) -> complex:
        return complex(self.sensor_in_path.x, self.sensor_in_path.y)


class Course(NamedTuple):
    """The turn that lays odometry's path on the map."""

    turn: float
    sd: float


class Trail:
    def __init__(self) -> None:
        self._spaced: deque[Mark] = deque(maxlen=_KEPT)
        self._newest: deque[Mark] = deque(maxlen=3)
        self._weight = _JITTER_PRIOR
        #: The white noise's variance over the stated one. A receiver smooths; a simulator does not.
        self.jitter = 1.0

    @property
    def last(self) -> Mark | None:
        return self._newest[-1] if self._newest else None

    def add(self, mark: Mark) -> bool:
        """Returns whether the robot has moved on, so that the course may have changed."""
        self._newest.append(mark)
        if len(self._newest) == 3:
            self._weight = min(self._weight + 1, _JITTER_MEMORY)
            step = (min(_kink(*self._newest), _JUMP * self.jitter) - self.jitter) / self._weight
            self.jitter = min(max(self.jitter + step, _LEAST_JITTER), _MOST_JITTER)
        spacing = max(_SPACING * mark.sd, _LEAST_SPACING)
        if has_moved := not self._spaced or abs(mark.in_path - self._spaced[-1].in_path) > spacing:
            self._spaced.append(mark)
        return has_moved

    def restart(self) -> None:
        """What came before the last fix may have been somewhere else."""
        self._spaced = deque([self._newest[-1]], maxlen=_KEPT)

    def course(self, error_time: float, noise: OdometrySettings, widest: float) -> Course | None:
        """From the chord to the last fix that tells it best, if any tells it well enough."""
        last, sharpest, found = self._newest[-1], widest, None
        for mark in self._spaced:
            in_map, in_path = last.in_map - mark.in_map, last.in_path - mark.in_path
            faded = 1 - exp(-abs(last.odometer.stamp - mark.odometer.stamp) / SECOND / error_time)
            sd = hypot(last.sd, mark.sd) * sqrt(self.jitter + QUICK_SHARE * faded)
            position_sd, heading_sd = last.odometer.drift_since(mark.odometer, noise)
            if not in_path or abs(abs(in_map) - abs(in_path)) > 3 * hypot(sd, position_sd):
                continue  # One of the two fixes jumped.
            # The chord is turned by about half of the drift.
            if (total := hypot(sd / abs(in_path), heading_sd / 2)) < sharpest:
                sharpest, found = total, Course(wrap(phase(in_map / in_path)), total)
        return found


def _kink(first: Mark, middle: Mark, last: Mark) -> float:
    """How far the middle fix lies from where the others and odometry put it, in its variances."""
    part, whole = middle.in_path - first.in_path, last.in_path - first.in_path
    share = part / whole if abs(part) < abs(whole) else 0.5
    miss = middle.in_map - first.in_map - share * (last.in_map - first.in_map)
    variance = middle.sd**2 + abs((1 - share) * first.sd) ** 2 + abs(share * last.sd) ** 2
    return abs(miss) ** 2 / (2 * variance)
