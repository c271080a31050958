"""Moving one set of points onto another, as to score a map that has a frame of its own."""

from __future__ import annotations

from math import atan2

import numpy as np

from ..filters.gaussian import Matrix
from .se2 import Pose


def rigid_fit(source: Matrix, target: Matrix) -> Pose:
    """The source_in_target that brings these rows of x and y closest, by least squares."""
    source_centre, target_centre = source.mean(axis=0), target.mean(axis=0)
    (xx, xy), (yx, yy) = (source - source_centre).T @ (target - target_centre)
    turn = Pose(yaw=atan2(xy - yx, xx + yy))
    x, y = (target_centre - turn.apply(*source_centre)).tolist()
    return Pose(x, y, turn.yaw)


def moved(source_in_target: Pose, points: Matrix) -> Matrix:
    return np.column_stack(source_in_target.apply(*points.T))


def aligned_rmse(source: Matrix, target: Matrix) -> float:
    misses = moved(rigid_fit(source, target), source) - target
    return float(np.sqrt(np.mean(np.sum(misses**2, axis=1))))
