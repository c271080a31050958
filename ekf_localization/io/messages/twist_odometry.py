"""Odometry whose driver fills in only the twist."""

from __future__ import annotations

from math import hypot, isfinite
from typing import Any

from ...core.events import Events
from ...core.records import SECOND
from ...geometry.se2 import ORIGIN, Twist
from ...geometry.se3 import Transform3

_MOVING = 0.02  # m/s or rad/s. Less may be noise on a robot that stands.
#: Metres or radians, and time. No pose that is filled in stands still for both.
_PROOF, _PATIENCE = 0.05, SECOND // 4
_LONGEST_GAP = 2 * SECOND


class TwistOdometry:
    """Sums the twist for as long as the pose has never changed."""

    def __init__(self, events: Events) -> None:
        self._events = events
        #: False once the pose has been seen to move.
        self.may_be_needed = True
        self._first: tuple[float, ...] | None = None
        self._stamp, self._twist, self._summed, self._moving_for = 0, Twist(), ORIGIN, 0
        self._is_in_use = False

    def pose(self, stamp: int, message: Any, stated: Transform3) -> Transform3:
        point, turn = message.pose.pose.position, message.pose.pose.orientation
        numbers = point.x, point.y, turn.z, turn.w
        if not isfinite(sum(numbers)):
            return stated
        self._first = self._first or numbers
        if numbers != self._first:
            self.may_be_needed = False
            return stated
        self._add(stamp, message.twist.twist)
        is_proven = hypot(*self._summed) > _PROOF and self._moving_for >= _PATIENCE
        if is_proven and not self._is_in_use:
            self._is_in_use = True
            self._events.note(
                "twist_odometry",
                "odometry's pose never changes while its twist shows motion, so the twist is used",
            )
        if not self._is_in_use:
            return stated
        return (stated if stated.is_finite() else Transform3()).compose(
            Transform3.from_pose(self._summed)
        )

    def _add(self, stamp: int, twist: Any) -> None:
        now, elapsed = Twist(twist.linear.x, twist.linear.y, twist.angular.z), stamp - self._stamp
        if not hypot(*now) < 1e3 or -_LONGEST_GAP < elapsed <= 0:
            return
        mean = Twist(*((a + b) / 2 for a, b in zip(self._twist, now, strict=True)))
        if 0 < elapsed <= _LONGEST_GAP and (self._is_in_use or hypot(*mean) > _MOVING):
            self._summed = self._summed.compose(mean.scaled(elapsed / SECOND).exp())
            self._moving_for += elapsed
        elif not self._is_in_use:
            self._summed, self._moving_for = ORIGIN, 0
        self._stamp, self._twist = stamp, now
