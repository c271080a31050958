"""Where TF's odom frame lies in the map.

Listeners compose map→odom with whichever odom→base is on TF. That need not be the odometry that
the filter reads: it may come from another filter, with a gyro, and drift another way.
"""

from __future__ import annotations

from collections import deque
from math import hypot

from ...core.records import SECOND, Estimate
from ...geometry.se2 import ORIGIN, Pose
from .frames import Frames
from .mounts import Mounts

_HISTORY = 2 * SECOND  # How far TF may trail the odometry messages.
_SAME = 1e-9  # Metres and radians.


class OdomFrame:
    def __init__(self, frames: Frames, names: Mounts) -> None:
        self._frames, self._names = frames, names
        self._recent: deque[Estimate] = deque()
        # TF's odom frame in that of the odometry messages, when the two were last compared.
        self._offset = ORIGIN

    def in_map(self, estimate: Estimate) -> Pose:
        recent = self._recent
        while recent and not 0 < estimate.stamp - recent[0].stamp <= _HISTORY:
            recent.popleft()
        recent.append(estimate)
        if (match := self._newest_on_tf()) is not None:
            then, base_in_odom = match
            if then.robot_in_odom == base_in_odom:  # As when one driver sends both.
                self._offset = ORIGIN
                return estimate.odom_in_map
            self._offset = then.robot_in_odom.compose(base_in_odom.inverse())
            if hypot(*self._offset) > _SAME:
                # Only at that stamp are both known. The messages may have jumped since.
                estimate = then
        return estimate.odom_in_map.compose(self._offset)

    def _newest_on_tf(self) -> tuple[Estimate, Pose] | None:
        odom, base = self._names.odom_frame, self._names.base_frame
        if (newest := self._frames.newest(odom, base)) is None:
            return None
        then = next((each for each in reversed(self._recent) if each.stamp <= newest), None)
        if then is None and self._recent[-1].stamp - newest < _HISTORY:
            # TF has not reached the first estimate yet, and its newest is the nearest there is.
            then = self._recent[0]._replace(stamp=int(newest))
        found = then and self._frames.lookup(odom, base, then.stamp)
        return (then, found.planar()) if then and found else None
