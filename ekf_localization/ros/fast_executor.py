"""Waiting for messages at less cost than rclpy's executor. All use of rclpy's internals is here.

That executor builds a new wait set and a task for every message, and wakes twice for it. This one
keeps its wait set, and calls timers and subscriptions directly. It leaves the rest to rclpy's.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from time import monotonic
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import Empty

_INTERNALS = "rclpy.impl.implementation_singleton"
#: Seconds. While messages flow and no request has come lately, services are checked this often.
_BETWEEN_CHECKS, _LATELY = 0.1, 1.0
_BETWEEN_FULL_SPINS = 1.0  # Seconds. Only rclpy's executor sees events, such as a QoS mismatch.

_Work = tuple[Callable[[Any], object], Any]  # A handler, and its timer or subscription.


def is_supported(node: Node) -> bool:
    """Tries each call that rclpy does not promise to keep."""
    subscription = node.create_subscription(Empty, "~/_trial", lambda _: None, 1)
    timer = node.create_timer(1.0, lambda: None)
    try:
        _WaitSet(node).wait(0.0, with_services=True)
        _deliver(subscription)
        _fire(timer)
    except (ImportError, AttributeError, TypeError):
        return False
    finally:
        node.destroy_subscription(subscription)
        node.destroy_timer(timer)
    return True


class FastExecutor(SingleThreadedExecutor):
    """For one node, which must pass `is_supported`. Callbacks run in the same order as rclpy's."""

    def __init__(self) -> None:
        super().__init__()
        self._wait_set: _WaitSet | None = None
        self._next_check = self._next_full_spin = self._requested_at = 0.0

    def wake(self) -> None:
        """A node calls this when it gains or loses a subscription, a timer or a service."""
        self._wait_set = None
        super().wake()

    def spin_once(self, timeout_sec: float | None = None) -> None:
        """Handles all that is ready. It may return sooner than the timeout, with nothing done."""
        wait_set = self._wait_set = self._wait_set or _WaitSet(*self.get_nodes())
        # Waiting on a node's many services would cost more than the rest of the wait.
        with_services = monotonic() >= self._next_check
        if timeout_sec is None:
            timeout_sec = -1.0 if with_services else _BETWEEN_CHECKS
        ready, has_request = wait_set.wait(timeout_sec, with_services)
        for handle, entity in ready:
            if self._wait_set is wait_set:  # Or a callback may have destroyed this one.
                handle(entity)
        now = monotonic()
        if has_request:
            self._requested_at = now
        elif with_services and now > self._requested_at + _LATELY and _has_message(ready):
            self._next_check = now + _BETWEEN_CHECKS
        if has_request or now > self._next_full_spin:
            self._next_full_spin = now + _BETWEEN_FULL_SPINS
            super().spin_once(timeout_sec=0)


class PolledSubscription:
    """It does not wake the node. Its messages wait until they are asked for.

    Where the fast path is not supported it is an ordinary subscription.
    """

    def __init__(
        self,
        node: Any,
        message_type: Any,
        topic: str,
        callback: Callable[[Any], None],
        qos: Any,
        raw: bool = False,
    ) -> None:
        self._node, self._gate, self._depth = node, _Gate(), qos.depth
        self._gate.is_open = not node.has_fast_path
        self._subscription = node.create_subscription(
            message_type, topic, callback, qos, callback_group=self._gate, raw=raw
        )

    def wake_for_each_message(self) -> None:
        self._gate.is_open = True
        if self._node.executor is not None:
            self._node.executor.wake()

    def destroy(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def poll(self) -> None:
        if not self._gate.is_open:
            for _ in range(self._depth):  # Bounded, so that a flood cannot hold the node here.
                if not _deliver(self._subscription):
                    return


class _Gate(ReentrantCallbackGroup):
    """No executor waits on what is behind a closed one."""

    is_open = False

    def can_execute(self, entity: Any) -> bool:
        return self.is_open


class _WaitSet:
    def __init__(self, node: Node) -> None:
        timers, services = list(node.timers), list(node.services)
        subscriptions = [s for s in node.subscriptions if s.callback_group.can_execute(s)]
        self._set = inner = import_module(_INTERNALS).rclpy_implementation.WaitSet(
            len(subscriptions), 0, len(timers), 0, len(services), 0, node.context.handle
        )
        self._usual = [(inner.add_timer, each.handle) for each in timers]
        self._usual += [(inner.add_subscription, each.handle) for each in subscriptions]
        self._all = self._usual + [(inner.add_service, each.handle) for each in services]
        self._work: dict[int, _Work] = {each.handle.pointer: (_fire, each) for each in timers}
        self._work |= {each.handle.pointer: (_deliver, each) for each in subscriptions}

    def wait(self, seconds: float, with_services: bool) -> tuple[list[_Work], bool]:
        """What is ready, and whether a service has a request. A negative time has no end."""
        self._set.clear_entities()
        for add, handle in self._all if with_services else self._usual:
            add(handle)
        self._set.wait(int(seconds * 1e9))
        ready = self._set.get_ready_entities
        work = [self._work[pointer] for pointer in ready("timer") + ready("subscription")]
        return work, with_services and bool(ready("service"))


def _has_message(ready: list[_Work]) -> bool:
    return any(handle is _deliver for handle, _ in ready)


def _deliver(subscription: Any) -> bool:
    """Passes one message to its callback, if there is one."""
    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    if taken is not None:
        subscription.callback(taken[0])
    return taken is not None


def _fire(timer: Any) -> None:
    timer.handle.call_timer()
    timer.callback()
