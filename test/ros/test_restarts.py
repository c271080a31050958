import json
import os
from dataclasses import replace
from itertools import pairwise
from math import dist
from pathlib import Path

import pytest

from ekf_localization import Pose
from ekf_localization.core.records import SECOND
from ekf_localization.io.maps import map_text
from ekf_localization.io.messages.fields import stamp_of
from ekf_localization.sim.scenario import Scenario, Sensor
from ekf_localization.sim.simulation import START
from support.fixes import FIELD, RTK, with_gnss, without_map
from support.live import POSE, planar, starting_at
from support.messages import feed, inputs, true_poses
from support.paths import EXAMPLE_MAP
from support.pillars import PILLARS, among_pillars

TAGS = Scenario(duration=12.0, odometry_rate=10.0, sensors=(Sensor(field_of_view=4.0),))
READY = {"map_file": EXAMPLE_MAP, **starting_at(TAGS.start)}


def memories():
    return sorted(Path(os.environ["ROS_HOME"]).glob("ekf_localization/*"))


def between(stream, first, last):
    mounts, *rest = stream
    part = [each for each in rest if first * SECOND <= each.arrival - START < last * SECOND]
    return [mounts._replace(arrival=part[0].arrival), *part]


def run(graph, stream, parameters, *ros_arguments, entry_point="localization"):
    """A new node, and the poses that it gives for this stream."""
    # DDS counts a killed node's subscriptions for many seconds, so each life has its own topics.
    life = f"/life{len(graph.processes)}/"
    names = ("odom", "landmarks", "fix", "/tf_static", "~/pose", "~/get_parameters")
    topics = {name: life + name.strip("~/") for name in names}
    remappings = [word for pair in topics.items() for word in ("-r", ":=".join(pair))]
    node = graph.start(entry_point, parameters, "-r", "__node:=robot", *remappings, *ros_arguments)
    poses = graph.listen(topics["~/pose"], POSE)
    stream = [each._replace(topic=topics[each.topic]) for each in stream if each.topic in topics]
    graph.connect({each.topic: each.type_name for each in stream})
    # After a kill, a node may discover the probe's publishers seconds after the probe found it.
    graph.wait_until_handled(life.rstrip("/"))
    graph.finish(graph.stream(stream, rate=4.0))
    graph.until(lambda: poses)
    return node, poses


def wait_until_remembered(graph, pose):
    def is_current(path):
        kept = json.loads(path.read_text())["checkpoint"]["stamp"]
        return stamp_of(pose.header) - kept <= SECOND // 10

    graph.until(lambda: any(map(is_current, Path(os.environ["ROS_HOME"]).glob("*/*.json"))))


def test_killed_at_ten_moments_among_pillars_it_resumes_each_time(graph, tmp_path):
    scenario = among_pillars(75.0)
    (path := tmp_path / "pillars.yaml").write_text(map_text(PILLARS))
    stream, truth, worst = inputs(scenario), true_poses(scenario), []
    for life in range(11):
        # It misses three seconds: one since its last checkpoint, and two in which it respawns.
        part = between(stream, 7 * life, 7 * life + 4)
        node, poses = run(graph, part, {"map_file": path, **starting_at(scenario.start)})
        # On a busy machine it may still be behind, and killing it then would widen the gap.
        graph.until(lambda p=poses, end=part[-1].arrival: end - stamp_of(p[-1].header) < SECOND / 5)
        wait_until_remembered(graph, poses[-1])
        node.kill()
        worst.append(max(dist(planar(p)[:2], truth[stamp_of(p.header)][:2]) for p in poses))
    print("the worst error of each life:", [round(each, 3) for each in worst])
    assert max(worst[1:]) < 0.15


