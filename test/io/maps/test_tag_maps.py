"""Maps as the users of tags write them."""

import json
import re
from math import cos, pi, radians, sin

import numpy as np
import pytest

from ekf_localization import LandmarkMap, Settings, UserError, read_map
from ekf_localization.core.ids import is_tag_name
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.maps import Suspicion, read_map_with_notes
from ekf_localization.io.startup import make_localizer
from support.paths import DATA, ROOT, needs_data

AT = "id: 7, x: 6, y: 0, z: 0.8"
RECORD = "- {id: 7, position: [6, 0, 0.8], %s}"
TAGSLAM = """
bodies:
- hall:
    is_static: true
    default_tag_size: 0.16
    pose: {position: {x: 5, y: 0, z: 0}, rotation: {x: 0, y: 0, z: -1.5708}}
    tags:
    - {id: 7, pose: {position: {x: 0, y: 1, z: 0.8}, rotation: {x: 1.5708, y: 0, z: 0}}}
    - {id: 8}
- robot:
    is_static: false
    tags: [{id: 9, pose: {position: {x: 0, y: 0, z: 0}, rotation: {x: 0, y: 0, z: 0}}}]
"""
BUNDLE = """
standalone_tags: [{id: 3, size: 0.05}]
tag_bundles:
- name: hall
  layout: [{id: 7, size: 0.16, x: 6, z: 0.8, qw: 1, qx: 1, qy: -1, qz: -1}]
"""


def fmap(*transform):
    tag = {"family": "apriltag3_36h11_classic", "id": 7, "size": 160, "transform": transform}
    return json.dumps({"type": "frc", "fiducials": [tag | {"unique": 1}]})


def world(pose):
    return f"<sdf><world><model name='tag_7'><pose>{pose}</pose></model></world></sdf>"


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.yaml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_map_with_notes(tmp_path / name, None)

    return read


def face_and_top(tags, index=0):
    tag_in_map = Transform3(rotation=tuple(tags.orientations[index]))
    return np.array([tag_in_map.rotate((0, 0, 1)), tag_in_map.rotate((0, 1, 0))])


def assert_faces_west(tags):
    assert (len(tags), tags.match("7")) == (1, 0)
    np.testing.assert_allclose(tags.positions, [[6, 0, 0.8]], atol=1e-4)
    np.testing.assert_allclose(face_and_top(tags), [(-1, 0, 0), (0, 0, 1)], atol=1e-4)
    assert cos(tags.yaws[0]) == pytest.approx(-1)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.yaml", f"- {{{AT}, roll: 1.5708, pitch: 0, yaw: -1.5708}}"),
        ("a.yaml", f"- {{{AT}, qx: 0.5, qy: -0.5, qz: -0.5, qw: 0.5}}"),
        ("a.yaml", RECORD % "orientation: {w: 0.5, x: 0.5, y: -0.5, z: -0.5}"),
        ("a.yaml", RECORD % "orientation: [0.5, -0.5, -0.5, 0.5]"),
        ("a.yaml", RECORD % "quaternion_wxyz: [0.5, 0.5, -0.5, -0.5]"),
        ("a.yaml", RECORD % "rpy: [1.5708, 0, -1.5708]"),
        ("a.yaml", RECORD % "rpy_deg: [90, 0, -90]"),
        ("a.yaml", "- {id: 7, pose: [6, 0, 0.8, 0.5, -0.5, -0.5, 0.5]}"),
        ("a.yaml", "7: [6, 0, 0.8, 0.5, -0.5, -0.5, 0.5]"),
        ("a.csv", "id,px,py,pz,qw,qx,qy,qz\n7,6,0,0.8,0.5,0.5,-0.5,-0.5"),
        ("a.csv", "id;x;y;z;roll;pitch;yaw\n;mm;mm;cm;°;°;°\n7;6000;0;80;90,0;0;-90"),
        ("a.world", world("6 0 0.8 1.5708 0 -1.5708")),
    ],
)
def test_an_orientation_in_no_known_layout_has_z_out_of_the_face_and_says_so(read, name, text):
    tags, (note,) = read(text, name)
    assert_faces_west(tags)
    assert "z out of its face" in note


