"""gazebo.launch.py, under the real `ros2 launch`."""

import os
import runpy
from xml.etree import ElementTree

import pytest

from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import Scenario
from support.live import POSE, planar
from support.paths import ROOT
from support.ros2_launch import assert_refused


def test_gazebo_is_refused_on_humble(launch, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert_refused(launch("gazebo.launch.py"), "Humble's ros_gz cannot bridge")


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
        assert_refused(process, "apt install ros-$ROS_DISTRO-ros-gz")
        pytest.skip("the launch file started, but the rest needs Gazebo and ros_gz")
    graph.until(lambda: poses[-1].pose.covariance[0] < 0.2**2)
    assert planar(poses[-1]) == pytest.approx((0, 0, 0), abs=0.05)


@pytest.mark.usefixtures("workspace")
def test_the_cameras_transform_is_its_pose_in_the_world_file():
    mount = runpy.run_path(ROOT / "launch" / "gazebo.launch.py")["CAMERA_IN_BASE"]
    link = ElementTree.parse(ROOT / "gazebo" / "landmarks.sdf").find(".//link[sensor]")
    pose = link.findtext("sensor/pose").split()
    assert mount == dict(zip(("x", "y", "z", "roll", "pitch", "yaw"), pose, strict=True)) | {
        "frame-id": link.get("name"),
        "child-frame-id": link.findtext("sensor/gz_frame_id"),
    }
