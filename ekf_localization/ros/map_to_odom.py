"""Broadcasting map→odom, so that a listener's map→base is the published pose."""

from __future__ import annotations

from collections import deque
from itertools import islice
from math import hypot

from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ..core.records import SECOND, Estimate
from ..estimators.estimator import Estimator
from ..geometry.se2 import Pose
from ..io.messages.odom_frame import OdomFrame
from ..io.messages.pipeline import Pipeline
from ..io.messages.serialized import encode_transforms

#: Metres and radians by which the transforms that were sent ahead may misplace the robot.
_WORST_SHIFT, _WORST_TURN = 0.1, 0.2
_BETWEEN_REWRITES = SECOND // 10
_MOST_REWRITTEN = 500
_ECHOES_AWAITED = 1000  # As many as /tf's subscription can hold.


class MapToOdom:
    """It is stamped ahead, as AMCL's is, so that a look-up at "now" never has to extrapolate.

    Listeners therefore use what was sent `transform_tolerance` ago. When the pose or odometry
    jumps, the transforms that are still ahead are sent again, corrected.
    """

    def __init__(self, node: Node, pipeline: Pipeline[Estimator]) -> None:
        self._names, self._odom_frame = pipeline.mounts, OdomFrame(pipeline.frames, pipeline.mounts)
        self._tolerance = round(pipeline.estimator.settings.transform_tolerance * SECOND)
        self._publisher = node.create_publisher(TFMessage, "/tf", 100)
        self._ahead: deque[tuple[int, Pose]] = deque()
        self._last_stamp = 0
        self._rewritten_at = self._rewrites = 0
        self._unechoed: deque[bytes] = deque(maxlen=_ECHOES_AWAITED)

    def send(self, estimate: Estimate) -> None:
        odom_in_map, ahead = self._odom_frame.in_map(estimate), self._ahead
        if estimate.stamp < self._last_stamp:
            ahead.clear()
        self._last_stamp = estimate.stamp
        while len(ahead) > 1 and ahead[1][0] <= estimate.stamp:
            ahead.popleft()
        stamps = self._rewrite(estimate, odom_in_map) if ahead else []
        stamps.append(estimate.stamp + self._tolerance)
        self._ahead.append((stamps[-1], odom_in_map))
        names = self._names
        data = encode_transforms(stamps, names.global_frame, names.odom_frame, odom_in_map)
        self._unechoed.append(data)
        self._publisher.publish(data)

    def is_echo(self, data: bytes) -> bool:
        """Whether a message from /tf is one that we sent. Each is believed only once."""
        if data not in self._unechoed:
            return False
        while self._unechoed.popleft() != data:
            pass  # Those sent before it were lost.
        return True

    def _rewrite(self, estimate: Estimate, odom_in_map: Pose) -> list[int]:
        """The stamps, if any, at which it must be sent again."""
        since = abs(estimate.stamp - self._rewritten_at)
        base_in_odom = odom_in_map.between(estimate.robot_in_map)
        x, y, yaw = estimate.robot_in_map.between(self._ahead[0][1].compose(base_in_odom))
        is_fine = hypot(x, y) < _WORST_SHIFT and abs(yaw) < _WORST_TURN
        if is_fine or since < _BETWEEN_REWRITES:
            return []
        self._rewritten_at = estimate.stamp
        self._rewrites = 1 if since > 2 * self._tolerance else self._rewrites + 1
        self._ahead = deque((stamp, odom_in_map) for stamp, _ in self._ahead)
        # tf2 keeps the old transforms, and interpolates towards the first that it got for a stamp.
        # So each new one also goes in a nanosecond before all of those, which fences them off.
        return [
            stamp - lead
            for stamp, _ in islice(self._ahead, _MOST_REWRITTEN)
            for lead in (self._rewrites, 0)
        ]
