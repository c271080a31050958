"""What the estimators make of fixes: alone, against landmarks, and against each other."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from ekf_localization import LandmarkMap, Localizer, Pose, Slam
from ekf_localization.core.readings import Placed, RawDetection
from ekf_localization.geometry.alignment import aligned_rmse
from ekf_localization.geometry.mount import Mount
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.sim.scenario import ROOM
from support.driving import SQUARE, Script, error, run, sightings_from, stamp
from support.fixes import (
    COURTYARD,
    FIELD,
    RTK,
    coverage,
    misses,
    with_fixes,
    with_gnss,
    without_map,
)


def antenna_only():
    return Localizer(LandmarkMap([], []), with_fixes(landmark_topics=[]))


def give_fix(script, pose, sd=0.01, yaw_variance=1e-4, sensor=0):
    placed = Placed(None, Transform3.from_pose(pose), (sd**2, 0.0, sd**2), yaw_variance)
    mount = Mount(Pose(), None)
    script.estimator.add_detection(RawDetection(stamp(script.seconds), sensor, mount, [placed]))


def test_the_heading_is_found_by_driving_and_the_antenna_is_allowed_for():
    pairs = run(estimator := antenna_only(), with_gnss(FIELD, **RTK))
    assert estimator.state == "tracking"
    assert misses(pairs[20:]).max() < 0.2  # The antenna is 0.32 m from the base.
    assert abs(error(*pairs[-1])[2]) < 0.1
    assert coverage(pairs) > 0.9


def test_a_parked_robot_has_a_position_but_no_heading():
    pairs = run(estimator := antenna_only(), replace(FIELD, duration=10.0, parked_for=inf))
    assert coverage(pairs) == 1
    assert pairs[-1][0].covariance[2, 2] > 1
    assert "drive a few metres" in estimator.health().warnings["no_pose"]
    assert estimator.checkpoint() is None


def test_an_error_that_lasts_does_not_average_out():
    script = Script(without_map(), period=0.2)
    for _ in range(300):
        give_fix(script, Pose(1.0, -1.0, 0.0), sd=1.0)
        script.step()
    assert 0.6 < np.sqrt(script.estimate.covariance[0, 0]) < 1.1


def test_a_jump_is_not_followed():
    steady = run(antenna_only(), FIELD)
    jumpy = run(estimator := antenna_only(), with_gnss(FIELD, jumps=((30, 38, 12, -8),)))
    assert estimator.events.counts["gated"] == 16
    assert np.abs(misses(jumpy) - misses(steady)).max() < 0.7


def test_first_fixes_that_were_wrong_are_given_up():
    pairs = run(estimator := antenna_only(), with_gnss(FIELD, jumps=((0, 8, 20, -8),)))
    assert estimator.events.counts["followed_fixes"] == 1
    assert coverage(pairs[-100:]) == 1
    assert misses(pairs)[-1] < 2


def test_an_outage_widens_the_covariance_and_is_named():
    scenario = with_gnss(FIELD, **RTK, outages=((20, 35),))
    pairs = run(estimator := antenna_only(), replace(scenario, duration=34.0))
    assert estimator.state == "dead_reckoning"
    assert "has no fix" in estimator.health().warnings["empty fix"]
    assert coverage(pairs) > 0.9
    assert misses(run(antenna_only(), scenario))[-1] < 0.2


def test_a_robot_that_was_carried_off_is_found_again():
    scenario = replace(with_gnss(FIELD, **RTK), duration=25.0, kidnaps=((15, Pose(5, 10, 2.0)),))
    pairs = run(antenna_only(), scenario)
    assert misses(pairs[-20:]).max() < 0.2
    assert abs(error(*pairs[-1])[2]) < 0.2


@pytest.mark.parametrize("offset", [(1.5, -1.0), (12, -8)])
def test_fixes_do_not_overrule_landmarks(offset):
    estimator = Localizer(ROOM, with_fixes())
    pairs = run(estimator, with_gnss(COURTYARD, jumps=((4, inf, *offset),)))
    assert misses(pairs[30:]).max() < 0.15
    assert ("disputed fix" in estimator.health().warnings) == (offset == (12, -8))


def test_fixes_carry_the_robot_from_one_group_of_landmarks_to_the_next():
    script = Script(estimator := Localizer(SQUARE, with_fixes()), period=0.25)
    for step in range(130):
        give_fix(script, script.in_map.compose(Pose(0.3, 0.0, 0.0)), 0.5, inf, sensor=1)
        if not 8 < step < 120:
            script.show(sightings_from(script.in_map))
        script.in_map = script.in_map.compose(Pose(0.0, 0.01, 0.004))  # Unreported.
        script.step(0.25, 0.045)
        assert step < 8 or script.miss < 1
    assert script.miss < 0.1
    assert not estimator.events.counts["lost"]


def test_a_fix_tells_two_like_places_apart():
    corner = np.array([(3, 0), (4, 2), (1, 3), (-2, 2), (2, -3)])
    twins = LandmarkMap(range(10), np.r_[corner, corner + np.array((60, 0))])
    nearby = LandmarkMap(range(5), twins.positions[5:])
    for has_fix in (False, True):
        script = Script(Localizer(twins, with_fixes(use_ids=False)), Pose(60.0, 0.0, 0.4))
        for _ in range(30):
            if has_fix:
                give_fix(script, Pose(61.5, 1.0, 0.0), 2.0, inf, sensor=1)
            script.show([each._replace(id=None) for each in sightings_from(script.in_map, nearby)])
            script.step()
        assert (script.estimator.state == "tracking") == has_fix
    assert script.miss < 0.05


def test_a_sharp_source_outweighs_a_vague_one_that_is_off():
    script = Script(estimator := without_map(fix_topics=["mocap", "gnss"]), period=0.25)
    for _ in range(60):
        give_fix(script, script.in_map)
        give_fix(script, Pose(script.in_map.x + 15, script.in_map.y, 0.0), 1.0, inf, sensor=1)
        script.step(0.1, 0.02)
    assert script.miss < 0.05
    assert list(estimator.health().warnings) == ["disputed gnss"]


def test_a_heading_from_north_is_named_and_left_out():
    script = Script(estimator := without_map(), period=0.25)
    for _ in range(60):
        give_fix(script, script.in_map._replace(yaw=np.pi / 2 - script.in_map.yaw), 0.02)
        script.step(0.2)
    assert "anticlockwise" in estimator.health().warnings["heading fix"]
    assert np.abs(error(script.estimate, script.in_map)).max() < 0.1


@pytest.mark.parametrize(("receiver", "tolerance"), [(RTK, 0.15), ({}, 3.0)])
def test_slam_maps_in_the_world(receiver, tolerance):
    elsewhere = replace(COURTYARD, route=COURTYARD.route[5:] + COURTYARD.route[:5])
    pairs = run(estimator := Slam(None, with_fixes()), with_gnss(elsewhere, **receiver))
    built = estimator.landmark_map()
    ours, true = built.positions[:, :2], ROOM.positions[[ROOM.find(i) for i in built.ids], :2]
    assert len(built) >= 5
    assert np.abs(ours - true).max() < tolerance
    assert aligned_rmse(ours, true) < 0.1
    assert coverage(pairs) > 0.9


def test_a_receiver_that_understates_its_error_is_found_out():
    scenario = replace(with_gnss(FIELD, sd=2.0, modesty=0.15, error_time=30.0), duration=90.0)
    pairs = run(estimator := antenna_only(), scenario)
    assert "set fix_noise to" in estimator.health().warnings["understated fix"]
    assert coverage(pairs[len(pairs) // 2 :]) > 0.85


def test_a_skid_steers_turns_are_not_blamed_on_a_sharp_receiver():
    errors = {**FIELD.errors, "odometry.turn_loss": 0.35}
    scenario = replace(with_gnss(FIELD, **RTK), route=COURTYARD.route, errors=errors)
    pairs = run(estimator := antenna_only(), scenario)
    assert not estimator.health().warnings
    assert np.median([estimate.covariance[0, 0] for estimate, _ in pairs]) < 0.1**2
