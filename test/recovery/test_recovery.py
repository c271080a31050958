from dataclasses import replace
from itertools import product
from math import pi

import numpy as np
import pytest

from benchmarks import recovery
from ekf_localization import LandmarkMap, Localizer, Pose, Settings, Sighting, Slam
from ekf_localization.sim.scenario import BEACONS, ROOM, Scenario, Sensor
from support.driving import SQUARE, Script, error, localizer, run, sightings_from, slam

TOUR = Scenario(duration=20.0, odometry_rate=10.0)
YARD = LandmarkMap(range(6), [(4, 1), (2, 3.5), (-1, 2), (-3.5, -0.5), (-0.5, -3), (2.5, -1.8)])
PILLARS = LandmarkMap(range(9), list(product((-1.1, 0.0, 1.1), repeat=2)))
ELSEWHERE = Pose(1.5, -0.6, 2.0)


def tracking(landmarks=YARD, make=localizer, **parameters):
    script = Script(make(landmarks, **parameters) if make is localizer else make(**parameters))
    script.drive(20, 0.02, 0.02, sees=landmarks)
    assert script.estimator.state == "tracking"
    return script


@pytest.mark.parametrize(
    ("sensor", "parameters"),
    [
        (Sensor(), {}),
        (Sensor(field_of_view=3.0), {"use_ids": False}),
        (Sensor(field_of_view=0.25), {}),
        (Sensor(field_of_view=2.0), {"measures": "bearing"}),
        (Sensor(type_name=BEACONS, field_of_view=2 * pi, max_range=4.5, rate=3.0), {}),
    ],
    ids=["ids", "no ids", "narrow camera", "bearings", "ranges"],
)
def test_it_finds_itself_with_no_initial_pose(sensor, parameters):
    estimator = Localizer(ROOM, Settings(parameters))
    pairs = run(estimator, replace(TOUR, sensors=(sensor,)))
    assert len(pairs) > 80
    assert all(recovery.is_right(*pair) for pair in pairs[20:])
    assert estimator.events.counts["localized"] == 1


def test_one_oriented_tag_is_enough_to_find_it():
    tag = LandmarkMap([1], [(2.0, 0.0)], yaws=[pi + 0.5])
    script = Script(Localizer(tag, Settings({"measures": "pose", "yaw_noise": 0.05})))
    for _ in range(10):
        script.show([Sighting("1", 2.0, 0.0, pi + 0.5)])
        script.step()
    assert script.miss < 0.05


def test_among_symmetric_pillars_it_shows_four_hypotheses_and_claims_none():
    true = Pose(-2.0, -0.5, 0.0)
    script = Script(Localizer(PILLARS, Settings({"use_ids": False})), true)
    assert script.drive(40, 0.005, sees=PILLARS) is None
    hypotheses = script.estimator.hypotheses()
    assert len(hypotheses) == 4
    assert any(np.allclose(each, script.in_map, atol=0.02) for each in hypotheses)
    health = script.estimator.health()
    assert health.state == "searching"
    assert "4 poses fit" in health.warnings["no_pose"]


def test_one_odd_landmark_breaks_the_symmetry():
    marked = LandmarkMap(range(10), [*PILLARS.positions[:, :2], (2.3, 1.8)])
    script = Script(Localizer(marked, Settings({"use_ids": False})), Pose(-2.0, -0.5, 0.0))
    script.drive(40, 0.005, sees=marked)
    assert script.miss < 0.02


def test_it_finds_itself_among_a_thousand_landmarks_without_ids():
    assert recovery.among_a_thousand()[2]


def test_forgetting_the_pose_starts_the_search_again():
    script = tracking()
    script.estimator.forget_pose()
    assert script.step() is None
    script.drive(10, sees=YARD)
    assert script.miss < 0.01


@pytest.mark.parametrize("use_ids", [True, False])
@pytest.mark.parametrize("make", [localizer, slam])
def test_a_kidnap_is_noticed_and_undone(make, use_ids):
    script = tracking(make=make, use_ids=use_ids)
    before = script.estimator.landmark_map().positions
    script.in_map = ELSEWHERE
    lost = script.drive(3, sees=YARD)
    assert script.estimator.state == "lost"
    assert np.linalg.eigvalsh(lost.covariance)[0] > 1.0
    script.drive(15, 0.02, sees=YARD)
    assert (script.estimator.state, script.estimator.events.counts["relocalized"]) == (
        "tracking",
        1,
    )
    assert script.miss < 0.02
    assert script.estimator.landmark_map().positions == pytest.approx(before, abs=0.01)


