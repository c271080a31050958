"""TF through tf2_ros where it is installed, and through our own frame tree where it is not."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

from ..io.fields import frame_name, from_transform
from ..io.frames import Frames, FrameTree
from ..models.se3 import Transform3

try:
    import tf2_ros
except ModuleNotFoundError:
    tf2_ros = None


class Tf2Frames:
    """A tf2 buffer fed by our own subscriptions, since a TransformListener always takes /tf."""

    def __init__(self) -> None:
        self._buffer = tf2_ros.Buffer()

    def insert(self, message: Any, is_static: bool) -> None:
        parent, child = frame_name(message.header.frame_id), frame_name(message.child_frame_id)
        # tf2 would log each bad transform, unthrottled.
        if parent and child and parent != child and from_transform(message.transform).is_finite():
            insert = self._buffer.set_transform_static if is_static else self._buffer.set_transform
            insert(message, "ekf_localization")

    def lookup(self, target: str, source: str, stamp: int) -> Transform3 | None:
        try:
            found = self._buffer.lookup_transform_core(
                target, source, Time(nanoseconds=max(stamp, 0))
            )
        except tf2_ros.TransformException:
            return None
        return from_transform(found.transform)

    def clear(self) -> None:
        self._buffer.clear()


def make_frames() -> Frames:
    return Tf2Frames() if tf2_ros else FrameTree()


def make_broadcaster(node: Node) -> Callable[[TransformStamped], None]:
    if tf2_ros:
        return tf2_ros.TransformBroadcaster(node).sendTransform
    publisher = node.create_publisher(TFMessage, "/tf", 100)
    return lambda transform: publisher.publish(TFMessage(transforms=[transform]))
