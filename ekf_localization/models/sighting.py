"""What a sensor reads, and what it reads it of."""

from __future__ import annotations

from collections.abc import Sequence
from math import cos, pi, sin
from typing import NamedTuple

from .state import SensorBias

# Cameras see no farther off their axis than this. The cap keeps a lidar's ranges positive.
_WIDEST_LENS = pi / 4


class Sighting(NamedTuple):
    """One landmark as seen from the sensor's level frame. None marks what was not measured."""

    id: str | None
    range: float | None
    bearing: float | None
    #: The direction that a tag faces.
    yaw: float | None = None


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
    yaw: float = 0.0
    #: For a wall through (x, y): its unit normal. A range is then the distance along it.
    normal: tuple[float, float] | None = None

    def position(self, state: Sequence[float]) -> tuple[float, float]:
        if self.slot is None or self.spread is None:
            return self.x, self.y
        (a, b, c, d), u, v = self.spread, state[self.slot], state[self.slot + 1]
        return self.x + a * u + b * v, self.y + c * u + d * v


def off_axis(bearing: float | None) -> float:
    """The bearing, as far as a lens's errors grow with it."""
    return 0.0 if bearing is None else min(max(bearing, -_WIDEST_LENS), _WIDEST_LENS)


def depth_shortfall(bearing: float | None) -> float:
    """The share by which depth along the sensor's axis is shorter than distance."""
    return 1.0 - cos(off_axis(bearing))


def lens_gain(bearing: float | None, bias: SensorBias) -> float:
    """A range at this bearing, over the same one on the axis."""
    return 1.0 - bias.depth_share * depth_shortfall(bearing) + bias.range_skew * off_axis(bearing)


def unbiased(sighting: Sighting, bias: SensorBias) -> tuple[float | None, float | None]:
    """The true range and bearing, but for the biases that are part of the mount."""
    distance, bearing = sighting.range, sighting.bearing
    if distance is not None:
        gain = max(bias.range_scale * lens_gain(bearing, bias), 0.01)
        distance = max((distance - bias.range_offset) / gain, 0.01)
    if bearing is not None:
        bearing -= (bias.bearing_scale - 1.0) * off_axis(bearing)
    return distance, bearing


def point_in_sensor(sighting: Sighting, bias: SensorBias) -> tuple[float, float] | None:
    """Where a sighting puts its landmark. None unless it has both a range and a bearing."""
    distance, bearing = unbiased(sighting, bias)
    if distance is None or bearing is None:
        return None
    return distance * cos(bearing), distance * sin(bearing)
