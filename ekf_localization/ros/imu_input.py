"""The node's IMU, or a hint that the robot has one."""

from __future__ import annotations

from rclpy.node import Node

from ..estimators.estimator import Estimator
from ..io.messages.imu import describe_unused
from ..io.messages.outgoing import IMU
from ..io.messages.pipeline import Pipeline
from ..io.messages.serialized import decode_imu
from .conversions import message_class
from .fast_executor import PolledSubscription
from .qos import BATCHED_INPUT

_TICKS_PER_LOOK = 25


class ImuInput:
    """Samples come by the hundred each second, so they never wake the node."""

    def __init__(self, node: Node, pipeline: Pipeline[Estimator]) -> None:
        self._node, self._pipeline, self._ticks = node, pipeline, 0
        self._subscription = None
        if topic := pipeline.estimator.settings.imu_topic:
            self._subscription = PolledSubscription(
                node, message_class(IMU), topic, self._on_message, BATCHED_INPUT, raw=True
            )

    def catch_up(self) -> None:
        if self._subscription is not None:
            self._subscription.poll()

    def on_tick(self) -> None:
        self.catch_up()
        self._ticks += 1
        events = self._pipeline.estimator.events
        if self._subscription or events.counts["unused_imu"] or self._ticks % _TICKS_PER_LOOK != 10:
            return
        namespace = self._node.get_namespace().rstrip("/") + "/"
        for topic, types in sorted(self._node.get_topic_names_and_types()):
            if IMU in types and topic.startswith(namespace) and self._node.count_publishers(topic):
                events.note("unused_imu", describe_unused(topic))
                return

    def _on_message(self, data: bytes) -> None:
        if (message := decode_imu(data)) is not None:
            self._pipeline.on_imu(message)
