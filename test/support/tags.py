"""What a perfect camera makes of a tag."""

import numpy as np

from ekf_localization.core.readings import Corners


def corners_of(name, tag_in_camera, size=0.16, focal_length=500.0):
    clockwise = size / 2 * np.array(((-1, 1, 0), (1, 1, 0), (1, -1, 0), (-1, -1, 0)))
    points = np.array([tag_in_camera.apply(corner) for corner in clockwise.tolist()])
    rays = points / np.linalg.norm(points, axis=1, keepdims=True)
    return Corners(name, tuple(map(tuple, rays.tolist())), size, focal_length)
