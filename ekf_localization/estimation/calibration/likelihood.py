"""The Kalman filter over a trace, for many candidate calibrations at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...filters.gaussian import Matrix
from ...models.state import POSE, POSE_AND_ODOMETRY
from .trace import ODOMETRY_NOISES, Step

SENSOR_NOISES = (
    "position_noise",
    "range_noise",
    "range_noise_per_metre",
    "bearing_noise",
    "repeat_share",
)
#: The columns of a row of noises: odometry's, this one, then each sensor's.
REPEAT_DISTANCE = len(ODOMETRY_NOISES)
#: Past this many deviations an innovation's variance grows with it, which bounds its pull.
_OUTLIER = 6.0
_RESTART = np.diag((0.5, 0.5, 0.3)) ** 2


class Evaluation(NamedTuple):
    """Everything has a row for each candidate."""

    losses: Matrix  # Each step's negative log likelihood.
    residuals: Matrix  # Every innovation.
    bias_means: Matrix
    bias_covariances: NDArray[np.float64]


def evaluate(
    steps: Sequence[Step], noises: Matrix, bias_means: Matrix, bias_sds: Matrix
) -> Evaluation:
    """The biases are states with these priors, so the likelihood is marginal over them."""
    count, biases = len(noises), slice(POSE.stop, steps[0].jacobian.shape[1])
    size = max(int(step.repeat_slots.max()) for step in steps) + 2
    mean, variances = np.zeros((count, size, 1)), np.ones((count, size))
    mean[:, biases, 0], variances[:, biases], variances[:, POSE] = (
        bias_means,
        bias_sds**2,
        _RESTART.diagonal(),
    )
    covariance = variances[:, :, None] * np.eye(size)
    diagonal = np.einsum("cii->ci", covariance)  # A view.
    lasting, odometry_variances = slice(biases.stop, size), noises[:, :REPEAT_DISTANCE] ** 2
    by_sensor = noises[:, REPEAT_DISTANCE + 1 :].T.reshape(-1, len(SENSOR_NOISES), count, 1)
    losses, residuals = [], []

    for step in steps:
        mean[:, POSE] = step.transition @ mean[:, POSE_AND_ODOMETRY] + step.drift[:, None]
        covariance[:, POSE] = step.transition @ covariance[:, POSE_AND_ODOMETRY]
        covariance[:, :, POSE] = covariance[:, :, POSE_AND_ODOMETRY] @ step.transition.T
        covariance[:, POSE, POSE] += (
            odometry_variances @ step.unit_covariances.reshape(-1, 9)
        ).reshape(-1, 3, 3)
        if step.is_restart:
            mean[:, POSE] = covariance[:, POSE] = covariance[:, :, POSE] = 0.0
            covariance[:, POSE, POSE] = _RESTART
        decay = np.ones((count, size, 1))
        decay[:, lasting] = np.exp(-step.travel / noises[:, REPEAT_DISTANCE, None, None])
        decay[:, step.fresh_slots] = 0.0
        mean *= decay
        covariance *= decay * decay.transpose(0, 2, 1)
        diagonal += 1.0 - decay[..., 0] ** 2

        position, distance, per_metre, bearing, share = by_sensor[step.sensor]
        noise = np.where(
            step.is_bearing,
            bearing**2 + (position / step.distances) ** 2,
            position**2 + distance**2 + (per_metre * step.distances) ** 2,
        )
        rows = np.arange(len(step.residual))
        jacobian = np.zeros((count, len(rows), size))
        jacobian[:, :, : biases.stop] = step.jacobian
        jacobian[:, rows, step.repeat_slots] = np.sqrt(share * noise)

        residual, shared = step.residual[:, None] - jacobian @ mean, jacobian @ covariance
        spread = shared @ jacobian.transpose(0, 2, 1)
        own = spread[:, rows, rows] + (1.0 - share) * noise
        spread[:, rows, rows] = np.maximum(own, (residual[..., 0] / _OUTLIER) ** 2)
        root = np.linalg.cholesky(spread)
        whitener = np.linalg.inv(root)
        whitened, factor = whitener @ residual, whitener @ shared
        mean += factor.transpose(0, 2, 1) @ whitened
        covariance -= np.ascontiguousarray(factor.transpose(0, 2, 1)) @ factor
        losses.append(np.sum(whitened[..., 0] ** 2 / 2 + np.log(root[:, rows, rows]), axis=1))
        residuals.append(residual[..., 0])
    return Evaluation(
        np.transpose(losses),
        np.hstack(residuals),
        mean[:, biases, 0],
        covariance[:, biases, biases],
    )
