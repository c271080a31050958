from dataclasses import replace

import numpy as np
import pytest

from benchmarks import consistency
from ekf_localization import LandmarkMap, Pose, Sighting, Slam, UserError
from ekf_localization.geometry.alignment import aligned_rmse
from ekf_localization.geometry.se2 import Twist
from ekf_localization.motion.wheels import Step
from ekf_localization.sensors.range_bearing import RangeBearing
from ekf_localization.sim.scenario import ROOM, Scenario, Sensor
from support.arcs import drive_arc
from support.dense_slam import DenseSlam
from support.driving import SQUARE, TEXTBOOK, Script, run, sightings_from, slam

TOUR = Scenario(duration=45.0, odometry_rate=10.0, sensors=(Sensor(rate=5.0),))


@pytest.mark.parametrize("kind", ["iekf", "ekf"])
def test_the_fast_path_equals_a_dense_textbook_filter(kind):
    random = np.random.default_rng(1)
    world = LandmarkMap(range(25), random.uniform(-6, 6, (25, 2)))
    estimator = slam(
        filter=kind, gate_probability=1.0, **TEXTBOOK, **{"slam.sightings_to_confirm": 1}
    )
    estimator.set_pose(Pose(), start := np.diag([0.01, 0.02, 0.005]))
    script, dense, true = Script(estimator), DenseSlam(start, kind == "iekf"), Pose()
    arc = Twist(0.2, 0.0, 0.07)
    step = drive_arc(
        Pose(), Step(*arc), (1, 1, 0, 0, 0, 1, 0, 0, 0, 1), estimator.settings.odometry
    )
    variances = estimator.settings.sensors[0].kind(RangeBearing).variances

    for _ in range(100):
        seen = [
            Sighting(name, distance + random.normal(0, 0.02), bearing + random.normal(0, 0.01))
            for name, distance, bearing, _ in sightings_from(true, world)
            if 0.5 < distance < 4.0
        ]
        script.show(seen)
        script.step(arc.forward, arc.turn)
        if known := [each for each in seen if each.id in dense.ids]:
            dense.update(known, variances)
        for each in seen:
            if each not in known:
                dense.add(each, variances)
        dense.predict(np.array(step[0]), step[2])
        true = true.compose(Twist(*(arc + random.normal(0, 0.01, 3))).exp())

    built = estimator.landmark_map()
    assert list(built.ids) == dense.ids
    assert len(built) > 12
    exactly = {"abs": 1e-9, "rel": 0}
    assert script.estimate.robot_in_map == pytest.approx(
        Pose().compose(Pose(*dense.mean[:3])), **exactly
    )
    assert script.estimate.covariance == pytest.approx(dense.covariance[:3, :3], **exactly)
    assert built.positions[:, :2].ravel() == pytest.approx(dense.mean[3:], **exactly)
    assert estimator.joint_covariance(built.ids) == pytest.approx(
        dense.covariance[3:, 3:], **exactly
    )


def test_the_covariance_is_true_over_50_loops():
    low, high = consistency.interval(50)
    assert low < consistency.slam_nees("iekf").mean() < high


@pytest.mark.parametrize(("kind", "keeps_it"), [("iekf", True), ("ekf", False)])
def test_only_the_textbook_form_gains_heading_that_it_cannot_know(kind, keeps_it):
    estimator = slam(filter=kind, learn_biases=False)
    estimator.set_pose(TOUR.start, np.diag([0.01, 0.01, 0.09]))
    least = min(estimate.covariance[2, 2] for estimate, _ in run(estimator, TOUR))
    assert (least > 0.09 * (1 - 1e-6)) == keeps_it


def test_it_gains_no_scale_that_it_cannot_know():
    run(estimator := slam(), TOUR)
    prior = (0.05**-2 + 0.03**-2) ** -0.5
    assert estimator.biases()["sensors.landmarks.range_scale"][1] > 0.9 * prior


