"""What one stretch of driving does to the whole of the robot's state."""

from operator import sub
from typing import NamedTuple

from ..core.layout import POSE, YAW, X, Y
from ..filters import Gaussian, LinearFit, Model, Space
from ..filters.gaussian import Matrix, Vector, diagonal_matrix
from ..geometry.se2 import Pose, new
from .wheels import Motion


class Transition(NamedTuple):
    """F, which is diagonal but for the pose's rows. Using that saves most of a product with it."""

    decay: Vector
    pose_rows: Matrix  # As far as they are not zero.

    def dot(self, matrix: Matrix) -> Matrix:
        result = self.decay[:, None] * matrix
        result[POSE] = self.pose_rows.dot(matrix[: self.pose_rows.shape[1]])
        return result

    # F P Fᵀ + Q
    def spread(self, covariance: Matrix, pose_noise: Matrix, variances: Vector) -> Matrix:
        (decay, pose_rows), width = self, self.pose_rows.shape[1]
        result = decay[:, None].dot(decay[None])
        result *= covariance
        result.ravel()[:: len(decay) + 1] += variances
        rows = pose_rows.dot(covariance[:width])
        own = rows[:, :width].dot(pose_rows.T)
        rows *= decay
        rows[:, POSE] = own + pose_noise
        result[POSE], result[:, POSE] = rows, rows.T
        return result


class ProcessModel(Model):
    """pose ← pose ∘ motion(biases). Every other slot ← decay · slot + noise."""

    def __init__(self, motion: Motion, decay: Vector, variances: Vector) -> None:
        self._motion, self._decay, self._variances = motion, decay, variances

    def evaluate(self, state: Vector) -> Vector:
        return self._moved(state)[0]

    def jacobian(self, state: Vector) -> Matrix:
        return self.linearize(state, self.space, self.space).jacobian

    def covariance(self, state: Vector) -> Matrix:
        return self.linearize(state, self.space, self.space).covariance

    def linearize(self, state: Vector, state_space: Space, result_space: Space) -> LinearFit:
        mean, by_robot, noise = self._moved(state)
        jacobian, covariance = diagonal_matrix(self._decay), diagonal_matrix(self._variances)
        jacobian[POSE, self._motion.slots], covariance[POSE, POSE] = by_robot, noise
        return LinearFit(mean, jacobian, covariance)

    def predicted(self, state: Gaussian) -> tuple[Gaussian, Transition, Matrix]:
        """What a linearizing filter makes of it, with F and the pose's share of Q."""
        mean, by_robot, noise = self._moved(state.mean)
        transition = new(Transition, (self._decay, by_robot))
        covariance = transition.spread(state.covariance, noise, self._variances)
        return Gaussian.unchecked(mean, covariance), transition, noise

    def _moved(self, state: Vector) -> tuple[Vector, Matrix, Matrix]:
        x, y, yaw, *biases = state[self._motion.slots].tolist()
        end_in_map, by_robot, noise = self._motion.applied_to(new(Pose, (x, y, yaw)))
        result = state * self._decay
        result[X], result[Y], result[YAW] = end_in_map
        if biases != (summed_with := self._motion.held_biases()):  # Corrected to first order.
            result[POSE] += by_robot[:, POSE.stop :] @ list(map(sub, biases, summed_with))
        return result, by_robot, noise
