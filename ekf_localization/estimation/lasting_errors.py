"""State slots for errors that outlast one sighting.

A landmark seen twice from one place reads wrong in the same way. Taken for white noise, a
thousand such sightings would shrink the covariance to nothing around the wrong pose. So each
landmark in view borrows a pair of unit-variance slots that hold that error. They fade as the
robot moves, and are then lent to another landmark.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

_FEWEST_PAIRS = 16
_FADED = 3.0  # Repeat distances of travel.


class _Loan(NamedTuple):
    slot: int
    last_used: float


class LastingErrors:
    def __init__(self, first_slot: int) -> None:
        self._end = first_slot
        self._loans: OrderedDict[Hashable, _Loan] = OrderedDict()  # Least recently used first.
        self._largest_claims: dict[int, int] = {}
        #: Travel so far, in repeat distances.
        self.travel = 0.0

    def slot(self, key: Hashable) -> int | None:
        loan = self._loans.get(key)
        return None if loan is None else loan.slot

    def claim(self, sensor: int, keys: Sequence[Hashable]) -> dict[Hashable, int]:
        """Give every key a pair of slots. Returns the pairs that are new to theirs."""
        self._largest_claims[sensor] = max(self._largest_claims.get(sensor, 0), len(keys))
        # Enough that sensors which take turns do not evict each other's landmarks.
        enough = max(_FEWEST_PAIRS, 2 * sum(self._largest_claims.values()))
        fresh = {}
        for key in sorted(keys, key=lambda key: key not in self._loans):
            if key in self._loans:
                slot = self._loans.pop(key).slot
            else:
                slot = fresh[key] = self._free_slot(enough)
            self._loans[key] = _Loan(slot, self.travel)
        return fresh

    def release(self, key: Hashable) -> None:
        if (loan := self._loans.pop(key, None)) is not None:
            vacant = object()
            self._loans[vacant] = _Loan(loan.slot, -_FADED - 1.0)
            self._loans.move_to_end(vacant, last=False)

    def _free_slot(self, enough: int) -> int:
        if self._loans:
            oldest = next(iter(self._loans.values()))
            if len(self._loans) >= enough or self.travel - oldest.last_used > _FADED:
                return self._loans.popitem(last=False)[1].slot
        self._end += 2
        return self._end - 2
