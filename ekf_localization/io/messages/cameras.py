"""Giving each sensor of pixel corners its CameraInfo, and each tag its rays and its size."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from math import isfinite
from posixpath import commonpath
from typing import Any

from ...core.events import Events
from ...core.readings import Corners
from ...geometry.se3 import Point
from .adapters import Context
from .adapters.corners import Pixels
from .batch import Batch
from .lenses import CameraInfo, Lens

_lens = lru_cache(maxsize=16)(Lens)
_LEAST_AREA = 2.0  # Square pixels, of the triangle between any three corners.


class Camera:
    """The one behind a topic of corners. An empty `named` leaves the choice to the frame."""

    def __init__(self, topic: str, named: str, infos: dict[str, CameraInfo]) -> None:
        self._topic, self.named, self._infos = topic, named, infos
        self.info_topic: str | None = None

    def find(self, frame: str) -> bool:
        """Whether a CameraInfo has come that fits detections in this frame."""
        if self.named:
            fitting = [self.named] if self.named in self._infos else []
        else:
            fitting = [topic for topic, info in self._infos.items() if info.frame == frame]
            if not fitting and len(self._infos) == 1:  # Some drivers leave the frame empty.
                fitting = [t for t, info in self._infos.items() if not (info.frame and frame)]
        self.info_topic = min(fitting, key=self._rank, default=None)
        return self.info_topic is not None

    def describe_failure(self, frame: str) -> str:
        cause = f"no CameraInfo has come in their frame '{frame}'"
        if self.named:
            cause = f"no CameraInfo has come on {self.named}"
        elif self._infos:
            others = (f"{topic} is in '{info.frame}'" for topic, info in self._infos.items())
            cause += f" ({', '.join(sorted(others))})"
        return (
            f"dropped corners on {self._topic}: {cause}; "
            "publish the camera's, or set camera_info_topic to it"
        )

    def corners(self, batch: Batch, context: Context, events: Events) -> Iterator[Corners]:
        """Call `find` first. What cannot be used is named."""
        info = self._infos[self.info_topic or ""]
        for tag in batch.readings:
            assert isinstance(tag, Pixels)
            try:
                lens = _lens(info, tag.is_rectified and not context.sensor.raw_corners)
                corners = Corners(tag.id, _rays(tag, lens), _size(tag, context), lens.focal_length)
            except ValueError as error:
                where = f"on {self._topic} (with {self.info_topic})"
                message = f"dropped tag {tag.id!s:.40} {where}: {error}"
                events.warn("unusable_corners", message)
                events.explain_empty(context.topic, message)
            else:
                yield corners

    def _rank(self, topic: str) -> tuple[bool, int, bool, bool, int, str]:
        """A stereo or depth camera has several in one frame. The least is the likeliest."""
        info = self._infos[topic]
        shared = commonpath([topic.lstrip("/"), self._topic.lstrip("/")])
        is_second_of_pair = bool(info.p[3])
        return not info.k[0], -len(shared), is_second_of_pair, "depth" in topic, len(topic), topic


class Cameras:
    def __init__(self) -> None:
        self._infos: dict[str, CameraInfo] = {}
        self.of_sensor: dict[int, Camera] = {}

    def add(self, sensor: int, topic: str, named: str) -> Camera:
        camera = self.of_sensor[sensor] = Camera(topic, named, self._infos)
        return camera

    def on_info(self, topic: str, message: Any) -> None:
        self._infos[topic] = CameraInfo.of(message)

    @property
    def is_searching(self) -> bool:
        return any(camera.info_topic is None for camera in self.of_sensor.values())

    def needs(self, topic: str) -> bool:
        """Those in use are followed, since a lens may zoom. The others are heard once."""
        return any(
            topic == camera.named
            if camera.named
            else camera.info_topic in (None, topic) or topic not in self._infos
            for camera in self.of_sensor.values()
        )


def _rays(tag: Pixels, lens: Lens) -> tuple[Point, Point, Point, Point]:
    if len(tag.corners) != 4 or not isfinite(sum(map(sum, tag.corners))):
        raise ValueError("its corners are not four finite points; check the detector")
    a, b, c, d = map(lens.ray, tag.corners)
    volumes = _volume(a, b, c), _volume(b, c, d), _volume(c, d, a), _volume(d, a, b)
    least = 2 * _LEAST_AREA / lens.focal_length**2
    if max(volumes) < -least:
        raise ValueError("its corners run clockwise; send them anticlockwise from the bottom left")
    if not min(volumes) > least:
        raise ValueError("its corners are no view of a square; check the detector")
    return a, b, c, d


def _volume(a: Point, b: Point, c: Point) -> float:
    (ax, ay, az), (bx, by, bz), (cx, cy, cz) = a, b, c
    return ax * (by * cz - bz * cy) + ay * (bz * cx - bx * cz) + az * (bx * cy - by * cx)


def _size(tag: Pixels, context: Context) -> float:
    if not (size := context.size_of(tag.id)):
        raise ValueError(
            "the map gives no size for it; set tag_size to the edge of its black square in metres"
        )
    return size
