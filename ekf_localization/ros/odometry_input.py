"""The node's odometry: from its topic, or from TF where there is no such topic."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from time import monotonic

from nav_msgs.msg import Odometry
from rclpy.node import Node

from ..estimators.estimator import Estimator
from ..io.messages.fields import Link
from ..io.messages.pipeline import Pipeline
from ..settings import Settings
from .conversions import reader
from .qos import SENSOR_INPUT

_PATIENCE = 2.0  # Seconds for the topic's publisher to be discovered, once TF's has been.
_MOST_HELD = 2000

read_odometry = reader(Odometry)


class OdometryInput:
    def __init__(
        self, node: Node, pipeline: Pipeline[Estimator], on_message: Callable[[bytes], None]
    ) -> None:
        self._node, self._pipeline = node, pipeline
        self._topic = pipeline.estimator.settings.odom_topic
        # TF's odometry is kept while in doubt, since the initial pose is as of its first message.
        self._held: deque[Link] = deque(maxlen=_MOST_HELD)
        self._held_since = 0.0
        # A topic that the user has named is waited for.
        self._may_fall_back = self._topic == Settings().odom_topic
        if not pipeline.takes_odometry_from_tf:
            self._subscription = node.create_subscription(
                Odometry, self._topic, on_message, SENSOR_INPUT, raw=True
            )

    def saw(self, links: Sequence[Link]) -> None:
        if self._may_fall_back and self._pipeline.now is None:
            self._held.extend(self._pipeline.tf_odometry.among(links))
            self._held_since = self._held_since or (monotonic() if self._held else 0.0)

    def fall_back_on_tf(self) -> list[Link]:
        """If it is time to, gives the odometry that TF has had so far."""
        if self._pipeline.now is not None:
            self._held.clear()
        if not self._held or monotonic() - self._held_since < _PATIENCE:
            return []
        if self._node.count_publishers(self._subscription.topic_name):
            return []
        self._node.destroy_subscription(self._subscription)
        self._pipeline.takes_odometry_from_tf = True
        _, parent, child, _ = self._held[0]
        self._node.get_logger().info(
            f"nothing publishes {self._topic}, so odometry is taken from {parent}→{child} on TF"
        )
        return list(self._held)
