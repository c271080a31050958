"""Detectors of points fill in an orientation too. Taken for real, it says that we never turn."""

from math import nan

from ..core.readings import Located, RawDetection, Reading
from ..geometry.se3 import Transform3


class Placeholders:
    """No noise model can tell one, since it is exact: it stays put while the positions move."""

    def __init__(self) -> None:
        self._first: dict[int, Transform3] = {}
        self._measuring: set[int] = set()

    def removed_from(self, raw: RawDetection) -> RawDetection:
        if raw.sensor in self._measuring or Located not in map(type, raw.readings):
            return raw
        return raw._replace(readings=[self._checked(raw, each) for each in raw.readings])

    def _checked(self, raw: RawDetection, reading: Reading) -> Reading:
        if not isinstance(reading, Located):
            return reading
        tag = reading.landmark_in_sensor
        if (first := self._first.get(raw.sensor)) is None:
            self._first[raw.sensor] = tag
            is_placeholder = _is_aligned(tag) or _is_aligned(raw.mount.sensor_in_level.compose(tag))
        elif tag.rotation == first.rotation:
            is_placeholder = tag.translation != first.translation
        else:
            self._measuring.add(raw.sensor)
            return reading
        return Located(reading.id, tag._replace(rotation=(nan,) * 4)) if is_placeholder else reading


def _is_aligned(pose: Transform3) -> bool:
    """Whether one of its axes is exactly along its parent's z."""
    return max(map(abs, pose.inverse().rotate((0.0, 0.0, 1.0)))) > 1 - 1e-12
