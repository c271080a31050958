"""Watches every sighting, and searches the map when there is no pose or good reason to doubt it."""

from collections.abc import Callable, Collection, Generator, Sequence
from dataclasses import replace
from math import dist, pi
from typing import NamedTuple

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..core.layout import POSE
from ..core.records import SECOND
from ..filters import chi_square_gate
from ..filters.gaussian import Matrix, symmetrized
from ..geometry.se2 import Pose
from ..motion.odometry_buffer import OdometryBuffer
from ..motion.spaces import ADDITIVE
from ..sensors.kind import TYPICAL_RANGE
from ..sensors.view import View
from ..tracking.belief import Belief
from ..tracking.update import Outcome
from .clues import STEADY, Clue, Memory, Odometer, clues_from
from .constellation import Atlas, Constellation
from .doubt import Doubt, count_objects
from .fixes import Fixes
from .lone_tag import Basis, lone_tag
from .search import SLIP, Hypothesis, Prior, certain, search

_BETWEEN_SEARCHES = SECOND // 4  # Sooner, the clues would be the same.
_MOST_CLUES_SEARCHED = 24  # Comparing them costs the square of their number.
#: With one landmark against it, the pose is given up after this long and this far.
_STUBBORN_TIME, _STUBBORN_METRES = 20 * SECOND, 3.0
#: SLAM without ids cannot tell a kidnap from new ground, unless a search finds it soon.
_NEW_GROUND_AFTER = 3 * SECOND
_SMALL_MISS = 0.5  # Metres. Slip explains that much, so it calls for no leap.
#: A robot that nobody moved is this near to where its last run ended (m, m, rad).
_UNMOVED = (0.1, 0.1, 0.07)


class Found(NamedTuple):
    robot_in_map: Pose
    covariance: Matrix
    #: Set where it rests on one tag's orientation.
    basis: Basis | None = None


class _Attempt(NamedTuple):
    steps: Generator[None, None, list[Hypothesis]]
    robot_in_path: Pose
    odometer: Odometer


