"""replay.launch.py, under the real `ros2 launch`."""

import runpy
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from ekf_localization.io.messages.outgoing import TRANSFORMS, Outgoing, header, stamped_transform
from support.launching import FAR, links
from support.live import POSE
from support.paths import ROOT
from support.ros2_launch import MAP, START, assert_refused, interrupt, needs

# isort: split
# Only now, since support.live skips this file where there is no ROS.

from ekf_localization.ros.qos import SENSOR_INPUT


@pytest.mark.usefixtures("workspace")
def test_the_player_has_one_clock_and_renames_what_is_published_live():
    command = runpy.run_path(ROOT / "launch" / "replay.launch.py")["player_command"]
    arguments = {"rate": "1", "namespace": "/r1", "namespaced_tf": "1", "pose_topic": "amcl_pose"}
    inputs = ["/r1/odom", "/r1/initialpose", "/r2/tf", "/r2/ekf_localization/path"]
    stale = ["/r1/tf", "/r1/tf_static", "/r1/amcl_pose", "/r1/ekf_localization/path"]
    assert command(arguments, Path("bag"), inputs)[-2:] == ["--clock", "40"]
    words = command(arguments, Path("bag"), [*inputs, *stale, "/clock"])
    assert "--clock" not in words
    assert words[words.index("--remap") + 1 :] == [f"{each}:=/recorded{each}" for each in stale]


def rename_topic(bag, old, new):
    metadata = bag / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace(old, new))
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database, database:
        database.execute("UPDATE topics SET name = ? WHERE name = ?", (new, old))


def with_an_earlier_run(stream, namespace):
    """As recorded beside a simulator, on a wall clock that is a day ahead of the stamps."""
    for each in stream:
        stamp = each.arrival
        topic = each.topic if each.topic == "/tf_static" else namespace + each.topic
        each = each._replace(arrival=stamp + 86_400 * 10**9, topic=topic)
        yield each
        if each.topic.endswith("/odom"):
            old = {"transforms": [stamped_transform(stamp, "map", "odom", FAR)]}
            yield Outgoing(each.arrival, f"{namespace}/tf", TRANSFORMS, old)
            yield Outgoing(each.arrival, f"{namespace}/ekf_localization/pose", POSE, {})
            clock = {"clock": header(stamp, "")["stamp"]}
            yield Outgoing(each.arrival, "/clock", "rosgraph_msgs/msg/Clock", clock)


@needs("ros2bag")
@pytest.mark.parametrize("namespace", ["", "/r1"])
def test_replay_keeps_an_earlier_runs_outputs_from_the_live_ones(
    graph, launch, tmp_path, namespace
):
    from support.bags import simulated_bag

    bag = simulated_bag(
        tmp_path / "bag", edit=lambda m: with_an_earlier_run(m, namespace), storage="sqlite3"
    )
    rename_topic(bag, "/tf_static", f"{namespace}/tf_static")  # Only that name is written latched.
    poses = graph.listen(f"{namespace}/ekf_localization/pose", POSE)
    transforms = graph.listen(f"{namespace}/tf", TRANSFORMS)
    clocks = graph.listen("/clock", "rosgraph_msgs/msg/Clock", SENSOR_INPUT)
    placement = [f"namespace:={namespace}", "namespaced_tf:=true"] if namespace else []
    process = launch("replay.launch.py", f"bag:={bag}", MAP, START, *placement)
    graph.until(lambda: process.handle.poll() is not None)
    assert process.wait() == 0
    assert {pose.header.frame_id for pose in poses} == {"map"}
    assert poses[-1].pose.covariance[0] < 0.1**2
    assert links(transforms) == {("map", "odom"), ("odom", "base_link")}
    assert all(t.transform.translation.x < 50 for each in transforms for t in each.transforms)
    assert all(abs(each.clock.sec - poses[-1].header.stamp.sec) < 10 for each in clocks)
    assert len(clocks) > 50


@needs("ros2bag")
def test_replay_makes_a_clock_for_a_bag_that_has_none(graph, launch, tmp_path):
    from support.bags import simulated_bag

    bag = simulated_bag(tmp_path / "bag", storage="sqlite3")
    poses = graph.listen("/ekf_localization/pose", POSE)
    clocks = graph.listen("/clock", "rosgraph_msgs/msg/Clock", SENSOR_INPUT)
    process = launch("replay.launch.py", f"bag:={next(bag.glob('*.db3'))}", MAP, START)
    graph.until(lambda: len(poses) > 20 and clocks)
    assert abs(clocks[-1].clock.sec - poses[-1].header.stamp.sec) < 3
    assert interrupt(process) == 0


@needs("ros2bag")
def test_replay_refuses_what_is_no_bag(launch, tmp_path):
    assert_refused(launch("replay.launch.py", MAP, f"bag:={tmp_path}"), "cannot read the bag")
