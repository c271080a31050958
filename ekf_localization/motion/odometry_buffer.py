"""The last few seconds of odometry, so that a late detection needs no rewind."""

from bisect import bisect_right
from math import hypot

from ..core.records import SECOND
from ..geometry.se2 import ORIGIN, Pose, Twist, new
from .wheels import Motion, Step

HISTORY = 5 * SECOND  # Longer than any detector's latency.
MAX_STEPS = 10_000  # Bounds the memory where odometry is fast, or its clock crawls.
_LATEST_STEPS = 3  # Over so many, the jitter of a driver's stamps averages out.
_VELOCITY_HALF_WINDOW = SECOND // 10  # As long as the delays that the velocity must carry.

_Path = list[tuple[Twist, Pose]]  # Each arc, and the pose at its end.


class OdometryBuffer:
    """Steps by stamp. Between two messages the robot is taken to follow one arc."""

    def __init__(self, stamp: int) -> None:
        self.oldest = self.newest = stamp
        self._stamps = [stamp]
        self._steps = [Step()]  # Each ends at its stamp.
        # Paths without odometry's jumps: as reported, and under the biases as they were known then.
        self._reported: _Path = [(Twist(), ORIGIN)]
        self._driven: _Path = [(Twist(), ORIGIN)]
        self._totals = [(0.0, 0.0)]  # Metres and radians, unsigned.

    @property
    def last_step(self) -> Step:
        return self._steps[-1]

    def append(self, stamp: int, step: Step, arc: Twist, driven: Twist) -> None:
        self.newest = stamp
        self._stamps.append(stamp)
        self._steps.append(step)
        self._reported.append((arc, self._reported[-1][1].along(arc)))
        self._driven.append((driven, self._driven[-1][1].along(driven)))
        metres, radians = self._totals[-1]
        self._totals.append((metres + hypot(arc.forward, arc.left), radians + abs(arc.turn)))

    def due_for_trimming(self) -> int | None:
        """The stamp to trim to, once the buffer holds twice what it must."""
        stamps = self._stamps
        if len(stamps) >= MAX_STEPS:
            return stamps[MAX_STEPS // 2]
        if len(stamps) > 2 and stamps[-1] - stamps[1] > 2 * HISTORY:
            return stamps[bisect_right(stamps, stamps[-1] - HISTORY) - 1]
        return None

    def trim(self, stamp: int) -> None:
        count = bisect_right(self._stamps, stamp) - 1
        for each in (self._stamps, self._steps, self._reported, self._driven, self._totals):
            del each[:count]
        self.oldest = self._stamps[0]

    def integrate(self, motion: Motion, start: int, end: int) -> Motion:
        """`motion` followed by the driving between two stamps."""
        stamps = self._stamps
        if start < end == self.newest and start == stamps[-2]:  # As for each published pose.
            return motion.then(self._steps[-1])
        index = bisect_right(stamps, start)
        while start < end:
            until, step = min(end, stamps[index]), self._steps[index]
            share = (until - start) / (stamps[index] - stamps[index - 1])
            motion = motion.then(step if share == 1 else step.scaled(share))
            start, index = until, index + 1
        return motion

    def pose_at(self, stamp: int) -> Pose:
        """The robot on odometry's unbroken path, which starts at the origin.

        Known biases are taken out, or a skid-steer's turns would bend it far more than noise does.
        """
        return self._on(self._driven, stamp)

    def reported_pose_at(self, stamp: int) -> Pose:
        """The same with the wheels' biases left in, so that it owes nothing to the landmarks."""
        return self._on(self._reported, stamp)

    def _on(self, path: _Path, stamp: int) -> Pose:
        stamps, index = self._stamps, bisect_right(self._stamps, stamp)
        if index == len(stamps):
            return path[-1][1]
        share = (stamp - stamps[index - 1]) / (stamps[index] - stamps[index - 1])
        return path[index - 1][1].along(path[index][0], share)

    def latest_velocity(self) -> Twist:
        """Over the last few steps, since drivers' stamps jitter."""
        first = -1 - _LATEST_STEPS if len(self._stamps) > _LATEST_STEPS else 0
        if not (span := self.newest - self._stamps[first]):
            return Twist()
        (x, y, yaw), rate = self._reported[first][1].between(self._reported[-1][1]), SECOND / span
        return new(Twist, (x * rate, y * rate, yaw * rate))

    def totals_at(self, stamp: int) -> tuple[float, float]:
        """The metres driven and the radians turned so far."""
        return self._totals[bisect_right(self._stamps, stamp) - 1]

    def velocity_at(self, stamp: int) -> Twist:
        # With a one-sided window, odometry's own noise would pass for a delay.
        half = min(_VELOCITY_HALF_WINDOW, self.newest - stamp, stamp - self.oldest)
        if half <= 0:
            return Twist()
        moved = self.reported_pose_at(stamp - half).between(self.reported_pose_at(stamp + half))
        return moved.log().scaled(SECOND / (2 * half))
