"""The estimator's health over a whole replay, since a fault may be gone by the end."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

from ..core.records import SECOND
from ..estimators.estimator import Estimator
from ..health.advice import CAUSES

_LOOK_EVERY = 5 * SECOND
_MAX_CHANGES = 200
# Silence and searching come and go in any drive, and a wrong scale that is real lasts.
_WORTH_KEEPING = ("suspects", "noisy", "frozen")
_LONGEST_STEP = 10 * SECOND


class Spell(NamedTuple):
    """A stretch of time in one state, in seconds."""

    state: str
    start: float
    end: float


class HealthLog:
    def __init__(self) -> None:
        self.warnings: dict[str, str] = {}
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._changes: list[tuple[float, str]] = []
        self._state = ""
        self._last: int | None = None
        self._looked: int | None = None
        self._steady_from, self._steady_until = inf, -inf  # Stamps, but for stray ones.

    def update(self, stamp: int | None, estimator: Estimator) -> None:
        if stamp is None:
            return
        if self._last is not None and 0 < stamp - self._last < _LONGEST_STEP:
            self._seconds[self._state] += (stamp - self._last) / SECOND
            if self._last < self._steady_from:
                self._steady_from = self._last
            if stamp > self._steady_until:
                self._steady_until = stamp
        self._last = stamp
        self._looked = self._looked or stamp
        if (state := estimator.state) != self._state:
            self._state = state
            self._changes.append((stamp / SECOND, state))
        if abs(stamp - self._looked) > _LOOK_EVERY:
            self._looked = stamp
            for kind, text in estimator.health().warnings.items():
                name, _, topic = kind.partition(" ")
                if name in CAUSES:
                    self.warnings.pop(f"noisy {topic}", None)  # It has been explained since.
                if name in _WORTH_KEEPING:
                    self.warnings[kind] = text

    def spells(self) -> list[Spell]:
        first, last = self._steady_from / SECOND, self._steady_until / SECOND
        if first > last:
            return []
        edges = [*(min(max(seconds, first), last) for seconds, _ in self._changes), last]
        return [
            Spell(state, start, max(start, end))  # Time goes back where a simulator was reset.
            for (_, state), (start, end) in zip(self._changes, pairwise(edges), strict=True)
        ]

    def summary(self) -> dict[str, Any]:
        changes = self._changes[-_MAX_CHANGES:]
        return {"seconds_in_state": dict(self._seconds), "last_changes": changes}
