"""A camera and its tag detector, which finds the corners of tags in pixels."""

from __future__ import annotations

from math import cos

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..core.readings import Corners, RawDetection
from ..filters.gaussian import Matrix
from ..geometry.mount import Mount
from ..geometry.se3 import Transform3
from .robot import Robot
from .scenario import Sensor

#: Clockwise from the top left, in the frame of a tag of size 1.
_CORNERS = ((-0.5, 0.5, 0.0), (0.5, 0.5, 0.0), (0.5, -0.5, 0.0), (-0.5, -0.5, 0.0))


class Camera:
    def __init__(self, sensor: Sensor, random: np.random.Generator) -> None:
        self._optics, self._max_range, self._random = sensor.optics, sensor.max_range, random
        self._in_base = sensor.in_base.compose(sensor.optics.mount_error)
        self._mount = Mount.of(sensor.in_base)

    def detect(
        self, stamp: int, number: int, robot: Robot, landmarks: LandmarkMap
    ) -> tuple[RawDetection, list[int]]:
        """The tags found, and their indices. Only those with an orientation and a size show."""
        in_map = Transform3.from_pose(robot.in_map).compose(self._in_base)
        map_in_camera = in_map.inverse()
        distances = np.linalg.norm(landmarks.positions - in_map.translation, axis=1)
        is_tag = np.isfinite(landmarks.orientations[:, 0] + landmarks.sizes)
        seen = {}
        for index in np.flatnonzero(is_tag & (distances < self._max_range)).tolist():
            position, orientation = landmarks.positions[index], landmarks.orientations[index]
            tag_in_map = Transform3(tuple(position.tolist()), tuple(orientation.tolist()))
            size = landmarks.sizes.item(index)
            if (pixels := self._image(map_in_camera.compose(tag_in_map), size)) is not None:
                seen[index] = self._detected(landmarks.ids[index], pixels, size)
        return RawDetection(stamp, number, self._mount, list(seen.values())), list(seen)

    def _image(self, tag_in_camera: Transform3, size: float) -> Matrix | None:
        """The true corners, in pixels from the image's centre, if the tag can be read."""
        optics, camera_in_tag = self._optics, tag_in_camera.inverse().translation
        if camera_in_tag[2] <= cos(optics.steepest_view) * np.linalg.norm(camera_in_tag):
            return None
        points = np.array([tag_in_camera.apply((size * x, size * y, z)) for x, y, z in _CORNERS])
        if points[:, 2].min() <= 0:
            return None
        pixels = optics.focal_length * optics.focal_scale * points[:, :2] / points[:, 2:]
        edges = np.linalg.norm(pixels - np.roll(pixels, 1, axis=0), axis=1)
        is_whole = (2 * np.abs(pixels) < (optics.width, optics.height)).all()
        return pixels if is_whole and edges.min() >= optics.smallest_tag else None

    def _detected(self, name: str, pixels: Matrix, size: float) -> Corners:
        optics = self._optics
        ahead = np.roll(pixels, -1, axis=0) - pixels
        ahead /= np.linalg.norm(ahead, axis=1, keepdims=True)
        back = -np.roll(ahead, 1, axis=0)
        sines = ahead[:, :1] * back[:, 1:] - ahead[:, 1:] * back[:, :1]
        found = pixels + optics.inset * (ahead + back) / sines  # Each edge moves in by the inset.
        found += self._random.normal(0.0, optics.pixel_noise, found.shape)
        rays = np.column_stack((found, np.full(4, optics.focal_length)))
        a, b, c, d = map(tuple, (rays / np.linalg.norm(rays, axis=1, keepdims=True)).tolist())
        return Corners(name, (a, b, c, d), size, optics.focal_length)
