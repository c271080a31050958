"""What an earlier run's checkpoint is worth, and SLAM on a map that it has loaded."""

from dataclasses import replace
from math import dist, pi

import numpy as np
import pytest

from ekf_localization import LandmarkMap, Localizer, Odometry, Pose, Settings, Slam
from ekf_localization.core.records import SECOND
from ekf_localization.recovery.checkpoint import EarlierRun
from ekf_localization.sim.scenario import ROOM, Scenario, Sensor
from ekf_localization.sim.simulation import START, Moved, simulate
from support.driving import SQUARE, Script, error, localizer, run, slam
from support.pillars import PILLARS, among_pillars

DRIVE = among_pillars(80.0)
CONFIGURED = Pose(1.0, -2.0, 3.0)
WITH_START = {"set_initial_pose": True} | {
    f"initial_pose.{name}": value for name, value in CONFIGURED._asdict().items()
}


def play(estimator, first, last, zero=Pose()):  # noqa: B008
    """Each estimate between two times of the drive, with the truth. Odometry counts from `zero`."""
    pairs = []
    for sample in simulate(replace(DRIVE, duration=last)):
        if sample.arrival < START + first * SECOND:
            continue
        if not isinstance(sample, Moved):
            detection = sample.detection
            sightings = [each._replace(id=None) for each in detection.sightings]
            estimator.add_detection(detection._replace(sightings=sightings))
        elif estimate := estimator.add_odometry(
            Odometry(sample.arrival, zero.between(sample.odometry.robot_in_odom))
        ):
            pairs.append((estimate, sample.robot_in_map))
    return pairs


@pytest.fixture(scope="module")
def checkpoint():
    play(first_run := localizer(PILLARS, DRIVE.start), 0, 12)
    return first_run.checkpoint()


def restarted(checkpoint, has_crashed=True, landmarks=PILLARS, **parameters):
    estimator = Localizer(landmarks, Settings(parameters))
    estimator.recall(EarlierRun(checkpoint, has_crashed, age=3.0))
    return estimator


def test_after_a_crash_it_resumes_with_its_biases_and_a_true_covariance(checkpoint):
    estimator = restarted(checkpoint, **WITH_START)
    ((estimate, true),) = play(estimator, 16, 16)
    miss = error(estimate, true)
    assert np.hypot(*miss[:2]) < 0.15
    assert miss @ np.linalg.solve(estimate.covariance, miss) < 7.8
    resumed = estimator.checkpoint().biases
    assert resumed.settings == checkpoint.biases.settings
    assert resumed.estimate.mean.tolist() == checkpoint.biases.estimate.mean.tolist()


def test_biases_that_were_learnt_under_other_settings_are_dropped(checkpoint):
    estimator = restarted(checkpoint, range_scale=1.1)
    assert play(estimator, 16, 16)
    assert estimator.biases()["odometry.turn_scale"] == (1.0, 0.05)


@pytest.mark.parametrize(
    ("seconds", "robot_in_odom"),
    [
        (15, Pose()),
        (600, Pose(0.0, 0.0, 0.1)),
        (14, Pose(0.3, 0.0, 0.0)),
        (15, Pose(90.0, 0.0, 0.0)),
        (-1, None),
        (1.7e9, None),
    ],
    ids=["zero", "crept from zero", "driven from zero", "far off", "time went back", "other clock"],
)
def test_if_odometry_broke_meanwhile_the_initial_pose_wins(checkpoint, seconds, robot_in_odom):
    odometry = Odometry(
        START + round(seconds * SECOND), robot_in_odom or checkpoint.estimate.robot_in_odom
    )
    assert restarted(checkpoint, **WITH_START).add_odometry(odometry).robot_in_map == CONFIGURED


def test_a_robot_that_was_parked_for_hours_before_the_crash_resumes(checkpoint):
    then, estimator = checkpoint.estimate, Localizer(PILLARS, Settings(WITH_START))
    estimator.recall(EarlierRun(checkpoint, True, age=9000.0))
    estimate = estimator.add_odometry(Odometry(then.stamp + 9000 * SECOND, then.robot_in_odom))
    assert estimate.robot_in_map == pytest.approx(then.robot_in_map)


