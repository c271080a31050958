from dataclasses import replace
from math import hypot, pi

import numpy as np
import pytest

from ekf_localization import Detection, LandmarkMap, Localizer, Pose, Settings, Sighting
from ekf_localization.sensors.echoes import first_echoes
from ekf_localization.sim.scenario import ROOM, Scenario, Sensor, circle, sonar
from ekf_localization.sim.simulation import Moved, simulate
from support.driving import Script, error, localizer, rmse, run, stamp

FAR, NEAR = (4.0, -5.0, 4.0, 5.0), (2.0, -1.0, 2.0, 1.0)
FAR_FACE, NEAR_FACE, NEAR_END = 0, 1, 5


@pytest.mark.parametrize(
    ("sonar_in_map", "likeliest"),
    [
        (Pose(0.0, 0.0, 0.3), NEAR_FACE),  # By a side lobe.
        (Pose(0.0, 1.5, 0.0), FAR_FACE),  # Past the near wall's end.
        (Pose(1.0, 2.0, -pi / 4), NEAR_END),
        (Pose(3.0, 0.0, pi), NEAR_FACE),  # Walls have two sides.
        (Pose(3.5, 0.0, 0.8), None),  # It glances off.
        (Pose(0.0, 0.0, pi), None),
    ],
)
def test_what_echoes_first(sonar_in_map, likeliest):
    (chances,) = first_echoes(np.array([FAR, NEAR]), np.array([sonar_in_map]), 0.5).chances
    assert (np.argmax(chances) if chances.max() > 0.1 else None) == likeliest


def test_a_wall_hides_what_is_behind_it_even_where_it_sends_no_echo():
    walls = np.array([FAR, (1.0, -3.0, 3.0, 0.5)])
    assert first_echoes(walls, np.zeros((1, 3)), 0.5).chances[0, FAR_FACE] == 0


def after_an_echo(distance, walls=(FAR,), position_sd=0.2, yaw=0.0, yaw_sd=0.05):
    """The robot believes itself at the origin."""
    start, covariance = Pose(0.0, 0.0, yaw), np.diag([position_sd, position_sd, yaw_sd]) ** 2
    script = Script(localizer(LandmarkMap([], [], walls=walls), start, covariance))
    script.estimator.add_detection(
        Detection(stamp(0), [Sighting(None, distance, None)], beam_width=0.5)
    )
    return script.step()


def test_an_echo_pulls_as_far_as_the_poses_uncertainty_makes_the_wall_likely():
    assert after_an_echo(3.0, position_sd=0.7).robot_in_map.x > 0.6
    assert abs(after_an_echo(3.0, position_sd=0.05).robot_in_map.x) < 0.01


@pytest.mark.parametrize("distance", [1.0, 8.0], ids=["clutter", "twice"])
def test_an_echo_that_is_not_the_walls_first_changes_nothing(distance):
    estimate = after_an_echo(distance)
    assert estimate.robot_in_map == Pose()
    assert estimate.covariance[0, 0] == pytest.approx(0.2**2)


def test_an_echo_that_either_of_two_walls_may_have_sent_pulls_little():
    left, right = (1.7, 0.0, 1.7, 5.0), (2.3, -5.0, 2.3, 5.0)
    sure, torn = (after_an_echo(2.0, walls, 0.3) for walls in ([right], [left, right]))
    assert sure.robot_in_map.x > 0.18
    assert sure.covariance[0, 0] < 0.045
    assert abs(torn.robot_in_map.x) < 0.1
    assert torn.covariance[0, 0] > 0.06


def test_a_corner_corrects_the_pose_along_the_line_to_it():
    corner = [(2.0, -5.0, 2.0, 2.0), (-5.0, 2.0, 2.0, 2.0)]
    x, y, _ = after_an_echo(hypot(2.0, 2.0) - 0.2, corner, yaw=pi / 4).robot_in_map
    assert x == pytest.approx(y)
    assert 0.04 < x < 0.15


def test_an_echo_shows_that_the_sonar_faces_its_wall():
    assert after_an_echo(4.0, yaw=0.5, yaw_sd=0.5).robot_in_map.yaw < 0.45


SONARS = tuple(sonar(f"sonar_{at}", at * pi / 2) for at in range(3))
FEW_TAGS = Scenario(duration=15.0, odometry_rate=10.0, sensors=(Sensor(rate=0.5), *SONARS))


def error_with(spoil):
    """`spoil` changes an echo's range, or drops it."""
    topics, random = [each.topic for each in FEW_TAGS.sensors], np.random.default_rng(0)
    estimator, pairs = localizer(ROOM, FEW_TAGS.start, landmark_topics=topics), []
    for sample in simulate(FEW_TAGS):
        if isinstance(sample, Moved):
            pairs.append((estimator.add_odometry(sample.odometry), sample.robot_in_map))
            continue
        detection = sample.detection
        if detection.sensor:
            ranges = [spoil(echo.range, random) for echo in detection.sightings]
            detection = detection._replace(sightings=[Sighting(None, r, None) for r in ranges if r])
        estimator.add_detection(detection)
    return rmse(pairs)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda true, random: true * random.choice([1.0, 2.0, random.uniform(0.1, 1.0)]),
        lambda true, random: random.uniform(0.2, 5.0),
    ],
    ids=["clutter and second echoes", "nothing but noise"],
)
def test_bad_echoes_leave_the_pose_about_as_good_as_no_sonar(spoil):
    assert error_with(spoil) < 1.5 * error_with(lambda true, random: None)


@pytest.mark.parametrize("learn_noise", [True, False])
def test_a_sonar_that_keeps_missing_is_left_out_and_named(learn_noise):
    walls, covariance = LandmarkMap([], [], walls=[FAR]), np.diag([0.05, 0.05, 0.05]) ** 2
    script = Script(localizer(walls, Pose(), covariance, learn_noise=learn_noise))
    for at, distance in enumerate([*np.linspace(0.5, 2.5, 30).tolist(), 3.9]):
        echo = Sighting(None, distance, None)
        script.estimator.add_detection(Detection(stamp(at / 10), [echo], beam_width=0.5))
        estimate = script.step()
    assert estimate.robot_in_map == Pose()
    assert "disputed landmarks" in script.estimator.health().warnings


ONE_TAG = LandmarkMap([1], [(3.1, 3.0)], walls=ROOM.walls)


def cold_start(walls):
    """The poses of a robot that circles in view of one landmark, with these walls on its map."""
    sensors = (Sensor(rate=2.0), *(replace(each, rate=2.0) for each in SONARS))
    scenario = Scenario(0, 9.0, ONE_TAG, circle(1.0), odometry_rate=10.0, sensors=sensors)
    settings = Settings({"landmark_topics": [each.topic for each in sensors]})
    return run(Localizer(LandmarkMap([1], ONE_TAG.positions, walls=walls), settings), scenario)


def test_echoes_say_where_round_one_landmark_the_robot_is():
    assert np.abs(error(*cold_start(ROOM.walls)[-1])).max() < 0.2


def test_echoes_that_fit_the_walls_nowhere_give_no_pose():
    assert not cold_start(2 * ROOM.walls)
