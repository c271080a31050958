"""The base of all three nodes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ModuleNotFoundError:  # Humble.
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks


class LeanNode(Node):
    """It has no handlers for incompatible QoS, unless a call passes `event_callbacks=None`.

    rclpy's executor visits each of them before every message, which took a fifth of the node's
    time. The other end of a mismatch still logs it.
    """

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """A timer on the steady clock, which runs while simulated time is paused or missing."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        options.setdefault("event_callbacks", PublisherEventCallbacks(use_default_callbacks=False))
        return super().create_publisher(*arguments, **options)

    def create_subscription(self, *arguments: Any, **options: Any) -> Any:
        none = SubscriptionEventCallbacks(use_default_callbacks=False)
        options.setdefault("event_callbacks", none)
        return super().create_subscription(*arguments, **options)
