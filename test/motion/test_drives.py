"""Skid-steer and mecanum bases, and wheels that spin."""

from dataclasses import replace

import numpy as np
import pytest

from ekf_localization import Localizer, Pose, Settings
from ekf_localization.filters import LinearFit
from ekf_localization.geometry.se2 import Twist
from ekf_localization.offline.calibration_file import advice, findings
from ekf_localization.sim.scenario import EVERYDAY_ERRORS, ROOM, Imu, Scenario, Sensor
from ekf_localization.sim.scenes import equipped
from ekf_localization.sim.simulation import simulate
from ekf_localization.tracking.skid import skids, take_for_skid_steer
from support.driving import SQUARE, Script, error, localizer, rmse, run, sightings_from, slam
from support.whole_runs import calibrated, started_at

TOUR = Scenario(duration=30.0, odometry_rate=10.0, sensors=(Sensor(rate=4.0, latency=0.05),))
OPTIONAL = {"odometry.lateral_scale", "odometry.turn_loss", "odometry.pivot_offset"}


def started(scenario, make=localizer, **parameters):
    estimator = make(ROOM if make is localizer else None, **parameters)
    estimator.set_pose(scenario.start, np.eye(3) * 1e-4)
    return estimator


def optional_biases(estimator):
    return OPTIONAL & {key for key, _, _ in estimator.checkpoint().biases.settings}


def test_a_differential_drive_pays_for_no_other():
    run(estimator := started(TOUR), TOUR)
    assert not optional_biases(estimator)
    assert not estimator.events.counts["wheel_slip"]


@pytest.mark.parametrize("make", [localizer, slam])
@pytest.mark.parametrize(
    ("drive", "name", "true"), [("skid", "pivot_offset", 0.08), ("mecanum", "lateral_scale", 0.85)]
)
def test_another_drive_is_learnt_with_no_parameter(drive, name, true, make):
    scenario = equipped(TOUR, drive)
    pairs = run(estimator := started(scenario, make), scenario)
    value, sd = estimator.biases()[f"odometry.{name}"]
    assert abs(value - true) < 2.5 * sd < 0.12
    assert len(optional_biases(estimator)) == (2 if drive == "skid" else 1)
    unlearnt = started(scenario, make, **{f"{each}_sd": 0.0 for each in OPTIONAL})
    assert rmse(pairs[150:]) < 0.95 * rmse(run(unlearnt, scenario)[150:])


@pytest.mark.parametrize(("turn_scale", "is_skid_steer"), [(0.879, False), (0.8, True)])
def test_a_few_poor_turns_make_no_skid_steer(turn_scale, is_skid_steer):
    """The first is MRCLAM's set 6 robot 5, a differential drive, 90 s into SLAM."""
    run(estimator := started(scenario := replace(TOUR, duration=0.2)), scenario)
    belief = estimator._belief
    slot, jacobian = belief.layout.slots_of[None]["turn_scale"], np.eye(len(belief.robot.mean))
    mean = belief.robot.mean.copy()
    mean[slot], jacobian[slot, slot] = turn_scale, 0.038 / 0.05
    belief.transform(LinearFit(mean, jacobian, 0 * jacobian))
    assert skids(belief) == is_skid_steer


def test_a_skid_steer_that_is_recognized_late_has_lost_nothing(monkeypatch):
    monkeypatch.setattr("ekf_localization.tracking.dead_reckoning.skids", lambda _: False)
    monkeypatch.setattr("ekf_localization.tracking.dead_reckoning.FLOOR_SHARE", 0.0)
    errors = {**TOUR.errors, "odometry.turn_loss": 0.1, "odometry.pivot_offset": 0.08}
    scenario = replace(TOUR, duration=12.0, errors=errors)
    early, late = started(scenario, **{"odometry.turn_loss": 1e-9}), started(scenario)
    for estimator in (early, late):
        estimator.set_pose(scenario.start)
        run(estimator, scenario)
    take_for_skid_steer(late._belief)
    for name, (value, sd) in early.biases().items():
        assert late.biases()[name] == pytest.approx((value, sd), abs=0.25 * sd), name
    assert late.estimate().robot_in_map == pytest.approx(early.estimate().robot_in_map, abs=0.01)


