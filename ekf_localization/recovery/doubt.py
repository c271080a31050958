"""Reading the clues for signs that the tracked pose is wrong."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ..core.records import SECOND
from .clues import STEADY, Clue, Odometer

#: How long one tag must contradict the pose, unopposed. Driving may soon bring up a second one.
_LONE_PARKED, _LONE_DRIVING = 2 * SECOND, 12 * SECOND


class Doubt(NamedTuple):
    """Clutter never repeats, and a blind stretch leaves no clue, so neither raises one."""

    #: Real objects that keep contradicting the pose.
    against: list[Clue]
    #: How many others have agreed with it since the first of those.
    in_favour: int
    since: int

    @classmethod
    def of(cls, clues: Sequence[Clue], suspects: Collection[str]) -> Doubt | None:
        against = [clue for clue in clues if clue.misfits >= STEADY and clue.id not in suspects]
        if not against:
            return None
        since = min(clue.misfit_since for clue in against)
        agreeing = [c for c in clues if c.fits and c.hits >= STEADY and c.odometer.stamp >= since]
        return cls(against, count_objects(agreeing), since)

    @property
    def is_outvoted(self) -> bool:
        """The pose is right, and those objects were moved or are not on the map."""
        return self.in_favour >= max(2, count_objects(self.against))

    @property
    def is_grave(self) -> bool:
        """One moved tag cannot explain it. Without ids, neither can a stray pole or two."""
        weight = sum(1.0 if name else 2 / 3 for name, _ in _objects(self.against))
        return weight >= 2 and 2 * self.in_favour < count_objects(self.against)

    @property
    def is_unopposed_without_ids(self) -> bool:
        """Unlike a tag that was moved, this says that earlier matches may have been accidents."""
        return not self.in_favour and not any(clue.id for clue in self.against)

    def is_lone(self, then: Odometer, now: Odometer) -> bool:
        """Whether one tag is all that there is to go by. The doubt arose `then`."""
        patience = _LONE_PARKED if now.metres - then.metres < 0.1 else _LONE_DRIVING
        is_alone = not self.in_favour and count_objects(self.against) == 1
        return is_alone and now.stamp - then.stamp > patience


def count_objects(clues: Sequence[Clue]) -> int:
    return len(_objects(clues))


def _objects(clues: Sequence[Clue]) -> set[tuple[str | None, int]]:
    return {(clue.id, 0 if clue.id else at) for at, clue in enumerate(clues)}
