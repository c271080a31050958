"""Landmarks from Gazebo worlds."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ekf_localization.errors import UserError
from ekf_localization.io.maps.columns import map_from_source
from ekf_localization.io.maps.sdf import MAX_DEPTH, MAX_ELEMENTS, sdf_source


def map_from_sdf(text):
    return map_from_source(sdf_source(text))


def world(*parts):
    return f"<sdf version='1.9'><world name='w'>{''.join(parts)}</world></sdf>"


def model(name, pose="1 2 3 0 0 0", attributes=""):
    return f"<model name='{name}'><pose {attributes}>{pose}</pose></model>"


def test_only_world_level_models_named_as_landmarks_are_taken():
    names = ("landmark_7", "Tag3", "tag36h11:4", "aruco_marker_5", "beacon-06", "fiducial 8")
    others = map(model, ("ground_plane", "stage_1", "marker_wall_2", "landmark", "tag_1_post"))
    robot = f"<model name='robot'>{model('tag_9')}</model>"
    assert map_from_sdf(world(*map(model, names), *others, robot)).ids == names


def test_an_include_and_a_model_with_no_pose():
    include = "<include><uri>model://post</uri><name>tag_1</name><pose>4 5 6 0 0 1</pose></include>"
    sun = "<include><uri>model://sun</uri></include>"
    found = map_from_sdf(world(sun, include, "<model name='tag_2'/>", model("tag_3", "")))
    assert found.positions.tolist() == [[4, 5, 6], [0, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("turn", "attributes"),
    [
        ("0 0 1.5707963268", ""),
        ("0 0 90", "degrees='true'"),
        ("0 0 1 1", "rotation_format='quat_xyzw'"),
    ],
)
def test_a_pose_relative_to_a_frame_on_a_turned_model(turn, attributes):
    text = world(
        model("tag_1", "1 0 0 0 0 0", "relative_to='shelf'"),
        "<frame name='shelf' attached_to='rack'><pose>1 0 2 0 0 0</pose></frame>",
        model("rack", f"10 20 0 {turn}", attributes),
    )
    np.testing.assert_allclose(map_from_sdf(text).positions, [[10, 22, 2]])


def test_a_long_chain_of_relative_poses():
    links = [model(f"tag_{n}", "1 0 0 0 0 0", f"relative_to='tag_{n + 1}'") for n in range(3000)]
    assert map_from_sdf(world(*links, model("tag_3000"))).positions[0, 0] == 3001


def test_what_gazebo_forgives_and_saves():
    saved = f"<state>{model('tag_1', '1.00001 2 3 0 0 0')}</state>"
    text = world("<gz:note gz:by='é'/>", model("tag_1", "\n 1\t2 3e0\n0 -0 0"), saved)
    found = map_from_sdf(f"\n <?xml version='1.0' encoding='UTF-16'?>{text}")
    assert found.positions.tolist() == [[1, 2, 3]]


MISTAKES = {
    "line 3": "\n<sdf>\n</world>",
    "no element": "",
    "one <world>": f"<sdf>{model('tag_1')}</sdf>",
    "name them landmark_1": world(model("wall")),
    "repeated": world(model("tag_1"), model("tag_1")),
    "'1 2 3'": world(model("tag_1", "1 2 3")),
    "'1,5 ": world(model("tag_1", "1,5 2 3 0 0 0")),
    "0 inf'": world(model("tag_1", "1 2 3 0 0 inf")),
    "quaternion": world(model("tag_1", "1 2 3 0 0 0 0", "rotation_format='quat_xyzw'")),
    "true or false": world(model("tag_1", attributes="degrees='yes'")),
    "'rack::top'": world(model("tag_1", attributes="relative_to='rack::top'"), model("rack")),
    "cycle": world(model("tag_1", attributes="relative_to='tag_1'")),
    "placement_frame": world("<model name='tag_1' placement_frame='foot'/>"),
    "add a <pose>": world("<include><name>tag_1</name></include>"),
    "give it a <name>": world("<include><uri>model://tag_1/</uri></include>"),
    "delete <state>": world(model("tag_1"), f"<state>{model('tag_1', '5 2 3 0 0 0')}</state>"),
    "DOCTYPE": "<!DOCTYPE sdf [<!ENTITY a 'tag_1'>]>" + world(model("&a;")),
    "nesting": world("<a>" * MAX_DEPTH),
    "elements": world("<a/>" * MAX_ELEMENTS),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_mistake_is_named(cause):
    with pytest.raises(UserError, match=cause):
        map_from_sdf(MISTAKES[cause])


@given(st.integers(0, 140), st.integers(0, 5), st.text(st.characters(), max_size=5))
def test_a_damaged_world_gives_a_map_or_a_users_error(start, length, damage):
    text = world(model("tag_1", attributes="relative_to='rack'"), model("rack"))
    with suppress(UserError):
        found = map_from_sdf(text[:start] + damage + text[start + length :])
        assert np.isfinite(found.positions).all()
