from dataclasses import replace
from math import pi

import numpy as np
import pytest

from ekf_localization import LandmarkMap, Localizer, Pose, Settings, Slam
from ekf_localization.batch import problem
from ekf_localization.batch.sightings import Sightings
from ekf_localization.errors import UserError
from ekf_localization.geometry.se2 import Twist
from ekf_localization.offline import whole_run
from ekf_localization.sim.gnss import Gnss
from ekf_localization.sim.scenario import BEACONS, ROOM, Imu, Scenario, Sensor, sonar
from ekf_localization.sim.scenes import SCENES, equipped
from ekf_localization.sim.simulation import START, Moved, Seen, simulate
from support.bags import ROOM_OPTIONS, refusal, replay, simulated_bag
from support.whole_runs import both_paths, misses, rms, started_at

TOUR = Scenario(duration=24.0, odometry_rate=20.0, sensors=(Sensor(rate=4.0),))
RADIO = Sensor(type_name=BEACONS, field_of_view=2 * pi, rate=2.0)
SONARS = tuple(replace(sonar(f"s{at}", at * pi / 2), rate=3.0) for at in range(3))
CAMERA = replace(SCENES["wall"].sensors[0], rate=4.0)


def scored(samples, estimator):
    """The filter's errors, and the smoothed path's errors and squared deviations."""
    causal, smoothed = both_paths(samples, estimator)
    return misses(causal, samples)[0], *misses(smoothed, samples)


@pytest.mark.parametrize(
    ("scenario", "parameters"),
    [
        (TOUR, {}),
        (TOUR, {"use_ids": False}),
        (TOUR, {"measures": "bearing"}),
        (replace(TOUR, sensors=(RADIO,)), {}),
        (replace(TOUR, sensors=SONARS), {"landmark_topics": ["s0", "s1", "s2"]}),
        (replace(TOUR, sensors=(CAMERA,), landmarks=SCENES["wall"].landmarks), {}),
        (replace(equipped(TOUR, "skid"), imu=Imu(rate=20.0)), {"imu_topic": "imu"}),
        (replace(TOUR, sensors=(), gnss=Gnss()), {"landmark_topics": [], "fix_topics": "fix"}),
        (replace(TOUR, spins=((8.0, 10.0, Twist(0.4)),)), {}),
        (replace(TOUR, sensors=(Sensor(rate=4.0, clutter=0.2),)), {}),
    ],
    ids=["plain", "no ids", "bearings", "radio", "sonar", "tags", "gyro", "gnss", "spin", "false"],
)
def test_it_beats_the_filter_and_its_ellipse_holds_the_truth(scenario, parameters):
    estimator = Localizer(scenario.landmarks, started_at(scenario.start, **parameters))
    causal, smoothed, deviations = scored(list(simulate(scenario)), estimator)
    assert rms(smoothed[100:]) < rms(causal[100:])  # The filter was given the exact start.
    assert np.mean(deviations < 5.99) > 0.85
    assert np.median(deviations) > 0.02


def test_it_reaches_back_before_the_first_fix():
    blind_until = START + 5 * 10**9
    samples = [e for e in simulate(TOUR) if not (isinstance(e, Seen) and e.arrival < blind_until)]
    causal, smoothed, deviations = scored(samples, Localizer(ROOM))
    assert len(causal) + 100 < len(smoothed) == sum(isinstance(each, Moved) for each in samples)
    assert smoothed[:100].max() < 0.4
    assert deviations[:100].max() < 9


def test_the_path_is_cut_where_the_robot_was_carried_off():
    samples = list(simulate(replace(TOUR, kidnaps=((10.0, Pose(-2.0, 1.0, 2.0)),))))
    causal, smoothed, deviations = scored(samples, Localizer(ROOM, started_at(TOUR.start)))
    assert np.sum(smoothed > 0.2) <= 6 < np.sum(causal > 0.2)  # The time between two detections.
    assert deviations.max() < 25


def test_a_wrong_start_leaves_no_trace():
    samples = list(simulate(replace(TOUR, duration=10.0)))
    causal, smoothed, _ = scored(samples, Localizer(ROOM, started_at((2.0, -1.0, 3.0))))
    assert smoothed.max() < 0.1 < 2.0 < causal.max()


