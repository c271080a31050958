"""The launch files, built with colcon and started by the real `ros2 launch`."""

import os
import re
import runpy
import shutil
import signal
import subprocess
from importlib.util import find_spec
from xml.etree import ElementTree

import pytest

from ekf_localization import read_map
from ekf_localization.io.outgoing import TRANSFORMS
from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import Scenario
from support.live import POSE, planar
from support.paths import EXAMPLE_MAP, ROOT

pytestmark = pytest.mark.skipif(
    not (find_spec("launch_ros") and shutil.which("ros2") and shutil.which("colcon")),
    reason="needs a full ROS install, for ros2 launch and colcon",
)
START = "initial_pose:={} {} {}".format(*Scenario().start)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    subprocess.run(["colcon", "build", "--paths", ROOT], cwd=folder, check=True)
    return folder


@pytest.fixture
def launch(graph, workspace):
    def start(*arguments):
        script = f'source {workspace}/install/setup.bash && exec ros2 launch ekf_localization "$@"'
        return graph.run(
            ["bash", "-c", script, "-", *arguments], cwd=workspace, start_new_session=True
        )

    yield start
    for process in graph.processes:
        if process.handle.poll() is None:
            os.killpg(process.handle.pid, signal.SIGINT)
            process.wait()


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("localization", ""),
        ("slam", ""),
        ("demo", "seed duration frame_prefix"),
        ("replay", "bag rate"),
        ("gazebo", "slam world gui gazebo"),
    ],
)
def test_the_arguments_that_other_launch_files_rely_on(launch, name, own):
    shared = """map params_file initial_pose odom_topic landmark_topics pose_topic namespace
    namespaced_tf use_sim_time rviz"""
    process = launch(f"{name}.launch.py", "--show-args")
    assert process.wait() == 0
    assert set(re.findall(r"'(\w+)':\n", process.log)) >= {*shared.split(), *own.split()}


def test_demo(graph, launch):
    poses = graph.listen("/r1/ekf_localization/pose", POSE)
    process = launch("demo.launch.py", "namespace:=r1", "duration:=4")
    graph.until(lambda: process.handle.poll() == 0)
    assert planar(poses[-1]).x > 1.0
    assert poses[-1].pose.covariance[0] < 0.1**2
    assert "ERROR" not in process.log


def links(transform_messages):
    transforms = [each for message in transform_messages for each in message.transforms]
    return {(each.header.frame_id, each.child_frame_id) for each in transforms}


def test_a_fleet_shares_one_map_and_one_tf_tree(graph, launch):
    robots, transforms = ("r1", "r2", "r3"), graph.listen("/tf", TRANSFORMS)
    poses = [graph.listen(f"/{robot}/ekf_localization/pose", POSE) for robot in robots]
    for seed, robot in enumerate(robots):
        launch("demo.launch.py", f"namespace:={robot}", f"frame_prefix:={robot}/", f"seed:={seed}")
    graph.until(lambda: all(each and planar(each[-1]).x > 1.0 for each in poses))
    assert all(each[-1].pose.covariance[0] < 0.1**2 for each in poses)
    assert links(transforms) == {
        link
        for robot in robots
        for link in (("map", f"{robot}/odom"), (f"{robot}/odom", f"{robot}/base_link"))
    }


def test_standing_in_for_amcl_in_a_namespace(graph, launch):
    poses, transforms = graph.listen("/r1/amcl_pose", POSE), graph.listen("/r1/tf", TRANSFORMS)
    launch("demo.launch.py", "namespace:=r1", "namespaced_tf:=true", "pose_topic:=amcl_pose")
    graph.until(lambda: poses and poses[-1].pose.covariance[0] < 0.1**2)
    graph.until(lambda: links(transforms) == {("map", "odom"), ("odom", "base_link")})
    for topic in ("/tf", "/tf_static", "/r1/ekf_localization/pose"):
        assert graph.probe.count_publishers(topic) == 0


