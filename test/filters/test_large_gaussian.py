import tracemalloc

import numpy as np
import pytest

from ekf_localization.filters import Gaussian, Innovation, LinearFit
from ekf_localization.filters.basis import Basis
from ekf_localization.filters.large_gaussian import LargeGaussian
from ekf_localization.filters.symmetric_matrix import SymmetricMatrix


@pytest.mark.parametrize("seed", range(3))
def test_the_symmetric_matrix_mirrors_a_dense_one_through_any_changes(seed):
    random, matrix, dense = np.random.default_rng(seed), SymmetricMatrix(), np.zeros((0, 0))
    for action in [0] * 240 + random.choice(3, 80).tolist():
        size = len(dense)
        if action == 0 or not size:
            matrix.append(row := random.normal(size=size + 1))
            dense = np.pad(dense, (0, 1))
            dense[-1] = dense[:, -1] = row
        elif action == 1:
            vectors = random.normal(size=(size, random.choice([1, 9, 70])))
            signs = np.diag(random.choice([-1.0, 1.0], vectors.shape[1]))
            matrix.add_product(vectors, signs)
            matrix.catch_up(random.choice([0.0, 0.1, 0.6]))
            dense += vectors @ signs @ vectors.T
        else:
            matrix.remove(index := random.integers(size))
            order = np.where(np.arange(size) == index, size - 1, np.arange(size))[:-1]
            dense = dense[np.ix_(order, order)]
        every = list(range(len(dense)))
        if action:
            assert np.allclose(matrix.rows(every), dense)
            assert np.allclose(matrix.block(every), dense)
            assert np.allclose(matrix.diagonal(1), dense.diagonal(-1))


def test_updates_and_growth_make_no_copy_of_the_matrix():
    tracemalloc.start()
    matrix = SymmetricMatrix()
    for size in range(1, 1501):
        matrix.append(np.ones(size))
        if size % 50 == 0:
            matrix.add_product(np.ones((size, 20)), np.eye(20))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.7 * 8 * 1500**2


@pytest.mark.parametrize("seed", range(3))
def test_the_large_gaussian_mirrors_a_dense_one_through_many_folds(seed):
    random, head = np.random.default_rng(seed), 4
    joint, dense = LargeGaussian(Gaussian(np.zeros(head), np.eye(head))), np.eye(head)
    for action in [0] * 70 + random.choice(5, 400, p=(0.1, 0.5, 0.15, 0.15, 0.1)).tolist():
        size, by_head = len(dense), random.normal(0, 0.5, (2, head))
        if action == 0:
            joint.extend_tail(LinearFit(np.zeros(2), by_head, np.eye(2)))
            joint.is_fixed[-2:] = seed == 0 and random.random() < 0.2
            grow = np.vstack((np.eye(size), by_head @ np.eye(head, size)))
            dense = grow @ dense @ grow.T + np.diag([0] * size + [1, 1])
        elif action == 1:
            entries = random.choice(size - head, 3, replace=False).tolist()
            fit = LinearFit(np.zeros(2), random.normal(size=(2, head + 3)), np.eye(2))
            innovation = Innovation.from_fit(joint.local(entries), fit, random.normal(size=2))
            jacobian = fit.jacobian @ np.eye(size)[[*range(head), *np.add(entries, head)]]
            gain = dense @ jacobian.T @ np.linalg.inv(jacobian @ dense @ jacobian.T + np.eye(2))
            gain[head:][joint.is_fixed] = 0.0
            kept = np.eye(size) - gain @ jacobian
            dense = kept @ dense @ kept.T + gain @ gain.T
            of_head, of_tail = joint.condition(entries, innovation)
            assert np.r_[of_head, of_tail] == pytest.approx(gain @ innovation.residual, abs=1e-10)
            # The correction itself is a lever, as in SLAM.
            weights, other = random.normal(0, 0.1, (2, 2)), random.normal(size=size - head)
            joint.shear(by_head, np.zeros((2, head)), weights, [of_tail, other])
            shear = np.eye(size)
            shear[head:, :head] = (weights @ [of_tail, other]).T @ by_head
            dense = shear @ dense @ shear.T
        elif action == 2:
            motion = np.eye(size)
            motion[:2, :head] += 0.2 * by_head
            joint.propagate(LinearFit(np.zeros(head), motion[:head, :head], np.eye(head)))
            dense = motion @ dense @ motion.T + np.diag(np.arange(size) < head)
        elif action == 3:
            levers = random.normal(0, 0.1, (2, size))
            joint.shear(by_head, levers[:, :head], np.eye(2), list(levers[:, head:]))
            shear = np.eye(size) + levers.T @ by_head @ np.eye(head, size)
            dense = shear @ dense @ shear.T
        else:
            joint.remove_from_tail(entry := random.integers(size - head))
            order = np.where(np.arange(size) == head + entry, size - 1, np.arange(size))[:-1]
            dense = dense[np.ix_(order, order)]
    every = list(range(len(dense) - head))
    assert np.abs(joint.local(every).covariance - dense).max() < 1e-10
    assert joint.tail.diagonals()[1] == pytest.approx(dense.diagonal(-1)[head:], abs=1e-10)
    assert list(joint.tail.lower_rows())[-1] == pytest.approx(dense[-1, head:], abs=1e-10)


def test_a_correlation_that_has_faded_to_almost_nothing_takes_no_room():
    rows = np.random.default_rng(0).normal(size=(150, 10))
    rows[0] *= 1e-161
    basis = Basis(length=10, capacity=10)
    assert basis.expand(basis.include(rows)) == pytest.approx(rows, abs=1e-12)


def test_a_vague_map_keeps_its_sharp_differences():
    """Two points known to 100 m, whose gap is measured to 1 mm again and again."""
    joint = LargeGaussian(Gaussian([0.0], [[1e4]]))
    joint.extend_tail(LinearFit(np.zeros(300), np.ones((300, 1)), np.eye(300)))
    joint.tail.lower_rows()
    gap = LinearFit(np.zeros(1), np.array([[0.0, 1.0, -1.0]]), np.array([[1e-6]]))
    for _ in range(10):
        joint.condition([5, 9], Innovation.from_fit(joint.local([5, 9]), gap, np.zeros(1)))
    assert [1, -1] @ joint.tail.block([5, 9]) @ [1, -1] == pytest.approx(1e-7, rel=1e-2)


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
        volumes = np.array([np.linalg.slogdet(joint.tail.block(b))[1] for b in blocks])
        assert all(volumes <= previous + 1e-9)
        previous = volumes
    covariance = joint.tail.block(range(8))
    deviations = np.sqrt(covariance.diagonal())
    assert (covariance / np.outer(deviations, deviations))[::2, ::2].min() > 0.999
    for at in range(0, 8, 2):
        assert np.linalg.eigvalsh(covariance[at : at + 2, at : at + 2] - start)[0] >= 0