@pytest.mark.parametrize(
    ("name", "text", "size"),
    [
        ("tags.yaml", BUNDLE, 0.16),
        ("tagslam.yaml", TAGSLAM, 0.16),
        ("a.fmap", fmap(-1, 0, 0, 6, 0, -1, 0, 0, 0, 0, 1, 0.8, 0, 0, 0, 1), 0.16),
        ("map.txt", "7 6.0 0.0 0.8 90.0 0.0 -90.0 0.1 12 5 6", np.nan),
        ("a.csv", "ID,X,Y,Z,Z-Rotation,X-Rotation\n,m,m,m\n7,6,0,0.8,180,0", np.nan),
    ],
    ids=["apriltag_ros", "TagSLAM", "Limelight", "fiducial_slam", "WPILib"],
)
def test_a_known_layout_is_read_in_its_own_convention(read, name, text, size):
    tags, _ = read(text, name)
    assert_faces_west(tags)
    np.testing.assert_allclose(tags.sizes, [size])


def test_the_manuals_example_mixes_every_spelling(read):
    example = re.search(r"- {id: 1, x: 6.*?(?=```)", (ROOT / "docs" / "maps.md").read_text(), re.S)
    np.testing.assert_allclose(np.cos(read(example[0])[0].yaws), [-1] * 6)


def test_a_yaw_beside_a_list_of_angles_is_still_the_facing(read):
    assert read(f"- {{{AT}, yaw: 3, rpy: [1.57, 0, -1.57]}}")[0].yaws.tolist() == [3]


def test_limelights_tag_on_a_ceiling(read):
    tags, _ = read(fmap(0, 0, 1, 6, 0, 1, 0, 0, -1, 0, 0, 3, 0, 0, 0, 1), "a.fmap")
    np.testing.assert_allclose(face_and_top(tags), [(0, 0, -1), (1, 0, 0)], atol=1e-9)


def test_tagslams_tags_that_have_no_place_are_named(read):
    first, second = read(TAGSLAM)[1]
    assert first.startswith("line 9: tags with no pose")
    assert second.startswith("line 10: 'robot' has no fixed pose")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BUNDLE + "- {name: dock, layout: [{id: 1}]}", "line 6: a second bundle"),
        (TAGSLAM.replace("x: 1.5708, ", ""), "line 8: this pose is not TagSLAM's"),
        (TAGSLAM.replace("0.8", "high"), "line 8: entry 3 of pose is 'high'"),
        (fmap(1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 6, 0, 0.8, 1), "line 1: .* row by row"),
        (fmap(1, 0, 0, 6, 0, 1, 0, 0, 0, 0, -1, 1, 0, 0, 0, 1), "line 1: .* not a rotation"),
        (fmap(6, 0, 0.8), "transform"),
    ],
)
def test_a_broken_layout_is_refused_with_its_line(read, text, cause):
    with pytest.raises(UserError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("fields", "yaw", "remark"),
    [
        ("roll: 0, pitch: 0, yaw: 2", 2, "face along its yaw"),
        ("roll: 90, pitch: 0, yaw: 2", np.nan, "name the column roll_deg"),
        ("rpy: [90, 0, 90]", np.nan, "over a full turn"),
        ("quaternion: [0, 0, 0, 1]", np.nan, "it would face up"),
        ("quaternion: [0, 0, 0, 0]", np.nan, "not of length 1"),
        ("quaternion: [0.7071, 0.7071, 0, 0]", np.nan, "may start with w"),
        ("quaternion: [0.5, -0.5, -0.5, 0.5], yaw: 1", 1, "only its yaw is used"),
        ("roll: -1.5708, pitch: 0, yaw: 0", np.nan, "upside down"),
    ],
)
def test_a_doubtful_orientation_is_left_out_with_a_note(read, fields, yaw, remark):
    tags, notes = read(f"- {{{AT}, {fields}}}")
    assert np.isnan(tags.orientations).all()
    np.testing.assert_equal(tags.yaws, [yaw])
    assert remark in notes[0]


