"""Messages as nested dicts, which become rclpy messages or a bag's alike."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ...core.records import SECOND
from ...geometry.se2 import Pose, Twist
from ...geometry.se3 import Point, Transform3

Fields = dict[str, Any]

IMU = "sensor_msgs/msg/Imu"
NAV_SAT_FIX = "sensor_msgs/msg/NavSatFix"
ODOMETRY = "nav_msgs/msg/Odometry"
PATH = "nav_msgs/msg/Path"
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TRANSFORMS = "tf2_msgs/msg/TFMessage"


class Outgoing(NamedTuple):
    arrival: int
    topic: str
    type_name: str
    fields: Fields | bytes  # Bytes are already serialized.


def header(stamp: int, frame: str) -> Fields:
    seconds, nanoseconds = divmod(stamp, SECOND)
    return {"stamp": {"sec": seconds, "nanosec": nanoseconds}, "frame_id": frame}


def xyz(values: tuple[float, ...]) -> Fields:
    """A point, a vector or a quaternion."""
    return dict(zip("xyzw", map(float, values), strict=False))


def pose(transform: Transform3) -> Fields:
    return {"position": xyz(transform.translation), "orientation": xyz(transform.rotation)}


def transform(child_in_parent: Transform3) -> Fields:
    translation, rotation = child_in_parent
    return {"translation": xyz(translation), "rotation": xyz(rotation)}


def stamped_transform(stamp: int, parent: str, child: str, child_in_parent: Transform3) -> Fields:
    return {
        "header": header(stamp, parent),
        "child_frame_id": child,
        "transform": transform(child_in_parent),
    }


def camera_info(
    header: Fields,
    size: tuple[int, int],
    intrinsics: Sequence[float],
    model: str = "plumb_bob",
    distortion: Sequence[float] = (0.0,) * 5,
) -> Fields:
    """Of a single camera. The intrinsics are fx, fy, cx and cy."""
    fx, fy, cx, cy = map(float, intrinsics)
    return {
        "header": header,
        "width": size[0],
        "height": size[1],
        "distortion_model": model,
        "d": list(map(float, distortion)),
        "k": [fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0],
        "r": [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0],
        "p": [fx, 0.0, cx, 0.0, 0.0, fy, cy, 0.0, 0.0, 0.0, 1.0, 0.0],
    }


def nav_sat_fix(
    header: Fields, latitude: float, longitude: float, variance: float, status: int = 0
) -> Fields:
    """At sea level. A variance of 0 is an unknown one."""
    return {
        "header": header,
        "status": {"status": status, "service": 1},
        "latitude": latitude,
        "longitude": longitude,
        "position_covariance": [variance, 0.0, 0.0, 0.0, variance, 0.0, 0.0, 0.0, 4 * variance],
        "position_covariance_type": 2 if variance else 0,
    }


def apriltag_detections(
    header: Fields, tags: Iterable[tuple[int, Sequence[Sequence[float]]]]
) -> Fields:
    """As apriltag_ros sends them, from ids and CameraInfo's pixels, clockwise from the top left."""
    detections = [
        {"family": "tag36h11", "id": tag, "corners": [xyz((u + 0.5, v + 0.5)) for u, v in at[::-1]]}
        for tag, at in tags
    ]
    return {"header": header, "detections": detections}


def odometry(
    stamp: int, parent: str, child: str, child_in_parent: Pose, velocity: Twist | None = None
) -> Fields:
    forward, left, turn = velocity or Twist()
    return {
        "header": header(stamp, parent),
        "child_frame_id": child,
        "pose": {"pose": pose(Transform3.from_pose(child_in_parent))},
        "twist": {"twist": {"linear": xyz((forward, left, 0)), "angular": xyz((0, 0, turn))}},
    }


def imu(header: Fields, rates: Point, imu_in_world: Transform3 | None = None) -> Fields:
    missing = [-1.0] + [0.0] * 8  # REP 145's mark for what is not measured.
    fields = {"header": header, "angular_velocity": xyz(rates)}
    if imu_in_world is None:
        return fields | {
            "orientation_covariance": missing,
            "linear_acceleration_covariance": missing,
        }
    return fields | {
        "orientation": xyz(imu_in_world.rotation),
        "linear_acceleration": xyz(imu_in_world.inverse().rotate((0.0, 0.0, 9.81))),
    }
