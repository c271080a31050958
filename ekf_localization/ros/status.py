"""Events and health, to the log and to /diagnostics."""

from __future__ import annotations

from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..estimation.estimator import Estimator
from ..estimation.health import Health
from ..estimation.records import SECOND
from ..io.fields import stamp_of

_REPEAT_AFTER = 10.0  # Seconds between two log lines of one kind.
_SILENT_AFTER = 3.0
_OTHER_CLOCK = 30.0
_START_UP = 5.0  # Seconds in which silent inputs are normal.


class Status:
    def __init__(self, node: Node, estimator: Estimator) -> None:
        self._node, self._estimator = node, estimator
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._started = monotonic()
        self._logged_at: dict[str, float] = {}
        self._recent: dict[str, tuple[float, str]] = {}
        self._state = ""
        self._last_odometry: tuple[float, Any] | None = None

    def saw_odometry(self, header: Any) -> None:
        self._last_odometry = monotonic(), header

    def report(self) -> None:
        now, logger = monotonic(), self._node.get_logger()
        health = self._estimator.health()
        health.warnings.update(self._clock_warnings(now))
        if health.state != self._state:
            self._state = health.state
            logger.info(f"state: {health.state}")
        for kind, message, is_warning in self._estimator.events.take():
            if is_warning:
                self._recent[kind] = now, message
                self._warn(kind, message, now)
            else:
                logger.info(message)
        if now - self._started > _START_UP or health.state != "waiting":
            for kind, message in health.warnings.items():
                self._warn(kind, message, now)
        if self._publisher.get_subscription_count():
            self._publish(health, now)

    def _publish(self, health: Health, now: float) -> None:
        warnings = [*health.warnings.values()]
        warnings += [message for at, message in self._recent.values() if now - at < _REPEAT_AFTER]
        values = {
            "state": health.state,
            **health.figures,
            "suspect landmarks": ", ".join(health.suspects),
            **self._estimator.events.counts,
        }
        level = (
            DiagnosticStatus.WARN if warnings or health.state != "tracking" else DiagnosticStatus.OK
        )
        name = self._node.get_fully_qualified_name()
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if health.state == "lost" else level,
            name=f"{name.lstrip('/')}: localization",
            hardware_id=name,
            message=". ".join([health.state, *warnings]),
            values=[KeyValue(key=key, value=_text(value)) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)

    def _clock_warnings(self, now: float) -> dict[str, str]:
        """The estimator keeps time by odometry, so it cannot notice these itself."""
        if self._last_odometry is None:
            return {}
        (arrived, header), topic = self._last_odometry, self._estimator.settings.odom_topic
        if now - arrived > _SILENT_AFTER:
            return {"no_odometry": f"odometry on {topic} has stopped; check its driver and clock"}
        lead = (stamp_of(header) - self._node.get_clock().now().nanoseconds) / SECOND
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


def _text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
