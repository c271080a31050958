"""The plain model against finite differences, and the unrolled one against the plain."""

from functools import reduce

import numpy as np
import pytest

from ekf_localization import Pose, Settings
from ekf_localization.core.layout import POSE
from ekf_localization.filters import Space, check_jacobians
from ekf_localization.filters.spaces import differentiate
from ekf_localization.geometry.se2 import Twist
from ekf_localization.motion.process import ProcessModel
from ekf_localization.motion.spaces import ADDITIVE, ComposedSpace
from ekf_localization.motion.wheels import Motion, Step
from support.arcs import drive_arc

ODOMETRY = Settings().odometry
LAYOUT = Settings().layout().including(None, ODOMETRY.bias_names())
UNBIASED = tuple(getattr(ODOMETRY, name) for name in ODOMETRY.bias_names())
ODOMETRY_BIAS = slice(POSE.stop, POSE.stop + len(UNBIASED))
POSE_AND_ODOMETRY = slice(0, ODOMETRY_BIAS.stop)


@pytest.fixture(params=range(5))
def random(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def state(random):
    return np.r_[random.uniform(-2, 2, 3), random.normal(UNBIASED, 0.1), random.normal(size=6)]


@pytest.fixture
def steps(random):
    """By turns from the wheels and from the gyro."""
    arcs = random.normal(0, 0.4, (6, 3)).tolist()
    return [
        Step(x, y, 0.0, turn, 0.5, 1e-4) if at % 2 else Step(x, y, turn)
        for at, (x, y, turn) in enumerate(arcs)
    ]


def summed(steps, state, layout=LAYOUT):
    return reduce(Motion.then, steps, Motion.starting(ODOMETRY, layout, state))


@pytest.mark.parametrize("source", [0, 1], ids=["wheels", "gyro"])
def test_an_arc_by_its_start_and_its_biases(steps, state, source):
    # The gyro bias's small effect on the drag is left out of the Jacobian.
    arc, robot = steps[source], state[POSE_AND_ODOMETRY]
    robot[LAYOUT.slots_of[None]["turn_drag"]] *= not source

    def drive(step):
        return drive_arc(Pose(*(robot + step)[POSE]), arc, (robot + step)[ODOMETRY_BIAS], ODOMETRY)

    numerical = differentiate(lambda step: np.array(drive(step)[0]), len(robot))
    assert drive(0.0)[1] == pytest.approx(numerical, abs=1e-7)


def test_an_arcs_noise_is_that_of_its_slips(random):
    arc, start = random.normal(0, 0.4, 3), Pose(1.0, 2.0, 0.5)
    metres, radians = np.hypot(*arc[:2]), abs(arc[2])
    variances = (
        ODOMETRY.forward_noise**2 * metres + ODOMETRY.pivot_noise**2 * radians,
        ODOMETRY.lateral_noise**2 * metres + ODOMETRY.pivot_noise**2 * radians,
        ODOMETRY.heading_noise**2 * metres + ODOMETRY.turn_noise**2 * radians,
    )
    by_slips = differentiate(lambda slips: np.array(start.compose(Twist(*(arc + slips)).exp())), 3)
    end, _, noise = drive_arc(start, Step(*arc), UNBIASED, ODOMETRY)
    assert end == pytest.approx(start.compose(Twist(*arc).exp()))
    assert noise == pytest.approx(by_slips @ np.diag(variances) @ by_slips.T, abs=1e-9)


def test_the_unrolled_sum_is_the_plain_arcs_chained(steps, state):
    bias = state[ODOMETRY_BIAS]
    pose, jacobian, noise = Pose(*state[POSE]), np.eye(ODOMETRY_BIAS.stop), np.zeros((3, 3))
    for step in steps:
        pose, by_robot, gained = drive_arc(pose, step, bias, ODOMETRY)
        jacobian[POSE] = by_robot @ jacobian
        noise = by_robot[:, POSE] @ noise @ by_robot[:, POSE].T + gained
    unrolled = summed(steps, state).applied_to(Pose(*state[POSE]))
    for found, plain in zip(unrolled, (pose, jacobian[POSE], noise), strict=True):
        assert found == pytest.approx(plain, abs=1e-12)


@pytest.mark.parametrize("optional", [(), ("gyro_bias", "gyro_scale"), ODOMETRY.bias_names()])
def test_the_process_model_with_any_of_the_optional_biases(steps, random, optional):
    layout = Settings().layout().including(None, optional)
    state = random.normal(np.r_[1.0, -2.0, 0.5, layout.prior.mean, np.zeros(6)], 0.1)
    motion = summed(steps, state, layout)
    decay = np.r_[np.ones(layout.slots.stop), np.full(6, 0.7)]
    check_jacobians(ProcessModel(motion, decay, 1 - decay**2), state, ADDITIVE, ADDITIVE)


def test_the_error_state_reset(random, state):
    space, correction = ComposedSpace(), random.normal(0, 0.5, len(state))
    numerical = Space.reset(space, state, correction)
    assert space.reset(state, correction) == pytest.approx(numerical, abs=1e-7)
