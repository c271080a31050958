"""Which landmarks stand out from the others in one fit, and which of those the user is told of."""

from collections.abc import Collection, Sequence

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..filters.gaussian import Vector
from .fit import Fit
from .tracks import STEADY

_MOVED_SD, _MOVED_LOG_ODDS = 1.0, 9.0  # How far a landmark is moved, and the log odds against it.
_OFTEN = 10  # Sightings in the wrong place. An id is seldom misread so many times.
_CLEAR_MAJORITY = 4  # More landmarks in their places than out of them.

Offset = tuple[float, float]


def judge(fit: Fit, survey: LandmarkMap) -> list[tuple[str, Offset | None]]:
    """A landmark is moved if that is likelier than an error such as the others have."""
    window, offsets, unsure = fit.window, fit.offsets, fit.offset_covariances()

    def log_density(sds: Vector) -> Vector:
        covariances = unsure + sds[:, None, None] ** 2 * np.eye(2)
        squares = np.einsum("ni,nij,nj->n", offsets, np.linalg.inv(covariances), offsets)
        return -(squares + np.linalg.slogdet(covariances)[1]) / 2

    log_odds = log_density(np.hypot(fit.map_sds, _MOVED_SD)) - log_density(fit.map_sds)
    tracks = np.flatnonzero(fit.is_mapped)
    first, last = np.transpose([window.frames[window.tracks == at][[0, -1]] for at in tracks])
    landmarks, lengths = window.landmarks[tracks], window.lengths[tracks]
    is_placed, is_moved = (lengths >= STEADY) & (log_odds < 0), log_odds > _MOVED_LOG_ODDS
    if len(set(landmarks[is_placed])) <= max(len(set(landmarks[is_moved])), 1):
        return []
    # Unless others were in place both before and after it, it may be the robot that was moved.
    is_moved &= (first >= first[is_placed].min()) & (last <= last[is_placed].max())
    is_moved &= (landmarks[:, None] == landmarks).dot(lengths * is_moved) >= _OFTEN
    return [
        (
            survey.ids[landmarks[at]],
            tuple(offsets[at].tolist()) if is_moved[at] else None,
        )
        for at in np.argsort(last, kind="stable")
        if is_moved[at] or is_placed[at]
    ]


class Misplaced:
    """One fit sees only some of the landmarks, so they are gathered."""

    def __init__(self) -> None:
        #: Where each is seen from its place, and those that are seen in their places too.
        self.offsets: dict[str, Offset] = {}
        self.doubled: set[str] = set()
        self._streaks: dict[str, int] = {}  # Of comparisons that would name or clear a landmark.

    @property
    def is_open(self) -> bool:
        return bool(self.offsets or self._streaks)

    def update(
        self, judged: Sequence[tuple[str, Offset | None]], gated: Collection[str], on_map: float
    ) -> None:
        """Take a diagnosis's landmarks, those that the filter keeps gating, and the map's size."""
        moved = {name: offset for name, offset in judged if offset}
        placed = {name for name, _ in judged} - moved.keys()
        changes = (moved.keys() - self.offsets) | (placed & self.offsets.keys())
        self._streaks = {name: self._streaks.get(name, 0) + 1 for name in sorted(changes)}
        # A few that were moved together can outvote good ones for a while, and can drag the filter
        # too. So a change must be found several times running, and more if the filter differs.
        has_many = len(placed) >= len(moved) + _CLEAR_MAJORITY
        named = set(self.offsets)
        for name, streak in list(self._streaks.items()):
            if (name in gated) == (name in moved):
                is_backed = streak >= (2 if has_many else 1)
            else:
                needed = 3 if placed.isdisjoint(gated) else 4
                is_backed = streak >= needed and (has_many or len(placed) > on_map / 2)
            if is_backed:
                named ^= {name}
                del self._streaks[name]
        self.offsets = {name: at for name, at in (self.offsets | moved).items() if name in named}
        # One that was in its place only before it was elsewhere has simply been moved.
        self.doubled |= {name for name, last in dict(judged).items() if name in moved and not last}
        self.doubled &= self.offsets.keys()
