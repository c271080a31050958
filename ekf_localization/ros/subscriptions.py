"""Subscriptions that are made once the graph shows their type, or once they are needed."""

from __future__ import annotations

from functools import partial

from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ..io.adapters import ADAPTERS, describe_unsupported
from ..io.pipeline import Pipeline
from .conversions import message_class
from .qos import SENSOR_INPUT, STATIC_TF_INPUT


class Subscriptions:
    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._pipeline = node, pipeline
        topics = pipeline.estimator.settings.landmark_topics
        self._untyped = dict(enumerate(map(node.resolve_topic_name, topics)))
        self._follows_tf = False
        on_static = partial(pipeline.on_transforms, is_static=True)
        # The one input whose QoS can mismatch, so it keeps rclpy's warning.
        node.create_subscription(
            TFMessage, "/tf_static", on_static, STATIC_TF_INPUT, event_callbacks=None
        )

    def refresh(self) -> None:
        for sensor, topic in list(self._untyped.items()):
            types = {each.topic_type for each in self._node.get_publishers_info_by_topic(topic)}
            if any(self._subscribe(sensor, topic, type_name) for type_name in sorted(types)):
                del self._untyped[sensor]
        # /tf is busy, and costly to follow in Python.
        if self._pipeline.mounts.needs_moving_transforms and not self._follows_tf:
            self._follows_tf = True
            on_moving = partial(self._pipeline.on_transforms, is_static=False)
            self._node.create_subscription(TFMessage, "/tf", on_moving, SENSOR_INPUT)

    def _subscribe(self, sensor: int, topic: str, type_name: str) -> bool:
        events = self._pipeline.estimator.events
        if type_name not in ADAPTERS:
            events.warn("unsupported_type", describe_unsupported(topic, type_name))
            return False
        try:
            message_type = message_class(type_name)
        except ImportError:
            events.warn(
                "missing_type",
                f"{topic} carries {type_name}, which cannot be imported here; "
                f"install {type_name.partition('/')[0]}, source its workspace and restart",
            )
            return False
        callback = partial(self._pipeline.on_landmarks, sensor, ADAPTERS[type_name])
        self._node.create_subscription(
            message_type, topic, lambda message: callback(message), SENSOR_INPUT
        )
        self._node.get_logger().info(f"reading {type_name} on {topic}")
        return True