TIGHT = {name: value for name, value in EVERYDAY_ERRORS.items() if name.startswith("odometry.")}
TIGHT |= {f"odometry.{name}_sd": 0.01 for name in ("distance_scale", "turn_scale", "curvature")}


@pytest.mark.parametrize("make", [localizer, slam])
@pytest.mark.parametrize("wheels", [Twist(0.2, 0.0, 1.0), Twist(0.4)], ids=["one", "both"])
def test_wheels_that_spin_neither_lock_the_gate_nor_teach_a_bias(wheels, make):
    sensors = (Sensor(latency=0.05),)
    scenario = replace(TOUR, duration=10.0, sensors=sensors, spins=((5.0, 7.0, wheels),))
    estimator = started(scenario, make, **TIGHT)
    errors = np.abs([error(*pair) for pair in run(estimator, scenario)])
    counts, biases = estimator.events.counts, estimator.biases()
    assert counts["wheel_slip"] == 1
    assert not counts["lost"] + counts["pose_corrected"] + counts["skid_steer"]
    assert counts["gated"] < 0.05 * counts["fused"]
    assert errors[:, :2].max() < 0.2
    assert errors[:, 2].max() < 0.25
    for name in ("odometry.distance_scale", "odometry.turn_scale"):
        assert biases[name][0] == pytest.approx(TIGHT[name], abs=0.01)


@pytest.mark.parametrize("begins", [6.0, 10.0])
def test_a_spin_soon_after_a_cold_start_does_not_overrule_the_pose(begins):
    """The search still checks that pose, against tags that were seen before the spin."""
    sensors = (Sensor(rate=5.0, latency=0.05, field_of_view=1.0),)
    spins = ((begins, begins + 2.0, Twist(0.2, 0.0, 1.0)),)
    scenario = replace(TOUR, duration=20.0, sensors=sensors, spins=spins)
    pairs = run(estimator := Localizer(ROOM, Settings()), scenario)
    assert estimator.events.counts["wheel_slip"] == 1
    assert not estimator.events.counts["relocalized"]
    assert np.abs([error(*pair)[:2] for pair in pairs[10:]]).max() < 0.2


@pytest.mark.parametrize("given", [{"turn_scale": 0.6}, {"turn_loss": 0.4}])
def test_a_cold_start_joins_tags_across_a_turn_by_the_calibrated_odometry(given):
    settings = Settings({f"odometry.{name}": value for name, value in given.items()})
    script = Script(Localizer(SQUARE, settings))
    for tag in range(3):
        for _ in range(5):
            script.show([sightings_from(script.in_map)[tag]])
            script.step()
        true = script.in_map.compose(Pose(0.0, 0.0, 1.5))
        script.drive(10, turn=0.15 / 0.6, sees=None)
        script.in_map = true
    assert script.miss < 0.1
    assert abs(error(script.estimate, true)[2]) < 0.05
    assert not script.estimator.events.counts["gated"]


def test_calibration_finds_a_skid_steer_and_its_gyro_and_leaves_out_a_spin():
    scenario = replace(TOUR, errors={**TOUR.errors, "odometry.gyro_scale": 1.04})
    scenario = replace(
        equipped(scenario, "skid"), imu=Imu(rate=50.0), spins=((12.0, 14.0, Twist(0.4)),)
    )
    result = calibrated(list(simulate(scenario)), started_at(scenario.start, imu_topic="imu"))
    found = findings(result)
    for name in ("pivot_offset", "turn_loss", "gyro_scale", "gyro_bias", "distance_scale"):
        value, sd, status = found[f"odometry.{name}"]
        assert status == "found", name
        assert abs(value - scenario.errors[f"odometry.{name}"]) < 3 * sd, name
    assert result.parameters["odometry.gyro_bias_sd"] == 0.02
    assert found["odometry.forward_noise"].value < 0.05
    assert any("without imu_topic" in line for line in advice(result))
