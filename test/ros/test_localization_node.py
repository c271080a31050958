from dataclasses import replace

import numpy as np
import pytest

from ekf_localization import Pose
from ekf_localization.core.records import SECOND
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.fields import (
    PLANAR_COVARIANCE,
    from_transform,
    links_of,
    stamp_of,
)
from ekf_localization.io.messages.outgoing import ODOMETRY, TRANSFORMS, Outgoing
from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import BEACONS, ROOM, Scenario, Sensor, sonar
from support.driving import localizer, run
from support.live import LATCHED, POSE, by_stamp, needs_type, planar, starting_at
from support.messages import feed
from support.paths import DATA, EXAMPLE_MAP, ROOT, needs_data

SCENARIO = Scenario(duration=5.0, odometry_rate=20.0)
READY = {"map_file": EXAMPLE_MAP, **starting_at(SCENARIO.start)}


def inputs(scenario=SCENARIO):
    return [each for each in messages(scenario) if each.topic != "ground_truth"]


def map_to_odom(tf_messages):
    return [t for each in tf_messages for t in each.transforms if t.header.frame_id == "map"]


def test_every_output_agrees_with_the_estimator(graph):
    files = ("--params-file", ROOT / "config" / "defaults.yaml", "--params-file", EXAMPLE_MAP)
    node = graph.start("localization", starting_at(SCENARIO.start), *files)
    poses = graph.listen("ekf_localization/pose", POSE)
    odometry = graph.listen("ekf_localization/odometry", ODOMETRY)
    paths = graph.listen("ekf_localization/path", "nav_msgs/msg/Path")
    arrays = graph.listen("ekf_localization/markers", "visualization_msgs/msg/MarkerArray")
    diagnostics = graph.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    tf = graph.listen("/tf", TRANSFORMS, 1000)
    graph.play(inputs(), poses)

    expected = feed(localizer(ROOM, SCENARIO.start), inputs())
    graph.until(lambda: len(map_to_odom(tf)) == len(odometry) == len(expected))
    for estimate, pose, link in zip(expected, poses, map_to_odom(tf), strict=True):
        assert (stamp_of(pose.header), pose.header.frame_id) == (estimate.stamp, "map")
        assert planar(pose) == pytest.approx(estimate.robot_in_map, abs=1e-6)
        assert pose.pose.covariance[PLANAR_COVARIANCE] == pytest.approx(estimate.covariance.ravel())
        composed = from_transform(link.transform).planar().compose(estimate.robot_in_odom)
        assert composed == pytest.approx(planar(pose), abs=1e-9)
        assert (stamp_of(link.header), link.child_frame_id) == (estimate.stamp + SECOND, "odom")
    assert odometry[-1].pose == poses[-1].pose
    assert odometry[-1].twist.twist.linear.x > 0.1

    graph.until(lambda: paths and len(paths[-1].poses) > 20)
    status = graph.until(
        lambda: [d for d in diagnostics if d.status[0].message.startswith("tracking")]
    )
    values = {each.key: each.value for each in status[0].status[0].values}
    assert float(values["landmarks delay (s)"]) == pytest.approx(0.15, abs=0.06)
    markers = [
        marker for array in arrays for marker in array.markers if marker.action == marker.ADD
    ]
    assert {marker.text for marker in markers if marker.ns == "labels"} == set(ROOM.ids)
    assert {marker.ns for marker in markers} == {
        "landmarks",
        "labels",
        "covariance",
        "sightings",
        "walls",
    }
    latecomer = graph.listen("ekf_localization/pose", POSE, LATCHED)
    assert graph.until(lambda: latecomer) == poses[-1:]
    # The stamps are the simulation's, and the node is on wall time.
    assert "use_sim_time" in node.log


def test_it_says_what_it_waits_for_and_takes_rvizs_initialpose(graph):
    node = graph.start("localization", {"map_file": EXAMPLE_MAP, "use_sim_time": True})
    poses = graph.listen("ekf_localization/pose", POSE)
    graph.until(lambda: "waiting for odometry on odom" in node.log and "initialpose" in node.log)
    odometry = [each for each in inputs() if each.topic == "odom"]
    graph.play(odometry[:5])
    graph.spin(0.3)
    assert not poses
    fields = outgoing.odometry(0, "map", "", Pose(1.0, 2.0, 0.5))
    graph.play(
        [Outgoing(0, "initialpose", POSE, {name: fields[name] for name in ("header", "pose")})]
    )
    graph.until(lambda: "pose set" in node.log)
    graph.play(odometry[5:6], poses)
    assert planar(poses[0]) == pytest.approx((1.0, 2.0, 0.5))


def test_best_effort_publishers_are_heard(graph):
    from rclpy.qos import qos_profile_sensor_data

    graph.start("localization", READY)
    poses = graph.listen("ekf_localization/pose", POSE)
    graph.play(inputs(), poses, qos_profile_sensor_data)
    assert poses[-1].pose.covariance[0] < 0.1**2


