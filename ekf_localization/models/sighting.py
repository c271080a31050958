"""What a sensor reads, and what it reads it of."""

from __future__ import annotations

from collections.abc import Sequence
from math import cos, pi, sin
from typing import NamedTuple

from .state import SensorBias

# Cameras see no farther off their axis than this. The cap keeps a lidar's ranges positive.
_WIDEST_DEPTH_BEARING = pi / 4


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


def depth_shortfall(bearing: float | None) -> float:
    """The share by which depth along the sensor's axis is shorter than distance."""
    return 0.0 if bearing is None else 1.0 - cos(min(abs(bearing), _WIDEST_DEPTH_BEARING))


def true_range(reading: float, bearing: float | None, bias: SensorBias) -> float:
    gain = bias.range_scale * (1.0 - bias.depth_share * depth_shortfall(bearing))
    return max((reading - bias.range_offset) / max(gain, 0.01), 0.01)


def point_in_sensor(sighting: Sighting, bias: SensorBias) -> tuple[float, float] | None:
    """Where a sighting puts its landmark. None unless it has both a range and a bearing."""
    reading, bearing = sighting.range, sighting.bearing
    if reading is None or bearing is None:
        return None
    distance = true_range(reading, bearing, bias)
    return distance * cos(bearing), distance * sin(bearing)
