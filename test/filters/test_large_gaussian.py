import tracemalloc

import numpy as np
import pytest

from ekf_localization.filters import Gaussian, Innovation, LinearFit
from ekf_localization.filters.large_gaussian import LargeGaussian
from ekf_localization.filters.symmetric_matrix import SymmetricMatrix


@pytest.mark.parametrize("seed", range(5))
def test_the_symmetric_matrix_mirrors_a_dense_one_through_any_changes(seed):
    random, matrix, dense = np.random.default_rng(seed), SymmetricMatrix(), np.zeros((0, 0))
    for action in random.choice(3, 300, p=(0.5, 0.35, 0.15)):
        size = len(dense)
        if action == 0 or not size:
            matrix.append(row := random.normal(size=size + 1))
            dense = np.pad(dense, (0, 1))
            dense[-1] = dense[:, -1] = row
        elif action == 1:
            vectors, sign = (
                random.normal(size=(random.choice([1, 9, 70]), size)),
                random.choice([-1.0, 1.0]),
            )
            matrix.add_outer(vectors, sign)
            dense += sign * vectors.T @ vectors
        else:
            matrix.remove(index := random.integers(size))
            order = np.where(np.arange(size) == index, size - 1, np.arange(size))[:-1]
            dense = dense[np.ix_(order, order)]
        every = list(range(len(dense)))
        if every:
            assert np.allclose(matrix.rows(every), dense)
            assert np.allclose(matrix.block(every), dense)
            assert np.allclose(matrix.diagonal(1), dense.diagonal(-1))


def test_updates_and_growth_make_no_copy_of_the_matrix():
    tracemalloc.start()
    matrix = SymmetricMatrix()
    for size in range(1, 1501):
        matrix.append(np.ones(size))
        if size % 50 == 0:
            matrix.add_outer(np.ones((20, size)), -1.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * 8 * 1500**2


def test_linear_slam_converges_as_the_theory_says():
    """Dissanayake et al., 2001. The robot and four landmarks are points, seen as offsets."""
    random, start = np.random.default_rng(0), np.array([[0.04, 0.01], [0.01, 0.09]])
    joint, noise = LargeGaussian(Gaussian([0, 0], start)), 0.01 * np.eye(2)
    drive = LinearFit(np.zeros(2), np.eye(2), 0.01 * np.eye(2))
    for _ in range(4):
        joint.propagate(drive)
        joint.extend_tail(LinearFit(np.zeros(2), np.eye(2), noise))
    blocks = [[0, 1], [2, 3, 6, 7], [5], list(range(8))]
    previous = np.full(len(blocks), np.inf)
    for _ in range(3000):
        joint.propagate(drive)
        entries = [
            2 * each + axis for each in random.choice(4, 2, replace=False) for axis in (0, 1)
        ]
        fit = LinearFit(
            np.zeros(4), np.c_[-np.tile(np.eye(2), (2, 1)), np.eye(4)], 0.01 * np.eye(4)
        )
        joint.condition(entries, Innovation.from_fit(joint.local(entries), fit, np.zeros(4)))
        volumes = np.array([np.linalg.slogdet(joint.tail_covariance.block(b))[1] for b in blocks])
        assert all(volumes <= previous + 1e-9)
        previous = volumes
    covariance = joint.tail_covariance.block(range(8))
    deviations = np.sqrt(covariance.diagonal())
    assert (covariance / np.outer(deviations, deviations))[::2, ::2].min() > 0.999
    for at in range(0, 8, 2):
        assert np.linalg.eigvalsh(covariance[at : at + 2, at : at + 2] - start)[0] >= 0
