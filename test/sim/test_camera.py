from dataclasses import replace
from math import pi

import numpy as np
import pytest

from ekf_localization import LandmarkMap, read_map
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import (
    CAMERA,
    FACE_DOWN,
    FACE_UP,
    TAG_ROOM,
    Optics,
    Scenario,
    facing,
    optical_mount,
)
from ekf_localization.sim.scenes import SCENES, map_file_name
from ekf_localization.sim.simulation import Seen, simulate
from support.paths import ROOT

PERFECT = Optics(focal_length=500.0, pixel_noise=0.0, inset=0.0)
UPRIGHT = np.array([(-25, -25), (25, -25), (25, 25), (-25, 25)])


def images(position, orientation, pitch=0.0, duration=0.2, **optics):
    """Pixels from the centre, of a 0.2 m tag seen by a parked camera 2 m above the origin."""
    tag = LandmarkMap([7], [position], orientations=[orientation], sizes=[0.2])
    mount = optical_mount(0, 0, 2, pitch)
    camera = replace(CAMERA, in_base=mount, optics=replace(PERFECT, **optics))
    scenario = Scenario(0, duration, tag, ((0, 0), (1, 0)), parked_for=99, sensors=(camera,))
    seen = [each.detection for each in simulate(scenario) if isinstance(each, Seen)]
    rays = np.array([tag.rays for each in seen for tag in each.readings]).reshape(-1, 4, 3)
    return 500 * rays[..., :2] / rays[..., 2:]


@pytest.mark.parametrize(
    ("position", "orientation", "pitch", "quarter_turns"),
    [
        ((2, 0, 2), facing(pi), 0, 0),
        ((0, 0, 0), FACE_UP, pi / 2, 1),
        ((0, 0, 4), FACE_DOWN, -pi / 2, -1),
    ],
    ids=["wall", "floor", "ceiling"],
)
def test_corners_run_clockwise_from_the_tags_top_left(position, orientation, pitch, quarter_turns):
    (image,) = images(position, orientation, pitch)
    np.testing.assert_allclose(image, np.roll(UPRIGHT, quarter_turns, axis=0), atol=1e-9)


def test_corners_are_noisy_and_inside_the_true_ones():
    errors = images((2, 0, 2), facing(pi), duration=20, pixel_noise=0.4, inset=1.0) - UPRIGHT
    np.testing.assert_allclose(errors.mean(axis=0), -np.sign(UPRIGHT), atol=0.1)
    np.testing.assert_allclose(errors.std(axis=0), 0.4, atol=0.07)


def test_the_true_camera_may_differ_from_the_stated_one():
    shifted = Transform3((0.04, 0.0, 0.0))
    (image,) = images((2, 0, 2), facing(pi), focal_scale=1.1, mount_error=shifted)
    np.testing.assert_allclose(image, 1.1 * (UPRIGHT - (10, 0)))


@pytest.mark.parametrize(
    ("position", "yaw", "optics"),
    [
        ((-2, 0, 2), 0, {}),
        ((2, 0, 2), 0, {}),
        ((2, 1.25, 2), pi, {}),
        ((2, 0, 2), pi, {"smallest_tag": 51}),
        ((2, 0, 2), pi + 0.6, {"steepest_view": 0.5}),
    ],
    ids=["behind", "its back", "cut off", "too small", "too steep"],
)
def test_a_tag_that_cannot_be_read_is_not_seen(position, yaw, optics):
    assert not len(images(position, facing(yaw), **optics))


def test_a_drive_shows_every_tag_of_the_room():
    samples = simulate(Scenario(landmarks=TAG_ROOM, sensors=(CAMERA,)))
    seen = {index for each in samples if isinstance(each, Seen) for index in each.landmarks}
    assert len(seen) == len(TAG_ROOM)


@pytest.mark.parametrize("name", SCENES)
def test_a_scenes_map_is_in_config(name):
    shipped, true = read_map(ROOT / "config" / map_file_name(name)), SCENES[name].landmarks
    assert shipped.ids == true.ids
    for field in ("positions", "orientations", "sizes", "walls"):
        np.testing.assert_allclose(getattr(shipped, field), getattr(true, field), atol=1e-4)


@pytest.mark.parametrize("name", ["wall", "floor", "ceiling"])
def test_the_messages_hold_the_corners_that_were_seen(name):
    scenario = replace(SCENES[name], duration=0.3)
    seen = next(each for each in simulate(scenario) if isinstance(each, Seen)).detection.readings
    first = {each.type_name: each.fields for each in reversed(list(messages(scenario)))}
    info, found = first["sensor_msgs/msg/CameraInfo"], first[CAMERA.type_name]
    assert info["header"] == found["header"]
    assert [str(tag["id"]) for tag in found["detections"]] == [tag.id for tag in seen] != []
    corners = [(at["x"] - 0.5, at["y"] - 0.5, 1) for at in found["detections"][0]["corners"]]
    rays = np.linalg.solve(np.reshape(info["k"], (3, 3)), np.transpose(corners[::-1])).T
    np.testing.assert_allclose(np.cross(rays, seen[0].rays), 0, atol=1e-9)
