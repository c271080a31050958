"""Following the CameraInfo topics that pixel corners need."""

from __future__ import annotations

from functools import partial

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy

from ..io.messages.cameras import Cameras
from ..io.messages.lenses import CAMERA_INFO
from .conversions import message_class
from .fast_executor import PolledSubscription
from .qos import LATCHED, NEWEST_INPUT


class CameraSubscriptions:
    """Drivers send one with every image. Only the newest is read, at each refresh."""

    def __init__(self, node: Node, cameras: Cameras) -> None:
        self._node, self._cameras = node, cameras
        self._on_graph: set[str] = set()
        self._subscriptions: dict[str, PolledSubscription] = {}

    def refresh(self) -> None:
        if self._cameras.is_searching:
            topics = self._node.get_topic_names_and_types()
            self._on_graph |= {topic for topic, types in topics if CAMERA_INFO in types}
        for topic in self._on_graph:
            if topic not in self._subscriptions:
                if self._cameras.needs(topic):
                    self._subscribe(topic)
            elif self._cameras.needs(topic):
                self._subscriptions[topic].poll()
            else:  # Many drivers compute a stream only while its CameraInfo has a subscriber.
                self._subscriptions.pop(topic).destroy()

    def _subscribe(self, topic: str) -> None:
        publishers = self._node.get_publishers_info_by_topic(topic)
        if not publishers:
            return
        # One that is sent only once is latched. Any other may be best effort.
        is_latched = all(
            each.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            and each.qos_profile.reliability == LATCHED.reliability
            for each in publishers
        )
        self._subscriptions[topic] = PolledSubscription(
            self._node,
            message_class(CAMERA_INFO),
            topic,
            partial(self._cameras.on_info, topic),
            LATCHED if is_latched else NEWEST_INPUT,
        )
