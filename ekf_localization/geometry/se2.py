"""Planar poses. `a_in_b` is the pose of frame a, expressed in frame b."""

from __future__ import annotations

from math import atan2, cos, pi, sin, tau
from typing import NamedTuple, TypeVar

from ..filters.gaussian import Vector

_Angles = TypeVar("_Angles", float, Vector)
#: For what runs many times for each message: a named tuple's own constructor takes twice as long.
new = tuple.__new__


def wrap(angle: _Angles) -> _Angles:
    """The same angle in [−π, π)."""
    return (angle + pi) % tau - pi


def chord_ratio(turn: float) -> float:
    """The chord of an arc over its length."""
    half = turn / 2.0
    return 1.0 if -5e-10 <= half <= 5e-10 else sin(half) / half


def chord_ratio_slope(turn: float) -> float:
    """The derivative of `chord_ratio`."""
    return (cos(turn / 2) - chord_ratio(turn)) / turn if abs(turn) > 1e-4 else -turn / 12


class Twist(NamedTuple):
    """Motion along one arc, in the moving frame: over a step, or per second."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0

    def scaled(self, factor: float) -> Twist:
        return new(Twist, (self.forward * factor, self.left * factor, self.turn * factor))

    def exp(self) -> Pose:
        """Where the arc ends."""
        forward, left, turn = self
        ratio, half = chord_ratio(turn), turn / 2
        c, s = ratio * cos(half), ratio * sin(half)
        return new(Pose, (c * forward - s * left, s * forward + c * left, turn))


class Pose(NamedTuple):
    """Metres and radians."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def compose(self, other: Pose) -> Pose:
        """b_in_a.compose(c_in_b) is c_in_a."""
        (x, y, yaw), (dx, dy, turn) = self, other
        c, s = cos(yaw), sin(yaw)
        return new(Pose, (x + c * dx - s * dy, y + s * dx + c * dy, (yaw + turn + pi) % tau - pi))

    def along(self, arc: Twist, share: float = 1.0) -> Pose:
        """compose(arc.scaled(share).exp()), in half the time."""
        (x, y, yaw), (forward, left, turn) = self, arc
        turn *= share
        length, course = share * chord_ratio(turn), yaw + 0.5 * turn
        c, s = length * cos(course), length * sin(course)
        x, y = x + c * forward - s * left, y + s * forward + c * left
        return new(Pose, (x, y, (yaw + turn + pi) % tau - pi))

    def apply(self, x: float, y: float) -> tuple[float, float]:
        """A point of this frame, expressed in the parent frame."""
        east, north, yaw = self
        c, s = cos(yaw), sin(yaw)
        return east + c * x - s * y, north + s * x + c * y

    def between(self, other: Pose) -> Pose:
        """b_in_a.between(c_in_a) is c_in_b."""
        (x, y, yaw), (other_x, other_y, other_yaw) = self, other
        c, s, dx, dy = cos(yaw), sin(yaw), other_x - x, other_y - y
        return new(Pose, (c * dx + s * dy, c * dy - s * dx, (other_yaw - yaw + pi) % tau - pi))

    def inverse(self) -> Pose:
        return self.between(ORIGIN)

    def log(self) -> Twist:
        """The arc that ends at this pose."""
        x, y, yaw = self
        ratio, half = chord_ratio(yaw), yaw / 2
        c, s = cos(half) / ratio, sin(half) / ratio
        return new(Twist, (c * x + s * y, c * y - s * x, yaw))

    def bearing_to(self, x: float, y: float) -> float:
        return wrap(atan2(y - self.y, x - self.x) - self.yaw)


ORIGIN = Pose()