@pytest.mark.parametrize("case", ["clean stop", "reboot", "other map", "turned off", "namespace"])
def test_otherwise_the_initial_pose_wins(graph, case):
    node, poses = run(graph, between(inputs(TAGS), 0, 4), READY)
    wait_until_remembered(graph, poses[-1])
    node.stop() if case == "clean stop" else node.kill()
    (memory,) = memories()
    if case == "reboot":
        memory.write_text(json.dumps(json.loads(memory.read_text()) | {"running_in": "an old one"}))
    given = READY | starting_at(Pose(1.0, -2.0, 3.0)) | {"remember_pose": case != "turned off"}
    if case == "other map":
        given |= {"map_file": "''", "landmarks.x": "[1.0]", "landmarks.y": "[1.0]"}
    place = ("-r", "__ns:=/r2") if case == "namespace" else ()
    node, poses = run(graph, between(inputs(TAGS), 5, 6), given, *place)
    assert planar(poses[0]) == pytest.approx((1.0, -2.0, 3.0))
    assert node.stop() == 0
    assert len(memories()) == 1 + (case == "namespace")


def test_slam_resumes_on_the_map_that_it_saved_last(graph, tmp_path):
    given = {"map_file": tmp_path / "room.yaml", "slam.autosave_period": 0.5}
    given |= starting_at(TAGS.start)
    node, poses = run(graph, between(inputs(TAGS), 0, 4), given, entry_point="slam")
    graph.spin(2.0)
    node.kill()
    node, poses = run(graph, between(inputs(TAGS), 5, 9), given, entry_point="slam")
    assert planar(poses[0]) == pytest.approx(
        tuple(true_poses(TAGS)[stamp_of(poses[0].header)]), abs=0.2
    )
    graph.until(lambda: "mapping goes on" in node.log)
    assert node.stop() == 0
    assert (tmp_path / "room.backup.yaml").exists()


def test_it_writes_at_most_once_a_second_and_never_while_parked(graph):
    scenario = Scenario(duration=9.0, parked_for=6.0, odometry_rate=20.0)
    graph.start("localization", READY)
    stream, writes = inputs(scenario), {}
    graph.connect({each.topic: each.type_name for each in stream})
    playing = graph.stream(stream)
    while playing.is_alive():
        graph.spin(0.02)
        for path in Path(os.environ["ROS_HOME"]).glob("*/*.json"):
            memory = json.loads(path.read_text())
            writes[memory["written_at"]] = (memory["checkpoint"]["stamp"] - START) / SECOND
    times = sorted(writes)
    assert min(later - earlier for earlier, later in pairwise(times)) > 0.99
    assert not [seconds for seconds in writes.values() if 3.5 < seconds < 6.0]
    assert len([seconds for seconds in writes.values() if seconds > 6.0]) >= 2


@pytest.mark.parametrize("fault", ["damaged", "unwritable"])
def test_a_bad_file_costs_one_warning(graph, fault):
    from ekf_localization.ros.pose_keeper import memory_path

    path = memory_path("/robot")
    path.parent.parent.mkdir(exist_ok=True)
    if fault == "damaged":
        path.parent.mkdir()
        path.write_text('{"format_version": 1, "no')
    else:
        path.parent.write_text("A file, where the folder should be.")
    node, poses = run(graph, between(inputs(TAGS), 0, 10), READY)
    assert node.stop() == 0
    assert len([line for line in node.warnings if "remember" in line]) == 1
    assert poses[-1].pose.covariance[0] < 0.1**2


def test_gnss_with_no_map_keeps_its_origin_over_a_crash(graph):
    stream = inputs(replace(with_gnss(FIELD, **RTK), duration=14.0, odometry_rate=10.0))
    unbroken = {each.stamp: each.robot_in_map for each in feed(without_map(), stream)}
    for first, last, said in ((0, 8, "the first fix is the origin"), (10, 14, "resumed")):
        node, poses = run(graph, between(stream, first, last), {"fix_topics": "fix"})
        wait_until_remembered(graph, poses[-1])
        node.kill()
        assert said in node.log
        assert planar(poses[-1]) == pytest.approx(unbroken[stamp_of(poses[-1].header)], abs=0.1)
        assert all("use_sim_time" in line for line in node.warnings)
