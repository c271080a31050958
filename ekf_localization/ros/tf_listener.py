"""Following TF for as little as it can cost."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ..estimators.estimator import Estimator
from ..io.messages.fields import Link, frame_name, links_of
from ..io.messages.pipeline import Pipeline
from ..io.messages.serialized import decode_transforms
from .fast_executor import PolledSubscription
from .qos import BATCHED_INPUT, STATIC_TF_INPUT

_MOST_SKIPPED = 500  # Messages. Enough to reach back to the stamp of a late detection.


class TfListener:
    """It leaves /tf serialized, and until a mount needs more, decodes only what names odom."""

    def __init__(
        self,
        node: Node,
        pipeline: Pipeline[Estimator],
        on_links: Callable[[Sequence[Link], bool], None],
        is_echo: Callable[[bytes], bool] | None,
    ) -> None:
        self._names, self._on_links, self._is_echo = pipeline.mounts, on_links, is_echo
        self._usual_odom = frame_name(pipeline.estimator.settings.odom_frame_id) or "odom"
        self._skipped: deque[bytes] = deque(maxlen=_MOST_SKIPPED)
        # The one input whose QoS can mismatch, so it keeps rclpy's warning.
        node.create_subscription(
            TFMessage, "/tf_static", self._on_static, STATIC_TF_INPUT, event_callbacks=None
        )
        self._moving = PolledSubscription(
            node, TFMessage, "/tf", self._on_moving, BATCHED_INPUT, True
        )

    def wake_for_each_message(self) -> None:
        self._moving.wake_for_each_message()

    def catch_up(self) -> None:
        while self._skipped and self._names.needs_moving_transforms:
            self._on_moving(self._skipped.popleft())
        self._moving.poll()

    def _on_static(self, message: Any) -> None:
        self._on_links(links_of(message), True)

    def _on_moving(self, data: bytes) -> None:
        if self._is_echo and self._is_echo(data):
            return
        odom = self._names.odom_frame or self._usual_odom
        if self._names.needs_moving_transforms or odom.encode() in data:
            self._on_links(decode_transforms(data) or (), False)
        else:
            self._skipped.append(data)
