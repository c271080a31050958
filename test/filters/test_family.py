from math import atan, pi

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ekf_localization.filters import (
    CentralDifference,
    FunctionModel,
    Gaussian,
    KalmanFilter,
    Linearization,
    LinearModel,
    MonteCarlo,
    NonAdditiveModel,
    Space,
    StatisticalLinearization,
    Unscented,
    VectorSpace,
    check_jacobians,
)

SIGMA_POINTS = [
    Unscented(),
    Unscented(0.5, 2.0, 1.0),
    CentralDifference(),
    StatisticalLinearization(),
]
DETERMINISTIC = [Linearization(), *SIGMA_POINTS]
CART = LinearModel([[1, 0.5], [0, 1]], 0.1 * np.eye(2), control_matrix=[[0], [0.5]], control=-2)
ELEVATION = FunctionModel(lambda state: atan(20 / (40 - state[0])), 0.01)


def named(transform):
    return type(transform).__name__


def assert_equal(first, mean, covariance, tolerance=1e-9):
    assert first.mean == pytest.approx(np.array(mean), abs=tolerance)
    assert first.covariance == pytest.approx(np.array(covariance), abs=tolerance)


class Steering(NonAdditiveModel):
    """A step whose length and direction are both noisy."""

    def evaluate_noisy(self, state, noise):
        return state + (1 + noise[0]) * np.array([np.cos(noise[1]), np.sin(noise[1])])

    def covariance(self, state):
        return np.diag([0.01, 0.25])


def test_the_worked_cart():
    ekf = KalmanFilter()
    predicted = ekf.predict(Gaussian([0, 5], np.diag([0.01, 1])), CART)
    assert_equal(predicted, (2.5, 4), [[0.36, 0.5], [0.5, 1.1]])
    gain = ekf.gain(predicted, ekf.innovate(predicted, ELEVATION, pi / 6))
    assert gain.ravel() == pytest.approx((0.3969, 0.5512), abs=5e-5)
    assert ekf.update(predicted, ELEVATION, pi / 6).mean == pytest.approx(
        (2.5134, 4.0185), abs=5e-5
    )


@pytest.mark.parametrize("rank", [3, 1], ids=["definite", "semi-definite"])
@pytest.mark.parametrize("transform", DETERMINISTIC, ids=named)
def test_on_a_linear_model_every_filter_is_the_linear_one(transform, rank):
    random, kalman = np.random.default_rng(0), KalmanFilter(transform)
    f, b, g, h, root = (random.normal(size=s) for s in ((3, 3), (3, 2), (3, 1), (2, 3), (3, rank)))
    f *= 0.5
    mean, covariance = random.normal(size=3), root @ root.T
    state = Gaussian(mean, covariance)
    for control, measurement in random.normal(size=(10, 2, 2)):
        state = kalman.predict(
            state, LinearModel(f, 0.2, control_matrix=b, control=control, noise_gain=g)
        )
        state = kalman.update(state, LinearModel(h, np.eye(2)), measurement)
        mean, covariance = f @ mean + b @ control, f @ covariance @ f.T + 0.2 * g @ g.T
        gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + np.eye(2))
        mean, covariance = (
            mean + gain @ (measurement - h @ mean),
            covariance - gain @ h @ covariance,
        )
        assert_equal(state, mean, covariance)


@pytest.mark.parametrize("transform", [*DETERMINISTIC, MonteCarlo()], ids=named)
def test_polar_to_cartesian(transform):
    polar = Gaussian([1, pi / 2], np.diag([0, 0.25]))
    mean = (
        KalmanFilter(transform).expect(polar, FunctionModel(lambda s: s[0] * np.sin(s[1]), 0)).mean
    )
    assert mean[0] == pytest.approx(1 if isinstance(transform, Linearization) else 0.8825, abs=0.01)