@pytest.mark.parametrize("use_ids", [True, False])
def test_it_maps_a_room_through_clutter(use_ids):
    estimator = slam(use_ids=use_ids, **{"initial_pose.yaw": TOUR.start.yaw})
    run(estimator, replace(TOUR, sensors=(Sensor(rate=5.0, clutter=0.2),)))
    built = estimator.landmark_map().positions[:, :2]
    nearest = np.linalg.norm(built[:, None] - ROOM.positions[:, :2], axis=2).argmin(axis=1)
    assert sorted(nearest) == list(range(len(ROOM)))
    assert aligned_rmse(built, ROOM.positions[nearest, :2]) < 0.15  # Its scale is 2% off.


def test_the_map_frame_is_the_start_unless_initial_pose_says_otherwise():
    for start in (Pose(), Pose(10.0, -5.0, 2.0)):
        estimator = slam(
            **{f"initial_pose.{name}": value for name, value in start._asdict().items()}
        )
        Script(estimator).drive(5)
        assert estimator.landmark_map().positions[0, :2] == pytest.approx(start.apply(4, 3))


def test_a_landmark_is_tentative_until_its_fourth_sighting():
    script = Script(slam())
    script.drive(3)
    assert not script.estimator.landmark_map()
    script.drive(1)
    assert script.estimator.landmark_map().ids == SQUARE.ids


def test_a_falsely_decoded_id_at_random_places_is_never_kept():
    script, random = Script(slam()), np.random.default_rng(0)
    for _ in range(500):
        false = Sighting("77", random.uniform(0.5, 6.0), random.uniform(-0.8, 0.8))
        script.show([*sightings_from(script.in_map), false])
        script.step(0.02, 0.02)
        assert script.estimator.landmark_map().find("77") is None
    assert script.miss < 1e-6


def test_a_tag_glimpsed_minutes_ago_still_counts():
    script = Script(slam())
    script.drive(1)
    for _ in range(1200):
        script.step(0.0, 0.0)
    script.show([Sighting("other", 2.0, 0.0)])
    script.drive(3)
    assert script.estimator.landmark_map().ids == SQUARE.ids


def test_the_state_shrinks_again_after_a_crowded_place():
    script = Script(slam(**{"slam.sightings_to_confirm": 1}))
    script.show([Sighting(f"far{n}", 20.0 + n, 0.1) for n in range(50)])
    script.drive(2, 0.01)
    crowded = len(script.estimator._slam.robot.mean)
    script.drive(60, 0.01)
    assert len(script.estimator._slam.robot.mean) < crowded / 2
    assert script.miss < 1e-6


def test_ignored_ids_stay_off_the_map():
    Script(estimator := slam(ignored_ids=[2, "003"])).drive(10)
    assert estimator.landmark_map().ids == ("1", "4")


def test_at_the_limit_it_keeps_tracking_and_says_so_once():
    script = Script(slam(**{"slam.max_landmarks": 3}))
    script.drive(50, 0.02)
    counts = script.estimator.events.counts
    assert (len(script.estimator.landmark_map()), counts["map_full"]) == (3, 1)
    assert counts["fused"] > 130


def test_a_start_map_past_the_limit_is_refused():
    with pytest.raises(UserError, match=r"slam\.max_landmarks"):
        slam(SQUARE, **{"slam.max_landmarks": 3})


def test_surveyed_landmarks_stay_put_and_set_the_frame():
    surveyed = LandmarkMap(ROOM.ids[:4], ROOM.positions[:4])
    estimator = Slam(surveyed)
    estimator.set_pose(TOUR.start.compose(Pose(0.2, -0.2, 0.15)))
    run(estimator, TOUR)
    built = estimator.landmark_map()
    assert np.array_equal(built.positions[:4], surveyed.positions)
    assert not built.covariances[:4].any()
    ordered = built.positions[[built.find(name) for name in ROOM.ids], :2]
    assert ordered == pytest.approx(ROOM.positions[:, :2], abs=0.12)
