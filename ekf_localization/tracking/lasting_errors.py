"""State slots for errors that outlast one sighting.

A landmark seen twice from one place reads wrong in the same way. Taken for white noise, a
thousand such sightings would shrink the covariance to nothing around the wrong pose. So each
landmark in view holds a pair of unit-variance slots for that error. They fade as the robot
moves, and then pass to another landmark.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Sequence
from copy import copy
from math import expm1, inf
from typing import NamedTuple

from ..sensors.kind import Kind, Measurement, Reference
from ..sensors.model import Target

_FEWEST_PAIRS = 16  # A room's worth of landmarks, so that none is dropped on a glance away.
_MEMORY = 50  # Messages of each sensor, over which its busiest one is remembered.
_FADED = 3.0  # Repeat distances of travel, after which 5% of an error is left.
_MOST_OFFSETS = 24

#: A landmark's number, or a reference.
Feature = int | Reference
Match = tuple[Measurement, Feature]


def repeat_keys(sensor: int, matches: Sequence[Match]) -> list[Hashable]:
    return [(sensor, to, pair) for each, to in matches for pair in each.kind.repeat_pairs]


class _OwnOffset(NamedTuple):
    sensor: int | None
    target: int | str
    pair: int = -1  # Unlike that of any repeating error.


def _offset_key(sensor: int, feature: Feature) -> Hashable:
    """A beacon's offset is another for each radio. A wall is as far off for every sonar."""
    if isinstance(feature, int):
        return _OwnOffset(sensor, feature)
    return _OwnOffset(None, feature.name)


def offset_keys(sensor: int, matches: Sequence[Match]) -> list[Hashable]:
    return [_offset_key(sensor, to) for each, to in matches if each.kind.own_offset_sd]


class LastingErrors:
    def __init__(self, first_slot: int) -> None:
        self.first = first_slot
        #: Each key's pair, and the travel at its last use. The least recently used first.
        self._pairs: dict[Hashable, tuple[int, float]] = {}
        self._recent_claims: dict[int, deque[int]] = {}
        self._renewals: dict[int, float] = {}  # By pair.
        #: Travel so far, in repeat distances.
        self.travel = 0.0

    def copy(self) -> LastingErrors:
        other = copy(self)
        other._pairs, other._renewals = self._pairs.copy(), self._renewals.copy()
        other._recent_claims = {sensor: n.copy() for sensor, n in self._recent_claims.items()}
        return other

    @property
    def end(self) -> int:
        return self.first + 2 * len(self._pairs)

    def slot(self, key: Hashable) -> int | None:
        held = self._pairs.get(key)
        return None if held is None else self.first + 2 * held[0]

    def repeat_slots(self, sensor: int, kind: Kind, feature: Feature) -> list[int]:
        """One for each channel, or none unless all have been claimed."""
        slots = []
        for pair, place in kind.repeat_places:
            if (held := self._pairs.get((sensor, feature, pair))) is None:
                return []
            slots.append(self.first + 2 * held[0] + place)
        return slots

    def renewal(self, slot: int) -> float:
        """The share of its error that was new when it was last claimed."""
        return self._renewals[(slot - self.first) // 2]

    def with_offset(self, target: Target, sensor: int, match: Match) -> Target:
        if not match[0].kind.own_offset_sd:
            return target
        return target._replace(offset_slot=self.slot(_offset_key(sensor, match[1])))

    def claim(self, sensor: int, keys: Sequence[Hashable]) -> dict[Hashable, int]:
        """Give every key a pair of slots. Returns the pairs that are new to theirs."""
        pairs, travel, missing, fresh = self._pairs, self.travel, [], {}
        if sensor not in self._recent_claims:
            self._recent_claims[sensor] = deque(maxlen=_MEMORY)
        self._recent_claims[sensor].append(len(keys))
        # Those that have slots are renewed first, so that none of them is evicted.
        for key in keys:
            if (held := pairs.pop(key, None)) is None:
                missing.append(key)
            else:
                pair, last_used = held
                pairs[key], self._renewals[pair] = (pair, travel), -expm1(last_used - travel)
        for key in missing:
            if key not in pairs:
                pairs[key] = self._free_pair(), travel
                fresh[key], self._renewals[pairs[key][0]] = self.first + 2 * pairs[key][0], 1.0
        return fresh

    def release(self, landmark: int) -> None:
        for key in sorted(k for k in self._pairs if isinstance(k, tuple) and k[1] == landmark):
            self._pairs = {object(): (self._pairs.pop(key)[0], -inf), **self._pairs}

    def shrink(self) -> list[int] | None:
        """After a crowded place, give up the surplus. Returns the state's slots to keep."""
        if len(self._pairs) <= 2 * _FEWEST_PAIRS or len(self._pairs) <= 2 * self._enough():
            return None
        recent = list(self._pairs.items())[-self._enough() :]
        self._pairs = {key: (pair, used) for pair, (key, (_, used)) in enumerate(recent)}
        kept = [self.first + 2 * pair + half for _, (pair, _) in recent for half in (0, 1)]
        return [*range(self.first), *kept]

    def _enough(self) -> int:
        """So many pairs that sensors which take turns do not evict each other's landmarks."""
        # Beacons take turns too, each with an offset, a repeating error and one on the map.
        beacons = min(sum(type(key) is _OwnOffset for key in self._pairs), _MOST_OFFSETS)
        return max(_FEWEST_PAIRS, 2 * sum(map(max, self._recent_claims.values())), 3 * beacons + 3)

    def _free_pair(self) -> int:
        if self._pairs:
            key, (_, last_used) = next(iter(self._pairs.items()))
            if len(self._pairs) >= self._enough() or self.travel - last_used > _FADED:
                return self._pairs.pop(key)[0]
        return len(self._pairs)
