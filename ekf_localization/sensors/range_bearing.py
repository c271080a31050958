"""A point in the plane, as from a camera or a lidar. Levelling it spares the map any heights."""

from collections.abc import Sequence
from math import copysign, cos, hypot, pi, sin

from ..core.parameters import WIDE_VIEW, Group, bias
from ..core.readings import Located, Polar, Reading, Sighting
from ..geometry.mount import Mount
from ..geometry.numbers import functions_for
from .bearing import BEARING, Bearing
from .kind import TINY, Biases, Entry, Location, Measurement, Seen, Values, register
from .range import RANGE, Range

#: Radians. Cameras see no farther off their axis, and the cap keeps a lidar's ranges positive.
_WIDEST_LENS = pi / 4
_MOST_SHORTFALL = 0.3  # 1 − cos of that.


class Lens(Group):
    """A camera's ranges are off by a share that grows away from its axis."""

    depth_share: float = bias(
        "0 if ranges are distances, 1 if they are depths along the sensor's axis.",
        "",
        WIDE_VIEW,
        sd=0.4,
        most=1.5,
    )
    range_skew: float = bias(
        "Relative range error per radian of bearing, as from an off-centre lens.",
        "1/rad",
        WIDE_VIEW,
        sd=0.015,
        most=0.5,
    )

    @staticmethod
    def angle(bearing: float) -> float:
        return bearing if abs(bearing) < _WIDEST_LENS else copysign(_WIDEST_LENS, bearing)

    @staticmethod
    def gain(angle: Entry, shortfall: Entry, bias: Biases) -> Entry:
        return 1.0 - bias["depth_share"] * shortfall + bias["range_skew"] * angle


@register
class RangeBearing(Range, Lens, Bearing):
    """With α the measured bearing, as far as a lens reaches, and its shortfall 1 − cos α:

    range   = range_scale · (1 − depth_share · shortfall + range_skew · α) · |d| + range_offset
    bearing = atan2(dy, dx) − yaw
    """

    name = "range_bearing"
    channels = (RANGE, BEARING)
    measures = ("auto", "range_bearing", "pose")
    locates = True

    def read(self, reading: Reading, mount: Mount) -> Values | None:
        match reading:
            case Sighting() if reading.range is not None and reading.bearing is not None:
                distance, bearing = reading.range, reading.bearing
            case Polar():
                point = mount.point_at(reading.range, reading.bearing)
                distance, bearing = mount.range_and_bearing(point)
            case Located(_, landmark_in_sensor):
                distance, bearing = mount.range_and_bearing(landmark_in_sensor.translation)
            case _:
                return None
        angle = self.angle(bearing)
        return distance, bearing, angle, 1.0 - cos(angle)

    def expect(self, seen: Seen) -> list[Entry]:
        dx, dy, _, _, r, yaw, bias, measured, _ = seen
        gain = bias["range_scale"] * self.gain(measured[2], measured[3], bias)
        return [gain * r + bias["range_offset"], functions_for(dx).arctan2(dy, dx) - yaw]

    columns = ("dx", "dy", "dz", "yaw", "range_scale", "range_offset", "depth_share", "range_skew")

    def jacobian(self, seen: Seen) -> list[list[Entry]]:
        dx, dy, dz, _, r, _, bias, measured, _ = seen
        angle, shortfall = measured[2], measured[3]
        lens, on_axis = self.gain(angle, shortfall, bias), bias["range_scale"] * r
        k, q = bias["range_scale"] * lens / r, dx * dx + dy * dy + TINY
        return [
            [ k * dx, k * dy, k * dz,  0, lens * r, 1, -on_axis * shortfall, on_axis * angle],
            [-dy / q, dx / q,      0, -1,        0, 0,                    0,               0],
        ]  # fmt: skip

    def variances(self, distance: Entry, values: Entry = ()) -> list[Entry]:
        return Range.variances(self, distance) + Bearing.variances(self, distance)

    def locate(self, values: Values, bias: Biases, sd: Biases) -> Location:
        measured, bearing, angle, shortfall = values
        distance = self.unbiased(measured, bias, self.gain(angle, shortfall, bias))
        range_sd, bearing_sd = self.deviations(distance)
        per_metre = hypot(bearing_sd, sd["range_scale"], _MOST_SHORTFALL * sd["depth_share"])
        spread = hypot(range_sd, sd["range_offset"], per_metre * distance)
        return Location(self.point((distance, bearing)), spread, measured)

    def clue(self, measurement: Measurement, bias: Biases, sd: Biases) -> dict[str, Values]:
        measured, bearing, angle, shortfall = measurement.values
        distance = self.unbiased(measured, bias, self.gain(angle, shortfall, bias))
        range_sd, bearing_sd = self.deviations(distance)
        # Sensors without ids are seldom cameras, and need every bit of sharpness.
        lens_sd = sd["depth_share"] * shortfall * distance if measurement.id else 0.0
        range_sd = hypot(range_sd, self.shared_sd(distance, sd), lens_sd)
        return {"range": (distance, range_sd), "bearing": (bearing, bearing_sd)}

    def point(self, values: Sequence[float]) -> tuple[float, float]:
        return values[0] * cos(values[1]), values[0] * sin(values[1])

    def ray(self, values: Values) -> tuple[float, float]:
        return self.point(values)
