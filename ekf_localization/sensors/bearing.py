"""A direction at no known distance, as from a camera that does not know its landmark's size."""

from collections.abc import Collection
from math import cos, sin
from typing import ClassVar

from ..core.parameters import MEASURED_HEADING, WIDE_VIEW, bias, noise
from ..core.readings import Located, Polar, Reading, Sighting
from ..geometry.mount import Mount
from ..geometry.numbers import functions_for
from .kind import (
    ANGLES,
    TINY,
    TYPICAL_RANGE,
    Biases,
    Channel,
    Entry,
    Measurement,
    PositionKind,
    Seen,
    Values,
    register,
)

BEARING = Channel("bearing", "rad", repeat=1, within=ANGLES)
_RAY = 2.0  # Metres. Long enough to be seen in a room.


@register
class Bearing(PositionKind):
    """bearing = atan2(dy, dx) − yaw"""

    name = "bearing"
    channels: ClassVar[tuple[Channel, ...]] = (BEARING,)
    measures: ClassVar[Collection[str]] = ("auto", "range_bearing", "bearing", "pose")
    levels: ClassVar[tuple[type, ...]] = (Located, Polar)

    bearing_noise: float = noise(
        0.015, "Error in bearing, on top of position_noise.", "rad", WIDE_VIEW, least=1e-5
    )
    bearing_offset: float = bias(
        "Added to every reported bearing.", "rad", MEASURED_HEADING, sd=0.02, most=3.2
    )

    def read(self, reading: Reading, mount: Mount) -> Values | None:
        match reading:
            case Located(_, landmark_in_sensor):
                return mount.range_and_bearing(landmark_in_sensor.translation)[1:]
            case Polar(_, _, bearing):
                return mount.range_and_bearing(mount.point_at(1.0, bearing))[1:]
            case Sighting(_, _, level) if level is not None:
                return (level,)
        return None

    def expect(self, seen: Seen) -> list[Entry]:
        return [functions_for(seen.dx).arctan2(seen.dy, seen.dx) - seen.yaw]

    columns: ClassVar[tuple[str, ...]] = ("dx", "dy", "yaw")

    def jacobian(self, seen: Seen) -> list[list[Entry]]:
        q = seen.dx * seen.dx + seen.dy * seen.dy + TINY
        return [[-seen.dy / q, seen.dx / q, -1]]

    def variances(self, distance: Entry, values: Entry = ()) -> list[Entry]:
        across = self.position_noise / distance
        return [self.bearing_noise**2.0 + across * across]

    def clue(self, measurement: Measurement, bias: Biases, sd: Biases) -> dict[str, Values]:
        return {"bearing": (measurement.values[0], *self.deviations(TYPICAL_RANGE))}

    def ray(self, values: Values) -> tuple[float, float] | None:
        return _RAY * cos(values[0]), _RAY * sin(values[0])
