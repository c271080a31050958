"""The TF tree, for where tf2_ros is not installed: in replay, and on the ROS wheels."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field
from math import inf
from typing import Protocol

from ...core.records import SECOND
from ...geometry.se3 import Transform3
from .fields import Link

_CACHE_TIME = 10 * SECOND  # As tf2's.
_MAX_SAMPLES = 10_000
_MAX_FRAMES = 10_000
_MAX_ROUTES = 100


class Frames(Protocol):
    def insert(self, link: Link, is_static: bool) -> None:
        """One that is not sound is ignored."""

    def lookup(self, target: str, source: str, stamp: int) -> Transform3 | None:
        """source_in_target at that stamp, or None if it is not known."""

    def newest(self, target: str, source: str) -> float | None:
        """The last stamp that can be looked up, if any. Infinite if all links are static."""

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
        if stamps[index : index + 1] == [stamp]:
            self.children_in_parent[index] = child_in_parent  # As in tf2, the later one wins.
        else:
            stamps.insert(index, stamp)
            self.children_in_parent.insert(index, child_in_parent)
        stale = max(bisect_left(stamps, stamp - _CACHE_TIME), len(stamps) - _MAX_SAMPLES)
        del stamps[:stale], self.children_in_parent[:stale]

    def at(self, stamp: int) -> Transform3 | None:
        if self.is_static:
            return self.children_in_parent[0]
        if stamp == self.stamps[-1]:
            return self.children_in_parent[-1]
        if not self.stamps[0] <= stamp <= self.stamps[-1]:
            return None
        index = bisect_left(self.stamps, stamp)
        if self.stamps[index] == stamp:
            return self.children_in_parent[index]
        before, after = self.stamps[index - 1 : index + 1]
        earlier, later = self.children_in_parent[index - 1 : index + 1]
        return earlier.interpolate(later, (stamp - before) / (after - before))


#: The edges from each of two frames up to their nearest common ancestor.
_Route = tuple[list[_Edge], list[_Edge]]


class FrameTree:
    def __init__(self) -> None:
        self._edges: dict[str, _Edge] = {}  # By child frame.
        self._routes: dict[tuple[str, str], _Route | None] = {}  # Until the tree changes shape.

    def insert(self, link: Link, is_static: bool) -> None:
        if not link.is_sound:
            return
        stamp, parent, child, child_in_parent = link
        edge = self._edges.pop(child, None)
        if edge is None or is_static or edge.is_static or edge.parent != parent:
            edge = _Edge(parent, is_static)
            self._routes.clear()
        edge.add(stamp, child_in_parent)
        self._edges[child] = edge
        if len(self._edges) > _MAX_FRAMES:
            moving = (name for name, edge in self._edges.items() if not edge.is_static)
            del self._edges[next(moving, child)]

    def lookup(self, target: str, source: str, stamp: int) -> Transform3 | None:
        if (route := self._route(target, source)) is None:
            return None
        source_in_common = _composed(route[1], stamp)
        if source_in_common is None or not route[0]:
            return source_in_common
        if (target_in_common := _composed(route[0], stamp)) is None:
            return None
        return target_in_common.inverse().compose(source_in_common)

    def newest(self, target: str, source: str) -> float | None:
        if (route := self._route(target, source)) is None:
            return None
        stamps = [edge.stamps[-1] for edge in route[0] + route[1] if not edge.is_static]
        return min(stamps) if stamps else inf

    def clear(self) -> None:
        self._edges = {child: edge for child, edge in self._edges.items() if edge.is_static}
        self._routes.clear()

    def _route(self, target: str, source: str) -> _Route | None:
        if (target, source) not in self._routes:
            if len(self._routes) == _MAX_ROUTES:
                self._routes.clear()
            self._routes[target, source] = self._find_route(target, source)
        return self._routes[target, source]

    def _find_route(self, target: str, source: str) -> _Route | None:
        above_target, above_source = self._lineage(target), self._lineage(source)
        for height, frame in enumerate(above_source):
            if frame in above_target:
                edges = self._edges
                from_target = [edges[each] for each in above_target[: above_target.index(frame)]]
                return from_target, [edges[each] for each in above_source[:height]]
        return None

    def _lineage(self, frame: str) -> list[str]:
        lineage = {frame: None}
        while (edge := self._edges.get(frame)) and (frame := edge.parent) not in lineage:
            lineage[frame] = None
        return list(lineage)


def _composed(edges: list[_Edge], stamp: int) -> Transform3 | None:
    """The first edge's child in the last one's parent."""
    result = None
    for edge in edges:
        if (child_in_parent := edge.at(stamp)) is None:
            return None
        result = child_in_parent.compose(result) if result else child_in_parent
    return result or Transform3()
