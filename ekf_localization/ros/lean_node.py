"""The base of every node here."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from .fast_executor import FastExecutor, is_supported

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ModuleNotFoundError:  # Humble.
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

_REPLY_ATTEMPTS = 20


class LeanNode(Node):
    """It has no handlers for incompatible QoS, unless a call passes `event_callbacks=None`.

    rclpy's executor visits each of them before every message, which took a fifth of the node's
    time. The other end of a mismatch still logs it.
    """

    is_finished = False

    @cached_property
    def has_fast_path(self) -> bool:
        return is_supported(self)

    def make_executor(self) -> SingleThreadedExecutor:
        if not self.has_fast_path:
            self.get_logger().info(
                "this release of rclpy lacks what the fast path needs, so the node uses its "
                "ordinary executor, which takes more CPU"
            )
        executor = FastExecutor() if self.has_fast_path else SingleThreadedExecutor()
        executor.add_node(self)
        return executor

    def finish(self) -> None:
        """Called when the node is told to stop."""

    def on_hangup(self) -> None:
        """Called when the terminal is lost, if the node was started to outlive it."""

    def every(self, seconds: float, callback: Callable[[], None]) -> Any:
        """A timer on the steady clock, which runs while simulated time is paused or missing."""
        return self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def repeat_lost_replies(self) -> None:
        """Fast DDS drops a reply if it does not discover the new client within 0.1 s, and rclpy
        only warns. Nav2's commander would then wait for it for ever.
        """
        for service in self.services:
            service.send_response = partial(_send_until_heard, service.send_response)

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        options.setdefault("event_callbacks", PublisherEventCallbacks(use_default_callbacks=False))
        return super().create_publisher(*arguments, **options)

    def create_subscription(self, *arguments: Any, **options: Any) -> Any:
        none = SubscriptionEventCallbacks(use_default_callbacks=False)
        options.setdefault("event_callbacks", none)
        return super().create_subscription(*arguments, **options)


def _send_until_heard(send: Callable[[Any, Any], None], response: Any, header: Any) -> None:
    for _ in range(_REPLY_ATTEMPTS - 1):
        with warnings.catch_warnings(record=True) as failures:
            warnings.simplefilter("always")
            send(response, header)
        if not any("failed to send response" in str(each.message) for each in failures):
            return
    send(response, header)