def test_the_path_is_cut_where_odometry_restarted():
    samples, away = [], START + np.array((10, 11)) * 10**9
    origin = None
    for each in simulate(TOUR):
        if isinstance(each, Moved) and each.arrival >= away[0]:
            if each.arrival < away[1]:
                continue
            origin = origin or each.odometry.robot_in_odom
            pose = origin.between(each.odometry.robot_in_odom)
            each = each._replace(odometry=each.odometry._replace(robot_in_odom=pose))
        samples.append(each)
    estimator = Localizer(ROOM, started_at(TOUR.start))
    causal, smoothed, _ = scored(samples, estimator)
    assert estimator.events.counts["odometry_jump"] == 1
    assert smoothed.max() < 0.1 < 0.3 < causal.max()


def test_a_robot_that_ends_lost_is_not_sure():
    scenario = replace(TOUR, duration=11.5, kidnaps=((10.0, Pose(3.4, 0.9, 0.4)),))
    estimator = Localizer(ROOM, started_at(TOUR.start, use_ids=False))
    _, smoothed, deviations = scored(list(simulate(scenario)), estimator)
    assert smoothed[-1] > 1.0
    assert deviations[-1] < 9


def test_a_moved_landmark_does_not_bend_the_path():
    positions = ROOM.positions.copy()
    positions[3, 0] += 0.6
    estimator = Localizer(LandmarkMap(ROOM.ids, positions), started_at(TOUR.start))
    _, smoothed, deviations = scored(list(simulate(TOUR)), estimator)
    assert rms(smoothed) < 0.06
    assert np.mean(deviations < 5.99) > 0.85


@pytest.mark.parametrize("is_pulled", [False, True])
def test_with_no_map_the_world_keeps_its_size(is_pulled, monkeypatch):
    if is_pulled:  # On the wheels' scale, as a slight misfit in very many sightings would.
        monkeypatch.setattr(Sightings, "volume_slopes", lambda *_: {0: 100.0})
    errors = {**TOUR.errors, "odometry.distance_scale": 1.0, "range_scale": 1.0}
    errors |= {"odometry.forward_noise": 0.05, "odometry.lateral_noise": 0.03}
    samples = list(simulate(replace(TOUR, duration=80.0, errors=errors)))
    _, smoothed = both_paths(samples, Slam(None, started_at(TOUR.start)))
    true = np.array([each.robot_in_map for each in samples if isinstance(each, Moved)])
    assert smoothed.poses[:, :2].std() == pytest.approx(true[:, :2].std(), rel=0.01)


def test_a_parked_robot_and_a_clock_that_goes_back():
    parked = list(simulate(replace(TOUR, duration=4.0, parked_for=9.0)))
    causal, smoothed = both_paths(parked + parked, Localizer(ROOM, started_at(TOUR.start)))
    assert smoothed.stamps.tolist() == causal.stamps.tolist()
    assert misses(smoothed, parked)[0].max() < 0.15


def test_the_command_adds_a_file_and_leaves_the_others_as_they_were(short_bag, tmp_path):
    flags = *ROOM_OPTIONS, "--truth", "/ground_truth"
    plain = replay(short_bag, tmp_path / "plain", *flags)
    poses, summary = replay(short_bag, tmp_path, *flags, "--smooth")
    assert poses.tolist() == plain.poses.tolist()
    causal, smoothed = ((tmp_path / f"{n}.csv").read_text().split() for n in ("poses", "smoothed"))
    assert smoothed[0] == causal[0]
    assert [row.split(",")[0] for row in smoothed] == [row.split(",")[0] for row in causal]
    assert summary["smoothed"]["errors"]["position_rmse"] < summary["errors"]["position_rmse"]
    assert "Errors, smoothed" in (tmp_path / "report.html").read_text()


def test_a_robot_that_is_never_found_gets_an_empty_path(tmp_path):
    bag = simulated_bag(tmp_path / "bag", replace(TOUR, duration=2.0))
    (tmp_path / "map.csv").write_text("id,x,y\n77,0,0\n")
    summary = replay(bag, tmp_path, "--map", tmp_path / "map.csv", "--smooth").summary
    assert summary["smoothed"] == {"poses": 0, "errors": None}
    assert any("never found" in each for each in summary["warnings"])


def test_past_the_limits_it_refuses(short_bag, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(whole_run, "MAX_MESSAGES", 100)
    flags = *ROOM_OPTIONS, "--smooth", "--out", tmp_path / "out"
    assert "split the recording" in refusal(capsys, "replay", short_bag, *flags)
    assert not (tmp_path / "out").exists()
    monkeypatch.setattr(problem, "MAX_UNKNOWNS", 50)
    with pytest.raises(UserError, match="past the limit of 50"):
        both_paths(list(simulate(replace(TOUR, duration=4.0))), Localizer(ROOM, Settings()))
