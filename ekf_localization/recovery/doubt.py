"""Raises rivals where a sighting leaves room for them, and scores them on those that follow."""

from collections.abc import Collection, Mapping, Sequence
from math import dist, log

import numpy as np

from ..core.layout import POSE
from ..core.records import SECOND
from ..filters.gaussian import Vector
from ..geometry.se2 import Pose
from ..sensors.kind import TYPICAL_RANGE
from ..sensors.view import View
from ..tracking.association import Association
from ..tracking.belief import Belief
from ..tracking.timeline import Timeline
from .clues import STEADY, Clue, Memory, Odometer, clues_from
from .contest import Contest
from .echo_trail import EchoTrail
from .evidence import Odds, testimonies
from .rival import Cause, Rival

#: Log odds against the leader, when a steady object first misses.
CARRIED_OFF, _SLIPPED, _ROUGH_MAP = log(2e-3), log(5e-3), log(1e-3)
_MATCHED = log(0.5)
#: Slip leaves a robot this near its pose (m, m, rad), or as far as the miss, up to so many times.
_SLIP, _LONGEST_SLIP = np.array((0.4, 0.4, 0.25)), 3.0
_ROUGHEST_MAP = 1.0  # Metres of miss. A larger one is no error of a survey.
#: Log odds a metre, and a second parked or driving, that the leader loses to one tag that keeps
#: contradicting it unopposed. Time counts only for a miss too far for a tag that was knocked.
_PER_METRE, _PER_SECOND_PARKED, _PER_SECOND_DRIVING, _FAR = 0.7, 3.0, 0.5, 2.0
#: SLAM without ids cannot tell a kidnap from new ground, unless a search finds it soon.
_NEW_GROUND_AFTER = 3 * SECOND
#: Of steady objects without ids: the share taken to be unmapped at first, at least and at most,
_UNMAPPED, _FEWEST_UNMAPPED, _MOST_UNMAPPED = 0.1, 0.05, 0.6
_FIRST_WEIGHT, _LAST_WEIGHT = 6, 30  # and how many objects that share counts for.


