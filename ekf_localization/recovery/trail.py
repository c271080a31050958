"""One source's recent fixes, beside odometry's path. It holds whatever the map pose is."""

from __future__ import annotations

from cmath import phase
from collections import deque
from math import exp, hypot, sqrt
from typing import NamedTuple

from ..core.records import SECOND
from ..geometry.se2 import wrap
from ..motion.wheels import OdometrySettings
from ..tracking.fix_errors import QUICK_SHARE
from .scatter import Mark, Scatter

_KEPT = 60
#: The least travel between two fixes that are kept: in their deviations, and in metres.
_SPACING, _LEAST_SPACING = 0.2, 0.1


class Course(NamedTuple):
    """The turn that lays odometry's path on the map."""

    turn: float
    sd: float


class Trail:
    def __init__(self) -> None:
        self._spaced: deque[Mark] = deque(maxlen=_KEPT)
        self.last: Mark | None = None
        self.scatter = Scatter()

    def add(self, mark: Mark, error_time: float, noise: OdometrySettings) -> bool:
        """Returns whether the robot has moved on, so that the course may have changed."""
        self.last = mark
        self.scatter.add(mark, error_time, noise)
        spacing = max(_SPACING * self.scatter.scale * mark.sd, _LEAST_SPACING)
        if has_moved := not self._spaced or abs(mark.in_path - self._spaced[-1].in_path) > spacing:
            self._spaced.append(mark)
        return has_moved

    def restart(self) -> None:
        """What came before the last fix may have been somewhere else."""
        self._spaced = deque(filter(None, [self.last]), maxlen=_KEPT)

    def course(self, error_time: float, noise: OdometrySettings, widest: float) -> Course | None:
        """From the chord to the last fix that tells it best, if any tells it well enough."""
        last, scatter, sharpest, found = self.last, self.scatter, widest, None
        assert last is not None
        for mark in self._spaced:
            in_map, in_path = last.in_map - mark.in_map, last.in_path - mark.in_path
            faded = 1 - exp(-abs(last.odometer.stamp - mark.odometer.stamp) / SECOND / error_time)
            sd = hypot(last.sd, mark.sd) * sqrt(
                scatter.jitter + QUICK_SHARE * faded * scatter.scale**2
            )
            position_sd, heading_sd = last.odometer.drift_since(mark.odometer, noise)
            if not in_path or abs(abs(in_map) - abs(in_path)) > 3 * hypot(sd, position_sd):
                continue  # One of the two fixes jumped.
            # The chord is turned by about half of the drift.
            if (total := hypot(sd / abs(in_path), heading_sd / 2)) < sharpest:
                sharpest, found = total, Course(wrap(phase(in_map / in_path)), total)
        return found
