"""Where on Earth the map is."""

from typing import NamedTuple

from .parameters import Group, parameter


class Datum(NamedTuple):
    #: Of the map's origin, in degrees on WGS 84.
    latitude: float
    longitude: float
    #: Of its x axis, in radians anticlockwise from east.
    yaw: float = 0.0


class DatumSettings(Group):
    """Where on Earth the map is"""

    prefix = "datum."
    latitude: float = parameter(
        0.0,
        "Of the map's origin. With this and the longitude at 0, the datum is the map's own, "
        "or with no map the first fix.",
        "°",
        within=(-90.0, 90.0),
    )
    longitude: float = parameter(0.0, "Of the map's origin.", "°", within=(-180.0, 180.0))
    yaw: float = parameter(
        0.0, "Of the map's x axis, anticlockwise from east.", "rad", within=(-7.0, 7.0)
    )

    def given(self) -> Datum | None:
        datum = Datum(self.latitude, self.longitude, self.yaw)
        return datum if self.latitude or self.longitude else None
