"""Positions and poses in the world: GNSS, motion capture, a scan matcher."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf, isfinite
from typing import Any, NamedTuple

from ....core.readings import Ellipse, Placed
from ....geometry.se3 import Transform3
from ..batch import Batch
from ..fields import frame_name, from_pose, stamp_of
from ..outgoing import NAV_SAT_FIX, ODOMETRY
from .registry import Context, fix_adapter

_NO_FIX, _BY_SATELLITE, _FROM_GROUND = -1, 1, 2  # The status, and how a fix is aided.
_APPROXIMATED, _UNKNOWN = 1, 0  # The covariance's type.
#: Metres along each axis, where the driver does not know.
_UNAIDED_SD, _AIDED_SDS = 3.0, {_BY_SATELLITE: 2.0, _FROM_GROUND: 0.5}


class Geodetic(NamedTuple):
    id: None
    latitude: float
    longitude: float
    altitude: float
    ellipse: Ellipse  # Along east and north.


class InFrame(NamedTuple):
    """A pose in the frame that its message names, which need not be the global one."""

    id: None
    frame: str
    placed: Placed


@fix_adapter(NAV_SAT_FIX)
def _nav_sat_fix(message: Any, _: Context) -> Iterator[Batch]:
    latitude, longitude, status = message.latitude, message.longitude, message.status.status
    # Some drivers report a fix, at zero or NaN, before they have one.
    if status == _NO_FIX or not isfinite(latitude + longitude) or latitude == longitude == 0:
        yield Batch.under(message.header, [])
        return
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise ValueError(f"it is at {latitude:g}, {longitude:g}; have the driver send degrees")
    xx, xy, yy = (float(message.position_covariance[at]) for at in (0, 1, 4))
    usual, kind = _AIDED_SDS.get(status, _UNAIDED_SD) ** 2, message.position_covariance_type
    if kind == _UNKNOWN or not (xx > 0 and yy > 0):
        xx, xy, yy = usual, 0.0, usual
    elif kind == _APPROXIMATED and status != _FROM_GROUND:
        # Drivers make it up from HDOP, and claim as little as 0.1 m.
        xx, yy = max(xx, usual), max(yy, usual)
    reading = Geodetic(None, latitude, longitude, message.altitude, (xx, xy, yy))
    yield Batch.under(message.header, [reading])


@fix_adapter("geometry_msgs/msg/PoseStamped")
def _pose(message: Any, _: Context) -> Iterator[Batch]:
    yield _batch(message.header, "", message.pose, [0.0] * 36)


@fix_adapter("geometry_msgs/msg/PoseWithCovarianceStamped")
def _pose_with_covariance(message: Any, _: Context) -> Iterator[Batch]:
    yield _batch(message.header, "", message.pose.pose, message.pose.covariance)


@fix_adapter(ODOMETRY)
def _odometry(message: Any, _: Context) -> Iterator[Batch]:
    yield _batch(message.header, message.child_frame_id, message.pose.pose, message.pose.covariance)


def _batch(header: Any, child: str, pose: Any, covariance: Any) -> Batch:
    xx, xy, yy, yaw_variance = (float(covariance[at]) for at in (0, 1, 7, 35))
    sensor_in_frame = from_pose(pose)
    # A source of positions alone leaves the orientation and its variance as they were made.
    if not yaw_variance and sensor_in_frame.rotation == Transform3().rotation:
        yaw_variance = inf
    placed = Placed(None, sensor_in_frame, (xx, xy, yy), yaw_variance)
    reading = InFrame(None, frame_name(header.frame_id), placed)
    return Batch(stamp_of(header), frame_name(child), [reading])
