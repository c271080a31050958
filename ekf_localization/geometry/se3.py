"""Rigid transforms in space, as TF carries them."""

from __future__ import annotations

from math import acos, atan2, cos, hypot, isfinite, nan, sin
from typing import NamedTuple

from .se2 import Pose, new

Point = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w


class Transform3(NamedTuple):
    translation: Point = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def from_euler(cls, translation: Point, roll: float, pitch: float, yaw: float) -> Transform3:
        about_x = (sin(roll / 2), 0.0, 0.0, cos(roll / 2))
        about_y = (0.0, sin(pitch / 2), 0.0, cos(pitch / 2))
        return cls(translation, _product(yaw_quaternion(yaw), _product(about_y, about_x)))

    @classmethod
    def from_pose(cls, pose: Pose) -> Transform3:
        return cls((pose.x, pose.y, 0.0), yaw_quaternion(pose.yaw))

    def rotate(self, vector: Point) -> Point:
        x, y, z, w = self.rotation
        u, v, t = vector
        a, b, c = 2 * (y * t - z * v), 2 * (z * u - x * t), 2 * (x * v - y * u)
        return u + w * a + y * c - z * b, v + w * b + z * a - x * c, t + w * c + x * b - y * a

    def apply(self, point: Point) -> Point:
        (x, y, z), (dx, dy, dz) = self.rotate(point), self.translation
        return x + dx, y + dy, z + dz

    def compose(self, other: Transform3) -> Transform3:
        return Transform3(self.apply(other.translation), _product(self.rotation, other.rotation))

    def inverse(self) -> Transform3:
        x, y, z, w = self.rotation
        back = Transform3(rotation=(-x, -y, -z, w))
        u, v, t = back.rotate(self.translation)
        return Transform3((-u, -v, -t), back.rotation)

    def interpolate(self, other: Transform3, share: float) -> Transform3:
        """Part of the way to `other`, at a steady speed and rate of turn."""
        cosine = sum(a * b for a, b in zip(self.rotation, other.rotation, strict=True))
        angle = max(acos(min(abs(cosine), 1.0)), 1e-9)
        own, far = sin((1 - share) * angle), sin(share * angle) * (1 if cosine >= 0 else -1)
        x, y, z, w = (own * a + far * b for a, b in zip(self.rotation, other.rotation, strict=True))
        u, v, t = (
            a + share * (b - a) for a, b in zip(self.translation, other.translation, strict=True)
        )
        return Transform3((u, v, t), normalized((x, y, z, w)))

    def planar(self) -> Pose:
        x, y, z, w = self.rotation
        yaw = atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))
        return new(Pose, (self.translation[0], self.translation[1], yaw))

    def is_finite(self) -> bool:
        return isfinite(sum(self.translation) + sum(self.rotation))


def yaw_quaternion(yaw: float) -> Quaternion:
    return 0.0, 0.0, sin(yaw / 2), cos(yaw / 2)


def normalized(quaternion: Quaternion) -> Quaternion:
    """Unit length. One that holds no rotation, such as all zeros, becomes NaN."""
    x, y, z, w = quaternion
    length = hypot(x, y, z, w)
    return (x / length, y / length, z / length, w / length) if length > 1e-6 else (nan,) * 4


def _product(a: Quaternion, b: Quaternion) -> Quaternion:
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )
