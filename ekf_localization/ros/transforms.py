"""TF through tf2_ros where it is installed, and through our own frame tree where it is not."""

from __future__ import annotations

from collections import deque
from math import inf

from geometry_msgs.msg import TransformStamped
from rclpy.time import Time

from ..geometry.se3 import Transform3
from ..io.messages.fields import Link, from_transform
from ..io.messages.frames import Frames, FrameTree
from .conversions import set_link

try:
    import tf2_ros
except ModuleNotFoundError:
    tf2_ros = None

_AUTHORITY = "ekf_localization"
_MOST_WAITING = 1000


class Tf2Frames:
    """A tf2 buffer fed by our own subscriptions, since a TransformListener decodes all of /tf."""

    def __init__(self) -> None:
        self._buffer, self._message = tf2_ros.Buffer(), TransformStamped()
        self._static: dict[str, Link] = {}
        # By child. Most look-ups are of one of these, and tf2's answer costs a new message.
        self._newest: dict[str, Link] = {}
        # So does giving it a link. Those that no look-up has needed yet wait here.
        self._waiting: deque[Link] = deque(maxlen=_MOST_WAITING)
        self._has_moving_look_ups = False  # Until then, the oldest of those may be dropped.
        self._fixed: dict[tuple[str, str], Transform3] = {}  # Look-ups over static links alone.

    def insert(self, link: Link, is_static: bool) -> None:
        if not link.is_sound:  # tf2 would log each one, unthrottled.
            return
        if is_static:
            self._pass_on_links()
            self._fixed.clear()
            self._static[link.child] = link
            self._newest.pop(link.child, None)
            set_link(self._message, link)
            self._buffer.set_transform_static(self._message, _AUTHORITY)
        else:
            if self._static.pop(link.child, None):
                self._fixed.clear()
            if link.stamp > (known.stamp if (known := self._newest.get(link.child)) else 0):
                self._newest[link.child] = link
            if self._has_moving_look_ups and len(self._waiting) == _MOST_WAITING:
                self._pass_on_links()
            self._waiting.append(link)

    def lookup(self, target: str, source: str, stamp: int) -> Transform3 | None:
        link = self._static.get(source) or self._newest.get(source)
        if link and link.parent == target and (link.stamp == stamp or source in self._static):
            return link.child_in_parent
        if fixed := self._fixed.get((target, source)):
            return fixed
        self._pass_on_links()
        try:
            found = self._buffer.lookup_transform_core(
                target, source, Time(nanoseconds=max(stamp, 0))
            )
        except tf2_ros.TransformException:
            return None
        source_in_target = from_transform(found.transform)
        if self._is_fixed_below(target, source):
            self._fixed[target, source] = source_in_target
        else:
            self._has_moving_look_ups = True
        return source_in_target

    def newest(self, target: str, source: str) -> float | None:
        if (link := self._newest.get(source)) and link.parent == target:
            return link.stamp
        self._pass_on_links()
        try:
            # tf2 gives zero where all the links are static.
            return self._buffer.get_latest_common_time(target, source).nanoseconds or inf
        except tf2_ros.TransformException:
            return None

    def clear(self) -> None:
        # Newer releases of tf2 would clear the static transforms too, which are sent only once.
        self._buffer, self._newest = tf2_ros.Buffer(), {}
        self._waiting.clear()
        for link in list(self._static.values()):
            self.insert(link, is_static=True)

    def _pass_on_links(self) -> None:
        while self._waiting:
            set_link(self._message, self._waiting.popleft())
            self._buffer.set_transform(self._message, _AUTHORITY)

    def _is_fixed_below(self, ancestor: str, frame: str) -> bool:
        for _ in self._static:  # No more steps than links, since they may form a loop.
            if (link := self._static.get(frame)) is None:
                return False
            if (frame := link.parent) == ancestor:
                return True
        return False


def make_frames() -> Frames:
    return Tf2Frames() if tf2_ros else FrameTree()
