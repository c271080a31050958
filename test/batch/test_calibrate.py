from dataclasses import replace
from math import pi

import numpy as np
import pytest

from ekf_localization import LandmarkMap, Settings, UserError
from ekf_localization.batch.scorecard import Scorecard
from ekf_localization.io.parameter_files import read_parameters
from ekf_localization.offline.calibration_file import advice, calibration_text, findings, verdict
from ekf_localization.sim.scenario import BEACONS, EVERYDAY_ERRORS, ROOM, Scenario, Sensor
from ekf_localization.sim.simulation import Seen, simulate
from support import whole_runs
from support.bags import ROOM_OPTIONS, command, refusal, replay, simulated_bag
from support.driving import localizer, run
from support.messages import edited
from support.paths import ROOT

NOISES = {
    name: value for name, value in EVERYDAY_ERRORS.items() if "noise" in name or "share" in name
}
PLANTED = {
    "odometry.distance_scale": 0.94,
    "odometry.turn_scale": 1.07,
    "odometry.curvature": -0.03,
    "odometry.slip_angle": 0.03,
    "odometry.turn_drag": 0.04,
    "range_scale": 1.04,
    "range_offset": 0.05,
    "depth_share": 1.0,
    "bearing_offset": -0.02,
    "mount_x": 0.03,
    "mount_y": -0.03,
    "delay": 0.12,
}
TOUR = Scenario(duration=100.0, odometry_rate=20.0, sensors=(Sensor(rate=5.0),), errors=NOISES)


def calibrated(scenario, survey=ROOM, **parameters):
    settings = whole_runs.started_at(scenario.start, **parameters)
    return whole_runs.calibrated(list(simulate(scenario)), settings, survey)


def assert_recovered(result, planted):
    found = findings(result)
    assert {
        name: found[name]
        for name, true in planted.items()
        if abs(found[name].value - true) > 3 * found[name].sd
    } == {}


@pytest.mark.parametrize("seed", [0, 1])
def test_planted_errors_are_recovered_within_three_deviations(seed):
    result = calibrated(replace(TOUR, seed=seed, errors=NOISES | PLANTED))
    assert result.is_recommended
    assert_recovered(result, PLANTED)
    found = findings(result)
    assert {found[name].status for name in ("odometry.distance_scale", "depth_share", "delay")} == {
        "found"
    }
    assert found["odometry.heading_noise"].value == pytest.approx(0.03, rel=0.35)
    assert found["range_noise_per_metre"].value == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize("seed", [0, 1])
def test_an_error_free_robot_stays_uncorrected(seed):
    result = calibrated(replace(TOUR, seed=seed))
    assert not any(each.has_changed for each in result.findings.biases.values())


@pytest.mark.parametrize(
    ("sensor", "parameters", "planted"),
    [
        (Sensor(type_name=BEACONS, field_of_view=2 * pi, rate=2.0), {}, {"range_scale": 1.07}),
        (Sensor(field_of_view=3.0, rate=4.0), {"measures": "bearing"}, {"delay": 0.1}),
        (Sensor(rate=5.0), {"use_ids": False}, {"range_scale": 1.03}),
    ],
    ids=["ranges", "bearings", "no ids"],
)
def test_every_kind_of_sensor(sensor, parameters, planted):
    scenario = replace(TOUR, duration=60.0, sensors=(sensor,), errors=NOISES | planted)
    result = calibrated(scenario, **parameters)
    assert_recovered(result, planted)
    assert {findings(result)[name].status for name in planted} == {"found"}


def test_a_straight_drive_says_that_turns_would_tell_more():
    straight = replace(
        TOUR, duration=12.0, speed=0.4, route=((-3.0, 0.0), (40.0, 0.0)), sensors=(Sensor(),)
    )
    quiet = NOISES | {"odometry.heading_noise": 0.001, "odometry.lateral_noise": 0.001}
    result = calibrated(replace(straight, errors=quiet), **{"initial_pose.x": -3.0})
    assert findings(result)["odometry.turn_scale"] == (1.0, 0.05, "undetermined")
    assert any("odometry.turn_scale" in line and "turn more" in line for line in advice(result))


