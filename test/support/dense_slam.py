"""EKF-SLAM as the textbooks write it, with full matrices. It shares no code with the package."""

import numpy as np
from scipy.linalg import block_diag, expm

TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


def wrap(angle):
    return np.arctan2(np.sin(angle), np.cos(angle))


def rotation(angle):
    return expm(angle * TURN)


class DenseSlam:
    def __init__(self, covariance, is_invariant):
        self.mean, self.covariance = np.zeros(3), covariance
        self.is_invariant, self.ids = is_invariant, []

    def predict(self, step, noise):
        """`step` and its `noise` are in the robot's frame."""
        size, to_map = len(self.mean), block_diag(rotation(self.mean[2]), 1.0)
        f, g = np.eye(size), np.eye(size, 3) @ to_map
        f[:2, 2] = TURN @ (to_map @ step)[:2]
        self.mean = self.mean + g @ step
        self.covariance = f @ self.covariance @ f.T + g @ noise @ g.T

    def update(self, sightings, noise_at):
        h, residual, variances = np.zeros((0, len(self.mean))), [], []
        for name, distance, bearing, _ in sightings:
            at = 3 + 2 * self.ids.index(name)
            offset = self.mean[at : at + 2] - self.mean[:2]
            r = np.linalg.norm(offset)
            rows = np.zeros((2, len(self.mean)))
            rows[:, at : at + 2] = offset / r, TURN @ offset / r**2
            rows[:, :2], rows[1, 2] = -rows[:, at : at + 2], -1.0
            h = np.vstack((h, rows))
            residual += [distance - r, wrap(bearing - np.arctan2(*offset[::-1]) + self.mean[2])]
            variances += noise_at(r)
        gain = self.covariance @ h.T @ np.linalg.inv(h @ self.covariance @ h.T + np.diag(variances))
        correction = gain @ residual
        self.covariance = (np.eye(len(self.mean)) - gain @ h) @ self.covariance
        if self.is_invariant:
            self._apply_on_the_group(correction)
        else:
            self.mean = self.mean + correction

    def add(self, sighting, noise_at):
        name, distance, bearing, _ = sighting
        direction = rotation(self.mean[2] + bearing)[:, 0]
        g = np.eye(2, len(self.mean))
        g[:, 2] = distance * TURN @ direction
        by_noise = np.column_stack((direction, g[:, 2]))
        grow = np.vstack((np.eye(len(self.mean)), g))
        self.covariance = grow @ self.covariance @ grow.T
        self.covariance[-2:, -2:] += by_noise @ np.diag(noise_at(distance)) @ by_noise.T
        self.mean = np.append(self.mean, self.mean[:2] + distance * direction)
        self.ids.append(name)

    def _apply_on_the_group(self, correction):
        """X ← exp(ξ) X, where the covariance of ξ stays as it is."""
        to_invariant = np.linalg.inv(self._from_invariant())
        error, covariance = (
            to_invariant @ correction,
            to_invariant @ self.covariance @ to_invariant.T,
        )
        for at in self._points():
            motion = expm(np.block([[error[2] * TURN, error[at : at + 2, None]], [np.zeros(3)]]))
            self.mean[at : at + 2] = motion[:2] @ np.append(self.mean[at : at + 2], 1.0)
        self.mean[2] += error[2]
        self.covariance = self._from_invariant() @ covariance @ self._from_invariant().T

    def _from_invariant(self):
        matrix = np.eye(len(self.mean))
        for at in self._points():
            matrix[at : at + 2, 2] = TURN @ self.mean[at : at + 2]
        return matrix

    def _points(self):
        return [0, *range(3, len(self.mean), 2)]
