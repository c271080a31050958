"""A distance in no known direction, as to a radio beacon."""

from collections.abc import Collection
from math import hypot, inf
from typing import ClassVar

from ..core.parameters import NEAR_AND_FAR, bias, noise, scale
from ..core.readings import Located, Polar, Ranged, Reading, Sighting
from ..geometry.mount import Mount
from .kind import Biases, Channel, Entry, Measurement, PositionKind, Seen, Values, register

#: Metres. At a nearer landmark a bearing means nothing.
NEAREST = 0.01
RANGE = Channel("range", "m", within=(NEAREST, inf))


@register
class Range(PositionKind):
    """range = range_scale · |d| + range_offset"""

    name = "range"
    channels: ClassVar[tuple[Channel, ...]] = (RANGE,)
    measures: ClassVar[Collection[str]] = ("auto", "range_bearing", "range", "pose")
    levels: ClassVar[tuple[type, ...]] = (Located, Polar)

    range_noise: float = noise(0.02, "Error in range, on top of position_noise.", "m", NEAR_AND_FAR)
    range_noise_per_metre: float = noise(
        0.015, "Further error per metre of range.", "m/m", NEAR_AND_FAR
    )
    range_scale: float = scale("Reported range over true range.", NEAR_AND_FAR, sd=0.03, power=-1)
    range_offset: float = bias(
        "Added to every reported range.", "m", NEAR_AND_FAR, sd=0.03, most=100.0
    )

    def read(self, reading: Reading, mount: Mount) -> Values | None:
        match reading:
            case Located(_, landmark_in_sensor):
                return mount.range_and_bearing(landmark_in_sensor.translation)[:1]
            case Polar(_, distance, _):
                return mount.range_and_bearing(mount.point_at(distance, 0.0))[:1]
            case Ranged(_, slant) | Sighting(_, slant, _) if slant is not None:
                return (slant,)
        return None

    def expect(self, seen: Seen) -> list[Entry]:
        return [seen.bias["range_scale"] * seen.distance + seen.bias["range_offset"]]

    columns: ClassVar[tuple[str, ...]] = ("dx", "dy", "dz", "range_scale", "range_offset")

    def jacobian(self, seen: Seen) -> list[list[Entry]]:
        k = seen.bias["range_scale"] / seen.distance
        return [[k * seen.dx, k * seen.dy, k * seen.dz, seen.distance, 1]]

    def variances(self, distance: Entry, values: Entry = ()) -> list[Entry]:
        growing = self.range_noise_per_metre * distance
        return [self.position_noise**2.0 + self.range_noise**2.0 + growing * growing]

    def clue(self, measurement: Measurement, bias: Biases, sd: Biases) -> dict[str, Values]:
        distance = self.unbiased(measurement.values[0], bias)
        return {
            "range": (distance, hypot(*self.deviations(distance), self.shared_sd(distance, sd)))
        }

    @staticmethod
    def shared_sd(distance: float, sd: Biases) -> float:
        """Biases move all the clues alike, so only a part of them distorts a constellation."""
        return hypot(sd["range_offset"], sd["range_scale"] * distance) / 2

    @staticmethod
    def unbiased(measured: float, bias: Biases, gain: float = 1.0) -> float:
        gain *= bias["range_scale"]
        distance = (measured - bias["range_offset"]) / (0.01 if gain < 0.01 else gain)
        return NEAREST if distance < NEAREST else distance