def test_without_a_map_it_calibrates_through_slam_and_scale_is_unknown():
    planted = {"odometry.turn_scale": 1.07, "depth_share": 1.0, "delay": 0.12, "range_scale": 1.06}
    result = calibrated(replace(TOUR, errors=NOISES | planted), survey=None)
    assert_recovered(result, planted)
    ranges, travel = (findings(result)[name] for name in ("range_scale", "odometry.distance_scale"))
    assert (ranges.status, travel.status) == ("relative", "relative")
    assert ranges.value * travel.value == pytest.approx(1.06, abs=0.015)
    assert "scale is unknown" in verdict(result)[-1]


def test_without_a_map_a_silent_sensor_keeps_its_scale():
    samples = list(simulate(replace(TOUR, duration=40.0, errors=NOISES | {"range_scale": 1.06})))
    samples = [
        each._replace(detection=each.detection._replace(sensor=1))
        if isinstance(each, Seen)
        else each
        for each in samples
    ]
    result = whole_runs.calibrated(samples, Settings({"landmark_topics": ["idle", "cam"]}), None)
    assert "sensors.idle.range_scale" not in result.parameters
    assert result.findings.biases["sensors.cam.range_scale"].status == "relative"


def test_without_a_map_bearings_alone_get_a_clear_answer():
    with pytest.raises(UserError, match="give one with --map"):
        calibrated(replace(TOUR, duration=10.0), survey=None, measures="bearing")


def loaded(result, folder, given=()):
    (folder / "robot.yaml").write_text(calibration_text(result, dict(given)))
    return read_parameters(folder / "robot.yaml", "any")


def test_a_wrong_tag_size_is_fitted_and_named_as_a_mistake():
    result = calibrated(replace(TOUR, duration=60.0, errors=NOISES | {"range_scale": 1.75}))
    assert_recovered(result, {"range_scale": 1.75})
    assert findings(result)["range_scale"].status == "implausible"
    assert "Check the set-up" in advice(result)[0]
    assert "tag size" in advice(result)[0]


def test_beacons_at_much_the_same_distance_trade_scale_against_offset():
    far = LandmarkMap(range(4), [(30, 0, 0.3), (0, 30, 0.3), (-30, 0, 0.3), (0, -30, 0.3)])
    radio = Sensor(type_name=BEACONS, field_of_view=2 * pi, rate=4.0, max_range=50.0)
    errors = NOISES | {"range_scale": 1.03, "range_noise_per_metre": 0.001}
    result = calibrated(
        replace(TOUR, duration=40.0, landmarks=far, sensors=(radio,), errors=errors), far
    )
    assert_recovered(result, {"range_scale": 1.03, "range_offset": 0.0})
    assert "range_scale and range_offset" in " ".join(advice(result))
    assert "trades against range_offset" in calibration_text(result, {})


def mirrored(sample):
    if not isinstance(sample, Seen):
        return sample
    sightings = [each._replace(bearing=-each.bearing) for each in sample.detection.sightings]
    return sample._replace(detection=sample.detection._replace(sightings=sightings))


@pytest.mark.parametrize("cause", ["left and right are reversed", "map is of this place"])
def test_no_file_is_advised_for_a_broken_set_up(cause, tmp_path):
    samples, survey = list(simulate(replace(TOUR, duration=40.0))), ROOM
    if "reversed" in cause:
        samples = list(map(mirrored, samples))
    else:
        survey = LandmarkMap(ROOM.ids, np.random.default_rng(0).uniform(-4, 4, (len(ROOM), 2)))
    result = whole_runs.calibrated(samples, Settings({"max_range": 9.0}), survey)
    assert "not recommended" in verdict(result)[0]
    assert cause in verdict(result)[0]
    assert loaded(result, tmp_path, {"max_range": 9.0}) == {
        "calibration_version": 1,
        "max_range": 9,
    }


