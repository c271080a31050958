"""Telling apart two nodes that publish on one odometry topic, so that only one is followed."""

from math import hypot

from ..core.events import Events
from ..core.records import SECOND, Odometry
from ..geometry.se2 import Pose, new, wrap

_SMOOTH = 0.02  # Metres or radians by which any message may miss its path.
_ACCELERATION = 2.0  # Metres or radians, per second squared.
_VELOCITY_SPAN = SECOND // 5
_CLEARLY = 4.0  # Times better that a message must fit the other path.
_ALTERNATIONS = 3  # Noise is seldom so orderly. An odd count ends on the first publisher.
_SILENT_AFTER, _GONE_AFTER = SECOND // 2, 2 * SECOND


def _velocity(first: Odometry, second: Odometry) -> Pose:
    (x0, y0, yaw0), (x, y, yaw) = first.robot_in_odom, second.robot_in_odom
    rate = SECOND / (second.stamp - first.stamp or SECOND)
    return new(Pose, ((x - x0) * rate, (y - y0) * rate, wrap(yaw - yaw0) * rate))


class Publisher:
    """One smooth path."""

    def __init__(self, first: Odometry, velocity: Pose) -> None:
        self.last = self._anchor = first
        self.velocity = velocity  # Per second, along the axes of its odom frame.
        #: The first message since the other path's last.
        self.alone_since: Odometry | None = None
        #: Its last message that became a step.
        self.admitted: Odometry | None = None

    def miss(self, odometry: Odometry) -> tuple[float, bool]:
        """How far a message is off this path, and whether acceleration explains that."""
        (stamp, (x, y, yaw)), (then, (x0, y0, yaw0)) = odometry, self.last
        seconds, (vx, vy, rate) = (stamp - then) / SECOND, self.velocity
        off = hypot(x - x0 - vx * seconds, y - y0 - vy * seconds, wrap(yaw - yaw0 - rate * seconds))
        return off, off < _SMOOTH + _ACCELERATION * seconds * seconds / 2.0

    def is_live(self, odometry: Odometry) -> bool:
        return abs(odometry.stamp - self.last.stamp) < _SILENT_AFTER

    def extend(self, odometry: Odometry) -> None:
        self.last, self.alone_since = odometry, self.alone_since or odometry
        if abs(odometry.stamp - self._anchor.stamp) >= _VELOCITY_SPAN:
            self.velocity, self._anchor = _velocity(self._anchor, odometry), odometry

    def fork(self, odometry: Odometry) -> "Publisher":
        """The same robot's path, in another odom frame."""
        turned = Pose(0.0, 0.0, odometry.robot_in_odom.yaw - self.last.robot_in_odom.yaw)
        return Publisher(odometry, Pose(*turned.apply(*self.velocity[:2]), self.velocity.yaw))

    @property
    def time_alone(self) -> int:
        return abs(self.last.stamp - (self.alone_since or self.last).stamp)


class Publishers:
    """A break in the path is a jump, until messages keep returning to the path before it."""

    def __init__(self, events: Events) -> None:
        self._events = events
        self._followed: Publisher | None = None
        self._other: Publisher | None = None
        self._alternations = 0

    def of(self, odometry: Odometry) -> Publisher | None:
        """The path that a message is on. None if that is not the one to follow."""
        if (followed := self._followed) is None:
            self._followed = Publisher(odometry, Pose())
            return self._followed
        (miss, is_smooth), other = followed.miss(odometry), self._other
        if other is not None and self._alternations >= _ALTERNATIONS:
            if other.miss(odometry)[0] < miss and not self._takes_over(followed, other, odometry):
                return None
        elif not is_smooth:
            if other and other.is_live(odometry) and _CLEARLY * other.miss(odometry)[0] < miss:
                self._followed, self._other = other, followed
                self._alternations += 1
            else:
                self._break(followed, odometry)
        followed, other = self._followed or followed, self._other
        followed.extend(odometry)
        if other is not None:
            other.alone_since = None
            if followed.time_alone > _GONE_AFTER:
                self._other, self._alternations = None, 0
        return followed

    def _break(self, followed: Publisher, odometry: Odometry) -> None:
        other, self._alternations = self._other, 0
        if other is not None:
            # Two breaks in a row may be one path, whose velocity was not known.
            velocity = _velocity(other.last, followed.last)
            if Publisher(followed.last, velocity).miss(odometry)[1]:
                followed.velocity, self._other = velocity, None
                return
        self._followed, self._other = followed.fork(odometry), followed

    def _takes_over(self, followed: Publisher, other: Publisher, odometry: Odometry) -> bool:
        other.extend(odometry)
        followed.alone_since = None
        self._events.warn(
            "two_odometries",
            "two nodes publish on the odometry topic, so only one of them is followed; "
            "remap the other, or set odom_topic to a topic that only one uses",
        )
        if other.time_alone < _SILENT_AFTER:
            return False
        other.admitted = other.alone_since
        self._followed, self._other = other, followed
        return True