def test_a_pose_that_the_user_sends_outranks_the_memory(checkpoint):
    (estimator := restarted(checkpoint)).set_pose(CONFIGURED)
    assert play(estimator, 15, 15)[0][0].robot_in_map == CONFIGURED


@pytest.mark.parametrize("has_odometry_restarted", [True, False])
def test_after_a_clean_stop_the_memory_settles_a_symmetry(checkpoint, has_odometry_restarted):
    zero = checkpoint.estimate.robot_in_odom if has_odometry_restarted else Pose()
    checkpoint = checkpoint._replace(estimate=checkpoint.estimate._replace(stamp=START))
    assert not play(Localizer(PILLARS), 12, 16, zero)
    pairs = play(restarted(checkpoint, has_crashed=False), 12, 16, zero)
    assert pairs[0][0].stamp > START + 12 * SECOND
    assert max(np.hypot(*error(*pair)[:2]) for pair in pairs) < 0.3


def test_a_wrong_hint_is_never_published(checkpoint):
    earlier = checkpoint._replace(estimate=checkpoint.estimate._replace(stamp=0))
    estimator = restarted(earlier, has_crashed=False, landmarks=SQUARE)
    script = Script(estimator, Pose(-2.0, 1.0, 2.0))
    assert script.estimate is None
    script.drive(10, forward=0.02)
    assert script.miss < 0.05


@pytest.fixture(scope="module")
def east_half():
    """A map of the tags that are in view from the start."""
    run(mapper := slam(**{"initial_pose.yaw": Scenario().start.yaw}), Scenario(duration=5.0))
    return mapper


def continued(mapper, **parameters):
    estimator = Slam(mapper.landmark_map(), Settings(parameters), mapper.correlations())
    estimator.set_pose(Scenario().start)
    return estimator


def worst_error(landmarks):
    true = ROOM.positions[[ROOM.find(name) for name in landmarks.ids]]
    return np.hypot(*(landmarks.positions - true)[:, :2].T).max()


def test_slam_from_a_wrong_pose_waits_and_then_maps_from_the_right_one(east_half):
    route = Scenario().route
    elsewhere = Scenario(1, 25.0, route=route[20:] + route[:20], odometry_rate=10.0)
    run(estimator := continued(east_half), replace(elsewhere, duration=3.0))
    assert estimator.landmark_map().ids == east_half.landmark_map().ids
    assert estimator.map_revision == 0
    assert "confirm the pose" in estimator.health().warnings["unconfirmed"]

    run(estimator := continued(east_half), elsewhere)
    assert len(estimator.landmark_map()) == len(ROOM)
    assert worst_error(estimator.landmark_map()) < 0.3
    assert "unconfirmed" not in estimator.health().warnings


def test_one_tag_that_fits_does_not_confirm_the_pose_or_move_the_map(east_half):
    before = east_half.landmark_map()
    script = Script(estimator := continued(east_half), Scenario().start)
    seen = LandmarkMap([before.ids[0], 77], [before.positions[0, :2] + 0.1, (1.0, 2.0)])
    script.drive(30, forward=0.02, sees=seen)
    assert estimator.events.counts["fused"] > 20
    assert estimator.landmark_map().ids == before.ids
    assert (estimator.landmark_map().positions == before.positions).all()


def test_a_map_of_one_landmark_is_confirmed_by_it():
    estimator = slam(LandmarkMap([1], SQUARE.positions[:1]), set_initial_pose=True)
    Script(estimator).drive(20, forward=0.02)
    assert len(estimator.landmark_map()) == len(SQUARE)


def test_without_ids_a_wrong_pose_adds_no_copy_of_the_map():
    lidar = Sensor(rate=5.0, field_of_view=2 * pi, max_range=4.0)
    tour = Scenario(0, 25.0, odometry_rate=10.0, sensors=(lidar,))
    run(mapper := slam(use_ids=False, **{"initial_pose.yaw": tour.start.yaw}), tour)
    elsewhere = replace(tour, seed=1, route=tour.route[22:] + tour.route[:22])
    estimate, true = run(estimator := continued(mapper, use_ids=False), elsewhere)[-1]
    assert len(estimator.landmark_map()) == len(mapper.landmark_map()) == len(ROOM)
    assert dist(estimate.robot_in_map[:2], true[:2]) < 0.3
