"""Searches the map when there is no pose, or reason to doubt it. What it finds become rivals."""

from collections.abc import Generator, Sequence
from math import log
from statistics import median_low
from typing import NamedTuple

import numpy as np

from ..core.layout import X, Y
from ..core.records import SECOND
from ..filters.gaussian import Matrix, symmetrized
from ..geometry.se2 import Pose
from ..tracking.belief import Belief
from ..tracking.timeline import Timeline
from .clues import STEADY, Clue, Odometer, change_point, count_objects
from .constellation import Atlas, Constellation
from .contest import MARGIN, SURE
from .doubt import CARRIED_OFF, Doubt
from .evidence import Ledger, Odds
from .fixes import Fixes
from .lone_tag import lone_landmark, lone_tag
from .rival import FROM_AFAR, Cause, Rival, is_within
from .search import Hypothesis, Prior, search

_BETWEEN_SEARCHES = SECOND // 4  # Sooner, the clues would be the same.
_LONGEST_PAUSE = 16 * SECOND  # Between searches that keep upholding the pose.
_MOST_CLUES_SEARCHED = 24  # Comparing them costs the square of their number.
#: Of the steady objects. Where so many match nothing, another pose might explain them all.
_UNEXPLAINED_SHARE = 0.25
_WRONG_ALL_ALONG = log(0.05)  # The log odds of that, before the search.
_ON_PROBATION, _RIGHT_MAP = log(0.4), log(10)
_FACE_FITS = log(25)  # A face agrees with a pose by chance that seldom.
_NEAR = np.diag((0.06, 0.06, 0.03)) ** 2  # By which refining moves a pose that is right.
_VAGUE = 2.0  # Square metres of variance, at which one sighting no longer names its landmark.
_SAME_POSE = 16.0  # Squared deviations.
#: A robot that nobody moved is this near to where its last run ended (m, m, rad).
_UNMOVED = (0.1, 0.1, 0.07)


class _Attempt(NamedTuple):
    steps: Generator[None, None, list[Hypothesis]]
    seen: Constellation
    robot_in_path: Pose
    odometer: Odometer
    tracked: Pose | None
    #: Whether it looks only within the doubt of a pose that is too vague to match from.
    is_narrowing: bool
    since: int
    #: Whether most of its clues fit the pose.
    is_routine: bool


