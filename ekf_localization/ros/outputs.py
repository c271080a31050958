"""Publishing an estimate: the pose, odometry in the map, and the path."""

from __future__ import annotations

from collections import deque
from math import dist
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node

from ..core.records import Estimate
from ..estimators.estimator import Estimator
from ..geometry.se2 import Pose
from ..io.messages.pipeline import Pipeline
from ..io.messages.serialized import encode_odometry, encode_path, encode_pose
from .qos import LATCHED

PATH_LENGTH = 1000
_PATH_SPACING = 0.1


class Outputs:
    def __init__(self, node: Node, pipeline: Pipeline[Estimator]) -> None:
        self._frames, self._estimator = pipeline.mounts, pipeline.estimator
        self._pose_publisher = node.create_publisher(PoseWithCovarianceStamped, "~/pose", LATCHED)
        self._odometry_publisher = node.create_publisher(Odometry, "~/odometry", 10)
        self._path_publisher = node.create_publisher(Path, "~/path", 1)
        self._path: deque[tuple[int, Pose]] = deque(maxlen=PATH_LENGTH)
        self._stamp = 0

    def publish(self, estimate: Estimate, source: Any) -> None:
        """`source` is the odometry message, or None if odometry comes from TF."""
        frame, robot_in_map = self._frames.global_frame, estimate.robot_in_map
        self._pose_publisher.publish(encode_pose(estimate, frame))
        if self._odometry_publisher.get_subscription_count():
            base, twist = self._frames.base_frame, self._twist(source)
            self._odometry_publisher.publish(encode_odometry(estimate, frame, base, twist))
        self._stamp = estimate.stamp
        if not self._path or dist(self._path[-1][1][:2], robot_in_map[:2]) >= _PATH_SPACING:
            self._path.append((estimate.stamp, robot_in_map))

    def publish_path(self) -> None:
        if self._path and self._path_publisher.get_subscription_count():
            path = encode_path(self._stamp, self._frames.global_frame, self._path)
            self._path_publisher.publish(path)

    def _twist(self, source: Any) -> list[float]:
        if source is None:
            forward, left, rate = self._estimator.velocity()
            return [forward, left, 0.0, 0.0, 0.0, rate] + [0.0] * 36
        shift, turn = source.twist.twist.linear, source.twist.twist.angular
        return [shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, *source.twist.covariance]
