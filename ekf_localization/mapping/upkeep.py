"""Keeping SLAM's map clean: who joins it, who leaves, and who was there twice."""

from collections import Counter, deque
from collections.abc import Sequence
from itertools import combinations, count
from math import dist
from typing import NamedTuple

from ..core.events import Events
from ..core.ids import UNNAMED
from ..core.records import SECOND
from ..filters import chi_square_gate
from ..sensors.kind import Measurement, Observation
from ..sensors.view import View
from ..tracking.update import Outcome, set_aside
from .attitudes import Attitudes
from .loop_closure import CONSTELLATION, coincidence, find_duplicates
from .slam_belief import SlamBelief

MAX_TENTATIVE = 200  # Landmarks. Bounds what clutter can add to the state.
#: Long, since a tag glimpsed at the start may be what closes the first loop.
_PATIENCE = 600 * SECOND
#: Without an id, any clutter nearby can keep a landmark alive, so it must be seen again soon.
_UNNAMED_PATIENCE = 5  # Messages.
#: The newest landmarks that a closed loop may merge, and the constellations that it may skip.
_TRAIL, _ZIP_GAPS = 20 * CONSTELLATION, 1
_MERGES_REMEMBERED = 10_000  # Bounds the memory of a node that runs for months.


class _LastSeen(NamedTuple):
    stamp: int
    sensor: int
    message: int


