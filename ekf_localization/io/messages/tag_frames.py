"""Tags on /tf: those that the corners already gave, and those under a name that we do not know."""

from __future__ import annotations

import re
from collections import deque
from math import hypot
from typing import Any

from ...core.events import Events
from ...core.readings import Reading
from ...geometry.se3 import Point
from .adapters import Context
from .batch import Batch
from .fields import Link, links_of
from .mounts import Mounts

_NUMBERED = re.compile(r"(.*\D)?(\d{1,9})")
_CAMERA = re.compile(r"cam|optical", re.IGNORECASE)
_WITHIN_CAMERA = 0.1  # Metres. Its own frames are nearer to each other than any tag is.
_REMEMBERED = 200  # Sightings or frames: more than one moment holds.
_NAMED = 5


class TagFrames:
    def __init__(self, events: Events, mounts: Mounts) -> None:
        self._events, self._mounts = events, mounts
        self._from_corners: deque[tuple[str, str]] = deque(maxlen=_REMEMBERED)
        self._topics_with_tags: set[str] = set()
        self._first_seen_at: dict[str, Point] = {}
        self._skipped: set[str] = set()

    def saw_corners(self, batch: Batch) -> None:
        self._from_corners.extend((batch.frame, _number(each)) for each in batch.readings)

    def sift(self, message: Any, batches: list[Batch], context: Context) -> list[Batch]:
        """Takes a TFMessage and what was read of it, and returns what to use."""
        if batches:
            self._topics_with_tags.add(context.topic)
        elif context.topic not in self._topics_with_tags:
            self._look_for_tags(links_of(message), context)
        if not self._from_corners:
            return batches
        return [batch._replace(readings=self._unrepeated(batch, context)) for batch in batches]

    def _unrepeated(self, batch: Batch, context: Context) -> list[Reading]:
        """apriltag_ros sends each tag both ways, and one image is not evidence twice."""
        kept = [r for r in batch.readings if (batch.frame, _number(r)) not in self._from_corners]
        if len(kept) < len(batch.readings) and not self._events.counts["repeated_tags"]:
            message = (
                f"tags on {context.topic} repeat the corners from '{batch.frame}', so only the "
                f"corners are used; take {context.topic} out of landmark_topics"
            )
            self._events.note("repeated_tags", message)
            self._events.explain_empty(context.topic, message)
        return kept

    def _look_for_tags(self, links: list[Link], context: Context) -> None:
        found = {link.child for link in links if self._could_be_tag(link)} - self._skipped
        if not found or len(self._skipped) >= _NAMED:
            return
        self._skipped |= found
        names = sorted(self._skipped)[:_NAMED]
        prefixes = {parts[1] for name in names if (parts := _NUMBERED.fullmatch(name))} - {None}
        example = f" to [{', '.join(sorted(prefixes)):.100}]" if prefixes else ""
        self._events.explain_empty(
            context.topic,
            f"no tag on {context.topic} yet, but frames that may be tags were skipped "
            f"({', '.join(names):.200}); set tag_frame_prefixes{example} if they end in the tag's "
            "id, or use their names as ids on the map",
        )

    def _could_be_tag(self, link: Link) -> bool:
        place = link.child_in_parent.translation
        if self._mounts.is_fixed(link.parent) or not hypot(*place) > _WITHIN_CAMERA:
            return False
        if _CAMERA.search(link.parent) and not _CAMERA.search(link.child):
            return True
        if not _NUMBERED.fullmatch(link.child) or len(self._first_seen_at) > _REMEMBERED:
            return False
        # A wheel or a joint stays where it is, or slides along one axis.
        first = self._first_seen_at.setdefault(link.child, place)
        return sum(abs(a - b) > 1e-6 for a, b in zip(first, place, strict=True)) > 1


def _number(reading: Reading) -> str:
    parts = _NUMBERED.fullmatch(str(reading.id))
    return str(int(parts[2])) if parts else str(reading.id)
