"""Scoring a path against ground truth, which never reaches the estimator."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from ..estimation.records import SECOND
from ..filters import chi_square_gate
from ..filters.gaussian import Matrix, Vector
from ..io.fields import from_pose, from_transform, stamp_of
from ..models.se2 import Pose
from ..models.se3 import Transform3
from .alignment import aligned_rmse, moved
from .trajectory import Trajectory

TRUTH_TYPES: dict[str, Callable[[Any], Transform3]] = {
    "nav_msgs/msg/Odometry": lambda message: from_pose(message.pose.pose),
    "geometry_msgs/msg/PoseWithCovarianceStamped": lambda message: from_pose(message.pose.pose),
    "geometry_msgs/msg/PoseStamped": lambda message: from_pose(message.pose),
    "geometry_msgs/msg/TransformStamped": lambda message: from_transform(message.transform),
}

_LONGEST_GAP = 1.5  # Seconds of missing truth that are still interpolated.


class Errors(NamedTuple):
    """One row for each pose that the truth covers."""

    seconds: Vector
    truth: Matrix
    estimate: Matrix  # Estimate minus truth.
    covariances: Matrix
    odometry_alone: Matrix

    def summary(self) -> dict[str, float]:
        distances = np.hypot(*self.estimate[:, :2].T)
        position = _squared_distances(self.estimate[:, :2], self.covariances[:, :2, :2])
        gate = chi_square_gate(0.95, 2)
        radii = np.sqrt(gate * np.sqrt(np.linalg.det(self.covariances[:, :2, :2])))
        return {
            "poses_compared": len(distances),
            "position_rmse": _rms(distances),
            "aligned_position_rmse": aligned_rmse(
                self.truth[:, :2] + self.estimate[:, :2], self.truth[:, :2]
            ),
            "position_max": float(distances.max()),
            "yaw_rmse": _rms(self.estimate[:, 2]),
            "odometry_position_rmse": _rms(np.hypot(*self.odometry_alone[:, :2].T)),
            "mean_nees": float(_squared_distances(self.estimate, self.covariances).mean()),
            "share_inside_95_ellipse": float(np.mean(position <= gate)),
            "median_95_ellipse_radius": float(np.median(radii)),
        }


class Truth:
    def __init__(self, type_name: str) -> None:
        self._read = TRUTH_TYPES[type_name]
        self._rows = array("d")

    def add(self, message: Any) -> None:
        pose = self._read(message).planar()
        if isfinite(sum(pose)):
            self._rows.extend((stamp_of(message.header) / SECOND, *pose))

    def errors_of(self, trajectory: Trajectory, has_own_frame: bool) -> Errors | None:
        """With `has_own_frame`, the truth is first moved to start where the path does."""
        rows = np.array(self._rows).reshape(-1, 4)
        times, first = np.unique(rows[:, 0], return_index=True)
        if len(times) < 2:
            return None
        x, y, yaw = rows[first, 1:].T
        seconds = trajectory.seconds
        after = np.clip(np.searchsorted(times, seconds), 1, len(times) - 1)
        covered = (times[0] <= seconds) & (seconds <= times[-1])
        covered &= (times[after] - times[after - 1] <= _LONGEST_GAP) | np.isin(seconds, times)
        if not covered.any():
            return None
        seconds = seconds[covered]
        truth = np.column_stack([np.interp(seconds, times, c) for c in (x, y, np.unwrap(yaw))])
        if has_own_frame:
            first_pose = Pose(*trajectory.poses[covered][0])
            world_in_map = first_pose.compose(Pose(*truth[0]).inverse())
            truth = np.column_stack(
                (moved(world_in_map, truth[:, :2]), truth[:, 2] + world_in_map.yaw)
            )
        return Errors(
            seconds,
            truth,
            _difference(trajectory.poses[covered], truth),
            trajectory.covariances[covered],
            _difference(trajectory.odometry_alone[covered], truth),
        )


def _difference(poses: Matrix, truth: Matrix) -> Matrix:
    difference = poses - truth
    difference[:, 2] = (difference[:, 2] + np.pi) % (2 * np.pi) - np.pi
    return difference


def _squared_distances(errors: Matrix, covariances: Matrix) -> Vector:
    return np.sum(errors * np.linalg.solve(covariances, errors[..., None])[..., 0], axis=1)


def _rms(values: Vector) -> float:
    return float(np.sqrt(np.mean(values**2)))
