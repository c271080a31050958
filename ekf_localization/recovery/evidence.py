"""How strongly an object speaks for a pose: its likelihood there, over that at a pose by chance.

    evidence = log( (1 − p) + p · e^fit )

p is the chance that it is a mapped landmark, and `fit` the log ratio if it is. So a miss counts
against a pose, but boundedly. An object counts once, however often it is seen.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import exp, inf, isnan, log, log1p, nan, pi, prod, sqrt
from typing import NamedTuple

from ..sensors.kind import TYPICAL_RANGE
from ..tracking.belief import Belief
from ..tracking.update import Outcome, Update
from .clues import FITS, STEADY, Clue

#: The log odds of p for an object seen once, and twice. Most clutter does not repeat.
_FLEETING = {1: -5.0, 2: -2.0}
#: The same for one with an id, and then once that is steady.
_FLEETING_TAG, _STEADY_TAG = {1: -3.0, 2: 0.0}, log(100)
#: The chance that a tag has been moved, and how far (m, one deviation).
_MOVED, _MOVED_BY = 0.02, 0.7
_MOST_ENTRIES = 200  # More objects than the clues' memory holds.
#: Views that make up a map. On a larger one, tags are still laid out in a pattern.
_FEWEST_VIEWS, _MOST_VIEWS = 3.0, 20.0
_ROOT_OF_TAU = sqrt(2 * pi)


def credit(clue: Clue, unmapped_share: float) -> float:
    """The log odds that it is a mapped landmark."""
    if clue.id:
        return _FLEETING_TAG.get(clue.hits, _STEADY_TAG)
    return _FLEETING.get(clue.hits, log(1 / unmapped_share - 1))


def spans(distance: float) -> tuple[float, float]:
    """Over which a range and a bearing fall by chance."""
    return max(2 * distance, 5.0), pi


def id_credit(distance: float, area: float) -> float:
    """By chance, a tag with this id would more likely be in another part of the map."""
    return log(min(max(area / (distance * prod(spans(distance))), _FEWEST_VIEWS), _MOST_VIEWS))


def softplus(log_odds: float) -> float:
    return max(log_odds, 0.0) + log1p(exp(-abs(log_odds)))


class Score(NamedTuple):
    """Of one sighting, under one hypothesis."""

    key: int
    credit: float
    fit: float
    is_matched: bool


def scores(
    clues: Mapping[int, Clue],
    outcomes: Iterable[Outcome],
    updates: Iterable[Update],
    belief: Belief,
    unmapped_share: float,
) -> list[Score]:
    """`clues` are by the `id()` of their measurements. One with no outcome matched nothing.

    `updates` are those that the outcomes came of. Where two judged a measurement, the last counts.
    """
    by_measurement = {id(each.measurement): each for each in outcomes}
    densities = {
        id(each): density for update in updates for each, density in update.log_densities()
    }
    area = belief.sides.prod() if any(clue.id for clue in clues.values()) else nan
    found = []
    for measurement, clue in clues.items():
        outcome, fit = by_measurement.get(measurement), -inf
        if (fits := outcome is not None and FITS.get(outcome.verdict)) is not None:
            if outcome and (fits or outcome.verdict == "gated"):
                fit = _fit(clue, outcome, densities[measurement], belief, area)
            found.append(Score(clue.key, credit(clue, unmapped_share), fit, fits))
    return found


def _fit(clue: Clue, outcome: Outcome, density: float, belief: Belief, area: float) -> float:
    distance = max(clue.readings[0] or TYPICAL_RANGE, 0.1)
    units = [channel.unit for channel in outcome.measurement.kind.channels[:2]]
    if clue.id is None:
        if (landmark := belief.find(outcome.landmark_id or "")) is None:
            return 0.0  # SLAM has just merged it into another.
        least = 1 / (pi * distance**2)  # This very object is one in its circle.
        return density - log(distance * max(belief.density_near(landmark), least))
    chance = id_credit(distance, area)
    moved = log(_MOVED) - (outcome.miss(distance) / _MOVED_BY) ** 2 / 2
    for unit in units:
        chance += log(spans(distance)[unit == "rad"])
        moved -= log(_ROOT_OF_TAU * _MOVED_BY / (distance if unit == "rad" else 1.0))
    return chance + moved + softplus(density - moved)


class _Entry(NamedTuple):
    #: As of its first match, which has paid for the pose's doubt. Later ones only repeat it.
    fit: float | None
    miss: float
    matched_share: float
    evidence: float


class Evidence:
    """The evidence for one hypothesis, object by object."""

    def __init__(self, counted: Mapping[int, float] | None = None) -> None:
        """`counted` is what a search has made of some objects. The filter's word replaces it."""
        self._counted = counted or {}
        self._entries: dict[int, _Entry] = {}
        self.total = 0.0

    def take_as_counted(self, keys: Iterable[int]) -> None:
        """These objects add only what changes after their next sighting."""
        self._counted = dict.fromkeys(keys, nan)

    def copy(self) -> Evidence:
        other = Evidence(self._counted)
        other._entries, other.total = self._entries.copy(), self.total
        return other

    def add(self, scores: Iterable[Score]) -> None:
        for key, odds, fit, is_matched in scores:
            before = self._entries.pop(key, None)
            before = before or _Entry(None, -inf, is_matched, self._counted.get(key, 0.0))
            first, miss, share, earlier = before
            if not is_matched:
                miss = fit if miss == -inf else min(miss, fit)  # A later excuse refunds nothing.
            elif first is None:
                first = fit
            share += (is_matched - share) / STEADY
            matched, missed = softplus(odds + (first or 0.0)), softplus(odds + miss)
            evidence = share * matched + (1 - share) * missed - softplus(odds)
            self._entries[key] = _Entry(first, miss, share, evidence)
            self.total += 0.0 if isnan(earlier) else evidence - earlier
        while len(self._entries) > _MOST_ENTRIES:
            del self._entries[next(iter(self._entries))]


@dataclass(eq=False)
class Odds:
    """Of a hypothesis against the leader, by what both have made of the same sightings."""

    prior: float
    #: What was seen before this stamp may have been seen from somewhere else.
    since: int = 0
    own: Evidence = field(default_factory=Evidence)
    leaders: Evidence = field(default_factory=Evidence)

    @property
    def log(self) -> float:
        return self.prior + self.own.total - self.leaders.total

    def copy(self) -> Odds:
        return Odds(self.prior, self.since, self.own.copy(), self.leaders.copy())

    def reversed(self) -> Odds:
        """The leader's, against this hypothesis."""
        return Odds(-self.prior, self.since, self.leaders.copy(), self.own.copy())

    def rebase(self, new_leader: Odds) -> None:
        wanted, self.leaders = self.log - new_leader.log, new_leader.own.copy()
        self.prior += wanted - self.log