def test_slam_saves_when_the_launch_is_interrupted(graph, launch, tmp_path):
    poses = graph.listen("/ekf_slam/pose", POSE)
    process = launch("slam.launch.py", f"map:={tmp_path / 'new.yaml'}")
    stream = [each for each in messages(Scenario(duration=2.0)) if each.topic != "ground_truth"]
    graph.play(stream, poses, node="ekf_slam")
    os.killpg(process.handle.pid, signal.SIGINT)
    assert process.wait() == 0
    assert len(read_map(tmp_path / "new.yaml")) >= 2


def test_localization(graph, launch, tmp_path):
    (params := tmp_path / "robot.yaml").write_text(
        "/**: {ros__parameters: {global_frame_id: site}}"
    )
    poses = graph.listen("/ekf_localization/pose", POSE)
    options = (f"map:={EXAMPLE_MAP}", f"params_file:={params}", "landmark_topics:=/tags", START)
    launch("localization.launch.py", "use_sim_time:=true", *options)
    stream = [each for each in messages(Scenario(duration=2.0)) if each.topic != "ground_truth"]
    graph.play([m._replace(topic=m.topic.replace("landmarks", "tags")) for m in stream], poses)
    assert poses[-1].header.frame_id == "site"
    assert poses[-1].pose.covariance[35] < 0.2**2


@pytest.mark.parametrize("argument", ["initial_pose:=1 2", "params_file:=nowhere.yaml", "map:=7"])
def test_a_bad_argument_ends_the_launch_with_its_cause(launch, argument):
    process = launch("localization.launch.py", argument)
    process.wait()
    assert "write it as 'X Y YAW'" in process.log or "check the path" in process.log


def test_replay_starts_the_node_and_the_player(graph, launch, short_bag):
    poses = graph.listen("/ekf_localization/pose", POSE)
    process = launch("replay.launch.py", f"bag:={short_bag}", f"map:={EXAMPLE_MAP}", START)
    graph.until(lambda: process.handle.poll() is not None)
    assert "[localization_node-1]: process started" in process.log
    assert "[ros2-2]: process started" in process.log
    if not find_spec("ros2bag"):
        pytest.skip("the launch file started, but playing needs a full ROS install, for ros2 bag")
    assert poses[-1].pose.covariance[0] < 0.1**2


@pytest.mark.parametrize(("slam", "node"), [("false", "ekf_localization"), ("true", "ekf_slam")])
def test_gazebos_node_needs_no_map_argument(graph, launch, slam, node):
    poses = graph.listen(f"/{node}/pose", POSE)
    launch("gazebo.launch.py", f"slam:={slam}", "gazebo:=false", "rviz:=false")
    stream = [each for each in messages(Scenario(duration=0.2)) if each.topic == "odom"]
    graph.play(stream, poses, node=node)
    assert planar(poses[0]) == pytest.approx((0, 0, 0))


def test_gazebo(graph, launch, workspace, monkeypatch):
    monkeypatch.setenv("GZ_IP", "127.0.0.1")
    monkeypatch.setenv("GZ_PARTITION", f"test{os.getpid()}")
    installed = workspace / "install" / "ekf_localization" / "share" / "ekf_localization"
    assert sorted(os.listdir(installed / "gazebo")) == sorted(os.listdir(ROOT / "gazebo"))
    poses = graph.listen("/ekf_localization/pose", POSE)
    process = launch("gazebo.launch.py", "gui:=false", "rviz:=false")
    graph.until(lambda: poses or process.handle.poll() is not None)
    if not poses:
        assert "install ros_gz" in process.log
        pytest.skip("the launch file started, but the rest needs Gazebo and ros_gz")
    graph.until(lambda: poses[-1].pose.covariance[0] < 0.2**2)
    assert planar(poses[-1]) == pytest.approx((0, 0, 0), abs=0.05)


def test_the_cameras_transform_is_its_pose_in_the_world_file():
    mount = runpy.run_path(ROOT / "launch" / "gazebo.launch.py")["CAMERA_IN_BASE"]
    link = ElementTree.parse(ROOT / "gazebo" / "landmarks.sdf").find(".//link[sensor]")
    pose = link.findtext("sensor/pose").split()
    assert mount == dict(zip(("x", "y", "z", "roll", "pitch", "yaw"), pose, strict=True)) | {
        "frame-id": link.get("name"),
        "child-frame-id": link.findtext("sensor/gz_frame_id"),
    }
