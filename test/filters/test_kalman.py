import numpy as np
import pytest

from ekf_localization.filters import Gaussian, Innovation, KalmanFilter, LinearFit, chi_square_gate


def direct(state, residual, noise):
    fit = LinearFit(state.mean, np.eye(len(state.mean)), noise)
    return Innovation.from_fit(state, fit, np.array(residual, dtype=float))


def test_two_equal_opinions_meet_halfway():
    state = Gaussian([0.0], [[4.0]])
    updated = KalmanFilter().correct(state, direct(state, [2.0], np.array([[4.0]])))
    assert (updated.mean[0], updated.covariance[0, 0]) == pytest.approx((1.0, 2.0))


def test_a_vague_prior_and_a_sharp_measurement_leave_a_positive_covariance():
    state = Gaussian([0.0, 0.0], [[1e10, 0.999e10], [0.999e10, 1e10]])
    updated = KalmanFilter().correct(state, direct(state, [1.0, 1.0], 1e-10 * np.eye(2)))
    assert np.linalg.eigvalsh(updated.covariance) == pytest.approx([1e-10] * 2, rel=1e-3, abs=0)


def test_distances_of_groups_match_the_definition():
    random = np.random.default_rng(0)
    root = random.normal(size=(6, 6))
    innovation = direct(Gaussian(np.zeros(6), root @ root.T), random.normal(size=6), np.eye(6))
    groups = [[0, 1], [2], [3, 4, 5], [5, 0, 2], [1, 2, 3, 4]]
    residual, covariance = innovation.residual, innovation.covariance
    expected = [residual[g] @ np.linalg.inv(covariance[np.ix_(g, g)]) @ residual[g] for g in groups]
    assert innovation.squared_distances(groups) == pytest.approx(expected)


def test_gates_are_chi_square_quantiles():
    assert chi_square_gate(0.99, 2) == pytest.approx(9.2103, abs=1e-4)
    assert chi_square_gate(0.95, 1) == pytest.approx(3.8415, abs=1e-4)
    assert chi_square_gate(1.0, 2) == np.inf
