"""Keeping simulated time without receiving /clock a thousand times a second."""

from __future__ import annotations

from collections.abc import Callable
from time import monotonic
from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ..core.records import SECOND
from .conversions import set_stamp
from .fast_executor import PolledSubscription
from .qos import NEWEST_INPUT

_SAME_CLOCK = 2 * SECOND
_LONGEST_STEP = 30 * SECOND  # Of odometry's stamps between two ticks, in a fast simulation.
_PATIENCE = 2.0  # Seconds without odometry.


class SimulatedClock:
    """The node's clock only stamps diagnostics and heartbeats, so it is set once a tick.

    DDS works on each /clock message even if it is never read. So while odometry's stamps tell the
    same time, they set the clock, and /clock has no subscription.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._set_time: Callable[[Any], None] | None = None
        self._subscription: PolledSubscription | None = None
        self._stamp, self._moved_at = 0, 0.0

    def on_tick(self, odometry_stamp: int | None) -> None:
        self._replace_rclpys_subscription()
        if self._set_time is None or not self._node.get_clock().ros_time_is_active:
            self._stop_listening()
            return
        stamp = odometry_stamp or 0
        step, self._stamp = stamp - self._stamp, stamp
        if step:
            self._moved_at = monotonic()
        is_flowing = 0 <= step < _LONGEST_STEP and monotonic() - self._moved_at < _PATIENCE
        if self._subscription is not None:
            self._subscription.poll()
            now = self._node.get_clock().now().nanoseconds
            if is_flowing and min(now, stamp) > 0 and abs(now - stamp) < _SAME_CLOCK:
                self._stop_listening()
        elif is_flowing:
            set_stamp((message := Clock()).clock, stamp)
            self._set_time(message)
        else:
            self._listen()

    def _replace_rclpys_subscription(self) -> None:
        """It makes one whenever use_sim_time is turned on."""
        for each in list(self._node.subscriptions):
            if each.msg_type is Clock and each.callback != self._on_clock:
                self._set_time = each.callback
                self._node.destroy_subscription(each)
                self._listen()

    def _listen(self) -> None:
        self._subscription = self._subscription or PolledSubscription(
            self._node, Clock, "/clock", self._on_clock, NEWEST_INPUT
        )

    def _stop_listening(self) -> None:
        if self._subscription is not None:
            self._subscription.destroy()
            self._subscription = None

    def _on_clock(self, message: Any) -> None:
        assert self._set_time is not None
        self._set_time(message)
