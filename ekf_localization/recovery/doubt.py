"""Raises rivals where a sighting leaves room for them, and scores them on those that follow."""

from collections.abc import Collection, Mapping, Sequence
from math import log

import numpy as np

from ..core.records import SECOND
from ..geometry.se2 import new
from ..sensors.view import View
from ..tracking.association import Association
from ..tracking.belief import Belief
from ..tracking.timeline import Timeline
from .bank import Bank
from .clues import STEADY, Clue, Memory, Odometer, clues_from
from .clutter import Clutter
from .echo_trail import EchoTrail
from .evidence import Odds, Score, scores
from .forks import FAR, fork, local_rivals
from .rival import Rival

#: Log odds against the leader: of elsewhere when a steady object first misses, and of a match.
CARRIED_OFF, _MATCHED = log(2e-3), log(0.5)
#: One tag cannot tell which of us was moved. While it is all that there is, the leader loses these
#: log odds: for each metre if the miss is near, and if far, for each second parked or driving.
_PER_METRE, _PER_SECOND_PARKED, _PER_SECOND_DRIVING = 0.7, 3.0, 0.5
_PARKED, _LONGEST_GAP = 0.01, 2.0  # m/s, and seconds between two sightings.
#: SLAM without ids cannot tell a kidnap from new ground, unless a search finds it soon.
_NEW_GROUND_AFTER = 3 * SECOND


