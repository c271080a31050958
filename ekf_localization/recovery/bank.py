"""The hypotheses about the pose, and which of them is published.

The leader is the estimator's own filter. Rivals are filters too. "Elsewhere" stands for every
pose that has none, on this map or off it. All weights are log odds against the leader or, while
there is no pose, against elsewhere.
"""

from collections.abc import Sequence
from math import dist, exp, inf, log, pi

import numpy as np

from ..core.records import SECOND
from ..filters.gaussian import Matrix
from ..geometry.se2 import Pose, wrap
from ..motion.spaces import ADDITIVE
from .evidence import Odds, Score
from .rival import FROM_AFAR, Rival, Spread, say_the_same

MAX_RIVALS = 8  # Bounds the work of one detection.
#: By which a rival must beat all the hypotheses together that put the robot somewhere else.
MARGIN = log(100)
SURE = 0.995  # The share of the weight at which the leader needs no further check.
_LEAP = (1.0, 0.3)  # Metres and radians that make it somewhere else.
_LEAD = log(2)  # Over a leader nearer than that, which the covariance will go on covering.
#: Below the best, a hypothesis is dropped. The leader falls no further, so that it can come back.
_REFUTED = 14.0
_MATTERS = 0.01  # The share from which the covariance covers it.
_UNFOUND = 0.25  # The least share of elsewhere that the covariance of a lost robot covers.
_LINGERS = 10 * SECOND  # With less than that, and no longer gaining, it is followed for so long.
_SETTLING = SECOND  # A new match may be steady after this, and has then shown its worth.
_OVERRULED = log(0.2)  # At most, for a leader that has lost without being refuted.


