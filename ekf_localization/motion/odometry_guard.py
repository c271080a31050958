"""Turns odometry poses into steps, and keeps a driver's faults out of them."""

from collections import deque
from functools import reduce
from math import hypot
from statistics import median
from typing import NamedTuple

from ..core.events import Events
from ..core.landmark_map import FARTHEST
from ..core.records import SECOND, Odometry
from ..geometry.se2 import Pose, Twist, new
from .publishers import Publisher, Publishers

_TIME_JUMP = 2 * SECOND  # Or ten times the last interval, if that is longer.
_MESSAGES_TO_BELIEVE_A_REWIND = 3  # One or two may only be stale.
# Any robot may do this much in a step, plus these speeds (m/s, rad/s), plus thrice its recent ones.
_STEP_METRES, _STEP_RADIANS, _SPEED, _TURN_RATE = 0.5, 0.5, 1.0, 3.0
# No robot does more than these, in metres a second and in metres, whatever it did before.
_TOP_SPEED, _LONGEST_STEP = 100.0, 1000.0
_MOST_UNDONE = 100  # Steps that a second publisher may have caused before the first is heard again.


class Admitted(NamedTuple):
    arc: Twist
    #: Time went back, as when a bag loops.
    rewound: bool = False


class OdometryGuard:
    def __init__(self, events: Events) -> None:
        self._events = events
        self.last: Odometry | None = None
        self._interval = 0
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=6)  # m, rad, s
        self._out_of_time: list[int] = []
        self._publishers = Publishers(events)
        self._publisher: Publisher | None = None  # Of the last admitted message.
        self._steps: deque[tuple[int, Pose]] = deque(maxlen=_MOST_UNDONE)

    def admit(self, odometry: Odometry) -> Admitted | None:
        """The step since the last admitted message, or None if this one is dropped."""
        stamp, robot_in_odom = odometry
        if not hypot(*robot_in_odom) <= FARTHEST:
            self._events.warn(
                "invalid_odometry",
                "dropped odometry whose pose is not finite or whose quaternion is zero; "
                "check the driver",
            )
            return None
        if (publisher := self._publishers.of(odometry)) is None:
            return None
        last = self.last
        elapsed = stamp - last.stamp if last else 0
        is_usual = 0 < elapsed <= _TIME_JUMP and not self._out_of_time
        if last and not (is_usual or self._is_timely(stamp, elapsed)):
            return None
        returned_to = None if publisher is self._publisher else publisher.admitted
        self._publisher, publisher.admitted, self.last = publisher, odometry, odometry
        if last is None or elapsed < 0:
            self._interval = 0
            self._recent.clear()
            self._steps.clear()
            return Admitted(Twist(), rewound=elapsed < 0)
        self._interval = elapsed
        moved = (returned_to or last).robot_in_odom.between(robot_in_odom)
        if returned_to:
            moved = self._moved_since(returned_to.stamp).between(moved)
        elif self._is_jump(moved, robot_in_odom, elapsed / SECOND):
            self._events.warn(
                "odometry_jump",
                f"odometry jumped {hypot(moved.x, moved.y):.2f} m and {moved.yaw:.2f} rad in one "
                "step; the pose on the map was held, so map→odom jumps by as much; unless its "
                "driver restarted, check that only one node publishes it",
            )
            return Admitted(Twist())
        self._steps.append((stamp, moved))
        return new(Admitted, (moved.log(), False))

    def _moved_since(self, stamp: int) -> Pose:
        return reduce(Pose.compose, (moved for at, moved in self._steps if at > stamp), Pose())

    def _is_timely(self, stamp: int, elapsed: int) -> bool:
        """A jump in time counts only once the messages after it agree with it."""
        limit = max(_TIME_JUMP, 10 * min(self._interval, 10 * _TIME_JUMP))
        run = self._out_of_time
        if 0 < elapsed <= limit:
            self._disbelieve(stamp - elapsed)
            return True
        if abs(elapsed) <= limit:
            self._warn_untimely(elapsed)
            return False
        if run and not (stamp > run[-1] and (stamp - elapsed < run[-1]) == (elapsed > 0)):
            self._disbelieve(stamp - elapsed)
        run.append(stamp)
        if len(run) < (2 if elapsed > 0 else _MESSAGES_TO_BELIEVE_A_REWIND):
            return False
        run.clear()
        return True

    def _disbelieve(self, last_stamp: int) -> None:
        """Only now is the driver to blame: a mere gap may be this node's own."""
        while self._out_of_time:
            self._warn_untimely(self._out_of_time.pop() - last_stamp)

    def _warn_untimely(self, elapsed: int) -> None:
        self._events.warn(
            "untimely_odometry",
            f"dropped odometry stamped {elapsed / SECOND:+.3f} s from the message before; "
            "if this goes on, check the driver's clock and that only one node publishes it",
        )

    def _is_jump(self, moved: Pose, landed: Pose, seconds: float) -> bool:
        distance, turn = hypot(moved.x, moved.y), abs(moved.yaw)
        self._recent.append((distance, turn, seconds))
        if distance < 0.02 and turn < 0.02:
            return False
        *recent, _ = self._recent
        if distance > min(_STEP_METRES + _TOP_SPEED * seconds, _LONGEST_STEP):
            return True
        if not recent:
            return False
        if max(map(abs, landed)) < 1e-3:
            # A restarted driver reports zero, however long it was away.
            distances, turns, _ = zip(*recent, strict=True)
            return distance > 0.02 + 3 * max(distances) or turn > 0.02 + 3 * max(turns)
        if distance < _STEP_METRES and turn < _STEP_RADIANS:
            return False
        speed = _SPEED + 3 * median(metres / span for metres, _, span in recent)
        turn_rate = _TURN_RATE + 3 * median(radians / span for _, radians, span in recent)
        return (
            distance > _STEP_METRES + speed * seconds or turn > _STEP_RADIANS + turn_rate * seconds
        )
