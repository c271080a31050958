"""SLAM on tags in 3-D."""

from dataclasses import replace
from math import pi

import numpy as np
import pytest

from ekf_localization import Localizer, Pose, Settings, Slam, read_map
from ekf_localization.geometry.alignment import aligned_rmse
from ekf_localization.geometry.se2 import wrap
from ekf_localization.io.maps.slam_files import MapSaver, read_slam_map
from ekf_localization.sim.scenario import TAG_ROOM, facing, optical_mount, tag_grid
from ekf_localization.sim.scenes import SCENES
from support.driving import SQUARE, run, slam
from support.paths import ROOT
from support.tags import TagScript

START = Pose(0.0, -1.5, 0.0)


def rows_in(true, built):
    return [true.find(name) for name in built.ids]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    (estimator := slam()).set_pose(START, np.zeros((3, 3)))
    TagScript(estimator, TAG_ROOM, START).drive(70, 0.15, 0.1)
    saver = MapSaver(tmp_path_factory.mktemp("tags") / "map.yaml", "")
    saver.save(estimator.landmark_map(), estimator.correlations())
    return saver.path


def test_the_saved_map_holds_heights_orientations_and_sizes(saved):
    built = read_map(saved)
    rows = rows_in(TAG_ROOM, built)
    assert len(built) == len(TAG_ROOM)
    np.testing.assert_allclose(built.positions, TAG_ROOM.positions[rows], atol=0.05)
    np.testing.assert_allclose(built.sizes, 0.25)
    turns = (built.yaws - TAG_ROOM.yaws[rows])[np.isfinite(built.yaws)]
    assert len(turns) >= 10
    assert np.abs(wrap(turns)).max() < 0.06


def test_a_robot_starts_before_one_tag_of_that_map(saved):
    drive = TagScript(Localizer(read_map(saved), Settings()), TAG_ROOM, Pose(3.2, 0.2, 0.6))
    drive.drive(20)
    assert drive.estimator.events.counts["sightings"] == 20
    assert drive.miss < 0.15


def test_a_later_run_has_the_correlations_of_heights_and_facings(saved):
    built, before = read_slam_map(saved)
    after = Slam(built, Settings(), before).correlations()
    assert sorted(after.ids) == sorted(before.ids) == sorted(2 * built.ids)
    np.testing.assert_allclose(*(np.sort(each.landmark_covariance) for each in (after, before)))


def test_a_format_1_map_gains_heights_and_orientations():
    old, correlations = read_slam_map(ROOT / "test" / "fixtures" / "format_1" / "map.yaml")
    inwards = np.arctan2(-SQUARE.positions[:, 1], -SQUARE.positions[:, 0]) + 0.5
    tags = type(SQUARE)(
        SQUARE.ids,
        SQUARE.positions + np.array((0, 0, 0.8)),
        orientations=list(map(facing, inwards)),
        sizes=[0.3] * 4,
    )
    (estimator := Slam(old, Settings(), correlations)).set_pose(start := Pose(0, -2, 0))
    TagScript(estimator, tags, start).drive(100, 0.2, 0.1)
    built = estimator.landmark_map()
    np.testing.assert_allclose(built.positions, tags.positions[rows_in(tags, built)], atol=0.08)
    np.testing.assert_allclose(wrap(built.yaws - inwards[rows_in(tags, built)]), 0, atol=0.1)


def test_codes_that_are_seen_in_one_frame_are_mapped():
    grid, camera = tag_grid(range(1, 6), [0], 0.0, 0.06), optical_mount(0, 0, 0.2, pi / 2)
    TagScript(estimator := slam(), grid, Pose(), camera).drive(22, 0.25)
    assert estimator.events.counts["sightings"] == len(estimator.landmark_map()) == 5


def test_a_loop_closes_over_floor_codes():
    scenario = replace(SCENES["floor"], duration=22.0)
    run(estimator := slam(), scenario)
    built, true = estimator.landmark_map(), scenario.landmarks
    assert len(built) == 9  # It cuts the other corners.
    assert not estimator.events.counts["gated"]
    assert aligned_rmse(built.positions[:, :2], true.positions[rows_in(true, built), :2]) < 0.06
