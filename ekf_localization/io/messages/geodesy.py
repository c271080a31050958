"""Between latitude and longitude, and the map's metres."""

from __future__ import annotations

from functools import cache
from math import atan2, cos, degrees, hypot, pi, radians, sin
from typing import Any

from ...core.datum import Datum
from ...errors import UserError

_HIGHEST = 1e4  # Metres. Any other altitude, NaN too, is taken for none.


# The projection is azimuthal equidistant, about the datum.
def to_map(datum: Datum, latitude: float, longitude: float, altitude: float) -> tuple[float, float]:
    line = ellipsoid().Inverse(datum.latitude, datum.longitude, latitude, longitude)
    distance = line["s12"] * _stretch(altitude)
    direction = pi / 2 - radians(line["azi1"]) - datum.yaw
    return distance * cos(direction), distance * sin(direction)


def from_map(datum: Datum, x: float, y: float) -> tuple[float, float]:
    """The latitude and longitude, at sea level."""
    azimuth = 90.0 - degrees(atan2(y, x) + datum.yaw)
    end = ellipsoid().Direct(datum.latitude, datum.longitude, azimuth, hypot(x, y))
    return end["lat2"], end["lon2"]


@cache
def ellipsoid() -> Any:
    try:
        from geographiclib.geodesic import Geodesic
    except ImportError:
        raise UserError(
            "a NavSatFix needs geographiclib; install python3-geographiclib, or in a virtual "
            "environment run `pip install geographiclib`"
        ) from None
    return Geodesic.WGS84


def _stretch(altitude: float) -> float:
    """The same two meridians are 16 cm per kilometre further apart at 1,000 m."""
    return 1.0 + altitude / float(ellipsoid().a) if abs(altitude) < _HIGHEST else 1.0
