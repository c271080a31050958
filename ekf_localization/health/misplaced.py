"""The landmarks that the user is told of. One comparison sees only some, so they are gathered."""

from collections.abc import Collection, Sequence

from .causes import Offset

_CLEAR_MAJORITY = 4  # More landmarks in their places than out of them.


class Misplaced:
    def __init__(self) -> None:
        #: Where each is seen from its place, and those that are seen in their places too.
        self.offsets: dict[str, Offset] = {}
        self.doubled: set[str] = set()
        self._unbacked: set[str] = set()

    @property
    def is_open(self) -> bool:
        return bool(self.offsets or self._unbacked)

    def update(self, judged: Sequence[tuple[str, Offset | None]], gated: Collection[str]) -> None:
        """Take a diagnosis's landmarks, with those that the filter keeps gating."""
        moved = {name: offset for name, offset in judged if offset}
        placed = {name for name, _ in judged} - moved.keys()
        changes = (moved.keys() - self.offsets) | (placed & self.offsets.keys())
        # A few that were moved together can outvote good ones, so a change needs backing. Among few
        # landmarks that is the filter's. Among many it is the comparison's before, unless the
        # filter disputes a witness.
        backed = {name for name in changes if (name in gated) == (name in moved)}
        if len(placed) >= len(moved) + _CLEAR_MAJORITY:
            backed = self._unbacked & (changes if placed.isdisjoint(gated) else backed)
        self._unbacked, named = changes - backed, self.offsets.keys() ^ backed
        self.offsets = {name: at for name, at in (self.offsets | moved).items() if name in named}
        # One that was in its place only before it was elsewhere has simply been moved.
        self.doubled |= {name for name, last in dict(judged).items() if name in moved and not last}
        self.doubled &= self.offsets.keys()
