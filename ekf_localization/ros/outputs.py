"""Publishing an estimate: the pose, odometry in the map, and the path."""

from __future__ import annotations

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node

from ..core.records import Estimate
from ..estimators.estimator import Estimator
from ..io.messages.pipeline import Pipeline
from ..io.messages.recent_path import RecentPath
from ..io.messages.serialized import encode_odometry, encode_pose
from .odometry_input import read_odometry
from .qos import LATCHED


class Outputs:
    def __init__(self, node: Node, pipeline: Pipeline[Estimator]) -> None:
        self._frames, self._estimator = pipeline.mounts, pipeline.estimator
        self._pose_publisher = node.create_publisher(PoseWithCovarianceStamped, "~/pose", LATCHED)
        self._odometry_publisher = node.create_publisher(Odometry, "~/odometry", 10)
        self._path_publisher = node.create_publisher(Path, "~/path", 1)
        self._path = RecentPath()

    def publish(self, estimate: Estimate, source: bytes | None) -> None:
        """`source` is the serialized odometry message, unless odometry comes from TF."""
        frame = self._frames.global_frame
        self._pose_publisher.publish(encode_pose(estimate, frame))
        if self._odometry_publisher.get_subscription_count():
            base, twist = self._frames.base_frame, self._twist(source)
            self._odometry_publisher.publish(encode_odometry(estimate, frame, base, twist))
        self._path.extend(estimate)

    def publish_path(self) -> None:
        frame = self._frames.global_frame
        if self._path_publisher.get_subscription_count() and (path := self._path.encoded(frame)):
            self._path_publisher.publish(path)

    def _twist(self, source: bytes | None) -> list[float]:
        if source is None or (message := read_odometry(source)) is None:
            forward, left, rate = self._estimator.velocity()
            return [forward, left, 0.0, 0.0, 0.0, rate] + [0.0] * 36
        shift, turn = message.twist.twist.linear, message.twist.twist.angular
        return [shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, *message.twist.covariance]
