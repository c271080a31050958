"""The message on ~/path: the last stretch that the robot drove."""

from __future__ import annotations

from collections import deque
from math import dist

from ...core.records import Estimate
from ...geometry.se2 import Pose
from .serialized import encode_path

_LENGTH = 1000
_SPACING = 0.1


class RecentPath:
    def __init__(self) -> None:
        self._poses: deque[tuple[int, Pose]] = deque(maxlen=_LENGTH)
        self._stamp = 0

    def extend(self, estimate: Estimate) -> None:
        self._stamp, robot_in_map = estimate.stamp, estimate.robot_in_map
        if not self._poses or dist(self._poses[-1][1][:2], robot_in_map[:2]) >= _SPACING:
            self._poses.append((estimate.stamp, robot_in_map))

    def encoded(self, frame: str) -> bytes | None:
        return encode_path(self._stamp, frame, self._poses) if self._poses else None