@pytest.mark.parametrize("transform", SIGMA_POINTS, ids=named)
def test_the_mean_of_angles_either_side_of_pi(transform):
    angle = VectorSpace([0])
    turned = KalmanFilter(transform, angle).predict(
        Gaussian(3.0, 0.09), FunctionModel(lambda state: angle.plus(state, np.array([0.1])), 0.01)
    )
    assert_equal(turned, [3.1], [[0.1]])


def test_noise_that_enters_nonlinearly():
    start = Gaussian([0, 0], np.zeros((2, 2)))
    assert_equal(KalmanFilter().predict(start, Steering()), (1, 0), np.diag([0.01, 0.25]))
    reference = KalmanFilter(MonteCarlo()).predict(start, Steering())
    for transform in SIGMA_POINTS:
        assert_equal(
            KalmanFilter(transform).predict(start, Steering()),
            reference.mean,
            reference.covariance,
            0.04,
        )
    innovation = KalmanFilter().innovate(Gaussian([0, 0], np.eye(2)), Steering(), (1, 0))
    assert innovation.covariance == pytest.approx(np.diag([1.01, 1.25]))


def test_statistical_linearization_gives_the_line_and_what_it_misses():
    space, square = VectorSpace(), FunctionModel(lambda state: state**2, 0)
    value, slope, residual = MonteCarlo(50_000).fit(square, Gaussian(3.0, 4.0), space, space)
    assert (value[0], slope[0, 0], residual[0, 0]) == pytest.approx((13, 6, 32), rel=0.05)


def test_monte_carlo_is_seeded():
    means = [
        KalmanFilter(MonteCarlo(50, seed)).expect(Gaussian([30, 0], np.eye(2)), ELEVATION).mean[0]
        for seed in (1, 1, 2)
    ]
    assert means[0] == means[1] != means[2]


class UnitQuaternions(Space):
    def plus(self, value, error):
        return (Rotation.from_quat(value) * Rotation.from_rotvec(error)).as_quat()

    def minus(self, value, origin):
        return (Rotation.from_quat(origin).inv() * Rotation.from_quat(value)).as_rotvec()


@pytest.mark.parametrize("transform", [Linearization(), Unscented()], ids=named)
def test_an_error_state_filter_keeps_a_quaternion_on_its_sphere(transform):
    space, true = UnitQuaternions(), Rotation.from_rotvec([0.3, -0.2, 0.4])
    kalman, state = KalmanFilter(transform, space), Gaussian([0, 0, 0, 1], 0.1 * np.eye(3))
    spin = np.array([0.05, 0.1, 0.0])
    for axis in np.tile(np.eye(3), (10, 1)):
        true *= Rotation.from_rotvec(spin)
        state = kalman.predict(
            state, FunctionModel(lambda q: space.plus(q, spin), 1e-4 * np.eye(3))
        )
        direction = FunctionModel(
            lambda q, axis=axis: Rotation.from_quat(q).apply(axis), 1e-3 * np.eye(3)
        )
        state = kalman.update(state, direction, true.apply(axis))
    assert np.linalg.norm(state.mean) == pytest.approx(1, abs=1e-12)
    assert space.minus(state.mean, true.as_quat()) == pytest.approx(np.zeros(3), abs=1e-3)


def swing(state):
    return np.array([state[0] + 0.1 * state[1], state[1] - 0.5 * np.sin(state[0])])


def observe(state):
    return np.array([np.sin(state[0]), state[1] ** 2])


