"""How many of the steady objects without ids are not on the map. It sets the cost of a miss."""

from collections.abc import Collection

from .clues import STEADY, Clue

_AT_FIRST, _LEAST, _MOST = 0.1, 0.05, 0.9
#: How many objects the share so far counts for, at first and later.
_FIRST_WEIGHT, _LAST_WEIGHT = 6, 30
#: Of the objects in one message. So many that fit overdetermine a pose, and are no accident.
_VOUCHERS, _VOUCHING_SHARE = 3, 0.6


class Clutter:
    """It learns only while the pose is sure, or a wrong pose would pass for a cluttered place."""

    def __init__(self) -> None:
        self.share, self._weight = _AT_FIRST, _FIRST_WEIGHT

    def learn(self, seen: Collection[Clue], is_undisputed: bool) -> None:
        """From one message."""
        steady = [clue for clue in seen if clue.hits >= STEADY]
        is_vouched_for = sum(clue.fits is True for clue in steady) >= max(
            _VOUCHERS, _VOUCHING_SHARE * len(steady)
        )
        for clue in steady:
            is_sure = is_vouched_for or (clue.fits and is_undisputed)
            if clue.hits == STEADY and clue.fits is not None and is_sure:
                self.count(clue)

    def count(self, clue: Clue) -> None:
        if clue.id is None and not clue.is_counted:
            clue.is_counted, self._weight = True, min(self._weight + 1, _LAST_WEIGHT)
            share = self.share + ((not clue.fits) - self.share) / self._weight
            self.share = min(max(share, _LEAST), _MOST)
