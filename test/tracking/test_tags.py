"""Tags in 3-D, while the pose is being tracked."""

from dataclasses import replace
from math import pi, radians

import numpy as np
import pytest

from ekf_localization import LandmarkMap, Pose
from ekf_localization.geometry.se2 import wrap
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.sim.scenario import TAG_ROOM, optical_mount, tag_grid
from ekf_localization.sim.scenes import SCENES
from support.driving import localizer, rmse, run
from support.tags import AHEAD, TagScript

START = Pose(0.0, -1.0, 0.0)
LAP = 63, 0.1, 0.1


def script(survey=TAG_ROOM, tags=TAG_ROOM, parameters=(), **camera):
    return TagScript(localizer(survey, START, **dict(parameters)), tags, START, **camera)


def flattened(turn=None):
    yaws = {} if turn is None else {"yaws": wrap(TAG_ROOM.yaws + turn)}
    return LandmarkMap(TAG_ROOM.ids, TAG_ROOM.positions[:, :2], **yaws)


@pytest.mark.parametrize("scene", ["wall", "floor", "ceiling"])
def test_noisy_corners_hold_a_robot_with_poor_odometry(scene):
    scenario = replace(SCENES[scene], duration=10.0)
    pairs = run(localizer(scenario.landmarks, scenario.start), scenario)
    assert rmse(pairs[len(pairs) // 2 :]) < 0.05


@pytest.mark.parametrize("reports", ["corners", "poses"])
@pytest.mark.parametrize(("height", "pitch"), [(0.0, pi / 2), (2.5, -pi / 2)])
def test_a_tag_straight_under_or_over_the_camera_is_fused(reports, height, pitch):
    grid, start = tag_grid([0, 1], [0], height, 0.1), Pose(-0.1, 0.0, 0.0)
    estimator = localizer(grid, Pose(-0.05, 0.05, 0.05))
    drive = TagScript(estimator, grid, start, optical_mount(0, 0, 0.25, pitch), reports=reports)
    drive.drive(24, 0.05)
    assert estimator.events.counts["fused"] == estimator.events.counts["sightings"] > 8
    assert drive.miss < 0.02


@pytest.mark.parametrize("name", ["ekf", "es_ekf", "ukf", "cdkf"])
def test_every_filter_takes_tags(name):
    drive = TagScript(localizer(TAG_ROOM, Pose(0.2, -1.2, 0.1), filter=name), TAG_ROOM, START)
    drive.drive(10, 0.1, 0.1)
    assert drive.miss < 0.08


@pytest.mark.parametrize(("true", "stated"), [(-20, 0), (-20, 20)])
def test_a_tilt_that_tf_has_wrong_is_learnt_and_named(true, stated):
    cameras = [optical_mount(0.1, 0, 0.4, radians(each)) for each in (true, stated)]
    drive = script(camera=cameras[0], stated=cameras[1])
    drive.drive(*LAP)
    (warning,) = drive.estimator.health().warnings.values()
    assert f"looks {stated - true}° further up" in warning
    assert drive.miss < 0.03


def test_a_nod_is_neither_gated_nor_learnt():
    drive = script()
    drive.drive(30, 0.1, 0.1)
    drive.camera = optical_mount(0.1, 0.0, 0.4, radians(5))
    drive.drive(8, 0.1, 0.1)
    assert not drive.estimator.events.counts["gated"]
    assert abs(drive.estimator.biases()["sensors.landmarks.mount_pitch"][0]) < radians(1)
    assert drive.miss < 0.02


def test_a_map_without_heights_needs_no_warning():
    drive = script(flattened())
    drive.drive(*LAP)
    assert drive.miss < 0.03
    assert not drive.estimator.health().warnings


def test_a_wrong_height_is_named_and_dropped():
    positions = TAG_ROOM.positions + np.outer(np.arange(len(TAG_ROOM)) == 1, (0, 0, 1.5))
    drive = script(LandmarkMap(TAG_ROOM.ids, positions))
    drive.drive(10, 0.02, 0.02)
    assert "tag 2 " in drive.estimator.health().warnings["heights"]
    assert not drive.estimator.events.counts["gated"]


@pytest.mark.parametrize(("turn", "is_named"), [(0, False), (pi / 2, True), (pi, True)])
def test_yaws_of_another_convention_are_named_and_dropped(turn, is_named):
    drive = script(flattened(turn), reports="poses")
    drive.drive(*LAP)
    assert drive.miss < 0.03
    assert ("orientations" in drive.estimator.health().warnings) == is_named


def turned_by(*angles):
    return lambda tag: tag.compose(Transform3.from_euler((0, 0, 0), *angles))


def mirrored(tag):
    """The other pose that fits a small square: its normal is reflected in the ray."""
    ray = np.divide(tag.translation, np.linalg.norm(tag.translation))
    axis = tag.inverse().rotate(tuple(ray))
    half_turns = Transform3(rotation=(*axis, 0.0)), Transform3(rotation=(0.0, 0.0, 1.0, 0.0))
    return tag.compose(half_turns[0]).compose(half_turns[1])


@pytest.mark.parametrize(
    ("reports", "is_used"),
    [
        (turned_by(pi, 0, 0), True),
        (turned_by(0, 0, pi / 2), True),
        (turned_by(0, pi / 2, 0), False),
    ],
    ids=["z into the face", "hung on its side", "x out of the face"],
)
def test_a_detectors_axes_do_no_harm(reports, is_used):
    drive = script(reports=reports)
    drive.drive(*LAP)
    counts = drive.estimator.events.counts
    assert (counts["face_fused"] > counts["fused"] / 2) == is_used
    assert drive.miss < 0.03


def test_a_far_tags_mirror_image_does_no_harm():
    drive = script(reports=mirrored)
    drive.drive(*LAP)
    assert drive.miss < 0.03
    assert not drive.was_misled


def test_a_detector_that_fills_in_one_orientation_for_all_is_not_believed():
    drive = script(reports=lambda tag: tag._replace(rotation=AHEAD.inverse().rotation))
    drive.drive(20, 0.1, 0.1)
    assert not any(key.startswith("face") for key in drive.estimator.events.counts)
    assert drive.miss < 0.03


def test_the_inset_of_corners_is_learnt():
    scenario = replace(SCENES["wall"], duration=15.0)
    camera = replace(scenario.sensors[0], optics=replace(scenario.sensors[0].optics, inset=0.7))
    run(estimator := localizer(TAG_ROOM, scenario.start), replace(scenario, sensors=(camera,)))
    assert estimator.biases()["sensors.landmarks.corner_inset"][0] == pytest.approx(0.7, abs=0.2)