@pytest.mark.parametrize("use_ids", [True, False])
def test_simulated_kidnaps_in_clutter(use_ids):
    world = recovery.CAMERA_IN_A_ROOM if use_ids else recovery.LIDAR_AMONG_POLES
    trials = [recovery.simulated_kidnap(seed, world, use_ids) for seed in range(8)]
    assert all(each.is_in_time and not each.was_confidently_wrong for each in trials)


def test_slam_adds_no_landmark_while_lost():
    script, two = tracking(make=slam), LandmarkMap("01", YARD.positions[:2])
    for _ in range(30):
        # They contradict the pose and each other, so no search can succeed.
        script.show(
            [
                *(each._replace(range=1.0) for each in sightings_from(ELSEWHERE, two)),
                Sighting("new", 2.0, 0.0),
            ]
        )
        script.step()
    assert script.estimator.state == "lost"
    assert script.estimator.landmark_map().ids == YARD.ids


@pytest.mark.parametrize("use_ids", [True, False])
def test_slam_finds_itself_on_a_saved_map(use_ids):
    mapper = tracking(make=slam, use_ids=use_ids).estimator
    again = Slam(mapper.landmark_map(), mapper.settings, mapper.correlations())
    script = Script(again, ELSEWHERE)
    script.drive(20, sees=YARD)
    assert script.miss < 0.02
    assert len(again.landmark_map()) == len(YARD)


def test_wheel_slip_is_put_right():
    script = tracking()
    script.in_map = script.in_map.compose(Pose(-0.5, 0.0, 0.2))
    script.drive(10, sees=YARD)
    assert script.miss < 0.02


def test_one_moved_tag_is_named_and_the_others_carry_the_pose():
    moved = LandmarkMap(YARD.ids, YARD.positions + np.outer(np.arange(6) == 2, (0.3, 0.4, 0)))
    script = tracking()
    script.drive(40, 0.02, 0.02, sees=moved)
    health = script.estimator.health()
    assert health.suspects == {"2": pytest.approx(0.5, abs=0.02)}
    assert "landmark 2 " in health.warnings["suspects"]
    # Known to be wrong, it raises no doubt even when it is alone in view.
    script.drive(400, 0.0, 0.0, sees=LandmarkMap(["2"], moved.positions[[2]]))
    assert script.miss < 0.01
    assert script.estimate.covariance[0, 0] < 0.1**2


def test_a_burst_of_false_detections_is_no_kidnap():
    script, random = tracking(), np.random.default_rng(0)
    for _ in range(30):
        script.show(
            [Sighting(name, random.uniform(1, 6), random.uniform(-3, 3)) for name in YARD.ids]
        )
        script.step(0.02)
        assert script.estimator.state != "lost"
    script.drive(5, sees=YARD)
    assert script.miss < 0.02
    assert not script.estimator.health().suspects


def test_a_long_blind_stretch_is_no_kidnap():
    script = tracking()
    for _ in range(200):
        script.step(0.03, 0.03)
        script.in_map = script.in_map.compose(Pose(0.001, 0.0, 0.001))
    assert script.estimator.state == "dead_reckoning"
    script.drive(10, sees=YARD)
    assert script.miss < 0.05
    assert not script.estimator.events.counts["lost"]


def test_a_lone_landmark_cannot_lock_it_out():
    lone = LandmarkMap([1], [(4.0, 0.0)])
    script = Script(
        localizer(lone, covariance=1e-4 * np.eye(3), **{"odometry.forward_noise": 0.01}), Pose(1.5)
    )
    doubtful = script.drive(10, sees=lone)
    assert error(doubtful, script.in_map)[0] ** 2 < 5 * doubtful.covariance[0, 0]
    for step in range(400):
        script.drive(1, 0.02 * (-1) ** (step // 10), sees=lone)
    assert script.estimator.state == "tracking"
    assert script.miss < 0.1


def test_rectangles_need_ids():
    assert Script(Localizer(SQUARE, Settings({"use_ids": False})), ELSEWHERE).drive(20) is None
    assert Script(Localizer(SQUARE), ELSEWHERE).drive(20).robot_in_map == pytest.approx(
        tuple(ELSEWHERE), abs=1e-3
    )
