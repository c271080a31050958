"""Whether the robot has a pose, and how it gets one: given, resumed after a crash, or found."""

from collections.abc import Callable, Sequence

from ..core.events import Events
from ..core.landmark_map import LandmarkMap
from ..core.records import Estimate, Odometry
from ..filters.gaussian import Matrix
from ..geometry.se2 import Pose
from ..health.suspects import Suspects
from ..recovery.checkpoint import Checkpoint, EarlierRun
from ..recovery.fixes import Fixes
from ..recovery.relocalizer import Relocalizer
from ..sensors.view import View
from ..tracking.belief import Belief
from ..tracking.slip import SlipWatch
from ..tracking.timeline import Timeline
from ..tracking.update import Outcome


class Placement:
    def __init__(
        self,
        belief: Belief,
        fixes: Fixes,
        events: Events,
        start: tuple[Pose, Matrix] | None,
        get_map: Callable[[], LandmarkMap],
        on_placed: Callable[[str], None],
    ) -> None:
        self._belief, self._fixes, self._events = belief, fixes, events
        self._start, self._get_map, self._on_placed = start, get_map, on_placed
        self.has_pose = False
        self.recalled: EarlierRun | None = None
        # These begin with the first odometry message.
        self.relocalizer: Relocalizer | None = None
        self._timeline: Timeline | None = None
        self._slip: SlipWatch
        self._suspects: Suspects

    @property
    def is_lost(self) -> bool:
        return self.relocalizer is not None and self.relocalizer.is_lost

    def begin(
        self, odometry: Odometry, timeline: Timeline, slip: SlipWatch, suspects: Suspects
    ) -> Checkpoint | None:
        """Start on a new timeline. Returns the checkpoint that was resumed, if one was."""
        start = self._start
        if start is not None and self._timeline is not None:
            start = start[0], self._belief.settings.initial_pose.covariance()
        self._timeline, self._slip, self._suspects, self.has_pose = timeline, slip, suspects, False
        hint, recalled, self.recalled = None, self.recalled, None
        if recalled is not None and recalled.shares_clock_with(odometry):
            checkpoint = recalled.checkpoint
            hint = checkpoint.estimate.robot_in_map
            if checkpoint.is_continued_by(odometry):
                if recalled.has_crashed:
                    resumed = checkpoint.resume(self._belief, timeline, odometry)
                    self.place(*resumed, None, "resumed", "resumed after a crash at")
                    return checkpoint
                hint = hint.compose(checkpoint.moved_by(odometry))
        self._forget_clues(hint)
        if start is not None:
            self.give(*start, odometry.stamp)
        return None

    def give(self, robot_in_map: Pose, covariance: Matrix, stamp: int | None) -> None:
        if self._timeline is None:
            self._start, self.recalled = (robot_in_map, covariance), None
        else:
            self.place(robot_in_map, covariance, stamp, "pose_set", "pose set to")

    def forget(self) -> None:
        self._start, self.recalled, self.has_pose = None, None, False
        self._forget_clues()

    def place(
        self, robot_in_map: Pose, covariance: Matrix, stamp: int | None, kind: str, wording: str
    ) -> None:
        assert self._timeline is not None
        self._timeline.place(robot_in_map, covariance, stamp)
        self.has_pose = True
        self._slip.forget()
        self._fixes.pose_was_set(self._timeline.odometry.newest)
        self._forget_clues()
        self._events.note(kind, "{} x {:.2f}, y {:.2f}, yaw {:.2f}".format(wording, *robot_in_map))
        self._on_placed(kind)

    def remember(self, view: View, outcomes: Sequence[Outcome]) -> None:
        """Keep a detection's outcomes as clues to the pose."""
        assert self.relocalizer is not None
        was_lost = self.is_lost
        self.relocalizer.remember(view, outcomes, self._suspects.offsets)
        if self.has_pose and self.is_lost and not was_lost:
            self._events.note("lost", "several landmarks contradict the pose, so the search is on")

    def recover(self, estimate: Estimate | None) -> bool:
        """Take a step of any search that is on. Returns whether it changed the estimate."""
        tracked, relocalizer = estimate if self.has_pose else None, self.relocalizer
        assert relocalizer is not None
        if tracked and not relocalizer.is_needed:
            return False
        was_confirmed = self._belief.is_pose_confirmed
        found = relocalizer.step(tracked and tracked.robot_in_map)
        if self._belief.is_pose_confirmed and not was_confirmed:
            self._events.note("confirmed", "mapped landmarks confirm the pose, so mapping goes on")
        if found:
            robot_in_map, covariance, basis = found
            kind = "relocalized" if tracked else "localized"
            source = f" from tag {basis.clue.id:.40} alone," if basis else ""
            self.place(robot_in_map, covariance, None, kind, f"{kind}{source} at")
            if basis and self.relocalizer:
                self.relocalizer.rest_on(basis)
        elif tracked and relocalizer.is_stuck():
            wording = "the only landmark in view keeps disagreeing, so the gate was widened at"
            self.place(tracked.robot_in_map, tracked.covariance, None, "gate_widened", wording)
        else:
            return False
        return True

    def _forget_clues(self, hint: Pose | None = None) -> None:
        if self._timeline is not None:
            self.relocalizer = Relocalizer(
                self._belief, self._timeline.odometry, self._get_map, self._fixes, hint
            )
            self._suspects.pose_was_wrong()
