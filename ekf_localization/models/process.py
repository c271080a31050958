"""What one stretch of driving does to the whole of the robot's state."""

from __future__ import annotations

import numpy as np

from ..filters import Model
from ..filters.gaussian import Matrix, Vector
from .motion import Motion
from .se2 import Pose
from .state import ODOMETRY_BIAS, POSE, POSE_AND_ODOMETRY


class ProcessModel(Model):
    """pose ← pose ∘ motion(biases). Every other slot ← decay · slot + noise."""

    def __init__(self, motion: Motion, state: Vector, decay: Vector, variances: Vector) -> None:
        self._motion, self._decay, self._variances = motion, decay, variances
        self._linearized_at = state
        self._applied = motion.applied_to(Pose(*state[POSE].tolist()))

    def evaluate(self, state: Vector) -> Vector:
        end_in_map, jacobian, _ = self._applied_to(state)
        result = state * self._decay
        # The motion was summed with one value of the biases, and is corrected to first order.
        bias_change = state[ODOMETRY_BIAS] - self._motion.bias
        result[POSE] = jacobian[:, ODOMETRY_BIAS] @ bias_change + end_in_map
        return result

    def jacobian(self, state: Vector) -> Matrix:
        jacobian = np.diag(self._decay)
        jacobian[POSE, POSE_AND_ODOMETRY] = self._applied_to(state)[1]
        return jacobian

    def covariance(self, state: Vector) -> Matrix:
        covariance = np.diag(self._variances)
        covariance[POSE, POSE] = self._applied_to(state)[2]
        return covariance

    def _applied_to(self, state: Vector) -> tuple[Pose, Matrix, Matrix]:
        if state is self._linearized_at:
            return self._applied
        return self._motion.applied_to(Pose(*state[POSE].tolist()))
