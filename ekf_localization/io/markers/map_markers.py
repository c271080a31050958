"""Markers for the map. A few go out at a time, so that a large map never stalls the node."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from ...core.landmark_map import LandmarkMap
from ...core.tag_squares import tag_squares
from ...filters.gaussian import Vector
from ...geometry.se2 import Pose
from ...geometry.se3 import Transform3
from ..messages.outgoing import Fields
from . import shapes

MOST_SHOWN = 2000
_LANDMARKS_AT_A_TIME = 30
_NAMESPACES = ("landmarks", "tag_axes", "labels", "landmark_covariances")


class MapMarkers:
    def __init__(self) -> None:
        self._numbers = count()
        self._shown: dict[str, tuple[int, list[float]]] = {}  # Marker id, and what was drawn.
        self._is_stale: set[str] = set()
        self._drawn: tuple[LandmarkMap, Pose] | None = None

    def resend(self) -> None:
        self._is_stale, self._drawn = set(self._shown), None

    def changes(self, landmark_map: LandmarkMap, robot_in_map: Pose) -> list[Fields]:
        """Markers for what is new, moved or gone, the nearest to the robot first."""
        if self._is_up_to_date(landmark_map, robot_in_map):
            return []
        distances = np.hypot(*(landmark_map.positions[:, :2] - robot_in_map[:2]).T)
        nearest = np.argsort(distances)[:MOST_SHOWN]
        deviations = np.sqrt(landmark_map.covariances[nearest].diagonal(axis1=1, axis2=2))
        orientations, sizes = tag_squares(landmark_map)
        squares = np.column_stack((np.nan_to_num(orientations), sizes))[nearest]
        looks = np.hstack((landmark_map.positions[nearest], deviations, squares)).round(2).tolist()
        wanted = {
            landmark_map.ids[index]: (index, look)
            for index, look in zip(nearest.tolist(), looks, strict=True)
        }
        gone = [name for name in self._shown if name not in wanted]
        # Those never drawn go first, or a map that keeps moving would starve them.
        due = [name for name in wanted if name not in self._shown or name in self._is_stale]
        due += [
            name
            for name, (_, look) in wanted.items()
            if name in self._shown and name not in self._is_stale and self._shown[name][1] != look
        ]

        markers = []
        for name in gone[:_LANDMARKS_AT_A_TIME]:
            number, _ = self._shown.pop(name)
            markers += [shapes.deletion(namespace, number) for namespace in _NAMESPACES]
        for name in due[:_LANDMARKS_AT_A_TIME]:
            index, look = wanted[name]
            number = self._shown[name][0] if name in self._shown else next(self._numbers)
            self._shown[name] = number, look
            self._is_stale.discard(name)
            markers += _drawing(landmark_map, index, number, orientations[index], sizes.item(index))
        is_complete = max(len(gone), len(due)) <= _LANDMARKS_AT_A_TIME
        self._drawn = (landmark_map, robot_in_map) if is_complete else None
        return markers

    def _is_up_to_date(self, landmark_map: LandmarkMap, robot_in_map: Pose) -> bool:
        if self._drawn is None or self._drawn[0] is not landmark_map:
            return False
        moved = self._drawn[1].between(robot_in_map)
        return len(landmark_map) <= MOST_SHOWN or abs(moved.x) + abs(moved.y) < 5.0


def _drawing(
    landmark_map: LandmarkMap, index: int, number: int, orientation: Vector, size: float
) -> Iterator[Fields]:
    centre = landmark_map.positions[index].tolist()
    if np.isnan(orientation[0]):
        yield shapes.sphere("landmarks", number, centre, shapes.GREEN)
        yield shapes.deletion("tag_axes", number)  # It may have lost its orientation.
    else:
        tag_in_map = Transform3(tuple(centre), tuple(orientation.tolist()))
        yield shapes.tag("landmarks", number, tag_in_map, size)
        yield shapes.tag_axes("tag_axes", number, tag_in_map, size)
    yield shapes.label("labels", number, centre, landmark_map.ids[index])
    if (covariance := landmark_map.covariances[index]).any():
        yield shapes.ellipse("landmark_covariances", number, centre, covariance)
