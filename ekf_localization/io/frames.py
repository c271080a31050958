"""The TF tree, for where tf2_ros is not installed: in replay, and on the ROS wheels."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any, Protocol

from ..estimation.records import SECOND
from ..models.se3 import Transform3
from .fields import frame_name, from_transform, stamp_of

_CACHE_TIME = 10 * SECOND  # As tf2's.
_MAX_SAMPLES = 10_000
_MAX_FRAMES = 10_000


class Frames(Protocol):
    def insert(self, message: Any, is_static: bool) -> None:
        """Take a geometry_msgs/TransformStamped. One that is not finite is ignored."""

    def lookup(self, target: str, source: str, stamp: int) -> Transform3 | None:
        """source_in_target at that stamp, or None if it is not known."""

    def clear(self) -> None:
        """Forget all but the static transforms."""


@dataclass
class _Edge:
    parent: str
    is_static: bool
    stamps: list[int] = field(default_factory=list)
    children_in_parent: list[Transform3] = field(default_factory=list)

    def add(self, stamp: int, child_in_parent: Transform3) -> None:
        stamps = self.stamps
        if stamps and stamps[0] > stamp + _CACHE_TIME:
            stamps.clear()  # They came from the future, or time went back.
            self.children_in_parent.clear()
        index = bisect_left(stamps, stamp)
        if stamps[index : index + 1] != [stamp]:
            stamps.insert(index, stamp)
            self.children_in_parent.insert(index, child_in_parent)
        stale = max(bisect_left(stamps, stamp - _CACHE_TIME), len(stamps) - _MAX_SAMPLES)
        del stamps[:stale], self.children_in_parent[:stale]

    def at(self, stamp: int) -> Transform3 | None:
        if self.is_static:
            return self.children_in_parent[0]
        if not self.stamps[0] <= stamp <= self.stamps[-1]:
            return None
        index = bisect_left(self.stamps, stamp)
        if self.stamps[index] == stamp:
            return self.children_in_parent[index]
        before, after = self.stamps[index - 1 : index + 1]
        earlier, later = self.children_in_parent[index - 1 : index + 1]
        return earlier.interpolate(later, (stamp - before) / (after - before))


class FrameTree:
    def __init__(self) -> None:
        self._edges: dict[str, _Edge] = {}  # By child frame.

    def insert(self, message: Any, is_static: bool) -> None:
        parent, child = frame_name(message.header.frame_id), frame_name(message.child_frame_id)
        child_in_parent = from_transform(message.transform)
        if not (parent and child and parent != child and child_in_parent.is_finite()):
            return
        edge = self._edges.pop(child, None)
        if edge is None or is_static or edge.is_static or edge.parent != parent:
            edge = _Edge(parent, is_static)
        edge.add(stamp_of(message.header), child_in_parent)
        self._edges[child] = edge
        if len(self._edges) > _MAX_FRAMES:
            moving = (name for name, edge in self._edges.items() if not edge.is_static)
            del self._edges[next(moving, child)]

    def lookup(self, target: str, source: str, stamp: int) -> Transform3 | None:
        above_target, above_source = self._lineage(target), self._lineage(source)
        common = next((frame for frame in above_source if frame in above_target), None)
        if common is None:
            return None
        target_in_common = self._in_ancestor(target, common, stamp)
        source_in_common = self._in_ancestor(source, common, stamp)
        if target_in_common is None or source_in_common is None:
            return None
        return target_in_common.inverse().compose(source_in_common)

    def clear(self) -> None:
        self._edges = {child: edge for child, edge in self._edges.items() if edge.is_static}

    def _lineage(self, frame: str) -> dict[str, None]:
        lineage = {frame: None}
        while (edge := self._edges.get(frame)) and (frame := edge.parent) not in lineage:
            lineage[frame] = None
        return lineage

    def _in_ancestor(self, frame: str, ancestor: str, stamp: int) -> Transform3 | None:
        result = Transform3()
        while frame != ancestor:
            edge = self._edges[frame]
            if (child_in_parent := edge.at(stamp)) is None:
                return None
            result, frame = child_in_parent.compose(result), edge.parent
        return result
