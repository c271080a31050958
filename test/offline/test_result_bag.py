"""`replay --mcap`. Other programs rely on its file's name and its topics."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from ekf_localization import Pose
from ekf_localization.io.bags.writer import mcap_writer, write_bag
from ekf_localization.io.messages.fields import PLANAR_COVARIANCE, from_pose, links_of, stamp_of
from ekf_localization.sim.messages import bag_messages
from ekf_localization.sim.scenario import ROOM, Sensor
from support.bags import ROOM_OPTIONS, SHORT, refusal, replay, simulated_bag
from support.messages import on_tf
from support.paths import EXAMPLE_MAP

POSE, PATH, MARKERS = (f"/ekf_localization/{name}" for name in ("pose", "path", "markers"))
TOPICS = {
    POSE: "geometry_msgs/msg/PoseWithCovarianceStamped",
    PATH: "nav_msgs/msg/Path",
    MARKERS: "visualization_msgs/msg/MarkerArray",
    "/tf": "tf2_msgs/msg/TFMessage",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}


def read(out):
    """Each topic's messages, in the order that a player sends them."""
    found = defaultdict(list)
    with AnyReader([out / "result.mcap"]) as reader:
        assert {each.topic: each.msgtype for each in reader.connections}.items() <= TOPICS.items()
        for connection, _, data in reader.messages():
            found[connection.topic].append(reader.deserialize(data, connection.msgtype))
    return found


@pytest.fixture(scope="module")
def kidnapped(tmp_path_factory):
    """A cold start, a stray stamp and a kidnap: the bag, its replay's folder and outputs."""

    def with_a_stray_stamp(messages):
        messages = list(messages)
        [each for each in messages if each.topic == "/odom"][2].fields["header"]["stamp"]["sec"] = 9
        return messages

    out = tmp_path_factory.mktemp("kidnapped")
    scenario = replace(SHORT, kidnaps=((2.6, Pose(2.0, -2.0, 2.0)),))
    bag = simulated_bag(out / "bag", scenario, with_a_stray_stamp)
    return bag, out, replay(bag, out, "--map", EXAMPLE_MAP, "--mcap")


def test_the_poses_and_tf_are_those_of_poses_csv(kidnapped):
    _, out, (rows, _) = kidnapped
    found = read(out)
    assert found.keys() == TOPICS.keys()
    links = [link for message in found["/tf"] for link in links_of(message)]
    for row, message, upper, lower in zip(rows, found[POSE], links[::2], links[1::2], strict=True):
        assert (upper[1:3], lower[1:3]) == (("map", "odom"), ("odom", "base_link"))
        assert upper.stamp == lower.stamp == stamp_of(message.header)
        assert upper.stamp / 1e9 == pytest.approx(row[0], rel=0, abs=1e-5)
        by_tf = upper.child_in_parent.compose(lower.child_in_parent)
        for pose in (by_tf, from_pose(message.pose.pose)):
            assert pose.planar() == pytest.approx(row[1:4], abs=1e-5)
        variances = message.pose.covariance[PLANAR_COVARIANCE][::4]
        assert variances == pytest.approx(row[[4, 6, 9]])
    end = from_pose(found[PATH][-1].poses[-1].pose).planar()
    assert np.hypot(*(rows[:, 1:3] - end[:2]).T).min() < 1e-5


def test_the_markers_and_diagnostics_tell_the_story(kidnapped):
    found = read(kidnapped[1])
    assert len(found[MARKERS]) == 31
    drawn = [each for array in found[MARKERS] for each in array.markers if each.action == each.ADD]
    assert {each.text for each in drawn if each.ns == "labels"} == set(ROOM.ids)
    assert {each.ns for each in drawn} >= {"landmarks", "walls", "covariance", "sightings"}
    assert {each.header.frame_id for each in drawn} == {"map"}
    assert all(each.pose.orientation.w for each in drawn)

    statuses = [each.status[0] for each in found["/diagnostics"]]
    levels = {each.values[0].value: each.level for each in statuses}
    assert levels == {"waiting": 1, "tracking": 1, "lost": 2}
    assert "dropped odometry stamped" in statuses[-1].message


def test_the_other_outputs_are_the_same_without_it(kidnapped, tmp_path):
    bag, out, (_, summary) = kidnapped
    assert replay(bag, tmp_path, "--map", EXAMPLE_MAP).summary == summary
    assert any("dropped odometry" in each for each in summary["warnings"])
    for name in ("poses.csv", "sightings.csv"):
        assert (tmp_path / name).read_text() == (out / name).read_text()


def test_rclpy_reads_every_message(kidnapped):
    serialization = pytest.importorskip("rclpy.serialization")
    pytest.importorskip("tf2_msgs")
    from ekf_localization.ros.conversions import message_class

    with AnyReader([kidnapped[1] / "result.mcap"]) as reader:
        last = {
            each.topic: serialization.deserialize_message(bytes(data), message_class(each.msgtype))
            for each, _, data in reader.messages()
        }
    assert last["/diagnostics"].status[0].level == b"\x01"
    assert last[MARKERS].markers[-1].ns == "hypotheses"


def test_a_run_that_starts_again_is_played_after_the_first(tmp_path):
    once = list(
        bag_messages(replace(SHORT, duration=12.0, odometry_rate=5.0, sensors=(Sensor(rate=1.0),)))
    )
    again = [each._replace(arrival=each.arrival + 13 * 10**9) for each in once]
    write_bag(tmp_path / "bag", once + again)
    rows, _ = replay(tmp_path / "bag", tmp_path, *ROOM_OPTIONS, "--mcap")
    assert (np.diff(rows[:, 0]) < 0).sum() == 1
    played = [stamp_of(each.header) / 1e9 for each in read(tmp_path)[POSE]]
    assert played == pytest.approx(rows[:, 0], rel=0, abs=1e-5)


def test_an_interrupted_bag_leaves_the_earlier_one_and_nothing_else(tmp_path):
    (path := tmp_path / "result.mcap").write_text("earlier")
    with pytest.raises(KeyboardInterrupt), mcap_writer(path, []) as write:  # noqa: PT012
        write(on_tf(1, "map", "odom", Pose()))
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


def test_it_never_replaces_its_input(kidnapped, capsys):
    out = kidnapped[1]
    assert "its own result" in refusal(
        capsys, "replay", out / "result.mcap", "--mcap", "--out", out
    )
