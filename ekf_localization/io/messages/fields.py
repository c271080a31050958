"""Standard ROS fields as plain values. Only attributes are read, so rclpy and rosbags both fit."""

from __future__ import annotations

from typing import Any, NamedTuple

from ...core.records import SECOND
from ...geometry.se2 import new
from ...geometry.se3 import Transform3, normalized

#: Where x, y and yaw are in ROS's row-major 6 × 6 covariance.
PLANAR_COVARIANCE = [6 * row + column for row in (0, 1, 5) for column in (0, 1, 5)]


class Link(NamedTuple):
    """One transform of TF."""

    stamp: int
    parent: str
    child: str
    child_in_parent: Transform3

    @property
    def is_sound(self) -> bool:
        has_two_frames = self.parent and self.child and self.parent != self.child
        return bool(has_two_frames) and self.child_in_parent.is_finite()


def links_of(message: Any) -> list[Link]:
    """Of a tf2_msgs/TFMessage."""
    return [
        Link(
            stamp_of(each.header),
            frame_name(each.header.frame_id),
            frame_name(each.child_frame_id),
            from_transform(each.transform),
        )
        for each in message.transforms
    ]


def stamp_of(header: Any) -> int:
    stamp = header.stamp
    return int(stamp.sec * SECOND + stamp.nanosec)


def frame_name(name: str) -> str:
    """tf2 has no leading slashes; ROS 1 bags and some drivers still do."""
    return name.lstrip("/")


def from_pose(pose: Any) -> Transform3:
    return _transform(pose.position, pose.orientation)


def from_transform(transform: Any) -> Transform3:
    return _transform(transform.translation, transform.rotation)


def _transform(point: Any, rotation: Any) -> Transform3:
    quaternion = rotation.x, rotation.y, rotation.z, rotation.w
    return new(Transform3, ((point.x, point.y, point.z), normalized(quaternion)))
