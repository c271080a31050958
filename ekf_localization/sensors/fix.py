"""Where the sensor itself is in the world: GNSS, motion capture, a scan matcher."""

from __future__ import annotations

from collections.abc import Mapping
from math import sqrt
from typing import NamedTuple

import numpy as np

from ..core.parameters import noise, parameter
from ..core.readings import Placed, Reading
from ..filters.gaussian import Matrix
from ..geometry.mount import Mount
from .kind import ANGLES, Channel, Entry, Kind, PositionKind, Reference, Seen, Values, register

#: What a fix is measured against: the origin of the global frame.
WORLD = Reference("world")
#: Past these, a variance is a driver's way to say that it has measured nothing. m² and rad².
_VAGUEST, _VAGUEST_HEADING = 1e8, 1.0


class Spot(NamedTuple):
    """A fix's values: a position, and its covariance."""

    x: float
    y: float
    xx: float
    xy: float
    yy: float
    #: The white noise's variance over the stated one. `recovery.scatter` learns it.
    jitter: float = 1.0

    @property
    def sd(self) -> float:
        return sqrt((self.xx + self.yy) / 2)

    def scaled(self, scale: float, jitter: float) -> Spot:
        """With its lasting error so many times as wide as stated."""
        (x, y, xx, xy, yy, _), gain = self, scale**2
        return Spot(x, y, gain * xx, gain * xy, gain * yy, jitter / gain)

    def spread(self) -> Matrix:
        """The symmetric root of its covariance, which favours neither axis."""
        root = sqrt(max(self.xx * self.yy - self.xy**2, 0.0))
        scale = sqrt(self.xx + self.yy + 2 * root)
        return np.array(((self.xx + root, self.xy), (self.xy, self.yy + root))) / scale


class OfTheWorld(Kind):
    """Its errors repeat with time and not with place. `tracking.fix_errors` holds them."""

    is_fix = True

    def __init__(self, given: Mapping[str, object], override_prefix: str | None = None) -> None:
        super().__init__(given, override_prefix)
        self.repeat_share = 0.0

    @classmethod
    def fitted_noises(cls) -> list[str]:
        """None, since the source states them."""
        return []


@register
class Fix(OfTheWorld, PositionKind):
    """(x, y) = sensor − the world's origin"""

    name = "fix"
    channels = (Channel("x", "m"), Channel("y", "m", 1))

    fix_noise: float = noise(0.02, "A fix's error beyond what it states.", "m", least=1e-4)
    fix_error_time: float = parameter(
        30.0, "How long most of a fix's error lasts.", "s", within=(0.01, 1e5), tunable=True
    )

    def read(self, reading: Reading, mount: Mount) -> Values | None:
        if not isinstance(reading, Placed):
            return None
        (x, y, _), (xx, xy, yy) = reading.sensor_in_map.translation, reading.ellipse
        if not (xx >= 0 and yy >= 0):
            return None
        if not (max(xx, yy) < _VAGUEST and xy * xy <= xx * yy):
            xx, xy, yy = min(xx, _VAGUEST), 0.0, min(yy, _VAGUEST)
        return Spot(x, y, xx + self.fix_noise**2, xy, yy + self.fix_noise**2)

    def expect(self, seen: Seen) -> list[Entry]:
        return [-seen.dx, -seen.dy]

    columns = ("dx", "dy")

    def jacobian(self, seen: Seen) -> list[list[Entry]]:
        return [[-1, 0], [0, -1]]

    def variances(self, distance: Entry, values: Entry = ()) -> list[Entry]:
        spot = Spot(*values)
        return [spot.jitter * spot.xx, spot.jitter * spot.yy]


@register
class FixHeading(OfTheWorld):
    """heading = the sensor's yaw − the world's

    It is fused apart from the position, since some sources give their course for a heading.
    """

    name = "fix_heading"
    channels = (Channel("heading", "rad", within=ANGLES),)
    is_companion = True

    fix_yaw_noise: float = noise(
        0.01, "A fix's error in heading beyond what it states.", "rad", least=1e-4
    )

    def read(self, reading: Reading, mount: Mount) -> Values | None:
        if not (isinstance(reading, Placed) and 0 <= reading.yaw_variance < _VAGUEST_HEADING):
            return None
        level_in_map = reading.sensor_in_map.compose(mount.sensor_in_level.inverse())
        return level_in_map.planar().yaw, sqrt(reading.yaw_variance + self.fix_yaw_noise**2)

    def expect(self, seen: Seen) -> list[Entry]:
        return [seen.yaw - seen.facing]

    columns = ("yaw", "facing")

    def jacobian(self, seen: Seen) -> list[list[Entry]]:
        return [[1, -1]]

    def variances(self, distance: Entry, values: Entry = ()) -> list[Entry]:
        return [values[1] ** 2]
