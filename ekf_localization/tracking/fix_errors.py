"""State slots for the errors of fixes, which fade with time and not with travel.

A receiver's error wanders with the satellites, and part of it stays for hours. Taken for white
noise, a minute of fixes would shrink the covariance to nothing around the wrong spot, and would
outweigh any landmark. So each source has two Gauss-Markov errors, a quick and a slow one, in its
stated deviations, and a jump in metres. They move the world's origin as that source sees it.
"""

from math import exp, sqrt

import numpy as np

from ..core.layout import Layout
from ..core.records import SECOND
from ..filters.gaussian import Vector, identity
from ..sensors.fix import WORLD, Fix, Spot
from ..sensors.kind import Measurement
from ..sensors.model import Error, Target
from ..settings import Settings

#: Of the stated variance, and how many times `fix_error_time` the slow error lasts.
QUICK_SHARE, SLOWER = 0.6, 2000.0
_WEIGHTS = sqrt(QUICK_SHARE), sqrt(1 - QUICK_SHARE)
#: One source's slots. Each error has x, y and heading, but a jump has no heading.
QUICK, _SLOW, JUMP = slice(0, 2), slice(3, 5), slice(6, 8)
PRIOR_VARIANCES = np.array([1.0] * JUMP.start + [0.0, 0.0])
_FACING = 3  # Among a target's coordinates.


def prior_variances(settings: Settings) -> Vector:
    """Of all sources' slots, which follow the biases."""
    return np.tile(PRIOR_VARIANCES, len(settings.fix_topics))


class FixErrors:
    """One source's."""

    def __init__(self, settings: Settings, sensor: int) -> None:
        self._before = len(PRIOR_VARIANCES) * (sensor - len(settings.landmark_topics))
        self._last: tuple[int, float] | None = None

    def slots(self, layout: Layout) -> slice:
        first = layout.slots.stop + self._before
        return slice(first, first + len(PRIOR_VARIANCES))

    def target(self, layout: Layout, measurement: Measurement, with_jump: bool = True) -> Target:
        first = self.slots(layout).start
        if isinstance(measurement.kind, Fix):
            spread, axis = Spot(*measurement.values).spread(), 0
            errors = [Error(identity(2), first + JUMP.start)] if with_jump else []
        else:
            spread, axis = np.array([[measurement.values[1]]]), _FACING
            errors, first = [], first + QUICK.stop
        for weight, part in zip(_WEIGHTS, (QUICK, _SLOW), strict=True):
            errors.append(Error(weight * spread, first + part.start, axis))
        return Target(WORLD.coordinates, errors)

    def remaining(self, stamp: int, fix: Measurement) -> Vector:
        """The share of each slot that is left since the fix before this one."""
        assert isinstance(fix.kind, Fix)
        sd = Spot(*fix.values).sd
        (then, sd_then), self._last = self._last or (stamp, sd), (stamp, sd)
        lifetimes = abs(stamp - then) / SECOND / fix.kind.fix_error_time
        quick, slow = exp(-lifetimes), exp(-lifetimes / SLOWER)
        # When the stated error changes, the larger of the two has a part that the other lacks.
        shared = quick * min(sd / sd_then, sd_then / sd)
        return np.array((shared, shared, quick, slow, slow, slow, 1.0, 1.0))
