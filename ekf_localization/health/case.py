"""One sensor's recent sightings, and what the comparisons of causes have found from them."""

from collections import defaultdict, deque
from collections.abc import Sequence
from math import inf

from ..core.records import SECOND
from ..geometry.se2 import new
from ..sensors.kind import Observation
from ..tracking.intake import MAX_SIGHTINGS
from ..tracking.update import Outcome
from .causes import Diagnosis

SPACING = SECOND // 11  # Of what is kept, which is then at most about 10 Hz.
_KEPT_FRAMES = 400
_MEMORY = 10  # Messages, over which the misfit is averaged.
#: NIS per dimension: the most that one sighting counts for, and the average that is a bad fit.
_WORST, _BAD = 6.0, 2.5
#: Each mistake's log odds are summed over the comparisons: enough to name it, and the most kept.
_ENOUGH, _MOST_SUPPORT = 3.0, 20.0


class Case:
    def __init__(self) -> None:
        self.frames: deque[Observation] = deque(maxlen=_KEPT_FRAMES)
        self._misfit = 0.0
        #: Over more messages, since a lidar gives a hundred sightings in a second.
        self.gated_share = 0.0
        #: When the last comparison began, and how long after that the next one may: while
        #: sightings fit badly, and otherwise.
        self.began, self.pause, self.idle_pause = 0, 0, 0
        self.travel = 0.0  # Odometry's, by then.
        self.is_compared = False
        self.latest: Diagnosis | None = None
        #: The last that named a mistake, for as long as that has support.
        self.finding: Diagnosis | None = None
        self._support: defaultdict[str, float] = defaultdict(float)
        self._concluded_at = -inf

    def add(self, observation: Observation, outcomes: Sequence[Outcome]) -> None:
        since = observation.stamp - self.frames[-1].stamp if self.frames else SPACING
        if since and since < SPACING:
            return
        # What has an id that the map lacks may well move, as another robot does.
        seen, misfit, gated = [], 0.0, 0
        for each in outcomes:
            if each.verdict != "unknown_id":
                seen.append(each.measurement)
                squared = each.squared_distance
                own = _WORST if squared is None else squared / len(each.residual)
                misfit += _WORST if own > _WORST else own
                gated += each.verdict == "gated"
        if not seen:
            return
        self._misfit += (misfit / len(seen) - self._misfit) / _MEMORY
        self.gated_share += (gated / len(seen) - self.gated_share) / (3 * _MEMORY)
        if not since:  # Some drivers send a message for each landmark.
            seen = [*self.frames.pop().measurements, *seen][:MAX_SIGHTINGS]
        self.frames.append(new(Observation, (*observation[:3], seen)))

    def conclude(self, diagnosis: Diagnosis | None) -> None:
        before, self.latest, self.is_compared = self.latest, diagnosis, True
        has_moved, self._concluded_at = self.travel > self._concluded_at + 1.0, self.travel
        if diagnosis is None:
            return
        support = self._support
        for name, log_odds in diagnosis.log_odds.items():
            # A robot that stands shows nothing new.
            total = support[name] + log_odds if has_moved else max(support[name], log_odds)
            support[name] = min(max(total, 0.0), _MOST_SUPPORT)
        if diagnosis.mistakes and all(support[name] > _ENOUGH for name in diagnosis.mistakes):
            # One fit in a poor minimum does not replace what was found.
            known = [each.mistakes | each.rivals for each in (self.finding, before) if each]
            if not self.finding or any(diagnosis.mistakes.keys() <= each.keys() for each in known):
                self.finding = diagnosis
        elif self.finding and not all(support[name] for name in self.finding.mistakes):
            self.finding = None

    @property
    def is_open(self) -> bool:
        return self._misfit > _BAD or self.is_unproven or bool(self.causes)

    @property
    def is_unproven(self) -> bool:
        return bool(self.latest and self.latest.mistakes and not self.finding)

    @property
    def causes(self) -> set[str]:
        if self.finding:
            return set(self.finding.mistakes)
        return {"another_map"} if self.latest and self.latest.is_of_another_map else set()
