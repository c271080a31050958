"""map→base as a listener composes it, and the checks of the tree."""

import signal
import time
from math import dist, sin

import numpy as np
import pytest

from ekf_localization import Pose
from ekf_localization.core.records import SECOND
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.fields import links_of, stamp_of
from ekf_localization.io.messages.outgoing import ODOMETRY, TRANSFORMS
from ekf_localization.sim.scenario import Scenario, Sensor
from ekf_localization.sim.simulation import START, Moved, simulate
from support.live import DIAGNOSTICS, POSE, by_stamp, planar, said, starting_at
from support.messages import inputs, on_tf, true_poses
from support.paths import EXAMPLE_MAP

SHORT = Scenario(duration=4.0, odometry_rate=20.0)
READY = {"map_file": EXAMPLE_MAP, **starting_at(SHORT.start)}


def composed(tf_messages, lateness=0):
    """map→base at each stamp of odom→base, looked up as soon as map→odom has been sent for it."""
    from ekf_localization.ros.transforms import make_frames

    frames, found = make_frames(), {}
    links = [links_of(message) for message in tf_messages]
    of_base = {each[0].stamp: each[0] for each in links if each[0].parent == "odom"}
    for sent in (each for each in links if each[0].parent == "map"):
        for link in sent:
            frames.insert(link, False)
        now = sent[-1].stamp - SECOND
        if odom_in_map := frames.lookup("map", "odom", now + lateness):
            found[now] = odom_in_map.compose(of_base[now].child_in_parent).planar()
    return found


def with_a_gyro_filter_on_tf(scenario, is_tf_first):
    """That filter's odom frame starts elsewhere, and turns by 2° a minute."""
    truth = true_poses(scenario)
    for each in inputs(scenario):
        if each.topic == "odom":
            drift = Pose(3.0, -1.0, 0.8 + 6e-4 * (each.arrival - START) / SECOND)
            link = on_tf(each.arrival, "odom", "base_link", drift.compose(truth[each.arrival]))
            yield from (
                (link, each)
                if is_tf_first
                else (each, link._replace(arrival=each.arrival + 20_000_000))
            )
        elif each.topic != "/tf":
            yield each


def connected(graph, stream):
    graph.connect({each.topic: each.type_name for each in stream})
    return stream


@pytest.mark.parametrize("is_tf_first", [True, False])
def test_map_to_base_is_the_pose_when_tf_has_another_odometry(graph, is_tf_first):
    scenario = Scenario(0, 60.0, speed=0.4, odometry_rate=10.0, sensors=(Sensor(rate=5.0),))
    graph.start("localization", READY)
    poses, tf = graph.listen("ekf_localization/pose", POSE), graph.listen("/tf", TRANSFORMS, 2000)
    stream = connected(graph, list(with_a_gyro_filter_on_tf(scenario, is_tf_first)))
    graph.finish(graph.stream(stream, rate=8.0))
    graph.until(lambda: stamp_of(poses[-1].header) == START + 60 * SECOND)

    truth, by_tf, published = true_poses(scenario), composed(tf), by_stamp(poses)
    stamps = [stamp for stamp in by_tf.keys() & published.keys() if stamp > START + 50 * SECOND]
    errors = [
        [dist(pose[:2], truth[stamp][:2]) for pose in (by_tf[stamp], planar(published[stamp]))]
        for stamp in stamps
    ]
    of_tf, of_pose = np.sqrt(np.mean(np.square(errors), axis=0))
    print(f"RMSE over the last ten seconds: map→base {of_tf:.4f} m, the pose {of_pose:.4f} m")
    assert len(stamps) > 50
    assert of_tf < of_pose + 0.01


