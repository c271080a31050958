"""What an estimator hands to its successor, and whether odometry ran on between the two."""

from math import dist, hypot
from typing import NamedTuple

from ..core.datum import Datum
from ..core.records import SECOND, Estimate, Odometry
from ..filters.gaussian import Matrix
from ..geometry.se2 import Pose
from ..motion.wheels import Step
from ..tracking.belief import Belief, LearntBiases
from ..tracking.timeline import Timeline

#: Unwatched, a robot keeps to about its last speed (a factor), or sets off at this one (m/s).
_SPEEDING_UP, _SETTING_OFF = 1.25, 0.5
#: Metres. The checkpoint is not taken at the very moment of the crash.
_SLACK = 0.2
#: Seconds. A longer gap is mostly time spent parked, when no checkpoint is taken.
_LONGEST_DRIVE = 10.0
#: A restarted driver reads zero, but for a gyro's creep. Metres and radians; the same per second.
_ZERO, _CREEP, _MOST_CREEP = 0.02, 0.005, 0.3
#: Stamps may outrun the computer's clock by this factor and these seconds, as a fast replay's do.
_FASTEST_RATE, _LONGEST_SKIP = 100.0, 3600.0


class Checkpoint(NamedTuple):
    estimate: Estimate
    speed: float  # m/s
    biases: LearntBiases
    datum: Datum | None = None

    def is_continued_by(self, odometry: Odometry) -> bool:
        """Whether this later odometry drove on from ours, rather than from a new zero."""
        seconds = (odometry.stamp - self.estimate.stamp) / SECOND
        then, now = self.estimate.robot_in_odom, odometry.robot_in_odom
        from_zero, from_then = hypot(*now), hypot(*then.between(now))
        if from_zero < min(_ZERO + _CREEP * seconds, _MOST_CREEP, from_then):
            return False
        speed = max(_SPEEDING_UP * self.speed, _SETTING_OFF)
        reach = _SLACK + speed * min(seconds, _LONGEST_DRIVE)
        # Where a new zero is out of reach too, a faster robot is the better explanation.
        return dist(then[:2], now[:2]) <= (reach if hypot(now.x, now.y) <= reach else 4 * reach)

    def resume(self, belief: Belief, timeline: Timeline, odometry: Odometry) -> tuple[Pose, Matrix]:
        """Restore the biases. Returns the pose and its covariance at this later odometry."""
        then = self.estimate
        belief.restore_biases(self.biases)
        belief.place(then.robot_in_map, then.covariance)
        motion = timeline.new_motion().then(Step(*self.moved_by(odometry).log()))
        robot_in_map, jacobian, noise = motion.applied_to(then.robot_in_map)
        known = belief.robot.covariance[motion.slots, motion.slots]
        # The noise counts twice, since the path that nobody watched was longer than one arc.
        return robot_in_map, jacobian @ known @ jacobian.T + 2 * noise

    def moved_by(self, odometry: Odometry) -> Pose:
        return self.estimate.robot_in_odom.between(odometry.robot_in_odom)


class EarlierRun(NamedTuple):
    checkpoint: Checkpoint
    has_crashed: bool
    #: Seconds since the checkpoint, by the computer's clock.
    age: float

    def shares_clock_with(self, odometry: Odometry) -> bool:
        """If not, a simulation or a bag has started afresh."""
        seconds = (odometry.stamp - self.checkpoint.estimate.stamp) / SECOND
        return 0 < seconds < _FASTEST_RATE * self.age + _LONGEST_SKIP
