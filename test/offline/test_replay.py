import csv
import shutil
import sqlite3
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from rosbags.typesys.store import Typestore

from ekf_localization import LandmarkMap, Pose
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.maps import map_text
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.outgoing import Outgoing
from ekf_localization.sim.scenario import ROOM, Sensor
from ekf_localization.sim.scenes import SCENES
from support.bags import ROOM_OPTIONS, SHORT, command, replay, simulated_bag
from support.detectors import DETECTORS
from support.driving import localizer, rmse
from support.faults import EXPECTED, faulty_run
from support.messages import edited, feed, inputs, true_poses
from support.paths import EXAMPLE_MAP


@pytest.fixture(scope="module")
def direct():
    return feed(localizer(ROOM, SHORT.start), inputs(SHORT))


def assert_same_path(poses, direct):
    expected = [(estimate.stamp / 1e9, *estimate.robot_in_map) for estimate in direct]
    assert poses[:, :4] == pytest.approx(np.array(expected), abs=1e-5)


def renamed(messages, names):
    return (each._replace(topic=names.get(each.topic, each.topic)) for each in messages)


def test_a_bag_of_corners_needs_no_option_but_the_map(tmp_path):
    bag = simulated_bag(tmp_path / "bag", replace(SCENES["wall"], duration=4.0))
    flags = "--map", EXAMPLE_MAP.with_name("example_wall_tags.yaml"), "--truth", "/ground_truth"
    assert replay(bag, tmp_path / "out", *flags).summary["errors"]["position_rmse"] < 0.05