class Relocalizer:
    def __init__(
        self, belief: Belief, timeline: Timeline, doubt: Doubt, fixes: Fixes, hint: Pose | None
    ) -> None:
        """`hint` is where the robot may have been when its odometry began."""
        self._belief, self._timeline, self._odometry = belief, timeline, timeline.odometry
        self._doubt, self._contest, self._fixes, self._hint = doubt, doubt.contest, fixes, hint
        self._atlas: Atlas | None = None
        self._attempt: _Attempt | None = None
        self._next_attempt = self._next_check = self._odometry.oldest
        self._pause = _BETWEEN_SEARCHES
        self._on_probation_since: int | None = None
        self._newest_searched: tuple[Clue, int] | None = None
        self._paths_in_map: list[Pose] = []
        #: The tag whose orientation the leader's pose was taken from, until another checks it.
        self.basis: str | None = None

    def hypotheses(self) -> list[Pose]:
        """The poses that the last search could not choose among, as of the newest odometry."""
        robot_in_path = self._odometry.pose_at(self._odometry.newest)
        return [path_in_map.compose(robot_in_path) for path_in_map in self._paths_in_map]

    def start_afresh(self, winner: Rival) -> None:
        """A pose that was found is on probation: later sightings may yet favour its twin."""
        self._attempt, self._paths_in_map, self.basis = None, [], winner.basis
        self._pause, self._on_probation_since = _BETWEEN_SEARCHES, winner.odds.since
        self._next_check = self._odometry.newest + 2 * _BETWEEN_SEARCHES

    def step(self) -> bool:
        """A bounded piece of the search. Returns whether one has just ended."""
        if self._attempt and self._attempt.is_routine and self._contest.is_lost:
            self._attempt = None  # Its clues are from before whatever has happened.
        if self._attempt is None:
            self._attempt = self._begin()
        if (attempt := self._attempt) is None:
            return False
        try:
            next(attempt.steps)
        except StopIteration as finished:
            self._attempt, now = None, self._doubt.odometer(self._odometry.newest)
            # As long again as it took, so that searching never takes over the processor.
            took = now.stamp - attempt.odometer.stamp
            self._next_attempt = now.stamp + max(took, _BETWEEN_SEARCHES)
            self._propose(finished.value, attempt, now)
            return True
        return False

    def _begin(self) -> _Attempt | None:
        clues, stamp = self._doubt.memory.clues, self._odometry.newest
        newest = (clues[-1], self._doubt.echoes.count) if clues else None
        if newest in (None, self._newest_searched) or stamp < self._next_attempt:
            return None
        self._newest_searched = newest
        if (since := self._urgent_since()) is None and (since := self._due_since(stamp)) is None:
            return None
        if not len(landmarks := self._belief.snapshot()):
            return None
        if self._atlas is None or self._atlas.landmarks is not landmarks:
            self._atlas = Atlas(landmarks)
        clues = [
            clue
            for clue in reversed(clues)
            if clue.odometer.stamp >= since
            and (clue.id is None or (landmarks.match(clue.id) is not None and not clue.is_excused))
        ]
        if not (clues := sorted(clues, key=lambda clue: clue.hits < STEADY)[:_MOST_CLUES_SEARCHED]):
            return None
        now, robot_in_path = self._doubt.odometer(stamp), self._odometry.pose_at(stamp)
        seen = Constellation(
            self._atlas, clues, robot_in_path, now, self._belief, self._doubt.unmapped_share
        )
        tracked, area, is_narrowing = None, self._fixes.area(), False
        if self._contest.has_leader:
            tracked, covariance = self._timeline.current()
            if is_narrowing := self._is_vague and not any(clue.fits or clue.id for clue in clues):
                area = Prior(tracked, np.sqrt(covariance.diagonal()))
        steps = search(seen, self._hinted(now), area, tracked)
        is_routine = 2 * sum(clue.fits is True for clue in clues) > len(clues)
        is_routine &= not self._contest.is_lost
        return _Attempt(steps, seen, robot_in_path, now, tracked, is_narrowing, since, is_routine)

    def _urgent_since(self) -> int | None:
        """From when to take the clues, if the pose is in doubt."""
        contest, clues = self._contest, self._doubt.memory.clues
        can_check = self.basis is not None and count_objects(clues) > 1
        if can_check or not (contest.has_leader and self._belief.is_pose_confirmed):
            return 0
        is_growing = self._doubt.since is not None and contest.weight_of_elsewhere > CARRIED_OFF - 2
        return change_point(clues) if is_growing or contest.is_lost else None

    def _due_since(self, stamp: int) -> int | None:
        """Likewise if it is only due for a check. Each one that upholds it doubles the pause."""
        if stamp < self._next_check:
            return None
        if self._pause >= _LONGEST_PAUSE and self._contest.shares()[0] > SURE:
            self._on_probation_since = None
        steady = [clue for clue in self._doubt.memory.clues if clue.hits >= STEADY]
        unexplained = [c for c in steady if c.fits is False and not (c.id and c.is_excused)]
        if self._is_vague:
            unexplained = [clue for clue in steady if not (clue.fits or clue.id)]
        if self._on_probation_since is not None:
            since = self._on_probation_since
        elif count_objects(unexplained) >= max(2, _UNEXPLAINED_SHARE * count_objects(steady)):
            since = median_low(
                c.misfit_since if c.misfits else c.odometer.stamp for c in unexplained
            )
        else:
            self._pause, self._next_check = _BETWEEN_SEARCHES, stamp + _BETWEEN_SEARCHES
            return None
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        self._next_check = stamp + self._pause
        return since if self._belief.is_complete else None

    @property
    def _is_vague(self) -> bool:
        covariance = self._belief.robot.covariance
        return covariance.item(X, X) + covariance.item(Y, Y) > _VAGUE and not self._contest.is_lost

    def _hinted(self, now: Odometer) -> Prior | None:
        if self._hint is None or (self._contest.has_leader and self._on_probation_since is None):
            return None
        position_sd, heading_sd = now.drift_since(Odometer(0, 0, 0), self._belief.settings.odometry)
        deviations = np.hypot(_UNMOVED, (position_sd, position_sd, heading_sd))
        return Prior(self._hint.compose(self._odometry.pose_at(now.stamp)), deviations)

    def _propose(self, hypotheses: list[Hypothesis], attempt: _Attempt, now: Odometer) -> None:
        contest, path_in_robot = self._contest, attempt.robot_in_path.inverse()
        self._paths_in_map = [each.robot_in_map.compose(path_in_robot) for each in hypotheses]
        slack, level = self._slack(attempt.odometer, now), self._level(hypotheses, attempt)
        # The search scores them all on the same clues, so a rival of long standing has no edge.
        earlier = [each for each in contest.rivals if each.cause == "found" and not each.basis]
        contest.rivals = [each for each in contest.rivals if each not in earlier]
        contest.is_crowded = False
        for each, pose in zip(hypotheses, self.hypotheses(), strict=True):
            covariance, weight = symmetrized(each.covariance + slack), level + each.log_odds
            if not attempt.is_narrowing and self._is_followed(pose, covariance):
                continue
            if not each.is_sharp or weight < contest.best_weight - 3 * MARGIN:
                contest.leave_unfollowed(weight)
                continue
            odds = self._odds(weight, each.robot_in_map, attempt)
            if rival := next((r for r in earlier if _holds(r.timeline, pose, covariance)), None):
                earlier.remove(rival)
                rival.odds = odds
                contest.enter(rival)
            else:
                self._enter("match" if attempt.is_narrowing else "found", pose, covariance, odds)
        if contest.winner(attempt.tracked) is None and (
            self._doubt.since is not None or not contest.has_leader
        ):
            self._from_one_tag(hypotheses, attempt, level, now)

    def _is_followed(self, pose: Pose, covariance: Matrix) -> bool:
        """By the leader, or by a rival that needed no search to get there."""
        contest = self._contest
        local = [each.timeline for each in contest.rivals if each.cause not in FROM_AFAR]
        if contest.has_leader and not contest.is_lost:
            local.append(self._timeline)
        return any(_holds(each, pose, covariance) for each in local)

    def _level(self, hypotheses: Sequence[Hypothesis], attempt: _Attempt) -> float:
        """The weight of a pose that these clues speak neither for nor against."""
        contest, tracked = self._contest, attempt.tracked
        # Among tags the search misses no pose, so elsewhere is left with a wrong map. That is
        # unlikely, unless the last pose on it came to nothing.
        has_failed = tracked is not None and any(not each.since for each in contest.elsewhere)
        are_tags = all(clue.id for clue in attempt.seen.clues)
        on_this_map = _RIGHT_MAP if are_tags and not has_failed else 0.0
        if tracked is None or attempt.is_narrowing:
            return on_this_map
        # Refined as the others were, or any twin of it would seem to fit better.
        near = [h for h in hypotheses if is_within(h.robot_in_map, tracked, _NEAR, _SAME_POSE)]
        evidence = sum(attempt.seen.evidence_at(tracked).values())
        evidence = max([evidence, *(each.evidence for each in near)])
        is_given = self._doubt.since is None or not self._belief.is_pose_confirmed
        prior = _WRONG_ALL_ALONG if is_given or self.basis else CARRIED_OFF
        if near and self._on_probation_since is not None:
            prior, evidence = _ON_PROBATION, near[0].log_odds  # It was found as they are.
        return max(prior - evidence + contest.impatience, contest.weight_of_elsewhere + on_this_map)

    def _from_one_tag(
        self, hypotheses: Sequence[Hypothesis], attempt: _Attempt, level: float, now: Odometer
    ) -> None:
        """Its face tells what its position cannot. Nowhere else on the map is it seen so."""
        contest = self._contest
        clues = [clue for clue in reversed(attempt.seen.clues) if clue.id and clue.hits >= STEADY]
        explained = {clue.id for each in hypotheses[:1] for clue in each.explains}
        if count_objects(clues) > 1 and not all(clue.id in explained for clue in clues):
            return  # One tag cannot say which is wrong.
        clues = [clue for clue in clues if not clue.fits]
        robot_in_path, echoes = self._odometry.pose_at(now.stamp), self._doubt.echoes
        if (found := lone_tag(self._belief, clues, robot_in_path)) is None and clues:
            echoes.forget_before(self._doubt.since or 0)
            found = lone_landmark(self._belief, clues[-1], echoes, robot_in_path)
        if found is None:
            return
        self._paths_in_map = found.paths_in_map
        if not found.is_sharp:
            return
        contest.is_crowded = False
        covariance = found.covariance + self._slack(found.clue.odometer, now)
        weight = level + max([0.0, *(each.log_odds for each in hypotheses)])
        if len(explained) > 1:
            weight += _FACE_FITS
        elif contest.has_leader:
            weight = contest.weight_of_elsewhere
        else:
            weight = MARGIN + 1
        for rival in [r for r in contest.rivals if r.cause == "found"]:
            if _holds(rival.timeline, found.robot_in_map, covariance):
                if rival.basis is not None:
                    return
                contest.rivals.remove(rival)
        for latest in contest.elsewhere[-1:]:
            latest.prior -= max(contest.weight(latest) - weight + MARGIN + 1, 0.0)
        odds = Odds(weight - contest.impatience, attempt.since)
        odds.own.take_as_counted(keys := [clue.key for clue in attempt.seen.clues])
        odds.leaders.take_as_counted(keys)
        self._enter("found", found.robot_in_map, covariance, odds).basis = found.clue.id

    def _odds(self, weight: float, robot_in_map: Pose, attempt: _Attempt) -> Odds:
        seen, tracked = attempt.seen, attempt.tracked
        leaders = seen.evidence_at(tracked) if tracked and not attempt.is_narrowing else None
        own, prior = seen.evidence_at(robot_in_map), weight - self._contest.impatience
        return Odds(prior, attempt.since, Ledger(own), Ledger(leaders))

    def _enter(self, cause: Cause, pose: Pose, covariance: Matrix, odds: Odds) -> Rival:
        rival = self._doubt.fork(cause, odds)
        rival.timeline.place(pose, covariance, None)
        self._contest.enter(rival)
        return rival

    def _slack(self, then: Odometer, now: Odometer) -> Matrix:
        """A little more than the drift, since the filter will see the same errors again."""
        position_sd, heading_sd = now.drift_since(then, self._belief.settings.odometry)
        return np.diag((position_sd + 0.05, position_sd + 0.05, heading_sd + 0.03)) ** 2


def _holds(timeline: Timeline, pose: Pose, covariance: Matrix) -> bool:
    """Whether this filter already follows that pose."""
    own, spread = timeline.current()
    return is_within(own, pose, spread + covariance, _SAME_POSE / 2)
