"""What a perfect camera makes of a tag."""

from math import hypot

import numpy as np

from ekf_localization.core.readings import Corners, Located, RawDetection
from ekf_localization.geometry.mount import Mount
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.sim.scenario import optical_mount
from support.driving import Script, error, stamp

AHEAD = optical_mount(0.1, 0.0, 0.4)


def corners_of(name, tag_in_camera, size=0.16, focal_length=500.0):
    clockwise = size / 2 * np.array(((-1, 1, 0), (1, 1, 0), (1, -1, 0), (-1, -1, 0)))
    points = np.array([tag_in_camera.apply(corner) for corner in clockwise.tolist()])
    rays = points / np.linalg.norm(points, axis=1, keepdims=True)
    return Corners(name, tuple(map(tuple, rays.tolist())), size, focal_length)


class TagScript(Script):
    """Drives past a map's tags with a camera, which reports their corners or their poses."""

    def __init__(self, estimator, tags, start, camera=AHEAD, stated=None, reports="corners"):
        super().__init__(estimator, start)
        self.tags, self.camera, self.reports = tags, camera, reports
        self.mount = Mount.of(stated or camera)
        self.worst = 0.0  # The largest squared deviation of any miss over 0.3 m.

    def look(self):
        map_in_camera = Transform3.from_pose(self.in_map).compose(self.camera).inverse()
        tags, readings = self.tags, []
        for name, *pose in zip(tags.ids, tags.positions, tags.orientations, strict=True):
            tag = map_in_camera.compose(Transform3(*(tuple(each.tolist()) for each in pose)))
            x, y, z = tag.translation
            if hypot(x, y) < 0.8 * z < 4 and tag.inverse().translation[2] > 0.4 * z:
                readings.append(self.reading(name, tag, tags.sizes.item(0)))
        self.estimator.add_detection(RawDetection(stamp(self.seconds), 0, self.mount, readings))

    def reading(self, name, tag, size):
        if self.reports == "corners":
            return corners_of(name, tag, size)
        return Located(name, tag if self.reports == "poses" else self.reports(tag))

    def drive(self, steps, forward=0.0, turn=0.0):
        for _ in range(steps):
            self.look()
            if self.step(forward, turn) and self.miss > 0.3:
                self.worst = max(self.worst, self.squared_deviation)
        return self.estimate

    @property
    def squared_deviation(self):
        miss = error(self.estimate, self.in_map)[:2]
        return miss @ np.linalg.solve(self.estimate.covariance[:2, :2], miss)

    @property
    def was_misled(self):
        return self.worst > 5**2