def test_the_outputs_hold_what_the_estimator_gave(short_bag, tmp_path, direct):
    poses, summary = replay(short_bag, tmp_path, *ROOM_OPTIONS, "--truth", "/ground_truth")
    assert_same_path(poses, direct)
    header = (tmp_path / "poses.csv").read_text().splitlines()[0]
    assert header == "stamp,x,y,yaw,var_x,cov_xy,var_y,cov_xyaw,cov_yyaw,var_yaw"
    last = direct[-1].covariance
    assert poses[-1, 4:] == pytest.approx(last[[0, 0, 1, 0, 1, 2], [0, 1, 1, 2, 2, 2]])

    tum = np.loadtxt(tmp_path / "trajectory.tum")
    assert tum[:, :3] == pytest.approx(poses[:, :3])
    assert 2 * np.arctan2(tum[:, 6], tum[:, 7]) == pytest.approx(poses[:, 3], abs=1e-5)

    with_truth = zip(direct, true_poses(SHORT).values(), strict=True)
    assert summary["errors"]["position_rmse"] == pytest.approx(rmse(with_truth), abs=1e-6)
    with (tmp_path / "sightings.csv").open() as file:
        verdicts = [row["verdict"] for row in csv.DictReader(file)]
    assert verdicts.count("fused") == summary["counts"]["fused"] > 100

    page = (tmp_path / "report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 4
    assert f"<td>… used to correct the pose</td><td>{verdicts.count('fused')}</td>" in page


@pytest.mark.parametrize(
    ("name", "storage", "inside"),
    [
        ("a", "mcap", "a.mcap"),
        ("a", "sqlite3", ""),
        ("a", "sqlite3", "a.db3"),
        ("a.bag", "mcap", ""),
    ],
)
def test_every_kind_of_bag(tmp_path, direct, name, storage, inside):
    bag = simulated_bag(tmp_path / name, storage=storage)
    assert_same_path(replay(bag / inside, tmp_path, *ROOM_OPTIONS).poses, direct)


@pytest.mark.parametrize(("name", "storage"), [("a", "mcap"), ("a", "sqlite3"), ("a.bag", "mcap")])
def test_images_and_unneeded_transforms_are_never_decoded(tmp_path, monkeypatch, name, storage):
    def filmed(messages):
        for each in messages:
            yield each
            if each.topic == "/landmarks":
                yield Outgoing(each.arrival, "/image", "sensor_msgs/msg/Image", b"no image")

    def watched(deserialize):
        def deserialize_and_note(store, data, type_name):
            decoded[type_name] += 1
            return deserialize(store, data, type_name)

        return deserialize_and_note

    bag = simulated_bag(tmp_path / name, edit=filmed, storage=storage)
    decoded = Counter()
    for method in ("deserialize_cdr", "deserialize_ros1"):
        monkeypatch.setattr(Typestore, method, watched(getattr(Typestore, method)))
    assert "unreadable_message" not in replay(bag, tmp_path, *ROOM_OPTIONS).summary["counts"]
    assert decoded["visualization_msgs/msg/MarkerArray"] > 50
    assert decoded["sensor_msgs/msg/Image"] == 0
    assert decoded[outgoing.TRANSFORMS] == 1  # That on /tf_static.


def test_a_mount_on_tf_loses_no_sighting(short_bag, tmp_path, direct):
    def on_tf(messages):
        (mount,) = next(messages).fields["transforms"]
        for each in messages:
            if each.topic == "/tf":
                header = outgoing.header(each.arrival, "base_link")
                each.fields["transforms"].append(mount | {"header": header})
            yield each

    moving = replay(simulated_bag(tmp_path / "bag", edit=on_tf), tmp_path, *ROOM_OPTIONS)
    assert moving.summary["counts"] == replay(short_bag, tmp_path, *ROOM_OPTIONS).summary["counts"]
    assert_same_path(moving.poses[10:], direct[10:])


def test_another_robots_tf_tree_is_left_out(tmp_path, direct):
    def fleet(messages):
        ours = list(renamed(messages, {name: f"/r1{name}" for name in ("/odom", "/tf_static")}))
        link = outgoing.stamped_transform(0, "base_link", "camera_optical", Transform3())
        theirs = ours[0]._replace(topic="/r2/tf_static", fields={"transforms": [link]})
        return [ours[0], theirs, *ours[1:]]

    bag = simulated_bag(tmp_path / "bag", edit=fleet)
    assert_same_path(replay(bag, tmp_path, *ROOM_OPTIONS).poses, direct)


def test_a_bag_that_embeds_no_definitions(tmp_path, direct):
    scenario = replace(SHORT, sensors=(Sensor(type_name="landmark_msgs/msg/LandmarkArray"),))
    bag = simulated_bag(tmp_path / "old", scenario, storage="sqlite3")
    embedded = replay(bag, tmp_path, *ROOM_OPTIONS)
    database = sqlite3.connect(bag / "old.db3", isolation_level=None)
    database.execute("DELETE FROM message_definitions")
    database.close()
    bare = replay(bag, tmp_path, *ROOM_OPTIONS)
    assert bare.summary["counts"]["fused"] > 100
    assert np.array_equal(bare.poses, embedded.poses)


def test_a_row_uses_only_what_had_arrived(short_bag, tmp_path):
    whole = replay(short_bag, tmp_path, *ROOM_OPTIONS).poses
    cut = simulated_bag(tmp_path / "cut", edit=lambda messages: list(messages)[:200])
    start = replay(cut, tmp_path, *ROOM_OPTIONS).poses
    assert np.array_equal(start, whole[: len(start)])


def test_topics_are_found_by_type(tmp_path, direct):
    names = {"/odom": "/r1/wheels", "/landmarks": "/r1/tags"}
    bag = simulated_bag(tmp_path / "bag", edit=lambda all_: renamed(all_, names))
    assert_same_path(replay(bag, tmp_path, *ROOM_OPTIONS, "--truth", "ground_truth").poses, direct)


def test_the_map_and_the_start_may_come_from_parameters(short_bag, tmp_path, direct):
    start = ("-p", "set_initial_pose:=true", "-p", f"initial_pose.yaw:={SHORT.start.yaw}")
    assert_same_path(replay(short_bag, tmp_path, "--params", EXAMPLE_MAP, *start).poses, direct)


@pytest.mark.parametrize("odometry", ["/odom", "/base_controller/odom"])
def test_the_start_may_come_from_the_bags_initialpose(tmp_path, direct, odometry):
    fields = outgoing.odometry(0, "map", "", SHORT.start)
    given = Outgoing(1, "/initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped", fields)
    bag = simulated_bag(
        tmp_path / "bag", edit=lambda all_: [given, *renamed(all_, {"/odom": odometry})]
    )
    assert_same_path(replay(bag, tmp_path, "--map", EXAMPLE_MAP).poses, direct)


def test_one_damaged_message_is_skipped_and_counted(tmp_path):
    def damage(messages):
        messages = list(messages)
        at = [index for index, each in enumerate(messages) if each.topic == "/odom"][50]
        messages[at] = messages[at]._replace(fields=b"\0\1\0\0broken")
        return messages

    summary = replay(simulated_bag(tmp_path / "bag", edit=damage), tmp_path, *ROOM_OPTIONS).summary
    assert (summary["counts"]["unreadable_message"], summary["poses"]) == (1, 120)


def test_names_stay_text_in_the_report(short_bag, tmp_path):
    (tmp_path / "map.yaml").write_text(r"landmarks: {id: ['$\frac$<b>'], x: [0], y: [0]}")
    bag = shutil.copytree(short_bag, tmp_path / "<script>")
    replay(bag, tmp_path, *ROOM_OPTIONS, "--map", tmp_path / "map.yaml")
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


def test_simulate_prints_a_command_that_replays_its_bag(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("simulate", "--duration", 3, "--out", "bag") == 0
    assert command(*capsys.readouterr().out.splitlines()[-1].split()[1:]) == 0
    assert "position RMSE: 0.0" in capsys.readouterr().out


def test_slam_writes_a_map_that_localizes_and_continues(short_bag, tmp_path):
    first = replay(short_bag, tmp_path, "--slam", "--truth", "/ground_truth").summary
    assert first["errors"]["position_rmse"] < 0.1
    assert (tmp_path / "report.html").read_text().count("<img") == 5
    on_it = ("--map", tmp_path / "map.yaml", "--initial-pose", 0, 0, 0)
    assert replay(short_bag, tmp_path / "a", *on_it).summary["counts"]["fused"] > 100
    again = replay(short_bag, tmp_path / "b", "--slam", *on_it).summary
    assert again["landmarks"] == first["landmarks"] >= 4


def test_a_kidnap_shows_in_the_summary_and_ids_stay_text_in_the_csv(tmp_path):
    def as_formulas(fields):
        fields["landmarks"].append(
            {"id": "=1+1", "tracking_from_landmark_transform": {"position": {"z": 2.0}}}
        )

    sensor = Sensor(type_name="cartographer_ros_msgs/msg/LandmarkList", field_of_view=3.0)
    assert sensor.type_name in DETECTORS
    scenario = replace(SHORT, sensors=(sensor,), kidnaps=((3.0, Pose(-2.0, 1.0, -2.0)),))
    bag = simulated_bag(
        tmp_path / "bag", scenario, lambda all_: edited(all_, "/landmarks", as_formulas)
    )
    summary = replay(bag, tmp_path, "--map", EXAMPLE_MAP).summary
    states = [state for _, state in summary["health"]["last_changes"] if state != "dead_reckoning"]
    assert states == ["waiting", "searching", "tracking", "lost", "tracking"]
    assert summary["health"]["figures"]["/landmarks rate (Hz)"] == pytest.approx(10, rel=0.05)
    with (tmp_path / "sightings.csv").open() as file:
        assert "'=1+1" in {row["id"] for row in csv.DictReader(file)}


@pytest.mark.parametrize("mode", [ROOM_OPTIONS[:2], ("--slam",)], ids=["localization", "slam"])
def test_a_run_full_of_faults_is_counted_and_ends_in_the_right_place(tmp_path, mode):
    stream, true = faulty_run()
    bag = simulated_bag(tmp_path / "bag", edit=lambda _: stream)
    poses, summary = replay(bag, tmp_path, *mode, *ROOM_OPTIONS[2:])
    assert set(EXPECTED) <= summary["counts"].keys()
    assert np.sum(np.diff(poses[:, 0]) <= 0) == 1
    for end in (np.argmin(np.diff(poses[:, 0])), -1):
        assert poses[end, 1:4] == pytest.approx(tuple(true), abs=0.15)


def test_a_robot_that_is_never_found_gets_empty_outputs_and_the_reason(short_bag, tmp_path):
    (tmp_path / "map.yaml").write_text("landmarks: {id: [98, 99], x: [0, 1], y: [0, 0]}")
    poses, summary = replay(
        short_bag, tmp_path, "--map", tmp_path / "map.yaml", "--truth", "ground_truth"
    )
    assert not len(poses)
    assert any("only unknown ids" in warning for warning in summary["warnings"])


def test_slam_replaces_its_own_map_but_not_a_users(short_bag, tmp_path):
    assert [replay(short_bag, tmp_path, "--slam").summary["map"] for _ in range(2)] == [
        "map.yaml"
    ] * 2
    shutil.copy(EXAMPLE_MAP, tmp_path / "map.yaml")
    assert replay(short_bag, tmp_path, "--slam").summary["map"] == "map.1.yaml"
    assert (tmp_path / "map.yaml").read_text() == EXAMPLE_MAP.read_text()


def test_the_map_of_another_place_is_called_out(short_bag, tmp_path):
    elsewhere = LandmarkMap(ROOM.ids, np.random.default_rng(0).uniform(-9, 9, (len(ROOM), 2)))
    (path := tmp_path / "elsewhere.yaml").write_text(map_text(elsewhere))
    summary = replay(short_bag, tmp_path, "--map", path, "--initial-pose", 0, 0, 0).summary
    assert "map is of this place" in summary["warnings"][-1]


@pytest.mark.parametrize("options", [(), ("-p", "odom_topic:=tf")], ids=["unasked", "asked"])
def test_odometry_may_come_from_tf_alone(short_bag, tmp_path, options):
    def without_odometry(messages):
        return (each for each in messages if each.topic != "/odom")

    bag = short_bag if options else simulated_bag(tmp_path / "bag", edit=without_odometry)
    from_tf = replay(bag, tmp_path / "tf", *ROOM_OPTIONS, *options, "--truth", "/ground_truth")
    assert from_tf.summary["topics"]["odometry"] == "/tf"
    assert not from_tf.summary["warnings"]
    assert from_tf.poses == pytest.approx(replay(short_bag, tmp_path / "odom", *ROOM_OPTIONS).poses)