def test_a_fit_that_tracks_worse_changes_nothing(tmp_path):
    result = calibrated(replace(TOUR, duration=20.0, errors=NOISES | PLANTED))
    assert loaded(result, tmp_path)["odometry.distance_scale"] < 0.97
    # Tried against the filter that it would replace, the worse of the two must be refused.
    worse, better = result.scorecards
    result.objections = list(worse.objections(better))
    assert "from the smoothed path" in verdict(result)[0]
    assert loaded(result, tmp_path) == {"calibration_version": 1}


@pytest.mark.parametrize(
    "worse",
    [{"coverage": 0.8}, {"share_fused": 0.7}, {"share_without_pose": 0.2}, {"relocalizations": 1}],
)
def test_each_measure_alone_can_refuse_a_file(worse):
    before = Scorecard(0.05, 0.99, 0.95, 0.0, 0)
    assert not list(before.objections(before))
    assert len(list(before._replace(distance=0.01, **worse).objections(before))) == 1


def test_a_quiet_drive_leaves_room_for_a_rougher_one():
    quiet = {name: 1e-3 for name in NOISES if "noise" in name}
    parameters = calibrated(replace(TOUR, duration=30.0, errors=quiet)).parameters
    assert parameters["odometry.forward_noise"] >= 0.015
    assert parameters["odometry.distance_scale_sd"] >= 0.01


def test_the_command_writes_a_file_that_replay_takes_and_never_reads_the_truth(tmp_path, capsys):
    def falsify(fields):
        fields["pose"]["pose"]["position"]["x"] += 5.0

    scenario = replace(TOUR, duration=40.0, errors=NOISES | PLANTED)
    bag = simulated_bag(tmp_path / "a", scenario)
    lying = simulated_bag(
        tmp_path / "b", scenario, lambda all_: edited(all_, "/ground_truth", falsify)
    )
    texts, out = [], tmp_path / "robot.yaml"
    for each in (lying, bag):
        assert (
            command(
                "calibrate",
                each,
                *ROOM_OPTIONS,
                "-p",
                "max_range:=9",
                "--out",
                out,
            )
            == 0
        )
        texts.append(out.read_text())
    assert texts[0] == texts[1]
    assert "max_range: 9.0" in texts[0]
    assert (tmp_path / "robot.report.html").read_text().count("<img") == 1
    scored = (*ROOM_OPTIONS, "--truth", "/ground_truth")
    before, after = (
        replay(bag, tmp_path, *scored, *params).summary for params in ((), ("--params", out))
    )
    assert after["errors"]["position_rmse"] < before["errors"]["position_rmse"]
    assert "no parameter" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (replace(TOUR, duration=20.0, parked_for=99.0), "parked"),
        (replace(TOUR, duration=6.0, sensors=(Sensor(rate=0.5),)), "needs 20"),
    ],
)
def test_a_parked_or_short_bag_gets_a_clear_answer(tmp_path, capsys, scenario, cause):
    bag = simulated_bag(tmp_path / "bag", scenario)
    assert cause in refusal(
        capsys, "calibrate", bag, *ROOM_OPTIONS, "--out", tmp_path / "robot.yaml"
    )
    assert not (tmp_path / "robot.yaml").exists()


def test_it_does_not_write_over_another_kind_of_file(short_bag, tmp_path, capsys):
    (out := tmp_path / "nav2.yaml").write_text("amcl: {}")
    assert "left alone" in refusal(capsys, "calibrate", short_bag, *ROOM_OPTIONS, "--out", out)


def test_a_calibration_saved_in_format_1_still_opens():
    settings = Settings(
        read_parameters(ROOT / "test" / "fixtures" / "format_1" / "calibration.yaml", "any")
    )
    assert not settings.unknown()
    assert (settings.odometry.turn_scale, settings.odometry.turn_scale_sd) == (0.93891, 0.0085)


def test_a_changed_payload_is_followed_online():
    estimator = localizer(ROOM, TOUR.start, **NOISES)
    run(estimator, TOUR)
    assert estimator.biases()["odometry.distance_scale"][0] == pytest.approx(1.0, abs=0.01)
    run(estimator, replace(TOUR, seed=1, errors=NOISES | {"odometry.distance_scale": 0.95}))
    assert estimator.biases()["odometry.distance_scale"][0] == pytest.approx(0.95, abs=0.015)
