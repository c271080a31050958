"""Starting and recovering from a single tag whose orientation is on the map."""

from math import cos, pi, sin

import pytest

from ekf_localization import LandmarkMap, Localizer, Pose, Settings
from ekf_localization.sim.scenario import TAG_ROOM, facing, optical_mount, tag_grid
from support.driving import localizer
from support.tags import TagScript


def wall_tags(*poses):
    return LandmarkMap(
        range(len(poses)),
        [(x, y, 0.5) for x, y, _ in poses],
        orientations=[facing(yaw) for *_, yaw in poses],
        sizes=[0.16] * len(poses),
    )


DOCK = wall_tags((0, 0, 0))


def before_the_dock(distance, angle):
    return Pose(distance * cos(angle), distance * sin(angle), angle + pi)


def cold(survey, tags, start, **camera):
    return TagScript(Localizer(survey, Settings()), tags, start, **camera)


@pytest.mark.parametrize("reports", ["corners", "poses"])
def test_a_parked_robot_has_a_true_pose_within_two_seconds(reports):
    drive = cold(DOCK, DOCK, before_the_dock(1.9, 0.5), reports=reports)
    drive.drive(20)
    assert drive.miss < 0.1
    assert drive.squared_deviation < 6


@pytest.mark.parametrize("angle", [0.0, 0.15, 0.6])
def test_a_far_tag_never_gives_a_confident_guess(angle):
    drive = cold(DOCK, DOCK, before_the_dock(4.8, angle))
    if estimate := drive.drive(30):
        assert estimate.covariance[:2, :2].trace() > 0.3**2
    else:
        assert drive.estimator.hypotheses()
    assert not drive.was_misled


def test_a_tag_with_no_orientation_on_the_map_gives_no_pose():
    bare = LandmarkMap(DOCK.ids, DOCK.positions)
    assert cold(bare, DOCK, before_the_dock(1.9, 0.5)).drive(20) is None


def test_one_floor_code_is_enough():
    grid = tag_grid([0, 1], [0], 0.0, 0.06)
    drive = cold(grid, grid, Pose(1.03, 0.02, 2.0), camera=optical_mount(0, 0, 0.25, pi / 2))
    assert drive.drive(10).robot_in_map.yaw == pytest.approx(2.0, abs=0.02)
    assert drive.miss < 0.02


def test_a_robot_that_is_carried_to_one_tag_recovers():
    tags, start = wall_tags((0, 0, 0), (20, 5, pi / 2)), before_the_dock(1.5, 0.4)
    drive = TagScript(localizer(tags, start), tags, start)
    drive.drive(10)
    drive.in_map = Pose(20, 5, pi / 2).compose(start)
    drive.drive(40)
    assert drive.miss < 0.1


def test_a_knocked_tag_does_not_drag_a_parked_robot():
    start = before_the_dock(1.5, 0.4)
    drive = TagScript(localizer(DOCK, start), DOCK, start)
    drive.drive(10)
    drive.tags = wall_tags((0, 0.6, 0))
    drive.drive(40)
    assert drive.miss < 0.1


def test_a_second_tag_corrects_a_start_from_a_wrong_orientation():
    tags, survey = wall_tags((0, 0, 0), (3, 2, pi)), wall_tags((0, 0, pi / 2), (3, 2, pi))
    drive = cold(survey, tags, before_the_dock(1.5, 0.4))
    drive.drive(10)
    drive.drive(24, turn=-0.1)
    drive.drive(15)
    assert drive.miss < 0.1
    assert "tag 0 " in drive.estimator.health().warnings["orientations"]


def test_two_swapped_tags_do_not_move_the_robot():
    order = [0, 4, 2, 3, 1, *range(5, len(TAG_ROOM))]
    survey = LandmarkMap(
        TAG_ROOM.ids, TAG_ROOM.positions[order], orientations=TAG_ROOM.orientations[order]
    )
    drive = TagScript(localizer(survey, Pose(0, -1, 0)), TAG_ROOM, Pose(0, -1, 0))
    drive.drive(63, 0.1, 0.1)
    assert drive.miss < 0.05
    assert not drive.estimator.events.counts["relocalized"]
