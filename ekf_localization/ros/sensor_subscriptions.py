"""The sensors' subscriptions, which are made once the graph shows their types."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node

from ..errors import UserError
from ..estimators.estimator import Estimator
from ..io.messages.adapters import Adapter, adapters_for, describe_unsupported
from ..io.messages.adapters.corners import CORNER_TYPES
from ..io.messages.geodesy import ellipsoid
from ..io.messages.outgoing import NAV_SAT_FIX
from ..io.messages.pipeline import Pipeline
from .camera_subscriptions import CameraSubscriptions
from .conversions import message_class, reader
from .qos import SENSOR_INPUT


class SensorSubscriptions:
    def __init__(
        self,
        node: Node,
        pipeline: Pipeline[Estimator],
        on_message: Callable[[int, Adapter, Any], None],
    ) -> None:
        self._node, self._pipeline, self._on_message = node, pipeline, on_message
        topics = pipeline.estimator.settings.sensor_topics
        self._untyped = dict(enumerate(map(node.resolve_topic_name, topics)))
        self._camera_infos = CameraSubscriptions(node, pipeline.cameras)

    def refresh(self) -> None:
        for sensor, topic in list(self._untyped.items()):
            types = {each.topic_type for each in self._node.get_publishers_info_by_topic(topic)}
            if any(self._subscribe(sensor, topic, type_name) for type_name in sorted(types)):
                del self._untyped[sensor]
        self._camera_infos.refresh()

    def _subscribe(self, sensor: int, topic: str, type_name: str) -> bool:
        events = self._pipeline.estimator.events
        gives_fixes = self._pipeline.estimator.settings.gives_fixes(sensor)
        if (adapter := adapters_for(gives_fixes).get(type_name)) is None:
            events.warn("unsupported_type", describe_unsupported(topic, type_name, gives_fixes))
            return False
        try:
            message_type = message_class(type_name)
            if type_name == NAV_SAT_FIX:
                ellipsoid()
        except UserError as error:
            events.warn("missing_type", f"cannot read {topic}: {error}")
            return False
        except ImportError:
            events.warn(
                "missing_type",
                f"{topic} carries {type_name}, which cannot be imported here; "
                f"install {type_name.partition('/')[0]}, source its workspace and restart",
            )
            return False
        if type_name in CORNER_TYPES:
            named = self._pipeline.estimator.settings.sensors[sensor].camera_info_topic
            self._pipeline.cameras.add(
                sensor, topic, named and self._node.resolve_topic_name(named)
            )
        on_bytes = partial(self._on_bytes, sensor, adapter, reader(message_type))
        self._node.create_subscription(message_type, topic, on_bytes, SENSOR_INPUT, raw=True)
        self._node.get_logger().info(f"reading {type_name} on {topic}")
        return True

    def _on_bytes(
        self, sensor: int, adapter: Adapter, read: Callable[[bytes], Any], data: bytes
    ) -> None:
        if (message := read(data)) is not None:
            self._on_message(sensor, adapter, message)
            return
        estimator = self._pipeline.estimator
        estimator.events.warn(
            "malformed_detection",
            f"dropped a message on {estimator.settings.sensor_topics[sensor]} that does not fit "
            "its type; use the same release of its package here and on the detector",
        )