class Relocalizer:
    def __init__(
        self,
        belief: Belief,
        odometry: OdometryBuffer,
        get_map: Callable[[], LandmarkMap],
        fixes: Fixes,
        hint: Pose | None = None,
    ) -> None:
        """`hint` is where the robot may have been when its odometry began."""
        self._hint, self._fixes = hint, fixes
        self._belief, self._odometry, self._get_map = belief, odometry, get_map
        self._memory = Memory()
        self._atlas: Atlas | None = None
        self._attempt: _Attempt | None = None
        self._next_attempt: int | None = None
        self._has_news = False
        self._doubted_from: Odometer | None = None
        self._paths_in_map: list[Pose] = []
        self._basis: Basis | None = None
        self.doubt: Doubt | None = None

    @property
    def is_lost(self) -> bool:
        return self.doubt is not None and self.doubt.is_grave

    def hypotheses(self) -> list[Pose]:
        """The poses that the last search could not choose among, as of the newest odometry."""
        robot_in_path = self._odometry.pose_at(self._odometry.newest)
        return [path_in_map.compose(robot_in_path) for path_in_map in self._paths_in_map]

    @property
    def is_needed(self) -> bool:
        """Whether the pose that is being tracked calls for a search."""
        can_check = self._basis is not None and count_objects(self._memory.clues) > 1
        is_unsettled = self.doubt is not None or not self._belief.is_pose_confirmed
        return is_unsettled or can_check or self._is_too_vague

    @property
    def _is_too_vague(self) -> bool:
        """Whether objects without ids are in view that the pose from fixes cannot tell apart."""
        return self._belief.is_vague and any(map(_is_open, self._memory.clues))

    @property
    def _is_confirmed(self) -> bool:
        return self._belief.is_pose_confirmed and self._basis is None

    def rest_on(self, basis: Basis) -> None:
        """The pose was taken from one tag, and holds until another tag's position checks it."""
        self._basis = basis
        self._memory.add(replace(basis.clue, fits=None, misfits=0), self._belief.settings.odometry)
        self._belief.is_pose_confirmed = self._belief.is_complete

    def extra_covariance(self) -> Matrix | None:
        """What must be added to the filter's own for the published one to be honest."""
        if self.doubt is None or (self.doubt.in_favour and not self.is_lost):
            return self._basis and self._basis.rival_covariance
        miss = max(clue.miss for clue in self.doubt.against)
        if not self.is_lost:
            return self._covering_the_misses(self.doubt) if miss else None
        width = max(miss, 2.0, 0.3 * self._atlas.sides.max() if self._atlas else 0.0)
        width = min(width, self._fixes.reach())
        return np.diag((width, width, pi / 2)) ** 2

    def backs_pose(self, since: int) -> bool | None:
        """Whether landmarks have agreed with it since then. None if they contradict it."""
        if (doubt := self.doubt) and (doubt.is_grave or doubt.is_unopposed_without_ids):
            return None
        clues = self._memory.clues
        agreeing = [c for c in clues if c.fits and c.hits >= STEADY and c.odometer.stamp >= since]
        # A wrong pose will find one landmark without an id that fits.
        return len(agreeing) > 1 or any(clue.id for clue in agreeing)

    def remember(self, view: View, outcomes: Sequence[Outcome], suspects: Collection[str]) -> None:
        noise = self._belief.settings.odometry
        odometer, robot_in_path = self._odometer(view.moment), self._odometry.pose_at(view.moment)
        for clue in clues_from(outcomes, view, self._belief.robot, robot_in_path, odometer):
            self._memory.add(clue, noise)
            self._has_news = True
        self._memory.forget_stale(odometer, noise)
        self._judge(odometer, suspects)

    def step(self, last_known: Pose | None) -> Found | None:
        """A bounded piece of the search."""
        if self._attempt is None:
            self._attempt = self._begin(last_known)
        if (attempt := self._attempt) is None:
            return None
        try:
            return next(attempt.steps)
        except StopIteration as finished:
            self._attempt, now = None, self._odometer(self._odometry.newest)
            # As long again as it took, so that searching never takes over the processor.
            self._next_attempt = now.stamp + max(
                now.stamp - attempt.odometer.stamp, _BETWEEN_SEARCHES
            )
            return self._conclude(finished.value, attempt, now, last_known)

    def is_stuck(self) -> bool:
        """Whether a lone landmark has contradicted the pose for too long to be ignored."""
        if self.doubt is None or self._doubted_from is None or self.doubt.in_favour or self.is_lost:
            return False
        now, then = self._odometer(self._odometry.newest), self._doubted_from
        return (
            now.stamp - then.stamp > _STUBBORN_TIME and now.metres - then.metres > _STUBBORN_METRES
        )

    @staticmethod
    def _covering_the_misses(doubt: Doubt) -> Matrix:
        miss = max(clue.miss for clue in doubt.against)
        distance = min(clue.readings[0] or TYPICAL_RANGE for clue in doubt.against)
        return np.diag((miss, miss, min(miss / distance, pi / 2))) ** 2

    def _judge(self, now: Odometer, suspects: Collection[str]) -> None:
        doubt = Doubt.of(self._memory.clues, suspects)
        if doubt is not None and self._is_new_ground(doubt, now):
            for clue in doubt.against:
                clue.misfits = -STEADY  # Time enough for SLAM to confirm them.
            doubt = None
        if doubt is not None and doubt.is_outvoted:
            for clue in doubt.against:
                clue.misfits = 0
            doubt = None
        if doubt is None and self.doubt is not None and self._is_confirmed:
            self._attempt, self._paths_in_map = None, []
        self._doubted_from = doubt and (self._doubted_from or now)
        self.doubt = doubt

    def _is_new_ground(self, doubt: Doubt, now: Odometer) -> bool:
        if self._belief.is_complete or any(clue.id for clue in doubt.against):
            return False
        has_waited = now.stamp - doubt.since > _NEW_GROUND_AFTER
        return bool(doubt.in_favour) or has_waited or not self._belief.can_be_searched()

    def _begin(self, last_known: Pose | None) -> _Attempt | None:
        now = self._odometer(self._odometry.newest)
        if not self._has_news or now.stamp < (self._next_attempt or now.stamp):
            return None
        self._has_news = False
        if not len(landmarks := self._get_map()):
            return None
        if self._atlas is None or self._atlas.landmarks is not landmarks:
            self._atlas = Atlas(landmarks, self._belief.is_complete)
        # What was seen before the doubt arose may have been seen from somewhere else.
        has_held = last_known is not None and self._is_confirmed and not self._is_too_vague
        clues = [
            clue
            for clue in reversed(self._memory.clues)
            if (not has_held or self.doubt is None or clue.odometer.stamp >= self.doubt.since)
            and (clue.id is None or landmarks.match(clue.id) is not None)
        ]
        clues = sorted(clues, key=lambda clue: clue.hits < STEADY)[:_MOST_CLUES_SEARCHED]
        if not clues:
            return None
        robot_in_path = self._odometry.pose_at(now.stamp)
        seen = Constellation(self._atlas, clues, robot_in_path, now, self._belief.settings.odometry)
        steps = search(seen, self._prior(last_known, now), self._fixes.area())
        return _Attempt(steps, robot_in_path, now)

    def _prior(self, last_known: Pose | None, now: Odometer) -> Prior | None:
        if last_known is not None:
            own = np.sqrt(self._belief.robot.covariance.diagonal()[POSE]) * self._belief.is_vague
            return Prior(last_known, np.hypot(SLIP, own))
        if self._hint is None:
            return None
        position_sd, heading_sd = now.drift_since(Odometer(0, 0, 0), self._belief.settings.odometry)
        deviations = np.hypot(_UNMOVED, (position_sd, position_sd, heading_sd))
        return Prior(self._hint.compose(self._odometry.pose_at(now.stamp)), deviations)

    def _conclude(
        self,
        hypotheses: list[Hypothesis],
        attempt: _Attempt,
        now: Odometer,
        last_known: Pose | None,
    ) -> Found | None:
        path_in_robot = attempt.robot_in_path.inverse()
        self._paths_in_map = [each.robot_in_map.compose(path_in_robot) for each in hypotheses]
        best = certain(hypotheses)
        if last_known is not None and not self._is_confirmed and self._confirms(last_known, best):
            self._belief.is_pose_confirmed, self._basis = True, None
            return None
        if best is None:
            return self._from_one_tag(hypotheses, now, last_known)
        self._blame_basis()
        if last_known and self._belief.is_vague and not self.is_lost:
            return self._sharpened(best, self._slack(attempt.odometer, now))
        if not self._is_confirmed:
            last_known = None  # It has shown nothing, so a better pose need not argue with it.
        # Against a tracked pose, it must explain more than one moved tag could.
        mended = count_objects([clue for clue in best.explains if clue.fits is False])
        if last_known and mended < 2 and not (mended and count_objects(best.explains) > 2):
            return None
        covariance = best.covariance + self._slack(attempt.odometer, now)
        found, covariance = self.hypotheses()[0], symmetrized(covariance)
        if last_known is not None and self.doubt is not None:
            # Small misses in a tight cluster may point far away. They need a nudge, not a leap.
            miss = max(clue.miss for clue in self.doubt.against)
            if 0 < miss < _SMALL_MISS or 0 < 2 * miss < dist(found[:2], last_known[:2]):
                return Found(last_known, self._covering_the_misses(self.doubt))
            offset = ADDITIVE.minus(np.array(found), np.array(last_known))
            # Within its own doubt of the tracked pose, all it shows is that the gate was too tight.
            if offset @ np.linalg.solve(covariance, offset) < chi_square_gate(0.99, 3):
                return Found(last_known, covariance + np.outer(offset, offset))
        return Found(found, covariance)

    def _sharpened(self, best: Hypothesis, slack: Matrix) -> Found | None:
        """A vague pose is not wrong, so only a sharper one replaces it."""
        covariance, tracked = symmetrized(best.covariance + slack), self._belief.robot.covariance
        is_sharper = covariance[:2, :2].trace() < tracked[:2, :2].trace() / 2
        return Found(self.hypotheses()[0], covariance) if is_sharper else None

    def _from_one_tag(
        self, hypotheses: Sequence[Hypothesis], now: Odometer, tracked: Pose | None
    ) -> Found | None:
        clues = [clue for clue in self._memory.clues if clue.id and clue.hits >= STEADY]
        explained = {clue.id for each in hypotheses[:1] for clue in each.explains}
        is_alone, agree = count_objects(clues) < 2, all(clue.id in explained for clue in clues)
        # Two tags' positions and the second one's face outweigh the first one's face.
        is_outvoted = self._basis is not None and agree and not is_alone
        if tracked is None:
            if not (is_alone or agree):
                return None  # One tag cannot say which is wrong.
        elif (
            self.doubt
            and self._doubted_from
            and (is_outvoted or self.doubt.is_lone(self._doubted_from, now))
        ):
            clues = self.doubt.against
        else:
            return None
        robot_in_path = self._odometry.pose_at(now.stamp)
        if (found := lone_tag(self._belief, clues, robot_in_path)) is None:
            return None
        self._paths_in_map = found.paths_in_map
        if (basis := found.basis(tracked, self._basis)) is None:
            return None
        if is_outvoted:
            self._blame_basis()
        covariance = found.covariance + self._slack(basis.clue.odometer, now)
        return Found(found.robot_in_map, covariance, basis)

    def _blame_basis(self) -> None:
        if self._basis is not None and self._basis.clue.id is not None:
            self._belief.tags.orientations.drop(self._basis.clue.id)

    def _slack(self, then: Odometer, now: Odometer) -> Matrix:
        """A little more than the drift, since the filter will see the same errors again."""
        position_sd, heading_sd = now.drift_since(then, self._belief.settings.odometry)
        return np.diag((position_sd + 0.05, position_sd + 0.05, heading_sd + 0.03)) ** 2

    def _confirms(self, tracked: Pose, best: Hypothesis | None) -> bool:
        """Counting matches would not do: without ids, a wrong pose finds a few sooner or later."""
        if best is not None:
            offset = ADDITIVE.minus(np.array(self.hypotheses()[0]), np.array(tracked))
            return bool(offset @ np.linalg.solve(best.covariance + np.diag(SLIP**2), offset) < 1.0)
        # One or two landmarks may never fix a pose. It is enough that all of them agree.
        agreeing = [clue for clue in self._memory.clues if clue.fits and clue.hits >= STEADY]
        return len(self._get_map()) <= min(count_objects(agreeing), 2)

    def _odometer(self, stamp: int) -> Odometer:
        return Odometer(stamp, *self._odometry.totals_at(stamp))


def _is_open(clue: Clue) -> bool:
    return clue.id is None and clue.fits is None and clue.hits >= STEADY
