"""Publishing an estimate: the pose, odometry in the map, the path and map→odom."""

from __future__ import annotations

from collections import deque
from math import dist

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node

from ..estimation.records import SECOND, Estimate
from ..estimation.settings import Settings
from ..io.fields import PLANAR_COVARIANCE
from ..io.mounts import Mounts
from ..models.se2 import Pose
from .conversions import set_pose, set_stamp
from .qos import LATCHED
from .transforms import make_broadcaster

PATH_LENGTH = 1000
_PATH_SPACING = 0.1


class Outputs:
    """The messages are reused, because making one costs more than filling it."""

    def __init__(self, node: Node, settings: Settings, frames: Mounts) -> None:
        self._frames = frames
        self._pose_publisher = node.create_publisher(PoseWithCovarianceStamped, "~/pose", LATCHED)
        self._odometry_publisher = node.create_publisher(Odometry, "~/odometry", 10)
        self._path_publisher = node.create_publisher(Path, "~/path", 1)
        self._broadcast = make_broadcaster(node) if settings.tf_broadcast else None
        self._tolerance = round(settings.transform_tolerance * SECOND)

        self._pose, self._transform = PoseWithCovarianceStamped(), TransformStamped()
        self._pose.header.frame_id = self._transform.header.frame_id = frames.global_frame
        self._odometry = Odometry(header=self._pose.header, pose=self._pose.pose)
        self._path: deque[PoseStamped] = deque(maxlen=PATH_LENGTH)
        self._path_end: Pose | None = None

    def publish(self, estimate: Estimate, source: Odometry) -> None:
        pose = self._pose
        set_stamp(pose.header.stamp, estimate.stamp)
        set_pose(pose.pose.pose.position, pose.pose.pose.orientation, estimate.robot_in_map)
        pose.pose.covariance[PLANAR_COVARIANCE] = estimate.covariance.ravel()
        self._pose_publisher.publish(pose)

        if self._broadcast is not None:
            self._send_transform(estimate)
        if self._odometry_publisher.get_subscription_count():
            self._odometry.child_frame_id = self._frames.base_frame
            self._odometry.twist = source.twist
            self._odometry_publisher.publish(self._odometry)
        self._extend_path(estimate)

    def publish_path(self) -> None:
        if self._path and self._path_publisher.get_subscription_count():
            self._path_publisher.publish(Path(header=self._pose.header, poses=list(self._path)))

    def _send_transform(self, estimate: Estimate) -> None:
        assert self._broadcast is not None
        message = self._transform
        message.child_frame_id = self._frames.odom_frame
        # Stamped ahead, as AMCL does, so that a look-up at "now" never has to extrapolate.
        set_stamp(message.header.stamp, estimate.stamp + self._tolerance)
        set_pose(message.transform.translation, message.transform.rotation, estimate.odom_in_map)
        self._broadcast(message)

    def _extend_path(self, estimate: Estimate) -> None:
        if self._path_end and dist(self._path_end[:2], estimate.robot_in_map[:2]) < _PATH_SPACING:
            return
        self._path_end, point = estimate.robot_in_map, PoseStamped()
        point.header.frame_id = self._frames.global_frame
        set_stamp(point.header.stamp, estimate.stamp)
        set_pose(point.pose.position, point.pose.orientation, estimate.robot_in_map)
        self._path.append(point)