def test_the_ukf_agrees_with_filterpy():
    kalman = pytest.importorskip("filterpy.kalman")
    points = kalman.MerweScaledSigmaPoints(2, alpha=0.7, beta=2.0, kappa=1.0)
    theirs = kalman.UnscentedKalmanFilter(2, 2, 0.1, observe, lambda state, _: swing(state), points)
    theirs.x, theirs.P, theirs.Q, theirs.R = (
        np.array([1.0, 0.5]),
        0.2 * np.eye(2),
        0.01 * np.eye(2),
        0.1 * np.eye(2),
    )
    ours, state = KalmanFilter(Unscented(0.7, 2.0, 1.0)), Gaussian(theirs.x, theirs.P)
    for measurement in np.random.default_rng(0).uniform(0, 1, (10, 2)):
        theirs.predict()
        theirs.sigmas_f = points.sigma_points(theirs.x, theirs.P)  # As we do, after adding Q.
        theirs.update(measurement)
        state = ours.predict(state, FunctionModel(swing, theirs.Q))
        state = ours.update(state, FunctionModel(observe, theirs.R), measurement)
        assert_equal(state, theirs.x, theirs.P)


def test_the_ekf_agrees_with_filterpy():
    theirs = pytest.importorskip("filterpy.kalman").ExtendedKalmanFilter(2, 2)
    theirs.x, theirs.F, theirs.Q = (
        np.array([1.0, 0.5]),
        np.array([[1, 0.1], [0, 0.9]]),
        0.01 * np.eye(2),
    )
    ours, state = KalmanFilter(), Gaussian(theirs.x, theirs.P)
    for measurement in np.random.default_rng(0).uniform(0, 1, (10, 2)):
        theirs.predict()
        theirs.update(measurement, lambda x: np.diag([np.cos(x[0]), 2 * x[1]]), observe)
        state = ours.predict(state, LinearModel(theirs.F, theirs.Q))
        state = ours.update(state, FunctionModel(observe, theirs.R), measurement)
        assert_equal(state, theirs.x, theirs.P, 1e-8)


def test_the_checker_names_a_wrong_entry():
    class Mistaken(Steering):
        def noise_jacobian(self, state):
            return np.diag([1.0, -1.0])

    check_jacobians(FunctionModel(np.sin, 1, jacobian=np.cos), [0.3])
    with pytest.raises(ValueError, match=r"^jacobian\[0, 0\] is 0.29.*0.955"):
        check_jacobians(FunctionModel(np.sin, 1, jacobian=np.sin), [0.3])
    with pytest.raises(ValueError, match=r"noise_jacobian\[1, 1\]"):
        check_jacobians(Mistaken(), [0.0, 0.0])


STATE = Gaussian([0, 0], np.eye(2))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Gaussian([0, 0], np.eye(3)), "covariance has shape"),
        (lambda: Gaussian([0, np.nan], np.eye(2)), "mean must be finite"),
        (lambda: Gaussian([0, 0], [[1, 1], [0, 1]]), "covariance must be symmetric"),
        (lambda: Gaussian([0, 0], [[1, 2], [2, 1]]), "covariance must be positive semi-definite"),
        (lambda: LinearModel(np.eye(2), 1), "covariance must have shape"),
        (lambda: LinearModel(np.eye(2), 1, noise_gain=[[1]]), "noise_gain must have shape"),
        (lambda: LinearModel(1, 1, control_matrix=1, control=[1, 2]), "control must have shape"),
        (lambda: KalmanFilter().predict(Gaussian([0, 0], 1), CART), "state.covariance must"),
        (lambda: KalmanFilter().predict(STATE, ELEVATION), "model.evaluate must have shape"),
        (lambda: KalmanFilter().predict(STATE, LinearModel(1, 1)), "state must have shape"),
        (lambda: KalmanFilter().update(STATE, ELEVATION, [1, 2]), "measurement must have shape"),
        (lambda: KalmanFilter().expect(STATE, FunctionModel(np.sin, 1)), "model.covariance must"),
        (
            lambda: KalmanFilter().expect(STATE, FunctionModel(sum, 1, jacobian=sum)),
            "model.jacobian",
        ),
        (lambda: KalmanFilter(Unscented(kappa=-2)).predict(STATE, CART), "kappa must be above -2"),
    ],
)
def test_a_mistake_names_its_argument(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
