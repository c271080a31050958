"""Whether the robot has a pose, and how it gets one: given, resumed after a crash, or won."""

from collections.abc import Callable

from ..core.events import Events
from ..core.records import Odometry
from ..filters.gaussian import Matrix
from ..geometry.se2 import Pose
from ..health.suspects import Suspects
from ..recovery.bank import SURE
from ..recovery.checkpoint import Checkpoint, EarlierRun
from ..recovery.clues import STEADY, count_objects
from ..recovery.doubt import Doubt
from ..recovery.fixes import Fixes
from ..recovery.forks import FAR, fork
from ..recovery.relocalizer import Relocalizer
from ..recovery.rival import FROM_AFAR, Rival
from ..sensors.view import View
from ..tracking.association import Association
from ..tracking.belief import Belief
from ..tracking.slip import SlipWatch
from ..tracking.timeline import Timeline

_EVEN_SPREAD = 0.35  # The deviation of a place anywhere on the map, over its side.
_WORDING = {
    "slip": ("pose_corrected", "the landmarks show slip or a nudge, so the pose moved to"),
    "match": ("matched_anew", "other matches fit the sightings better, so the pose moved to"),
    "rough map": ("rough_map", "the map is less exact than it claims, which is allowed for at"),
}


class Placement:
    def __init__(
        self,
        belief: Belief,
        fixes: Fixes,
        events: Events,
        start: tuple[Pose, Matrix] | None,
        on_placed: Callable[[str], None],
    ) -> None:
        self._belief, self._fixes, self._events = belief, fixes, events
        self._start, self._on_placed = start, on_placed
        self.has_pose = self.is_lost = False
        self.recalled: EarlierRun | None = None
        # These begin with the first odometry message.
        self.doubt: Doubt
        self._relocalizer: Relocalizer
        self._timeline: Timeline | None = None
        self._slip: SlipWatch
        self._suspects: Suspects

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
        self._forget_clues()
        self._announce(robot_in_map, kind, wording)

    def hypotheses(self) -> list[Pose]:
        is_unsure = self._timeline is not None and (self.is_lost or not self.has_pose)
        return self._relocalizer.hypotheses() if is_unsure else []

    def covering_rivals(self, robot_in_map: Pose, covariance: Matrix) -> Matrix:
        if not self.doubt.bank.is_open:
            return covariance
        width = min(max(_EVEN_SPREAD * self._belief.sides.max(), FAR), self._fixes.reach())
        return self.doubt.bank.covering(robot_in_map, covariance, width)

    def weigh(self, view: View, association: Association) -> None:
        """Score every hypothesis on a detection that the leader has judged."""
        self.doubt.weigh(view, association, self._suspects.offsets)
        self._decide()

    def recover(self) -> None:
        """Take a step of any search that is on."""
        if self._relocalizer.step():
            self._decide()
            self._confirm()

    def work_ahead(self) -> None:
        if self._timeline is not None:
            self._relocalizer.work_ahead()

    def _decide(self) -> None:
        bank, was_lost = self.doubt.bank, self.is_lost
        if bank.rivals and self._timeline is not None:
            leader = self._timeline.current()[0] if self.has_pose else None
            if (winner := bank.winner(leader)) is not None:
                self._promote(winner)
        self.is_lost = bank.is_lost
        if self.is_lost and not was_lost:
            self._events.note("lost", "the landmarks contradict the pose, so the search is on")

    def _promote(self, winner: Rival) -> None:
        assert self._timeline is not None
        belief, timeline, had_pose = self._belief, self._timeline, self.has_pose
        is_from_afar = winner.cause in FROM_AFAR
        former = fork(belief, timeline, "former" if is_from_afar else winner.cause, winner.odds)
        self.doubt.bank.promote(winner, former if had_pose else None)
        robot_in_map, covariance = winner.timeline.current()
        # One from afar may have run for long, while only the leader learnt from the gyro.
        if not is_from_afar and belief.adopt(winner.belief):
            timeline.adopt(winner.timeline)
        else:
            timeline.place(robot_in_map, covariance, None)
        self.has_pose = True
        self.doubt.start_afresh()
        self._suspects.pose_was_wrong()
        if is_from_afar:
            if (basis := self._relocalizer.schedule.basis) is not None:
                belief.tags.orientations.drop(basis)
            belief.noise.map_error = 0.0  # It may have been an excuse for the wrong pose.
            belief.is_pose_confirmed = belief.is_complete or winner.basis is None
            kind = "relocalized" if had_pose else "localized"
            source = f" from tag {winner.basis:.40} alone," if winner.basis else ""
            self._announce(robot_in_map, kind, f"{kind}{source} at")
        else:
            self._announce(robot_in_map, *_WORDING[winner.cause])
        if winner.cause != "match":
            self._relocalizer.start_afresh(winner)

    def _confirm(self) -> None:
        """A search has just had its chance to find a better pose."""
        belief, bank = self._belief, self.doubt.bank
        if not self.has_pose or bank.shares()[0] < SURE:
            return
        agreeing = count_objects(
            [c for c in self.doubt.memory.clues if c.fits and c.hits >= STEADY]
        )
        if agreeing > 1:
            self._relocalizer.schedule.basis = None
        if belief.is_pose_confirmed:
            return
        # One or two landmarks may never refute elsewhere. It is enough that all of them agree.
        if (agreeing > 1 and not bank.elsewhere) or len(belief.snapshot()) <= min(agreeing, 2):
            belief.is_pose_confirmed = True
            self._events.note("confirmed", "mapped landmarks confirm the pose, so mapping goes on")

    def _announce(self, robot_in_map: Pose, kind: str, wording: str) -> None:
        assert self._timeline is not None
        self._slip.forget()
        self._fixes.pose_was_set(self._timeline.odometry.newest)
        self._events.note(kind, "{} x {:.2f}, y {:.2f}, yaw {:.2f}".format(wording, *robot_in_map))
        self._on_placed(kind)

    def _forget_clues(self, hint: Pose | None = None) -> None:
        if (timeline := self._timeline) is not None:
            self.doubt, self.is_lost = Doubt(self._belief, timeline, self.has_pose), False
            self._relocalizer = Relocalizer(self._belief, timeline, self.doubt, self._fixes, hint)
            self._suspects.pose_was_wrong()
