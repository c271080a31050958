import re
from dataclasses import replace
from math import nan, pi

import numpy as np
import pytest

from ekf_localization import Odometry, Pose, TurnRate
from ekf_localization.geometry.se2 import Twist
from ekf_localization.sim.scenario import ROOM, Imu, Scenario, Sensor
from support.driving import error, localizer, run, slam, stamp

BIAS = 0.02


def blind_drive(legs, spoil=lambda seconds, rate: rate, lead=0.0):
    """Each leg is its seconds, the true twist and the wheels'. Gives the last heading error."""
    estimator, random = localizer(imu_topic="imu"), np.random.default_rng(0)
    in_map, in_odom, tick = Pose(), Pose(), 0
    estimator.add_odometry(Odometry(stamp(0), in_odom))
    for seconds, true, reported in legs:
        for _ in range(round(50 * seconds)):
            tick += 1
            in_map = in_map.compose(true.scaled(0.02).exp())
            in_odom = in_odom.compose(reported.scaled(0.02).exp())
            rate = spoil(tick / 50, true.turn + BIAS + random.normal(0, 0.002))
            if rate is not None:
                estimator.add_turn_rate(TurnRate(stamp(tick / 50 + lead), rate))
            if tick % 5 == 0:
                estimate = estimator.add_odometry(Odometry(stamp(tick / 50), in_odom))
    return estimator, abs(error(estimate, in_map)[2])


def gripping(seconds, forward=0.0, turn=0.0):
    return seconds, Twist(forward, 0.0, turn), Twist(forward, 0.0, turn)


REST = gripping(4)
TOUR = [REST, gripping(3, 0.4, 0.5), gripping(2, 0.4), gripping(8, 0.2, -1.0)]


def test_its_bias_is_learnt_at_rest_and_is_no_turn():
    estimator, miss = blind_drive([gripping(10)])
    value, sd = estimator.biases()["odometry.gyro_bias"]
    assert abs(value - BIAS) < 3 * sd < 0.002
    assert miss == 0


@pytest.mark.parametrize("reported_turn", [0.7, 0.0], ids=["over-read", "a speedometer alone"])
def test_it_gives_the_heading_where_the_wheels_are_wrong(reported_turn):
    estimator, miss = blind_drive([REST, (6, Twist(0.4, 0, 0.5), Twist(0.4, 0, reported_turn))])
    assert miss < 0.05
    assert "imu" not in estimator.health().warnings


def test_it_outlasts_a_wheel_that_spins_for_a_minute():
    estimator, miss = blind_drive([*TOUR, (60, Twist(), Twist(0.2, 0, 1.0)), gripping(2, 0.4, 0.5)])
    assert miss < 0.05
    assert estimator.events.counts["wheel_slip"] == 1
    assert not estimator.events.counts["wrong_imu"] + estimator.events.counts["skid_steer"]
    assert estimator.biases()["odometry.turn_scale"][0] == pytest.approx(1.0, abs=0.02)


def test_it_follows_a_robot_that_is_turned_by_hand_and_learns_no_bias_from_that():
    estimator, miss = blind_drive([*TOUR, gripping(2), (3, Twist(turn=0.5), Twist()), gripping(2)])
    assert miss < 0.05
    assert estimator.biases()["odometry.gyro_bias"][0] == pytest.approx(BIAS, abs=0.002)


@pytest.mark.parametrize(
    ("spoil", "lead", "words"),
    [
        (lambda t, rate: None, 0, "is silent"),
        (lambda t, rate: rate if t < 6 else None, 0, "is silent"),
        (lambda t, rate: rate if t < 6 else nan, 0, "not finite"),
        (lambda t, rate: max(rate, -0.7), 0, "saturates at 0.70"),
        (lambda t, rate: rate if t < 8 else 0.0, 0, "repeats one value"),
        (lambda t, rate: (rate - BIAS) * 180 / pi, 0, "not degrees"),
        (lambda t, rate: -rate, 0, "wrong sign"),
        (lambda t, rate: rate / 1000, 0, "does not turn with the wheels"),
        (lambda t, rate: rate, 300, r"stamped \+300"),
    ],
)
def test_a_fault_is_named_and_the_wheels_carry_on(spoil, lead, words):
    estimator, miss = blind_drive(TOUR, spoil, lead)
    assert re.search(words, estimator.health().warnings["imu"])
    assert not estimator.events.counts["skid_steer"] + estimator.events.counts["biases_reset"]
    assert miss < 0.05


@pytest.mark.parametrize("gain", [-1.0, 0.0, 57.3])
def test_a_wrong_gyro_teaches_nothing_before_it_is_found_out(gain):
    weave = [gripping(2, 0.5, 0.08 * side) for side in (1, -1, 1, 1)]
    estimator, miss = blind_drive([REST, *weave], lambda t, rate: gain * (rate - BIAS))
    assert miss < 0.02
    assert estimator.biases()["odometry.turn_scale"] == pytest.approx((1.0, 0.05), abs=0.001)


def test_it_is_followed_on_a_straight_before_any_turn_has_proven_it():
    _, miss = blind_drive([REST, (20, Twist(0.5, 0, 0.02), Twist(0.5, 0, 0.004))])
    assert miss < 0.03


def test_a_driver_that_sends_each_sample_five_times_does_not_saturate():
    held = {}
    legs = [gripping(11), *(gripping(0.5, 0.2, turn) for turn in (0.4, 0.6, 0.8))]
    estimator, _ = blind_drive(legs, lambda t, rate: held.setdefault(round(50 * t) // 5, rate))
    assert not estimator.events.counts["saturated_imu"]


def test_it_is_followed_again_once_it_is_back():
    skewed = (6, Twist(0.4, 0, 0.5), Twist(0.4, 0, 0.6))
    estimator, miss = blind_drive([*TOUR, skewed], lambda t, rate: None if 6 < t < 10 else rate)
    assert estimator.events.counts["silent_imu"]
    assert "imu" not in estimator.health().warnings
    assert miss < 0.05


@pytest.mark.parametrize("make", [localizer, slam])
def test_among_landmarks_its_scale_is_learnt_and_the_heading_improves(make):
    plain = Scenario(duration=24.0, odometry_rate=10.0, sensors=(Sensor(rate=2.0),))
    scenario = replace(
        plain, imu=Imu(rate=50.0), errors=plain.errors | {"odometry.gyro_scale": 1.04}
    )

    def heading_error(scenario):
        estimator = make(ROOM if make is localizer else None)
        estimator.set_pose(scenario.start, np.eye(3) * 1e-6)
        return estimator, np.std([error(*pair)[2] for pair in run(estimator, scenario)])

    estimator, with_gyro = heading_error(scenario)
    assert with_gyro < 0.75 * heading_error(plain)[1]
    value, sd = estimator.biases()["odometry.gyro_scale"]
    assert abs(value - 1.04) < 3 * sd < 0.035


def test_its_sharp_heading_does_not_gate_detections_whose_stamps_jitter():
    scenario = Scenario(duration=10.0, odometry_rate=10.0, imu=Imu(rate=50.0))
    estimator, random = localizer(ROOM, scenario.start), np.random.default_rng(0)
    add = estimator.add_detection
    estimator.add_detection = lambda seen: add(
        seen._replace(stamp=seen.stamp + round(random.uniform(-0.09, 0.09) * 1e9))
    )
    run(estimator, scenario)
    assert estimator.events.counts["gated"] < 0.05 * estimator.events.counts["fused"]