class Doubt:
    def __init__(self, belief: Belief, timeline: Timeline, has_pose: bool) -> None:
        self._belief, self._timeline = belief, timeline
        self.memory, self.contest = Memory(), Contest(has_pose)
        self.echoes = EchoTrail(belief)
        timeline.before_trimming = self.contest.advance
        if has_pose:
            self.contest.doubt_since(Odds(CARRIED_OFF))
        self.unmapped_share, self._objects = _UNMAPPED, _FIRST_WEIGHT
        #: When the latest misses began. None once they are excused.
        self.since: int | None = None
        self._is_opposed = False  # Whether anything has fitted since then.
        self._last_contradicted: Odometer | None = None

    def odometer(self, stamp: int) -> Odometer:
        return Odometer(stamp, *self._timeline.odometry.totals_at(stamp))

    @property
    def leader(self) -> Pose | None:
        return self._timeline.current()[0] if self.contest.has_leader else None

    @property
    def misses(self) -> list[Clue]:
        """The steady objects that contradict the pose."""
        return [c for c in self.memory.clues if c.misfits >= STEADY and not c.is_excused]

    def backs_pose(self, since: int) -> bool | None:
        """Whether landmarks have agreed with it since then. None if they contradict it."""
        is_unopposed = self.since is not None and not self._is_opposed
        if self.contest.is_lost or (is_unopposed and not any(clue.id for clue in self.misses)):
            return None
        clues = self.memory.clues
        agreeing = [c for c in clues if c.fits and c.hits >= STEADY and c.odometer.stamp >= since]
        # A wrong pose will find one landmark without an id that fits.
        return len(agreeing) > 1 or any(clue.id for clue in agreeing)

    def weigh(self, view: View, association: Association, suspects: Collection[str]) -> None:
        """Take in a detection, and what the leader has made of it."""
        contest, now = self.contest, self.odometer(view.moment)
        clues = self._remember(view, association, now, suspects)
        if misses := [c for c in clues.values() if c.misfits >= STEADY and not c.is_excused]:
            self._raise_rivals(misses, list(clues.values()))
        if contest.is_open or association.open_matches:
            self._score(view, association, clues, misses, now)
        if self._belief.moved or any(clue.is_excused for clue in clues.values()):
            self._note_shifts(list(clues.values()))

    def _score(
        self,
        view: View,
        association: Association,
        clues: Mapping[int, Clue],
        misses: Sequence[Clue],
        now: Odometer,
    ) -> None:
        contest, moved = self.contest, self._belief.moved
        heard = {at: c for at, c in clues.items() if not (c.id and c.is_excused) or c.id in moved}
        rivals = contest.rivals[:]
        said = testimonies(heard, association.outcomes, self._belief, self.unmapped_share)
        if not self._belief.is_frozen:
            self._branch(None, view, association, heard)
        for rival in rivals:
            self._follow(rival, view, heard)
        if contest.has_leader:
            contest.hear_leader(said)
            self._note_support(list(heard.values()), misses, now)
        contest.prune(view.moment, self._timeline.current() if contest.has_leader else None)
        self._settle(now)

    def fork(self, cause: Cause, odds: Odds, parent: Rival | None = None) -> Rival:
        """A copy of a rival's filter, or of the leader's. It has yet to enter the contest."""
        belief = (parent.belief if parent else self._belief).fork()
        timeline = (parent.timeline if parent else self._timeline).fork(belief)
        return Rival(cause, belief, timeline, odds, timeline.odometry.newest)

    def start_afresh(self) -> None:
        """The leader is another filter now, so what the old one made of each object is void."""
        for clue in self.memory.clues:
            clue.fits, clue.misfits, clue.is_excused = None, 0, False
            clue.has_raised_doubt = False
        self.since = None

    def _remember(
        self, view: View, association: Association, now: Odometer, suspects: Collection[str]
    ) -> dict[int, Clue]:
        belief, noise = self._belief, self._belief.settings.odometry
        robot_in_path = self._timeline.odometry.pose_at(view.moment)
        self.echoes.add(view, robot_in_path, now)
        clues = dict(clues_from(association.outcomes, view, belief.robot, robot_in_path, now))
        self.memory.begin_message(view.sensor)
        for clue in clues.values():
            self.memory.add(clue, noise)
            clue.is_excused |= clue.id in suspects or clue.id in belief.moved
            if clue.hits == STEADY and clue.fits and self.since is None:
                self._learn_unmapped_share(clue)
        self.memory.forget_stale(now, noise)
        return clues

    def _learn_unmapped_share(self, clue: Clue) -> None:
        """From an object that was seen while the pose was sure."""
        if self._belief.is_complete and clue.id is None:
            self._objects = min(self._objects + 1, _LAST_WEIGHT)
            share = self.unmapped_share + (clue.is_excused - self.unmapped_share) / self._objects
            self.unmapped_share = min(max(share, _FEWEST_UNMAPPED), _MOST_UNMAPPED)

    def _raise_rivals(self, misses: Sequence[Clue], seen: Sequence[Clue]) -> None:
        """The leader's account is that these were moved, or are not on the map."""
        contest, belief = self.contest, self._belief
        if not (news := [clue for clue in misses if not clue.has_raised_doubt]):
            return
        for clue in news:
            clue.has_raised_doubt = True
        if self.since is None or contest.weight_of_elsewhere < CARRIED_OFF:
            self.since, self._is_opposed = min(clue.misfit_since for clue in news), False
        if contest.weight_of_elsewhere < CARRIED_OFF:
            contest.doubt_since(Odds(CARRIED_OFF, self.since))
        fitting = sum(clue.fits is True for clue in seen)
        is_new_ground = not belief.is_complete and not any(c.id for c in misses)
        if fitting > 2 * len(misses) or is_new_ground or not belief.can_be_searched():
            return
        causes, gaps = {each.cause for each in contest.rivals}, list(map(self._gap, misses))
        if "slip" not in causes and min(gaps) < _FAR:
            stretch = min(max(max(clue.miss for clue in misses) / _SLIP[0], 1.0), _LONGEST_SLIP)
            self._loosened("slip", _SLIPPED, _SLIP * (stretch, stretch, 1.0))
        may_be_rough = belief.is_complete and belief.settings.learn_noise
        if may_be_rough and "rough map" not in causes and min(gaps) < _ROUGHEST_MAP:
            sd = max(min(gaps) / 2, 2 * belief.noise.map_error)
            rival = self._loosened("rough map", _ROUGH_MAP, np.array((sd, sd, sd / TYPICAL_RANGE)))
            rival.belief.noise.map_error = sd

    def _gap(self, clue: Clue) -> float:
        """How far it lies from its landmark or, with no id, from the nearest."""
        if clue.miss or clue.point is None:
            return clue.miss
        point = self._in_map(clue.point)
        (near,) = self._belief.nearby(np.array([point]), np.array([_FAR]), 1)
        return dist(point, self._belief.places(near)[0]) if near else _FAR

    def _in_map(self, point_in_path: tuple[float, float]) -> tuple[float, float]:
        odometry = self._timeline.odometry
        path_in_robot = odometry.pose_at(odometry.newest).inverse()
        return self._timeline.current()[0].compose(path_in_robot).apply(*point_in_path)

    def _note_shifts(self, seen: Sequence[Clue]) -> None:
        """Where another tag fits in the same message, the pose is good enough to measure from."""
        belief, fitting = self._belief, [clue.id for clue in seen if clue.fits and clue.id]
        for clue in seen:
            if clue.id is None or clue.point is None or all(clue.id == name for name in fitting):
                continue
            if clue.fits and clue.id in belief.moved:
                belief.moved = belief.moved.without(clue.id)
            elif (
                clue.misfits >= STEADY
                and clue.is_excused
                and (at := belief.find(clue.id)) is not None
            ):
                place = belief.places([at])[0]
                belief.moved = belief.moved.including(
                    clue.id, place, self._in_map(clue.point) - place
                )

    def _loosened(self, cause: Cause, log_odds: float, deviations: Vector) -> Rival:
        rival = self.fork(cause, Odds(log_odds, self.since or 0))
        rival.belief.renew(POSE, np.ones(3), deviations**2)
        self.contest.enter(rival)
        return rival

    def _follow(self, rival: Rival, leaders: View, clues: Mapping[int, Clue]) -> None:
        if not clues and self._belief.settings.gives_fixes(leaders.sensor):
            return
        rival.belief.settings = self._belief.settings
        try:
            view, association = rival.follow(leaders.observation)
        except np.linalg.LinAlgError:
            self.contest.rivals = [each for each in self.contest.rivals if each is not rival]
            return
        rival.odds.own.add(
            testimonies(clues, association.outcomes, rival.belief, self.unmapped_share)
        )
        self._branch(rival, view, association, clues)

    def _branch(
        self, parent: Rival | None, view: View, association: Association, clues: Mapping[int, Clue]
    ) -> None:
        """A rival for each landmark that a sighting could be. The parent leaves it open."""
        for measurement, _ in association.open_matches:
            clue = clues.get(id(measurement))
            if clue is not None and clue.branched_at in (None, clue.odometer.stamp):
                clue.branched_at = clue.odometer.stamp
                break
        else:
            return
        for match in (each for each in association.open_matches if each[0] is measurement):
            odds = parent.odds.copy() if parent else Odds(0.0)
            odds.prior += _MATCHED
            child = self.fork(parent.cause if parent else "match", odds, parent)
            outcomes = child.commit(view, match)
            if parent is None:  # The leader's own word on the rest is heard next.
                outcomes += [o for o in association.outcomes if o.measurement is not measurement]
            said = clues if parent is None else {id(measurement): clue}
            odds.own.add(testimonies(said, outcomes, child.belief, self.unmapped_share))
            self.contest.enter(child)

    def _note_support(self, seen: Sequence[Clue], misses: Sequence[Clue], now: Odometer) -> None:
        if any(clue.fits and clue.hits >= STEADY for clue in seen):
            self._is_opposed, self.contest.impatience, self._last_contradicted = True, 0.0, None
        elif tags := [clue for clue in misses if clue.id]:
            before, self._last_contradicted = self._last_contradicted or now, now
            seconds, metres = (now.stamp - before.stamp) / SECOND, now.metres - before.metres
            if 0 < seconds < 2 and len({clue.id for clue in self.misses}) == 1:
                rate = _PER_SECOND_DRIVING if metres > 0.01 * seconds else _PER_SECOND_PARKED
                self.contest.impatience += _PER_METRE * metres * (tags[0].miss < _FAR)
                self.contest.impatience += rate * seconds * (tags[0].miss >= _FAR)

    def _settle(self, now: Odometer) -> None:
        """Once elsewhere has lost to objects that fit, those that miss are excused."""
        contest = self.contest
        if self.since is None:
            return
        misses = self.misses
        is_new_ground = not (self._belief.is_complete or any(clue.id for clue in misses)) and (
            self._is_opposed
            or now.stamp - self.since > _NEW_GROUND_AFTER
            or not self._belief.can_be_searched()
        )
        if is_new_ground:
            contest.elsewhere = [] if self._belief.is_pose_confirmed else [Odds(CARRIED_OFF)]
        if is_new_ground or (
            self._is_opposed and not contest.elsewhere and contest.shares()[0] > 0.5
        ):
            for clue in misses:
                clue.is_excused = True
                self._learn_unmapped_share(clue)
            self.since = None
