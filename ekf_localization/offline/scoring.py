"""A path's errors against ground truth."""

from __future__ import annotations

from math import sqrt
from typing import NamedTuple

import numpy as np

from ..filters import chi_square_gate
from ..filters.gaussian import Matrix, Vector
from ..geometry.alignment import moved, rigid_fit
from ..geometry.se2 import ORIGIN, Pose
from .trajectory import Rows, Trajectory
from .truth import Truth, pose_differences

_BLOCK = 5000  # Rows at a time. All at once would take several times the path's own memory.


class Errors(NamedTuple):
    """One row for each pose. Errors are the estimate minus the truth."""

    seconds: Vector
    truth: Matrix
    estimate: Matrix
    covariances: Matrix
    odometry_alone: Matrix

    @property
    def estimated_positions(self) -> Matrix:
        return self.truth[:, :2] + self.estimate[:, :2]


class Score(NamedTuple):
    figures: dict[str, float]  # Over every pose that the truth covers.
    sample: Errors  # An even one.


def score(trajectory: Trajectory, truth: Truth, has_own_frame: bool) -> Score | None:
    """With `has_own_frame`, the truth is first moved to start where the path does."""
    covered = np.concatenate(
        [
            rows[truth.covers(trajectory.seconds(rows))]
            for rows in _blocks(np.arange(len(trajectory)))
        ]
    )
    if not len(covered):
        return None
    world_in_map = ORIGIN
    if has_own_frame:
        robot_in_world = Pose(*truth.at(trajectory.seconds(covered[:1]))[0])
        world_in_map = Pose(*trajectory.poses[covered[0]]).compose(robot_in_world.inverse())

    def errors_in(rows: Rows) -> Errors:
        seconds = trajectory.seconds(rows)
        in_world = truth.at(seconds)
        yaws = in_world[:, 2] + world_in_map.yaw
        in_map = np.column_stack((moved(world_in_map, in_world[:, :2]), yaws))
        return Errors(
            seconds,
            in_map,
            pose_differences(trajectory.poses[rows], in_map),
            trajectory.covariances(rows),
            pose_differences(trajectory.odometry_alone[rows], in_map),
        )

    sample = errors_in(covered[:: len(covered) // _BLOCK + 1])
    tally = _Tally(alignment=rigid_fit(sample.estimated_positions, sample.truth[:, :2]))
    for rows in _blocks(covered):
        tally.add(errors_in(rows))
    return Score(tally.figures(), sample)


class _Tally:
    def __init__(self, alignment: Pose) -> None:
        self._alignment = alignment
        self._position = self._aligned = self._yaw = self._odometry = 0.0  # Sums of squares.
        self._nees = self._farthest = 0.0
        self._inside = 0
        self._radii: list[Vector] = []

    def add(self, errors: Errors) -> None:
        gate = chi_square_gate(0.95, 2)
        misses = errors.estimate[:, :2]
        ellipses = errors.covariances[:, :2, :2]
        aligned = moved(self._alignment, errors.estimated_positions)
        self._position += np.sum(misses**2)
        self._aligned += np.sum((aligned - errors.truth[:, :2]) ** 2)
        self._yaw += np.sum(errors.estimate[:, 2] ** 2)
        self._odometry += np.sum(errors.odometry_alone[:, :2] ** 2)
        self._nees += np.sum(_squared_distances(errors.estimate, errors.covariances))
        self._farthest = max(self._farthest, np.hypot(*misses.T).max())
        self._inside += int(np.sum(_squared_distances(misses, ellipses) <= gate))
        self._radii.append(np.sqrt(gate * np.sqrt(np.linalg.det(ellipses))))

    def figures(self) -> dict[str, float]:
        radii = np.concatenate(self._radii)
        count = len(radii)
        return {
            "poses_compared": count,
            "position_rmse": sqrt(self._position / count),
            "aligned_position_rmse": sqrt(self._aligned / count),
            "position_max": float(self._farthest),
            "yaw_rmse": sqrt(self._yaw / count),
            "odometry_position_rmse": sqrt(self._odometry / count),
            "mean_nees": float(self._nees / count),
            "share_inside_95_ellipse": self._inside / count,
            "median_95_ellipse_radius": float(np.median(radii)),
        }


def _blocks(rows: Rows) -> list[Rows]:
    return np.array_split(rows, len(rows) // _BLOCK + 1)


def _squared_distances(errors: Matrix, covariances: Matrix) -> Vector:
    return np.sum(errors * np.linalg.solve(covariances, errors[..., None])[..., 0], axis=1)
