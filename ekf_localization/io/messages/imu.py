"""A sensor_msgs/Imu in the base's axes: its rate of turn, and its roll and pitch."""

from __future__ import annotations

from bisect import bisect_left
from collections import deque
from math import asin, atan2, copysign, cos, hypot, inf
from typing import Any

from ...core.events import Events
from ...core.readings import Corners, Located
from ...core.records import SECOND, TurnRate
from ...geometry.mount import Mount
from ...geometry.se2 import new
from ...geometry.se3 import Point, Transform3, normalized
from .batch import Batch
from .fields import frame_name, stamp_of
from .frames import Frames
from .mounts import Mounts

_UP = (0.0, 0.0, 1.0)
_START_UP = 5 * SECOND  # For TF to be heard.
_KEPT_ATTITUDES = 2000  # Past any detector's latency, even at 1 kHz.
_STALE = SECOND // 5
_STEEPEST = 0.6  # Radians. Wheels climb no more, so the mount or the orientation is wrong.


def describe_unused(topic: str) -> str:
    return f"{topic} carries an IMU that is not in use; for a better heading, set imu_topic to it"


class Imu:
    def __init__(self, topic: str, frames: Frames, mounts: Mounts, events: Events) -> None:
        self._topic, self._frames, self._mounts, self._events = topic, frames, mounts, events
        self._fixed_mounts: dict[tuple[str, str], Transform3] = {}
        self._summed_force: Point = (0.0, 0.0, 0.0)
        self._unmounted_since: int | None = None
        self._stamps: deque[int] = deque(maxlen=_KEPT_ATTITUDES)
        self._ups_in_base: deque[Point] = deque(maxlen=_KEPT_ATTITUDES)

    def forget_mount(self) -> None:
        self._fixed_mounts.clear()

    def read(self, message: Any, now: int) -> TurnRate:
        """`now` stands in for a missing stamp."""
        header = message.header
        stamp, frame = stamp_of(header) or now, frame_name(header.frame_id)
        rates = _point(message.angular_velocity)
        if (imu_in_base := self._mount(frame, stamp)) is None:
            up = self._up_by_gravity(_point(message.linear_acceleration), frame, stamp)
            return TurnRate(stamp, sum(a * b for a, b in zip(rates, up, strict=True)))
        if message.orientation_covariance[0] >= 0:  # REP 145 marks a missing one with -1.
            self._keep_attitude(stamp, message.orientation, imu_in_base)
        return new(TurnRate, (stamp, imu_in_base.rotate(rates)[2]))

    def levelled(self, mount: Mount, batch: Batch) -> Mount:
        """A camera's mount, as the robot leant at the detection's stamp."""
        stamps = self._stamps
        if not stamps or not any(_is_in_space(reading, mount) for reading in batch.readings):
            return mount
        after = min(bisect_left(stamps, batch.stamp), len(stamps) - 1)
        nearest = min(after, max(after - 1, 0), key=lambda at: abs(stamps[at] - batch.stamp))
        if abs(stamps[nearest] - batch.stamp) > _STALE:
            return mount
        x, y, z = self._ups_in_base[nearest]
        return mount.tilted(roll=atan2(y, z), pitch=-asin(x))

    def _mount(self, frame: str, stamp: int) -> Transform3 | None:
        route = self._mounts.base_frame, frame
        if found := self._fixed_mounts.get(route):
            return found
        if (newest := inf if frame == route[0] else self._frames.newest(*route)) is None:
            self._mounts.needs_moving_transforms |= bool(frame)
            return None
        found = self._frames.lookup(*route, int(min(stamp, newest)))
        if found and newest == inf:
            self._fixed_mounts = {route: found}
        return found

    def _up_by_gravity(self, force: Point, frame: str, stamp: int) -> Point:
        """Over a drive all other accelerations cancel."""
        if 0 < hypot(*force) < 1e3:
            x, y, z = (a + b for a, b in zip(self._summed_force, force, strict=True))
            self._summed_force = x, y, z
        x, y, z = self._summed_force
        length = hypot(x, y, z)
        self._unmounted_since = self._unmounted_since or stamp
        if stamp - self._unmounted_since > _START_UP and not self._events.counts["unmounted_imu"]:
            self._events.note(
                "unmounted_imu",
                f"TF has no transform from '{self._mounts.base_frame}' to '{frame}', so the IMU on "
                f"{self._topic} is taken to be {'as gravity shows' if length else 'upright'}, and "
                "its roll and pitch are not used; publish its mount",
            )
        return (x / length, y / length, z / length) if length else _UP

    def _keep_attitude(self, stamp: int, orientation: Any, imu_in_base: Transform3) -> None:
        if not (orientation.x or orientation.y):
            return  # Left at the message's default, or only a heading.
        x, y, z, w = normalized((orientation.x, orientation.y, orientation.z, orientation.w))
        x, y, z = imu_in_base.rotate(Transform3(rotation=(-x, -y, -z, w)).rotate(_UP))
        if not abs(z) > cos(_STEEPEST):
            self._events.warn(
                "steep_imu",
                f"by its orientation, the IMU on {self._topic} is far from level, so its roll and "
                "pitch are not used; check its mount in TF",
            )
            return
        if self._stamps and stamp < self._stamps[-1]:
            self._stamps.clear()
            self._ups_in_base.clear()
        sign = copysign(1.0, z)  # Some drivers' world has z down.
        self._stamps.append(stamp)
        self._ups_in_base.append((sign * x, sign * y, sign * z))


def _point(vector: Any) -> Point:
    return vector.x, vector.y, vector.z


def _is_in_space(reading: object, mount: Mount) -> bool:
    """A detector that works in a plane reports no height."""
    if isinstance(reading, Located):
        return abs(mount.sensor_in_level.rotate(reading.landmark_in_sensor.translation)[2]) > 1e-9
    return isinstance(reading, Corners)
