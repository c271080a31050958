"""Keeping subscriptions and services out of rclpy's executor.

It builds its whole wait set again for every message, which is the largest part of a node's time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node


class _Gate(ReentrantCallbackGroup):
    """The executor does not wait on what is behind a closed one."""

    is_open = False

    def can_execute(self, entity: Any) -> bool:
        return self.is_open


class RareServices:
    """While odometry flows, the executor looks at them only for a moment after each tick."""

    def __init__(self, services: Iterable[Any]) -> None:
        self._gate, self._messages = _Gate(), 0
        for service in services:
            service.callback_group = self._gate
            self._gate.add_entity(service)
        self.on_tick()

    def on_tick(self) -> None:
        self._gate.is_open, self._messages = True, 0

    def on_odometry(self) -> None:
        self._messages += 1
        # The first may have been ready before the executor had looked at all.
        self._gate.is_open = self._messages <= 2


class PolledSubscription:
    """It does not wake the node. Its messages wait until they are asked for."""

    def __init__(
        self,
        node: Node,
        message_type: Any,
        topic: str,
        callback: Callable[[Any], None],
        qos: Any,
        raw: bool = False,
    ) -> None:
        self._gate, self._callback = _Gate(), callback
        self._subscription = node.create_subscription(
            message_type, topic, callback, qos, callback_group=self._gate, raw=raw
        )
        # rclpy has no public way to take a message. Without this one, the executor does it.
        self._gate.is_open = not hasattr(self._subscription.handle, "take_message")

    def wake_for_each_message(self) -> None:
        self._gate.is_open = True

    def destroy(self, node: Node) -> None:
        node.destroy_subscription(self._subscription)

    def poll(self) -> None:
        if self._gate.is_open:
            return
        subscription = self._subscription
        # Bounded, so that a flood cannot hold the node here.
        for _ in range(subscription.qos_profile.depth):
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                return
            self._callback(taken[0])