class Bank:
    def __init__(self, has_leader: bool) -> None:
        self.has_leader = has_leader
        self.rivals: list[Rival] = []
        #: One for each moment since which the robot may have been there, the latest last.
        self.elsewhere: list[Odds] = []
        #: Whether the search has found a pose with weight that no rival follows.
        self.is_crowded = False
        #: Against the leader, while it meets nothing but one tag that contradicts it.
        self.penalty = 0.0

    @property
    def is_open(self) -> bool:
        return bool(self.rivals or self.elsewhere)

    def weight(self, odds: Odds) -> float:
        return odds.log + self.penalty

    @property
    def weight_of_elsewhere(self) -> float:
        return max(map(self.weight, self.elsewhere), default=-inf)

    @property
    def best_weight(self) -> float:
        return max([0.0, *map(self.weight, self._all_odds())])

    def shares(self) -> tuple[float, float, list[float]]:
        """The leader's, elsewhere's and each rival's."""
        weights = [0.0, self.weight_of_elsewhere, *(self.weight(r.odds) for r in self.rivals)]
        best = max(weights)
        total = sum(parts := [exp(each - best) for each in weights])
        return parts[0] / total, parts[1] / total, [part / total for part in parts[2:]]

    @property
    def is_lost(self) -> bool:
        if not (self.has_leader and self.is_open):
            return False
        _, elsewhere, shares = self.shares()
        found = (s for each, s in zip(self.rivals, shares, strict=True) if each.cause in FROM_AFAR)
        return elsewhere + sum(found) > 0.5

    def enter(self, rival: Rival) -> None:
        self.rivals.append(rival)
        if len(self.rivals) > MAX_RIVALS:
            self.rivals.remove(last := min(self.rivals, key=lambda each: each.odds.log))
            if last.cause == "found":
                self.leave_unfollowed(self.weight(last.odds))

    def leave_unfollowed(self, weight: float) -> None:
        found = (self.weight(each.odds) for each in self.rivals if each.cause == "found")
        self.is_crowded |= weight > max(found, default=self.best_weight) - MARGIN

    def doubt_since(self, odds: Odds) -> None:
        """Beside the newest, only the strongest of the earlier is kept."""
        self.elsewhere = [*sorted(self.elsewhere, key=self.weight)[-1:], odds]

    def advance(self, stamp: int) -> None:
        for rival in self.rivals:
            rival.timeline.advance(stamp)

    def score_leader(self, scores: Sequence[Score]) -> None:
        for odds in self._all_odds():
            odds.leaders.add(scores)

    def prune(self, now: int, leader: Spread | None) -> None:
        """Drop the rivals that have lost, and those that only repeat a better one."""
        if (best := self.best_weight) > _REFUTED and self.has_leader:
            for odds in self._all_odds():
                odds.prior -= best - _REFUTED
            best = _REFUTED
        self.elsewhere = [each for each in self.elsewhere if self.weight(each) > best - _REFUTED]
        for rival, share in zip(self.rivals, self.shares()[2], strict=True):
            if share > _MATTERS or rival.odds.log > rival.log_odds_then + 1:
                rival.mattered_at, rival.log_odds_then = now, rival.odds.log
        standing = [] if leader is None or self.is_lost else [leader]
        ranked, self.rivals = sorted(self.rivals, key=lambda each: -each.odds.log), []
        for rival in ranked:
            if self.weight(rival.odds) < best - _REFUTED or now - rival.mattered_at > _LINGERS:
                continue
            spread, is_new = rival.timeline.current(), now - rival.born < _SETTLING
            if rival.cause == "rough map" or (rival.cause == "match" and is_new):
                self.rivals.append(rival)
            elif not any(say_the_same(spread, other) for other in standing):
                self.rivals.append(rival)
                standing.append(spread)

    def winner(self, leader: Pose | None) -> Rival | None:
        if not self.rivals:
            return None
        best = max(self.rivals, key=lambda each: each.odds.log)
        if (weight := self.weight(best.odds)) < _LEAD:
            return None
        pose = best.timeline.current()[0]
        # Waiting on one tag says nothing of how far off the pose is.
        is_overdue = self.penalty and best.cause not in FROM_AFAR
        others = [-inf if is_overdue else self.weight_of_elsewhere]
        others += [
            self.weight(r.odds) for r in self.rivals if are_apart(r.timeline.current()[0], pose)
        ]
        if (
            leader is None
            or best.cause in FROM_AFAR
            or (are_apart(leader, pose) and not is_overdue)
        ):
            others.append(inf if self.is_crowded else 0.0)
        if leader and best.cause == "match":  # The leader is only vague, so a far leap can wait.
            weight -= 2 * log(max(dist(leader[:2], pose[:2]), 1.0))
        return best if weight > np.logaddexp.reduce(others) + MARGIN else None

    def promote(self, winner: Rival, former: Rival | None) -> None:
        """`former` carries on the old leader's filter."""
        self.rivals.remove(winner)
        for odds in self._all_odds():
            odds.rebase(winner.odds)
        old = winner.odds.reversed()
        old.prior += min(_OVERRULED - old.log, 0.0) if self.penalty else 0.0
        if former is None:
            self.elsewhere = [old]
        else:
            former.odds = old
            self.enter(former)
        self.has_leader, self.is_crowded, self.penalty = True, False, 0.0

    # P = Σ share · (P_rival + δ δᵀ), about the leader's pose.
    def covering(self, robot_in_map: Pose, covariance: Matrix, width: float) -> Matrix:
        """`width` is one deviation of how far away elsewhere is."""
        _, elsewhere, shares = self.shares()
        if self.is_lost:  # The search may have missed the truth.
            elsewhere = max(elsewhere, _UNFOUND)
        parts = [(elsewhere, np.diag((width, width, pi / 2)) ** 2)] * (elsewhere > _MATTERS)
        for rival, share in zip(self.rivals, shares, strict=True):
            if share > _MATTERS:
                pose, own = rival.timeline.current()
                offset = ADDITIVE.minus(np.array(pose), np.array(robot_in_map))
                parts.append((share, own + np.outer(offset, offset)))
        return covariance + sum(share * part for share, part in parts)

    def _all_odds(self) -> list[Odds]:
        return [*(each.odds for each in self.rivals), *self.elsewhere]


def are_apart(first: Pose, second: Pose) -> bool:
    return dist(first[:2], second[:2]) > _LEAP[0] or abs(wrap(first.yaw - second.yaw)) > _LEAP[1]
