"""Events and health, to the log and to /diagnostics."""

from __future__ import annotations

from math import inf
from time import monotonic

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from ..core.records import SECOND
from ..estimators.estimator import Estimator
from ..health.monitor import Health
from ..io.messages.diagnostics import DIAGNOSTICS, EVENT_LASTS, diagnostics
from .conversions import build

_REPEAT_AFTER = 10.0  # Seconds between two log lines of one kind.
_SILENT_AFTER = 3.0
_OTHER_CLOCK = 30.0
_START_UP = 5.0  # Seconds, from the start and from the first odometry, for all to fall into place.
_STALLED_AFTER = 2.0  # Seconds between two reports, which are due every second.
#: Messages that were queued or lost while this node stood still look like these faults.
_OF_TIMING = ("no_odometry", "no_transform", "other_clock", "shed_message", "silent", "untimely_")


class Status:
    def __init__(self, node: Node, estimator: Estimator) -> None:
        self._node, self._estimator = node, estimator
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._started = self._reported = monotonic()
        self._stalled = -inf
        self._logged_at: dict[str, float] = {}
        self._recent: dict[str, tuple[float, str]] = {}
        self._state = ""
        self._last_odometry: tuple[float, int] | None = None

    def saw_odometry(self, stamp: int) -> None:
        if self._last_odometry is None:
            self._started = monotonic()
        self._last_odometry = monotonic(), stamp

    def report(self, of_tree: dict[str, str], lifecycle_state: str) -> None:
        now, logger = monotonic(), self._node.get_logger()
        if now - self._reported > _STALLED_AFTER:
            self._stalled = now
            logger.info(f"this node stood still for about {now - self._reported - 0.5:.0f} s")
        self._reported = now
        excused = _OF_TIMING if now - self._stalled < _SILENT_AFTER else ()

        health = self._estimator.health()
        found = (health.warnings | self._clock_warnings(now) | of_tree).items()
        health = health._replace(
            warnings={k: text for k, text in found if not k.startswith(excused)}
        )
        if health.state != self._state:
            self._state = health.state
            logger.info(f"state: {health.state}")
        for kind, message, is_warning in self._estimator.events.take():
            if not is_warning:
                logger.info(message)
            elif not kind.startswith(excused):
                self._recent[kind] = now, message
                self._warn(kind, message, now)
        for kind, message in health.warnings.items():
            if now - self._started > _START_UP or kind in of_tree or kind == "other_clock":
                self._warn(kind, message, now)
        if self._publisher.get_subscription_count():
            self._publish(health, lifecycle_state, now)

    def _publish(self, health: Health, lifecycle_state: str, now: float) -> None:
        if lifecycle_state != "active":
            advice = f"{lifecycle_state}, so no pose is published; activate the node"
            health = health._replace(warnings={"inactive": advice} | health.warnings)
        recent = [message for at, message in self._recent.values() if now - at < EVENT_LASTS]
        stamp, name = self._node.get_clock().now(), self._node.get_fully_qualified_name()
        fields = diagnostics(stamp.nanoseconds, name, health, self._estimator.events.counts, recent)
        self._publisher.publish(build(DIAGNOSTICS, fields))

    def _clock_warnings(self, now: float) -> dict[str, str]:
        """The estimator keeps time by odometry, so it cannot notice these itself."""
        if self._last_odometry is None:
            return {}
        (arrived, stamp), topic = self._last_odometry, self._estimator.settings.odom_topic
        if now - arrived > _SILENT_AFTER:
            return {"no_odometry": f"odometry on {topic} has stopped; check its driver and clock"}
        lead = (stamp - self._node.get_clock().now().nanoseconds) / SECOND
        if abs(lead) < _OTHER_CLOCK:
            return {}
        return {
            "other_clock": f"odometry is stamped {lead:+.0f} s from this node's clock; the pose "
            "follows odometry's, but set use_sim_time to true for a simulator or a bag (and "
            "publish /clock), and to false on a robot"
        }

    def _warn(self, kind: str, message: str, now: float) -> None:
        if now - self._logged_at.get(kind, -_REPEAT_AFTER) >= _REPEAT_AFTER:
            self._logged_at[kind] = now
            self._node.get_logger().warning(message)
