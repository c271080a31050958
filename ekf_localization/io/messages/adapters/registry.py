"""The table of adapters, and what they share."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from ....core.ids import canonical_id, is_tag_name
from ....core.landmark_map import LandmarkMap
from ....core.readings import Reading
from ....sensors.sensor import SensorSettings
from ..batch import Batch
from ..fields import frame_name, stamp_of

#: Past this a message is no list of landmarks, and reading it would only stall the node.
MAX_READINGS = 1000


class Context(NamedTuple):
    sensor: SensorSettings
    survey: LandmarkMap
    global_frame: str
    topic: str = ""

    def is_landmark(self, name: str) -> bool:
        """For messages that list other things too, such as a robot's links or the floor."""
        return is_tag_name(name) or self.survey.find(canonical_id(name)) is not None

    def size_of(self, tag_id: object) -> float:
        """The map's, or else `tag_size`. It is 0 if neither gives one."""
        index = self.survey.match(canonical_id(tag_id))
        size = 0.0 if index is None else self.survey.sizes.item(index)
        return size if size > 0 else self.sensor.tag_size

    def id_of_frame(self, frame: str) -> str | None:
        """None if it is no tag's."""
        if self.is_landmark(frame):
            return frame
        for prefix in self.sensor.tag_frame_prefixes:
            for name in (frame, frame.rpartition("/")[2]):
                if (
                    name.startswith(prefix)
                    and (rest := name[len(prefix) :].lstrip("_:-")).isdigit()
                ):
                    return rest
        return None


#: It may raise ValueError, with the cause and the fix, to have the message dropped.
Adapter = Callable[[Any, Context], Iterable[Batch]]

ADAPTERS: dict[str, Adapter] = {}
FIX_ADAPTERS: dict[str, Adapter] = {}


def adapter(type_name: str, table: dict[str, Adapter] = ADAPTERS) -> Callable[[Adapter], Adapter]:
    def register(function: Adapter) -> Adapter:
        table[type_name] = function
        return function

    return register


fix_adapter = partial(adapter, table=FIX_ADAPTERS)


def adapters_for(gives_fixes: bool) -> dict[str, Adapter]:
    return FIX_ADAPTERS if gives_fixes else ADAPTERS


def describe_unsupported(topic: str, type_name: str, gives_fixes: bool = False) -> str:
    what, option = ("fix", "fix_topics") if gives_fixes else ("detector", "landmark_topics")
    return (
        f"{topic} carries {type_name}, which is not a supported {what} type; "
        f"set {option} to a topic of one of these: {', '.join(sorted(adapters_for(gives_fixes)))}"
    )


def by_header(readings: Iterable[tuple[Any, Reading]], outer: Any = None) -> list[Batch]:
    """For readings with a header each. What one leaves blank is taken from the `outer` header."""
    groups = defaultdict(list)
    for header, reading in readings:
        stamp = stamp_of(header) or stamp_of(outer or header)
        groups[stamp, frame_name(header.frame_id or (outer or header).frame_id)].append(reading)
    return [Batch(*header, group) for header, group in groups.items()]