@pytest.mark.parametrize(
    "scenario",
    [
        replace(SCENARIO, sensors=(Sensor(rate=2.0),)),
        Scenario(duration=30.0, odometry_rate=4.0, sensors=(Sensor(max_range=0.0),)),
    ],
    ids=["detections at 2 Hz", "none for 30 s"],
)
def test_map_to_odom_can_be_looked_up_at_now(graph, scenario):
    from ekf_localization.ros.transforms import make_frames

    graph.start("localization", READY)
    poses, tf = graph.listen("ekf_localization/pose", POSE), graph.listen("/tf", TRANSFORMS)
    frames, stream = make_frames(), [each for each in inputs(scenario) if each.topic != "/tf"]
    graph.connect({each.topic: each.type_name for each in stream})
    for each in stream:
        graph.play([each], poses)
        graph.until(lambda: len(tf) == len(poses))
        for link in (link for each in tf[-1:] for link in links_of(each)):
            frames.insert(link, False)
        if each.arrival >= stream[0].arrival + SECOND:
            assert frames.lookup("map", "odom", each.arrival + SECOND // 4) is not None


def test_a_missing_mount_is_named_and_found_once_it_comes_on_tf(graph):
    node = graph.start("localization", READY)
    poses = graph.listen("ekf_localization/pose", POSE)
    mounts, *stream = inputs()
    graph.play(stream[:80], poses)
    graph.until(lambda: "'camera_optical'" in node.log and "sensor_frame" in node.log)
    graph.spin(0.5)
    for each in stream[80:]:
        if each.topic == "/tf":
            (mount,) = mounts.fields["transforms"]
            each.fields["transforms"].append(
                mount | {"header": outgoing.header(each.arrival, "base_link")}
            )
    graph.play(stream[80:], poses)
    assert poses[-1].pose.covariance[0] < 0.1**2


def test_it_follows_the_simulator_node(graph):
    graph.start("localization", READY)
    poses, truth = (
        graph.listen("ekf_localization/pose", POSE),
        graph.listen("ground_truth", ODOMETRY),
    )
    simulator = graph.start("simulator", {"duration": 5})
    diagnostics = graph.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    graph.until(lambda: simulator.handle.poll() == 0)
    statuses = [array.status[0] for array in diagnostics]
    assert any((each.level, each.message) == (each.OK, "tracking") for each in statuses)
    truth = by_stamp(truth)
    last = [pose for pose in poses if stamp_of(pose.header) in truth][-1]
    assert planar(last) == pytest.approx(planar(truth[stamp_of(last.header)]), abs=0.1)
    assert np.hypot(*planar(last)[:2]) > 1.5


@pytest.mark.parametrize("kind", ["ekf", "es_ekf", "ukf", "cdkf"])
def test_the_other_filters_run_live(graph, kind):
    graph.start("localization", READY | {"filter": kind})
    poses, scenario = graph.listen("ekf_localization/pose", POSE), replace(SCENARIO, duration=2.0)
    graph.play(inputs(scenario), poses)
    expected = feed(localizer(ROOM, scenario.start, filter=kind), inputs(scenario))[-1]
    assert planar(poses[-1]) == pytest.approx(tuple(expected.robot_in_map), abs=1e-6)


@needs_type("mrpt_msgs")
def test_beacons_sonars_and_bearings_together(graph):
    radio = Sensor("radio", BEACONS, "radio", field_of_view=6.3)
    sensors = (Sensor(), radio, sonar("left", 0.8), sonar("right", -0.8))
    given = {
        "landmark_topics": [each.topic for each in sensors],
        "sensors.landmarks.measures": "bearing",
    }
    graph.start("localization", READY | given)
    poses = graph.listen("ekf_localization/pose", POSE)
    arrays = graph.listen("ekf_localization/markers", "visualization_msgs/msg/MarkerArray")
    graph.play(inputs(scenario := replace(SCENARIO, duration=3.0, sensors=sensors)), poses)
    expected, _ = run(estimator := localizer(ROOM, scenario.start, **given), scenario)[-1]
    assert {each.sensor for each in estimator.take_outcomes() if each.verdict == "fused"} == {
        0,
        1,
        2,
        3,
    }
    assert planar(poses[-1]) == pytest.approx(tuple(expected.robot_in_map), abs=1e-5)
    graph.until(
        lambda: any(m.ns == "walls" and len(m.points) == 8 for a in arrays for m in a.markers)
    )


@needs_data
@needs_type("landmark_msgs")
def test_a_real_bag_live_gives_the_poses_of_its_replay(graph, tmp_path):
    from rosbags.rosbag2 import Reader

    from benchmarks.recordings import TURTLEBOT_STARTS
    from support.bags import replay

    bag = DATA / "bags" / "tb3_real_2024_12_05"
    start, map_file, topic = TURTLEBOT_STARTS[bag.name], bag / "landmarks.yaml", "/camera/landmarks"
    replayed = replay(bag, tmp_path, "--map", map_file, "--initial-pose", *start).poses
    with Reader(bag) as reader:
        stream = [
            Outgoing(at, connection.topic, connection.msgtype, bytes(data))
            for connection, at, data in reader.messages()
            if connection.topic in ("/odom", topic)
        ]
    graph.start(
        "localization", {"map_file": map_file, "landmark_topics": topic, **starting_at(start)}
    )
    poses = graph.listen("ekf_localization/pose", POSE)
    graph.play(stream, poses)
    difference = np.abs([planar(pose) for pose in poses] - replayed[:, 1:4]).max()
    print(f"largest difference over {len(poses)} poses: {difference:.2g}")
    assert difference < 1e-3