class Doubt:
    def __init__(self, belief: Belief, timeline: Timeline, has_pose: bool) -> None:
        self._belief, self._timeline = belief, timeline
        self.memory, self.bank = Memory(), Bank(has_pose)
        self.echoes = EchoTrail(belief)
        timeline.before_trimming = self.bank.advance
        if has_pose:
            self.bank.doubt_since(Odds(CARRIED_OFF))
        self.clutter = Clutter()
        #: When the latest misses began. None once they are excused.
        self.since: int | None = None
        self._is_opposed = False  # Whether anything has fitted since then.
        self._last_contradicted: Odometer | None = None

    def odometer(self, stamp: int) -> Odometer:
        return new(Odometer, (stamp, *self._timeline.odometry.totals_at(stamp)))

    @property
    def misses(self) -> list[Clue]:
        """The steady objects that contradict the pose."""
        return [clue for clue in self.memory.clues if clue.contradicts_pose]

    def backs_pose(self, since: int) -> bool | None:
        """Whether landmarks have agreed with it since then. None if they contradict it."""
        is_unopposed = self.since is not None and not self._is_opposed
        if self.bank.is_lost or (is_unopposed and not any(clue.id for clue in self.misses)):
            return None
        clues = self.memory.clues
        agreeing = [c for c in clues if c.fits and c.hits >= STEADY and c.odometer.stamp >= since]
        # A wrong pose will find one landmark without an id that fits.
        return len(agreeing) > 1 or any(clue.id for clue in agreeing)

    def weigh(self, view: View, association: Association, suspects: Collection[str]) -> None:
        """Take in a detection, and what the leader has made of it."""
        bank, now = self.bank, self.odometer(view.moment)
        clues = self._remember(view, association, now, suspects)
        if misses := [clue for clue in clues.values() if clue.contradicts_pose]:
            self._raise_rivals(misses, list(clues.values()))
        if bank.is_open or association.open_matches:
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
        bank, moved = self.bank, self._belief.moved
        heard = {at: c for at, c in clues.items() if not (c.id and c.is_excused) or c.id in moved}
        rivals = bank.rivals[:]
        said = self._scores(heard, association, self._belief)
        if not self._belief.is_frozen:
            self._branch(None, view, association, heard)
        for rival in rivals:
            self._follow(rival, view, heard)
        if bank.has_leader:
            bank.score_leader(said)
            self._note_support(list(heard.values()), misses, now)
        bank.prune(view.moment, self._timeline.current() if bank.has_leader else None)
        self._settle(now)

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
        biases = belief.sensor_biases(view.sensor)
        clues = clues_from(association.outcomes, view, biases, robot_in_path, now)
        self.memory.begin_message(view.sensor)
        has_moved_tags = bool(belief.moved)
        for clue in clues.values():
            self.memory.add(clue, noise)
            if clue.id in suspects or (has_moved_tags and clue.id in belief.moved):
                clue.is_excused = True
        if belief.is_complete and self.memory.has_unnamed:
            self.clutter.learn(clues.values(), is_undisputed=self.since is None)
        self.memory.forget_stale(now, noise)
        return clues

    def _raise_rivals(self, misses: Sequence[Clue], seen: Sequence[Clue]) -> None:
        """The leader's account is that these were moved, or are not on the map."""
        bank, belief = self.bank, self._belief
        if not (news := [clue for clue in misses if not clue.has_raised_doubt]):
            return
        for clue in news:
            clue.has_raised_doubt = True
        if self.since is None or bank.weight_of_elsewhere < CARRIED_OFF:
            self.since, self._is_opposed = min(clue.misfit_since for clue in news), False
        if bank.weight_of_elsewhere < CARRIED_OFF:
            bank.doubt_since(Odds(CARRIED_OFF, self.since))
        fitting = sum(clue.fits is True for clue in seen)
        # In SLAM a slipped rival would lay new ground on old landmarks, and ruin the map.
        is_new_ground = not belief.is_complete and not any(c.id for c in misses)
        if fitting > 2 * len(misses) or is_new_ground or not belief.can_be_searched():
            return
        for rival in local_rivals(belief, self._timeline, misses, bank.rivals):
            bank.enter(rival)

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
                shift = self._timeline.path_in_map().apply(*clue.point) - place
                belief.moved = belief.moved.including(clue.id, place, shift, belief.noise.map_error)

    def _follow(self, rival: Rival, leaders: View, clues: Mapping[int, Clue]) -> None:
        if self._belief.settings.gives_fixes(leaders.sensor):
            return
        if leaders.sensor in rival.belief.settings.kinds:  # Or it has yet to take up its defaults.
            rival.belief.settings = self._belief.settings
        try:
            view, association = rival.follow(leaders.observation)
        except np.linalg.LinAlgError:
            self.bank.rivals = [each for each in self.bank.rivals if each is not rival]
            return
        rival.odds.own.add(self._scores(clues, association, rival.belief))
        self._branch(rival, view, association, clues)

    def _scores(self, clues: Mapping[int, Clue], said: Association, by: Belief) -> list[Score]:
        return scores(clues, said.outcomes, said.updates, by, self.clutter.share)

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
        belief, timeline = (
            (parent.belief, parent.timeline) if parent else (self._belief, self._timeline)
        )
        for match in (each for each in association.open_matches if each[0] is measurement):
            odds = parent.odds.copy() if parent else Odds(0.0)
            odds.prior += _MATCHED
            child = fork(belief, timeline, parent.cause if parent else "match", odds)
            update = child.commit(view, match)
            said, outcomes, updates = {id(measurement): clue}, update.outcomes, [update]
            if parent is None:  # The leader's own word on the rest is heard next.
                said, outcomes = dict(clues), association.outcomes + outcomes
                updates = association.updates + updates
            odds.own.add(scores(said, outcomes, updates, child.belief, self.clutter.share))
            self.bank.enter(child)

    def _note_support(self, seen: Sequence[Clue], misses: Sequence[Clue], now: Odometer) -> None:
        if any(clue.fits and clue.hits >= STEADY for clue in seen):
            self._is_opposed, self.bank.penalty, self._last_contradicted = True, 0.0, None
        elif tags := [clue for clue in misses if clue.id]:
            before, self._last_contradicted = self._last_contradicted or now, now
            seconds, metres = (now.stamp - before.stamp) / SECOND, now.metres - before.metres
            if 0 < seconds < _LONGEST_GAP and len({clue.id for clue in self.misses}) == 1:
                rate = _PER_SECOND_DRIVING if metres > _PARKED * seconds else _PER_SECOND_PARKED
                self.bank.penalty += _PER_METRE * metres * (tags[0].miss < FAR)
                self.bank.penalty += rate * seconds * (tags[0].miss >= FAR)

    def _settle(self, now: Odometer) -> None:
        """Once elsewhere has lost to objects that fit, those that miss are excused."""
        bank = self.bank
        if self.since is None:
            return
        misses = self.misses
        is_new_ground = not (self._belief.is_complete or any(clue.id for clue in misses)) and (
            self._is_opposed
            or now.stamp - self.since > _NEW_GROUND_AFTER
            or not self._belief.can_be_searched()
        )
        if is_new_ground:
            bank.elsewhere = [] if self._belief.is_pose_confirmed else [Odds(CARRIED_OFF)]
        if is_new_ground or (self._is_opposed and not bank.elsewhere and bank.shares()[0] > 0.5):
            for clue in misses:
                clue.is_excused = True
                if self._belief.is_complete:
                    self.clutter.count(clue)
            self.since = None
