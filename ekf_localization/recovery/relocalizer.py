"""Searches the map when there is no pose, or reason to doubt it. What it finds become rivals."""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from ..core.stepwise import Stepwise
from ..filters.gaussian import Matrix, symmetrized
from ..geometry.se2 import Pose
from ..tracking.belief import Belief
from ..tracking.timeline import Timeline
from .bank import MARGIN
from .clues import STEADY, Clue, Odometer, count_objects
from .constellation import Atlas, Constellation
from .doubt import CARRIED_OFF, Doubt
from .evidence import Evidence, Odds
from .fixes import Fixes
from .forks import fork
from .lone_tag import lone_landmark, lone_tag
from .rival import FROM_AFAR, Cause, Rival, is_within
from .schedule import BETWEEN_SEARCHES, Schedule
from .search import Hypothesis, Prior, search

_MOST_CLUES_SEARCHED = 24  # Comparing them costs the square of their number.
_WRONG_ALL_ALONG = log(0.05)  # The log odds of that for a given pose, before the search.
_RIGHT_MAP = log(10)  # That the map is of this place.
_FACE_FITS = log(25)  # A face agrees with a pose by chance that seldom.
_NEAR = np.diag((0.06, 0.06, 0.03)) ** 2  # By which refining moves a pose that is right.
_SAME_POSE = 16.0  # Squared deviations.
#: A robot that nobody moved is this near to where its last run ended (m, m, rad).
_UNMOVED = (0.1, 0.1, 0.07)


