"""The floor for any rclpy localizer: it takes the same messages, and republishes the odometry."""

from __future__ import annotations

from contextlib import suppress

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from ekf_localization.ros.qos import LATCHED, SENSOR_INPUT


class BareNode(Node):
    def __init__(self) -> None:
        super().__init__("timed")
        self._pose, self._link = PoseWithCovarianceStamped(), TransformStamped()
        self._transforms = TFMessage(transforms=[self._link])
        self._pose_publisher = self.create_publisher(PoseWithCovarianceStamped, "~/pose", LATCHED)
        self._tf_publisher = self.create_publisher(TFMessage, "/tf", 100)
        self.create_subscription(Odometry, "odom", self._on_odometry, SENSOR_INPUT)
        self.create_subscription(MarkerArray, "landmarks", lambda _: None, SENSOR_INPUT)

    def _on_odometry(self, message: Odometry) -> None:
        self._pose.header = self._link.header = message.header
        self._pose.pose = message.pose
        self._pose_publisher.publish(self._pose)
        self._tf_publisher.publish(self._transforms)


if __name__ == "__main__":
    rclpy.init()
    with suppress(ExternalShutdownException, KeyboardInterrupt):
        rclpy.spin(BareNode())