def test_an_upright_model_faces_no_known_way(read):
    tags, (note,) = read(world("6 0 0 0 0 1"), "a.world")
    assert np.isnan([*tags.yaws, *tags.orientations[0]]).all()
    assert "yaw" in note


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\n-,[mm],(cm)\n7,6000,100",
        "id,x,y,note\n# ,mm,cm,text\n7,6000,100,a",
        "id\tx (mm)\ty\nunits\tmm\tcentimetres\n7\t6000\t100",
        "id x y\n   [mm] [cm]\n7 6000 100",
        "id,x,y\n,-,-\n7,6,1",
        "id,px,py,x,y\n7,320,240,6,1",
        "id: [7]\npx: [6]\npy: [1]",
        "bodies:\n- 7: {x: 6, y: 1}",
    ],
)
def test_rows_of_units_and_other_names_for_x_and_y(read, text):
    tags, _ = read(text, "a.txt")
    assert (tags.ids, tags.positions.tolist()) == (("7",), [[6, 1, 0]])


def test_a_row_of_units_may_not_contradict_the_header(read):
    with pytest.raises(UserError, match=r"line 2: 'x \(m\)' is said to be in mm"):
        read("id,x (m),y\n,mm,mm\n7,6,1", "a.csv")


@pytest.mark.parametrize(
    ("first", "second", "is_doubted"),
    [(0, 3.1416, True), (0, -1.57, True), (0, 90, True), (2.3, -2.1, True), (1.6, 3.1, False)],
)
def test_a_third_value_is_a_height_and_is_doubted_if_like_an_angle(read, first, second, is_doubted):
    tags, (note,) = read(f"6: [0, 0, {first}]\n7: [4, 1, {second}]")
    assert tags.positions[:, 2].tolist() == [first, second]
    assert "read as the height" in note
    assert isinstance(note, Suspicion) == ("landmark 7" in note) == is_doubted
    assert not read(f"7: {{x: 4, y: 1, z: {second}}}")[1]


def test_a_localizer_passes_on_what_was_assumed(tmp_path):
    (path := tmp_path / "a.yaml").write_text("7: [4, 1, 3.1416]\n8: {x: 1, y: 1, colour: red}")
    events = make_localizer(Settings({"map_file": str(path)}), {}).events.take()
    told = {event.is_warning: event.message for event in events}
    assert "looks like an angle" in told[True]
    assert "'colour' is not used" in told[False]


def test_an_id_in_hexadecimal_is_the_same_number(read):
    anchors, _ = read("0x6e01: [0, 0]\n28162: [1, 0]")
    assert anchors.ids == ("0x6e01", "28162")
    sighted = ("28161", "0X6E01", "0x6e02", "6e01", "0x6e03")
    assert list(map(anchors.match, sighted)) == [0, 0, 1, None, None]
    both = LandmarkMap(["0x10", 16], [(0, 0), (1, 0)])
    assert (both.match("0x10"), both.match("16")) == (0, 1)
    assert not is_tag_name("0x10")


@needs_data
def test_tagslams_own_file():
    tags = read_map(DATA / "tagslam" / "tagslam.yaml")
    assert tags.sizes.tolist() == [0.15] * 82
    assert tags.positions[0].tolist() == [0.589, 19.26, 2.289]
    np.testing.assert_allclose(face_and_top(tags), [(0, 0, -1), (1, 0, 0)], atol=1e-6)


@needs_data
def test_wpilibs_tilted_tags_and_fiducial_slams_ceiling():
    tags = read_map(DATA / "maps" / "wpilib_2025-reefscape-welded.csv", "in")
    tilt = radians(30)
    np.testing.assert_allclose(face_and_top(tags, 3)[0], (cos(tilt), 0, -sin(tilt)), atol=1e-9)
    tags = read_map(DATA / "maps" / "wpilib_2024-crescendo.json")
    face = (cos(2 * pi / 3), sin(2 * pi / 3), 0)
    np.testing.assert_allclose(face_and_top(tags), [face, (0, 0, 1)], atol=1e-9)
    tags = read_map(DATA / "maps" / "fiducial_slam_map.txt")
    assert all(face_and_top(tags, index)[0, 2] < -0.95 for index in range(len(tags)))