class _Attempt(NamedTuple):
    work: Stepwise[list[Hypothesis]]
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
        self._doubt, self._bank, self._fixes, self._hint = doubt, doubt.bank, fixes, hint
        self._atlas: Atlas | None = None
        self._attempt: _Attempt | None = None
        self.schedule, self._next_attempt = Schedule(belief, doubt), self._odometry.oldest
        self._newest_searched: tuple[Clue, int] | None = None
        self._paths_in_map: list[Pose] = []

    def hypotheses(self) -> list[Pose]:
        """The poses that the last search could not choose among, as of the newest odometry."""
        robot_in_path = self._odometry.pose_at(self._odometry.newest)
        return [path_in_map.compose(robot_in_path) for path_in_map in self._paths_in_map]

    def start_afresh(self, winner: Rival) -> None:
        self._attempt, self._paths_in_map = None, []
        self.schedule.begin_probation(winner, self._odometry.newest)

    def step(self) -> bool:
        """A bounded piece of the search. Returns whether one has just ended."""
        if self._attempt and self._attempt.is_routine and self._bank.is_lost:
            self._attempt = None  # Its clues are from before whatever has happened.
        if self._attempt is None:
            self._attempt = self._begin()
        if (attempt := self._attempt) is None or not attempt.work.step():
            return False
        self._attempt, now = None, self._doubt.odometer(self._odometry.newest)
        # As long again as it took, so that searching never takes over the processor.
        took = now.stamp - attempt.odometer.stamp
        self._next_attempt = now.stamp + max(took, BETWEEN_SEARCHES)
        self._propose(attempt.work.result, attempt, now)
        return True

    def work_ahead(self) -> None:
        if self._attempt is not None:
            self._attempt.work.work_ahead()

    def _begin(self) -> _Attempt | None:
        clues, stamp = self._doubt.memory.clues, self._odometry.newest
        if not clues or stamp < self._next_attempt:
            return None
        if (newest := (clues[-1], self._doubt.echoes.count)) == self._newest_searched:
            return None
        self._newest_searched = newest
        if (since := self.schedule.due_since(stamp)) is None:
            return None
        if not len(landmarks := self._belief.snapshot()):
            return None
        if self._atlas is None or self._atlas.landmarks is not landmarks:
            self._atlas = Atlas(landmarks)
        oldest = max(since, self._timeline.slipped_at)  # A slip breaks the path that clues lie on.
        clues = [
            clue
            for clue in reversed(clues)
            if clue.odometer.stamp >= oldest
            and (clue.id is None or (landmarks.match(clue.id) is not None and not clue.is_excused))
        ]
        if not (clues := sorted(clues, key=lambda clue: clue.hits < STEADY)[:_MOST_CLUES_SEARCHED]):
            return None
        now, robot_in_path = self._doubt.odometer(stamp), self._odometry.pose_at(stamp)
        seen = Constellation(
            self._atlas, clues, robot_in_path, now, self._belief, self._doubt.clutter.share
        )
        tracked, area, is_narrowing = None, self._fixes.area(), False
        if self._bank.has_leader:
            tracked, covariance = self._timeline.current()
            if is_narrowing := self.schedule.is_vague and not any(
                clue.fits or clue.id for clue in clues
            ):
                area = Prior(tracked, np.sqrt(covariance.diagonal()))
        work = Stepwise(search(seen, self._hinted(now), area, tracked))
        is_routine = 2 * sum(clue.fits is True for clue in clues) > len(clues)
        is_routine &= not self._bank.is_lost
        return _Attempt(work, seen, robot_in_path, now, tracked, is_narrowing, since, is_routine)

    def _hinted(self, now: Odometer) -> Prior | None:
        if self._hint is None or (self._bank.has_leader and self.schedule.probation_since is None):
            return None
        position_sd, heading_sd = now.drift_since(Odometer(0, 0, 0), self._belief.settings.odometry)
        deviations = np.hypot(_UNMOVED, (position_sd, position_sd, heading_sd))
        return Prior(self._hint.compose(self._odometry.pose_at(now.stamp)), deviations)

    def _propose(self, hypotheses: list[Hypothesis], attempt: _Attempt, now: Odometer) -> None:
        bank, path_in_robot = self._bank, attempt.robot_in_path.inverse()
        self._paths_in_map = [each.robot_in_map.compose(path_in_robot) for each in hypotheses]
        slack, level = self._slack(attempt.odometer, now), self._level(hypotheses, attempt)
        # The search scores them all on the same clues, so a rival of long standing has no edge.
        earlier = [each for each in bank.rivals if each.cause == "found" and not each.basis]
        bank.rivals = [each for each in bank.rivals if each not in earlier]
        bank.is_crowded = False
        for each, pose in zip(hypotheses, self.hypotheses(), strict=True):
            covariance, weight = symmetrized(each.covariance + slack), level + each.log_odds
            if not attempt.is_narrowing and self._is_followed(pose, covariance):
                continue
            if not each.is_sharp or weight < bank.best_weight - 3 * MARGIN:
                bank.leave_unfollowed(weight)
                continue
            odds = self._odds(weight, each.robot_in_map, attempt)
            if rival := next((r for r in earlier if _holds(r.timeline, pose, covariance)), None):
                earlier.remove(rival)
                rival.odds = odds
                bank.enter(rival)
            else:
                self._enter("match" if attempt.is_narrowing else "found", pose, covariance, odds)
        if bank.winner(attempt.tracked) is None and (
            self._doubt.since is not None or not bank.has_leader
        ):
            self._from_one_tag(hypotheses, attempt, level, now)

    def _is_followed(self, pose: Pose, covariance: Matrix) -> bool:
        """By the leader, or by a rival that needed no search to get there."""
        bank = self._bank
        local = [each.timeline for each in bank.rivals if each.cause not in FROM_AFAR]
        if bank.has_leader and not bank.is_lost:
            local.append(self._timeline)
        return any(_holds(each, pose, covariance) for each in local)

    def _level(self, hypotheses: Sequence[Hypothesis], attempt: _Attempt) -> float:
        """The weight of a pose that these clues speak neither for nor against."""
        bank, tracked = self._bank, attempt.tracked
        # Among tags the search misses no pose, so elsewhere is left with a wrong map. That is
        # unlikely, unless the last pose on it came to nothing.
        has_failed = tracked is not None and any(not each.since for each in bank.elsewhere)
        are_tags = all(clue.id for clue in attempt.seen.clues)
        on_this_map = _RIGHT_MAP if are_tags and not has_failed else 0.0
        if tracked is None or attempt.is_narrowing:
            return on_this_map
        # Refined as the others were, or any twin of it would seem to fit better.
        near = [h for h in hypotheses if is_within(h.robot_in_map, tracked, _NEAR, _SAME_POSE)]
        evidence = sum(attempt.seen.evidence_at(tracked).values())
        evidence = max([evidence, *(each.evidence for each in near)])
        is_given = self._doubt.since is None or not self._belief.is_pose_confirmed
        prior = _WRONG_ALL_ALONG if is_given or self.schedule.basis else CARRIED_OFF
        if near and self.schedule.probation_since is not None:
            prior, evidence = self.schedule.twins_log_odds, near[0].log_odds
        return max(prior - evidence + bank.penalty, bank.weight_of_elsewhere + on_this_map)

    def _from_one_tag(
        self, hypotheses: Sequence[Hypothesis], attempt: _Attempt, level: float, now: Odometer
    ) -> None:
        """Its face tells what its position cannot. Nowhere else on the map is it seen so."""
        bank = self._bank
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
        bank.is_crowded = False
        covariance = found.covariance + self._slack(found.clue.odometer, now)
        weight = level + max([0.0, *(each.log_odds for each in hypotheses)])
        if len(explained) > 1:
            weight += _FACE_FITS
        elif bank.has_leader:
            weight = max(bank.weight_of_elsewhere, 2 * CARRIED_OFF)
        else:
            weight = MARGIN + 1
        for rival in [r for r in bank.rivals if r.cause == "found"]:
            if _holds(rival.timeline, found.robot_in_map, covariance):
                if rival.basis is not None:
                    return
                bank.rivals.remove(rival)
        for latest in bank.elsewhere[-1:]:  # This pose takes over its weight.
            latest.prior -= max(bank.weight(latest) - weight + MARGIN + 1, 0.0)
        odds = Odds(weight - bank.penalty, attempt.since)
        odds.own.take_as_counted(keys := [clue.key for clue in attempt.seen.clues])
        odds.leaders.take_as_counted(keys)
        self._enter("found", found.robot_in_map, covariance, odds).basis = found.clue.id

    def _odds(self, weight: float, robot_in_map: Pose, attempt: _Attempt) -> Odds:
        seen, tracked = attempt.seen, attempt.tracked
        leaders = seen.evidence_at(tracked) if tracked and not attempt.is_narrowing else None
        own, prior = seen.evidence_at(robot_in_map), weight - self._bank.penalty
        return Odds(prior, attempt.since, Evidence(own), Evidence(leaders))

    def _enter(self, cause: Cause, pose: Pose, covariance: Matrix, odds: Odds) -> Rival:
        rival = fork(self._belief, self._timeline, cause, odds)
        rival.timeline.place(pose, covariance, None)
        self._bank.enter(rival)
        return rival

    def _slack(self, then: Odometer, now: Odometer) -> Matrix:
        """A little more than the drift, since the filter will see the same errors again."""
        position_sd, heading_sd = now.drift_since(then, self._belief.settings.odometry)
        return np.diag((position_sd + 0.05, position_sd + 0.05, heading_sd + 0.03)) ** 2


def _holds(timeline: Timeline, pose: Pose, covariance: Matrix) -> bool:
    """Whether this filter already follows that pose."""
    own, spread = timeline.current()
    return is_within(own, pose, spread + covariance, _SAME_POSE / 2)
