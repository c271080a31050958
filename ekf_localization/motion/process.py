"""What one stretch of driving does to the whole of the robot's state."""

from ..core.layout import POSE, YAW, X, Y
from ..filters import LinearFit, Model, Space
from ..filters.gaussian import Matrix, Vector, diagonal_matrix
from ..geometry.se2 import Pose
from .wheels import Motion


class ProcessModel(Model):
    """pose ← pose ∘ motion(biases). Every other slot ← decay · slot + noise."""

    def __init__(self, motion: Motion, decay: Vector, variances: Vector) -> None:
        self._motion, self._decay, self._variances = motion, decay, variances

    def evaluate(self, state: Vector) -> Vector:
        end_in_map, by_robot, _ = self._motion.applied_to(Pose(*state[POSE].tolist()))
        return self._moved(state, end_in_map, by_robot)

    def jacobian(self, state: Vector) -> Matrix:
        return self.linearize(state, self.space, self.space).jacobian

    def covariance(self, state: Vector) -> Matrix:
        return self.linearize(state, self.space, self.space).covariance

    def linearize(self, state: Vector, state_space: Space, result_space: Space) -> LinearFit:
        end_in_map, by_robot, noise = self._motion.applied_to(Pose(*state[POSE].tolist()))
        jacobian, covariance = diagonal_matrix(self._decay), diagonal_matrix(self._variances)
        jacobian[POSE, self._motion.slots], covariance[POSE, POSE] = by_robot, noise
        return LinearFit(self._moved(state, end_in_map, by_robot), jacobian, covariance)

    def _moved(self, state: Vector, end_in_map: Pose, by_robot: Matrix) -> Vector:
        result = state * self._decay
        result[X], result[Y], result[YAW] = end_in_map
        summed_with = self._motion.held_biases()
        biases = slice(POSE.stop, self._motion.slots.stop)
        if state[biases].tolist() != summed_with:  # Corrected to first order.
            result[POSE] += by_robot[:, biases] @ (state[biases] - summed_with)
        return result
