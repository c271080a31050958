"""SLAM's landmarks, and where each lies in the tail of its state."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import nan

import numpy as np
from numpy.typing import NDArray

from ..core.ids import UNNAMED
from ..filters.gaussian import Matrix
from ..geometry.rotations import about_z, quaternion_of
from ..geometry.se3 import Quaternion


@dataclass
class Landmark:
    id: str
    sightings: int = 1
    is_confirmed: bool = False
    is_loaded: bool = False
    #: How many of x, y, z and facing the state holds, and the last two where it does not.
    size: int = 2
    height: float = 0.0
    yaw: float = nan
    #: A tag's rotation were its facing 0, and the edge of its square.
    attitude: Matrix | None = None
    edge: float = nan
    #: Close neighbours that it was seen together with, so they are no duplicates of it.
    distinct_from: set[str] = field(default_factory=set)

    @property
    def is_unnamed(self) -> bool:
        return self.id.startswith(UNNAMED)

    def orientation(self, facing: float) -> Quaternion:
        if self.attitude is None:
            return nan, nan, nan, nan
        return quaternion_of(about_z(facing).dot(self.attitude))

    def may_be_copied_by(self, other: Landmark) -> bool:
        return (
            other.is_unnamed
            and self.is_confirmed
            and other.is_confirmed
            and not (self.is_loaded and other.is_loaded)
            and other.id not in self.distinct_from
        )


class Tail:
    """A list of pairs of entries. Each is a landmark's x and y, or its z and facing."""

    def __init__(self) -> None:
        self.owners: list[int] = []  # Each pair's landmark.
        self._pairs: dict[int, list[int]] = {}
        self._positions: tuple[NDArray[np.intp], list[int]] | None = None

    def positions(self) -> tuple[NDArray[np.intp], list[int]]:
        """The pairs that are an x and a y, in order, and their landmarks."""
        if self._positions is None:
            pairs = sorted(own[0] for own in self._pairs.values())
            self._positions = np.array(pairs, dtype=np.intp), [self.owners[at] for at in pairs]
        return self._positions

    def is_position(self) -> NDArray[np.bool_]:
        """For each pair."""
        mask = np.zeros(len(self.owners), dtype=bool)
        mask[self.positions()[0]] = True
        return mask

    def entries(self, landmark: int, size: int = 2) -> list[int]:
        first, second = 2 * self._pairs[landmark][0], 2 * self._pairs[landmark][-1]
        return [first, first + 1, second, second + 1][:size]

    def append(self, landmark: int) -> None:
        """Its first pair, or its second."""
        self._pairs.setdefault(landmark, []).append(len(self.owners))
        self.owners.append(landmark)
        self._positions = None

    def remove(self, landmark: int) -> list[int]:
        """Returns the entries to remove, in order. The last entry takes the place of each."""
        pairs, self._positions = sorted(self._pairs.pop(landmark), reverse=True), None
        for pair in pairs:
            last = self.owners.pop()
            if pair < len(self.owners):
                self.owners[pair] = last
                self._pairs[last][self._pairs[last].index(len(self.owners))] = pair
        return [2 * pair + half for pair in pairs for half in (1, 0)]