def test_map_to_base_holds_from_the_very_message_in_which_odometry_resets(graph):
    scenario = Scenario(duration=6.0, odometry_rate=20.0)
    moves = {
        s.arrival: s.odometry.robot_in_odom for s in simulate(scenario) if isinstance(s, Moved)
    }
    resets, stream = (START + 4 * SECOND, START + 9 * SECOND // 2), []
    for each in inputs(scenario):
        zero = next((moves[at] for at in reversed(resets) if at <= each.arrival), Pose())
        if each.topic == "odom":
            pose = zero.between(moves[each.arrival])
            stream.append(
                each._replace(fields=outgoing.odometry(each.arrival, "odom", "base_link", pose))
            )
            stream.append(on_tf(each.arrival, "odom", "base_link", pose))
        elif each.topic != "/tf":
            stream.append(each)
    node = graph.start("localization", READY)
    poses, tf = graph.listen("ekf_localization/pose", POSE), graph.listen("/tf", TRANSFORMS, 1000)
    graph.play(stream, poses)
    graph.until(lambda: "map→odom jumps" in node.log)
    last = {(max(moves), "odom"), (max(moves) + SECOND, "map")}
    graph.until(lambda: last <= {link[:2] for each in tf for link in links_of(each)})

    published = by_stamp(poses)
    for lateness in (0, SECOND // 40):
        by_tf = composed(tf, lateness)
        assert set(resets) <= by_tf.keys()
        misses = {at - START: dist(by_tf[at][:2], planar(published[at])[:2]) for at in by_tf}
        assert {at: miss for at, miss in misses.items() if miss > 0.1} == {}


@pytest.mark.parametrize(
    ("entry_point", "fault", "named"),
    [
        ("localization", "rival", "another node publishes map→odom"),
        ("slam", "static rival", "On /tf_static are: /probe"),
        ("localization", "no link", "odom→base_link is not on TF"),
        ("slam", "stale link", "odom→base_link was last stamped"),
    ],
)
def test_a_broken_tree_is_named_within_ten_seconds(graph, tmp_path, entry_point, fault, named):
    stream = []
    for each in inputs(Scenario(duration=10.0, odometry_rate=10.0), start := time.time_ns()):
        if each.topic == "/tf" and fault == "rival":
            # As a second copy of the node would stamp it.
            stream.append(
                on_tf(each.arrival + SECOND, "map", "odom", Pose())._replace(arrival=each.arrival)
            )
        if each.topic == "/tf_static" and fault == "static rival":
            each.fields["transforms"] += on_tf(0, "map", "odom", Pose()).fields["transforms"]
        is_cut = fault == "no link" or (fault == "stale link" and each.arrival > start + SECOND)
        if not (each.topic == "/tf" and is_cut):
            stream.append(each)
    graph.start(entry_point, READY | {"slam.output_file": tmp_path / "map.yaml"})
    diagnostics = graph.listen("/diagnostics", DIAGNOSTICS)
    playing = graph.stream(connected(graph, stream))
    graph.until(lambda: named in said(diagnostics) or not playing.is_alive())
    assert named in said(diagnostics)
    assert diagnostics[-1].status[0].level != diagnostics[-1].status[0].OK


@pytest.mark.parametrize("given", [{}, {"odom_topic": "tf"}], ids=["unasked", "asked"])
def test_odometry_may_come_from_tf_alone(graph, given):
    node = graph.start("localization", READY | given)
    poses = graph.listen("ekf_localization/pose", POSE)
    odometry = graph.listen("ekf_localization/odometry", ODOMETRY)
    stream = connected(graph, [each for each in inputs(SHORT) if each.topic != "odom"])
    graph.finish(graph.stream(stream))
    assert stamp_of(poses[0].header) <= START + 3 * SECOND
    assert planar(poses[-1]) == pytest.approx(true_poses(SHORT)[START + 4 * SECOND], abs=0.1)
    assert odometry[-1].twist.twist.linear.x > 0.3
    assert ("taken from odom→base_link on TF" in node.log) == (not given)


def with_a_panning_camera(stream):
    """Two moving links lead to the base, and two more to the camera, which wobbles a little."""
    mounts, *rest = stream
    mounts.fields["transforms"][0]["header"]["frame_id"] = "head"
    yield mounts
    for each in rest:
        if each.topic == "/tf":
            each.fields["transforms"][0]["child_frame_id"] = "base_footprint"
            pan = Transform3.from_pose(Pose(yaw=1e-3 * sin(each.arrival / SECOND)))
            links = (("base_footprint", "base_link", Transform3()), ("base_link", "head", pan))
            joints = [outgoing.stamped_transform(each.arrival, *link) for link in links]
            yield each._replace(fields={"transforms": joints})
        yield each


def test_a_healthy_robot_with_a_panning_camera_earns_no_warning_even_if_the_node_stalls(graph):
    scenario = Scenario(duration=40.0, sensors=(Sensor(field_of_view=3.0),))
    graph.stream(with_a_panning_camera(inputs(scenario, time.time_ns())))
    node = graph.start("localization", {"map_file": EXAMPLE_MAP})
    diagnostics = graph.listen("/diagnostics", DIAGNOSTICS)
    graph.until(lambda: said(diagnostics) == "tracking")
    graph.spin(2.0)
    node.handle.send_signal(signal.SIGSTOP)
    graph.spin(3.5)
    node.handle.send_signal(signal.SIGCONT)
    graph.until(lambda: "stood still" in node.log)
    graph.spin(4.5)
    assert said(diagnostics) == "tracking"
    assert not node.warnings