class MapKeeper:
    def __init__(self, belief: SlamBelief, events: Events) -> None:
        self._belief, self._events = belief, events
        self._tentative: dict[int, _LastSeen] = {}  # The longest unseen first.
        self._messages: Counter[int] = Counter()
        self._recent: deque[int] = deque(maxlen=_TRAIL)
        self._serials = count(1)
        self._attitudes = Attitudes(belief)
        #: The id that each merged landmark went into.
        self.merged: dict[str, str] = {}

    def update(
        self, view: View, unmapped: list[Measurement], known: Sequence[Outcome]
    ) -> list[Outcome]:
        """Take in one detection. Returns the outcomes of its unmapped sightings."""
        belief, observation = self._belief, view.observation
        self._messages[observation.sensor] += 1
        in_view = []
        for outcome in known:
            if (landmark := belief.find(outcome.landmark_id or "")) is None:
                continue
            if outcome.verdict in ("fused", "tentative"):
                belief.landmarks[landmark].sightings += outcome.measurement.weight(view.velocity)
                in_view.append(landmark)
                self._attitudes.look(view, outcome.measurement, landmark)
            elif landmark in self._tentative and landmark not in in_view:
                self._discard(landmark)  # One of its sightings was false; the next starts afresh.
        admitted, refused = self._admit(unmapped)
        if admitted:
            for each, landmark in zip(admitted.values(), belief.add(view, admitted), strict=True):
                in_view.append(landmark)
                self._attitudes.look(view, each, landmark)
        confirmed = [each for each in in_view if self._note_sighting(each, observation)]
        self._recent.extend(confirmed)
        if any(sighting.id is None for sighting in observation.measurements):
            self._note_neighbours(in_view)
            if confirmed:
                self._close_loop()
            self._merge_neighbours()
        self._expire(observation.stamp)

        started = set_aside(belief, view, list(admitted.values()), "new")
        return [
            *(
                each._replace(landmark_id=name)
                for each, name in zip(started, admitted, strict=True)
            ),
            *set_aside(belief, view, refused, "unmatched"),
        ]

    def discard_tentative(self) -> None:
        for landmark in list(self._tentative):
            self._discard(landmark)

    def _admit(
        self, unmapped: list[Measurement]
    ) -> tuple[dict[str, Measurement], list[Measurement]]:
        belief, refused = self._belief, []
        admitted: dict[str, Measurement] = {}
        limit = belief.settings.slam.max_landmarks
        for sighting in unmapped:
            is_full = len(belief.landmarks) + len(admitted) >= limit
            if is_full and len(belief.landmarks) - len(self._tentative) >= limit:
                self._say_full(limit)
            if is_full or not sighting.kind.locates or sighting.id in admitted:
                refused.append(sighting)
            else:
                admitted[sighting.id or self._fresh_id()] = sighting
        return admitted, refused

    def _say_full(self, limit: int) -> None:
        if not self._events.counts["map_full"]:
            self._events.warn(
                "map_full",
                f"the map is full at {limit} landmarks, so tracking goes on but none is added; "
                "raise slam.max_landmarks if there is memory for it",
            )

    def _fresh_id(self) -> str:
        names = (f"{UNNAMED}{serial}" for serial in self._serials)
        return next(name for name in names if self._belief.find(name) is None)

    def _note_sighting(self, landmark: int, observation: Observation) -> bool:
        """Returns whether this sighting confirms it."""
        record, sensor = self._belief.landmarks[landmark], observation.sensor
        self._tentative.pop(landmark, None)
        if record.is_confirmed:
            return False
        record.is_confirmed = record.sightings >= self._belief.settings.slam.sightings_to_confirm
        if not record.is_confirmed:
            self._tentative[landmark] = _LastSeen(observation.stamp, sensor, self._messages[sensor])
        return record.is_confirmed

    def _expire(self, now: int) -> None:
        for landmark, (stamp, sensor, message) in list(self._tentative.items()):
            missed = self._messages[sensor] - message
            if (
                abs(now - stamp) > _PATIENCE
                or len(self._tentative) > MAX_TENTATIVE
                or (missed >= _UNNAMED_PATIENCE and self._belief.landmarks[landmark].is_unnamed)
            ):
                self._discard(landmark)

    def _discard(self, landmark: int) -> None:
        self._events.counts["landmarks_expired"] += 1
        del self._tentative[landmark]
        self._attitudes.forget(landmark)
        self._belief.remove(landmark)

    def _note_neighbours(self, in_view: list[int]) -> None:
        belief = self._belief
        places = belief.places(in_view).tolist()
        seen = [
            (belief.landmarks[each], place) for each, place in zip(in_view, places, strict=True)
        ]
        for (first, here), (second, there) in combinations(seen, 2):
            if dist(here, there) < 3 * belief.settings.slam.min_spacing and (
                first.is_confirmed == second.is_confirmed
            ):
                first.distinct_from.add(second.id)
                second.distinct_from.add(first.id)

    def _merge_neighbours(self) -> None:
        belief, records = self._belief, self._belief.landmarks
        if len(belief.order) < 2:
            return
        close = belief.index().tree.query_pairs(belief.settings.slam.min_spacing)
        for pair in [
            (belief.order[first], belief.order[second]) for first, second in sorted(close)
        ]:
            if all(landmark in records for landmark in pair):
                # The one with an id stays, or else the older.
                kept, copy = sorted(pair, key=lambda each: (records[each].is_unnamed, each))
                if records[kept].may_be_copied_by(records[copy]) and self._are_tied(kept, copy):
                    self._merge([(kept, copy)])

    def _are_tied(self, first: int, second: int) -> bool:
        """Across an open loop, two landmarks may look close by mere accident."""
        spread = coincidence(self._belief, [(first, second)])[1].covariance.trace()
        return bool(spread < self._belief.settings.slam.min_spacing**2)

    def _close_loop(self) -> None:
        """Once the newest fit, the way that led there is zipped up, for as long as it fits too."""
        trail, merged, failures = list(self._recent), 0, 0
        while trail and failures <= (_ZIP_GAPS if merged else 0):
            recent = [each for each in trail[-CONSTELLATION:] if each in self._belief.landmarks]
            del trail[-CONSTELLATION:]
            if pairs := recent and find_duplicates(self._belief, recent):
                self._merge(pairs)
                merged += len(pairs)
            failures = 0 if pairs else failures + 1
        if merged:
            self._events.note("loop_closed", f"closed a loop on {merged} landmarks")

    def _merge(self, pairs: Sequence[tuple[int, int]]) -> None:
        """Measure that each pair is in one place, and drop the copies."""
        belief = self._belief
        landmarks, innovation = coincidence(belief, pairs)
        gate = chi_square_gate(belief.settings.gate_probability, 2 * len(pairs))
        if innovation.squared_distance() <= gate:
            belief.correct(landmarks, innovation)
        if len(self.merged) < _MERGES_REMEMBERED:
            self.merged |= {belief.name(copy): belief.name(kept) for kept, copy in pairs}
        self._events.counts["landmarks_merged"] += len(pairs)
        for _, copy in pairs:
            belief.remove(copy)
