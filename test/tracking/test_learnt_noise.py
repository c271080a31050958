"""Noise follows the innovations, and no outlier or bad sensor can drag the pose."""

from dataclasses import replace

import numpy as np
import pytest

from ekf_localization import LandmarkMap, Pose
from ekf_localization.sim.scenario import EVERYDAY_ERRORS, ROOM, Imu, Scenario, Sensor, circle
from support.driving import SQUARE, Script, coverage, localizer, rmse, run, sightings_from, slam

TOUR = Scenario(duration=30.0, odometry_rate=10.0, sensors=(Sensor(rate=5.0),))
NOISE = "landmarks learnt noise (× stated)"


def noisier(times):
    noises = {"range_noise": 0.02, "range_noise_per_metre": 0.015, "bearing_noise": 0.015}
    return replace(TOUR, errors=EVERYDAY_ERRORS | {n: times * sd for n, sd in noises.items()})


def test_a_noisy_sensor_is_followed_upwards_and_the_covariance_with_it():
    learning = localizer(ROOM, TOUR.start)
    as_stated = localizer(ROOM, TOUR.start, learn_noise=False)
    assert coverage(run(learning, noisier(4))) > 0.8 > coverage(run(as_stated, noisier(4)))
    assert 3 < learning.health().figures[NOISE] < 7


def test_the_allowance_for_stamps_under_a_gyro_is_not_taken_for_the_sensors_noise():
    sensors, start = (Sensor(rate=30.0),), Scenario(route=circle(1.0)).start
    turning = Scenario(duration=8.0, route=circle(1.0), sensors=sensors, errors={}, imu=Imu())
    run(estimator := localizer(ROOM, start, imu_topic="imu"), turning)
    assert estimator.health().figures[NOISE] < 1.3


def test_noise_that_keeps_most_sightings_outside_the_gate_is_learnt_too():
    run(estimator := localizer(ROOM, TOUR.start), noisier(8))
    health = estimator.health()
    assert health.figures[NOISE] > 5
    assert health.figures["landmarks gated share"] < 0.1


@pytest.mark.parametrize(("make", "least"), [(localizer, 0.5), (slam, 1.0)])
def test_a_perfect_sensor_is_followed_downwards_only_so_far(make, least):
    script = Script(make())
    script.drive(400, 0.08, 0.08)
    assert script.estimator.health().figures[NOISE] == pytest.approx(least, abs=0.02)


def test_an_outlier_pulls_less_the_further_out_it_is():
    def pull(metres):
        script = Script(localizer(gate_probability=1.0))
        script.drive(10)
        first, *others = sightings_from(Pose())
        script.show([first._replace(range=first.range + metres), *others])
        script.step()
        return script.miss

    assert pull(20.0) < pull(2.0) < 0.03


def test_a_wrong_pose_is_not_taken_for_noise():
    script = Script(localizer())
    script.drive(20, 0.02)
    script.in_map = script.in_map.compose(Pose(0.6, 0.0, 0.0))
    script.drive(20, 0.02)
    health = script.estimator.health()
    assert script.miss < 0.03
    assert health.figures[NOISE] < 1.2
    assert "learnt map error (m)" not in health.figures


def test_a_map_that_is_rougher_than_it_claims_is_allowed_for():
    random = np.random.default_rng(1)
    mapped = LandmarkMap(range(24), random.uniform((-7, -5), (7, 5), (24, 2)))
    true = LandmarkMap(range(24), mapped.positions[:, :2] + random.normal(0, 0.3, (24, 2)))
    lidar = Sensor(rate=5.0, field_of_view=2 * np.pi, max_range=5.0)
    estimator = localizer(mapped, TOUR.start)
    pairs = run(estimator, replace(TOUR, duration=15.0, landmarks=true, sensors=(lidar,)))
    assert estimator.health().figures["learnt map error (m)"] == pytest.approx(0.3, rel=0.5)
    assert coverage(pairs[30:]) > 0.8
    assert rmse(pairs[30:]) < 0.2


def test_a_sensor_that_contradicts_the_other_loses_its_weight_and_is_named():
    script = Script(localizer(landmark_topics=["good", "bad"]))
    for _ in range(60):
        script.show(sightings_from(script.in_map))
        script.show(sightings_from(script.in_map.compose(Pose(0.5, 0.4, 0.0))), sensor=1)
        script.step(0.02, 0.01)
    health = script.estimator.health()
    assert script.miss < 0.05
    assert health.figures["bad learnt noise (× stated)"] > 2
    assert health.warnings
    assert not any(kind.endswith("good") for kind in health.warnings)


@pytest.mark.parametrize(("variance", "least", "most"), [(0.0, 0.3, 0.6), (1e-4, 0.0, 0.1)])
def test_a_town_sized_map_is_not_exact_unless_it_states_its_errors(variance, least, most):
    places = [*SQUARE.positions[:, :2], *np.random.default_rng(0).uniform(-1500, 1500, (50, 2))]
    town = LandmarkMap([*SQUARE.ids, *range(10, 60)], places, [variance * np.eye(2)] * 54)
    assert least < Script(localizer(town)).drive(10).covariance[0, 0] ** 0.5 < most
