"""Landmarks that the filter keeps gating while others fit. Recovery must know of them at once.

The user is told only of those that the comparison of causes bears out.
"""

from collections import OrderedDict, deque
from collections.abc import Sequence
from math import dist, hypot
from statistics import median

from ..geometry.se2 import Pose
from ..sensors.kind import TYPICAL_RANGE
from ..tracking.update import Outcome

MAX_IDS = 1000  # Bounds the memory that falsely decoded ids can take.
#: Sightings: how many are remembered, and how many make a median worth naming.
_WINDOW, _ENOUGH = 40, 10

Offset = tuple[float, float]


class Suspects:
    """A gated sighting counts against its landmark only once another one vouches for the pose."""

    def __init__(self) -> None:
        self._histories: OrderedDict[str, deque[Offset | None]] = OrderedDict()  # None: it fitted.
        self._unvouched: deque[tuple[str, Offset]] = deque(maxlen=5 * _WINDOW)
        #: Where each suspect is seen, from where it is mapped.
        self.offsets: dict[str, Offset] = {}

    def add(self, outcomes: Sequence[Outcome]) -> None:
        for outcome in outcomes:
            if outcome.verdict == "gated" and outcome.measurement.id and outcome.landmark_id:
                self._unvouched.append((outcome.landmark_id, _offset(outcome)))
        if not (self._unvouched or self._histories):
            return
        fused = {
            each.landmark_id or ""
            for each in outcomes
            if each.verdict == "fused" and each.measurement.id
        }
        for name in fused:
            if name in self._histories:
                self._note(name, None)
        if fused:
            for name, offset in self._unvouched:
                if name not in fused:
                    self._note(name, offset)
            self._unvouched.clear()

    def pose_was_wrong(self) -> None:
        self._unvouched.clear()

    def _note(self, name: str, offset: Offset | None) -> None:
        history = self._histories.setdefault(name, deque(maxlen=_WINDOW))
        history.append(offset)
        self._histories.move_to_end(name)
        self.offsets.pop(name, None)
        offsets = [each for each in history if each is not None]
        if len(offsets) >= max(_ENOUGH, len(history) / 2):
            centre = median(x for x, _ in offsets), median(y for _, y in offsets)
            # False decodings scatter. A moved tag is always in the same wrong place.
            if median(dist(each, centre) for each in offsets) < hypot(*centre) / 2:
                self.offsets[name] = centre
        elif not offsets:
            del self._histories[name]
        if len(self._histories) > MAX_IDS:
            self.offsets.pop(self._histories.popitem(last=False)[0], None)


def _offset(outcome: Outcome) -> Offset:
    """From the landmark to the sighting, along the map's axes. A lone range gives only a length."""
    kind, _, values, _, _ = outcome.measurement
    seen, expected = kind.point(values), kind.point(outcome.expected)
    if seen is None or expected is None:
        return outcome.miss(TYPICAL_RANGE), 0.0
    return Pose(yaw=outcome.sensor_in_map.yaw).apply(seen[0] - expected[0], seen[1] - expected[1])
