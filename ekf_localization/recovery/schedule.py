"""When to search the map, and on the clues since when."""

from math import log
from statistics import median_low

from ..core.layout import X, Y
from ..core.records import SECOND
from ..tracking.belief import Belief
from .bank import SURE
from .clues import STEADY, change_point, count_objects
from .doubt import CARRIED_OFF, Doubt
from .rival import FROM_AFAR, Rival

BETWEEN_SEARCHES = SECOND // 4  # Sooner, the clues would be the same.
_LONGEST_PAUSE = 16 * SECOND  # Between checks that keep upholding the pose.
#: Of the steady objects. Where so many match nothing, another pose might explain them all.
_UNEXPLAINED_SHARE = 0.15
#: The log odds of a pose that fits as well as the one on probation.
_TWIN_OF_FOUND, _TWIN_OF_SLIPPED = log(0.4), log(0.005)
_LOSING = CARRIED_OFF - 2  # Below these log odds, elsewhere is on its way out.
_VAGUE = 2.0  # Square metres of variance, at which one sighting no longer names its landmark.


class Schedule:
    def __init__(self, belief: Belief, doubt: Doubt) -> None:
        self._belief, self._doubt, self._bank = belief, doubt, doubt.bank
        self._next_check, self._pause = 0, BETWEEN_SEARCHES
        #: A pose that has just won is on probation, since later sightings may favour its twin.
        self.twins_log_odds = 0.0
        self.probation_since: int | None = None
        #: The tag whose orientation the leader's pose was taken from, until another checks it.
        self.basis: str | None = None

    @property
    def is_vague(self) -> bool:
        covariance = self._belief.robot.covariance
        return covariance.item(X, X) + covariance.item(Y, Y) > _VAGUE and not self._bank.is_lost

    def begin_probation(self, winner: Rival, now: int) -> None:
        self.probation_since, self.basis = winner.odds.since, winner.basis
        self.twins_log_odds = _TWIN_OF_FOUND if winner.cause in FROM_AFAR else _TWIN_OF_SLIPPED
        self._next_check, self._pause = now + 2 * BETWEEN_SEARCHES, BETWEEN_SEARCHES

    def due_since(self, now: int) -> int | None:
        """None if no search is due."""
        bank, clues = self._bank, self._doubt.memory.clues
        can_check_basis = self.basis is not None and count_objects(clues) > 1
        if can_check_basis or not (bank.has_leader and self._belief.is_pose_confirmed):
            return 0
        if bank.is_lost or (self._doubt.since is not None and bank.weight_of_elsewhere > _LOSING):
            return change_point(clues)
        return self._check_since(now) if now >= self._next_check else None

    def _check_since(self, now: int) -> int | None:
        """For a pose that is not in doubt. Each check that upholds it doubles the pause."""
        if self._pause >= _LONGEST_PAUSE and self._bank.shares()[0] > SURE:
            self.probation_since = None
        since = self._unexplained_since() if self.probation_since is None else self.probation_since
        self._pause = BETWEEN_SEARCHES if since is None else min(2 * self._pause, _LONGEST_PAUSE)
        self._next_check = now + self._pause
        return since if self._belief.is_complete else None

    def _unexplained_since(self) -> int | None:
        steady = [clue for clue in self._doubt.memory.clues if clue.hits >= STEADY]
        if self.is_vague:
            unexplained = [clue for clue in steady if not (clue.fits or clue.id)]
        else:
            unexplained = [c for c in steady if c.fits is False and not (c.id and c.is_excused)]
        if count_objects(unexplained) < 2:
            return None
        since = median_low(c.misfit_since if c.misfits else c.odometer.stamp for c in unexplained)
        seen = [clue for clue in steady if clue.odometer.stamp >= since]
        is_notable = count_objects(unexplained) >= _UNEXPLAINED_SHARE * count_objects(seen)
        return since if is_notable else None
