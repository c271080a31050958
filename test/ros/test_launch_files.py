"""The launch files, built with colcon and started by the real `ros2 launch`."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import yaml

from ekf_localization import read_map
from ekf_localization.io.messages.outgoing import TRANSFORMS
from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import Scenario
from support.launching import links, parameter, section, written
from support.live import POSE, planar
from support.paths import EXAMPLE_MAP, ROOT
from support.ros2_launch import (
    MAP,
    START,
    assert_fails,
    assert_refused,
    colcon_build,
    interrupt,
    is_installed,
    pids,
    sourced,
)


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("localization", ""),
        ("slam", ""),
        ("demo", "scene seed duration frame_prefix"),
        ("replay", "bag rate"),
        ("gazebo", "slam world gui gazebo"),
        ("nav2", "grid"),
    ],
)
def test_the_arguments_that_other_launch_files_rely_on(launch, name, own):
    shared = """map params_file initial_pose odom_topic landmark_topics pose_topic namespace
    namespaced_tf use_sim_time rviz autostart respawn imu_topic fix_topics"""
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


def start_mapping(graph, launch, path):
    poses = graph.listen("/ekf_slam/pose", POSE)
    process = launch("slam.launch.py", f"map:={path}")
    stream = [each for each in messages(Scenario(duration=2.0)) if each.topic != "ground_truth"]
    graph.play(stream, poses, node="ekf_slam")
    return process


def test_slam_has_time_to_save_when_the_launch_is_interrupted(graph, launch, tmp_path):
    process = start_mapping(graph, launch, tmp_path / "new.yaml")
    (slam,) = pids(process)
    os.kill(slam, signal.SIGSTOP)
    os.killpg(process.handle.pid, signal.SIGINT)
    graph.spin(11.0)  # By default launch kills after ten.
    os.kill(slam, signal.SIGCONT)
    assert process.wait() == 0
    assert "ERROR" not in process.log
    assert len(read_map(tmp_path / "new.yaml")) >= 2


def test_a_map_that_cannot_be_saved_fails_the_interrupted_launch(graph, launch, tmp_path):
    (folder := tmp_path / "maps").mkdir()
    process = start_mapping(graph, launch, folder / "new.yaml")
    shutil.rmtree(folder)
    folder.touch()
    interrupt(process)
    assert_fails(process, "slam_node-1 failed with status 2")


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


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["localization.launch.py", "initial_pose:=1 2"], "write it as 'X Y YAW'"),
        (["localization.launch.py", "params_file:=nowhere.yaml"], "'nowhere.yaml' does not exist"),
        (["localization.launch.py", "map:=7"], "map '7' does not exist"),
        (["slam.launch.py", "respawn:=maybe"], "set it to true or false"),
        (["replay.launch.py", MAP, "bag:=nowhere"], "bag 'nowhere' does not exist"),
        (["nav2.launch.py", MAP, "grid:=nowhere"], "grid 'nowhere' does not exist"),
        (["nav2.launch.py", MAP, f"grid:={EXAMPLE_MAP}"], "give the landmarks as map"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(launch, arguments, cause):
    assert_refused(launch(*arguments), cause)


@pytest.mark.skipif(is_installed("rviz2"), reason="needs a machine without RViz")
def test_a_missing_rviz_is_named(launch):
    assert_refused(launch("demo.launch.py", "rviz:=true"), "apt install ros-$ROS_DISTRO-rviz2")


@pytest.mark.parametrize("respawn", ["false", "true"])
def test_a_node_that_refuses_its_map_fails_the_launch(launch, tmp_path, respawn):
    (tmp_path / "empty.yaml").touch()
    process = launch("demo.launch.py", "map:=empty.yaml", f"respawn:={respawn}")
    assert_fails(process, "it is empty")
    assert len(pids(process, "localization_node")) == 1


@pytest.mark.parametrize("executable", ["localization_node", "simulator_node"])
def test_a_crash_fails_the_launch(graph, launch, executable):
    poses = graph.listen("/ekf_localization/pose", POSE)
    process = launch("demo.launch.py")
    graph.until(lambda: poses)
    os.kill(*pids(process, executable), signal.SIGKILL)
    assert_fails(process, "failed with status -9")


def test_a_crashed_node_respawns(graph, launch):
    poses = graph.listen("/ekf_localization/pose", POSE)
    process = launch("demo.launch.py", "respawn:=true")
    graph.until(lambda: poses)
    os.kill(*pids(process, "localization_node"), signal.SIGKILL)
    graph.until(lambda: len(pids(process, "localization_node")) == 2)
    poses.clear()
    graph.until(lambda: len(poses) > 10)
    assert interrupt(process) == 0


def test_an_interrupt_during_start_up_is_no_failure(graph, launch):
    process = launch("demo.launch.py")
    graph.until(lambda: len(pids(process)) == 2)
    assert interrupt(process) == 0


@pytest.mark.parametrize("given", [[], ["use_sim_time:=false", "autostart:=true"]])
def test_switches_follow_the_file_unless_they_are_given(graph, launch, tmp_path, given):
    written(tmp_path / "robot.yaml", {"/**": section(use_sim_time=True, autostart=False)})
    launch("localization.launch.py", MAP, "params_file:=robot.yaml", *given)
    assert parameter(graph, "/ekf_localization", "use_sim_time") == (not given)
    assert parameter(graph, "/ekf_localization", "autostart") == bool(given)


def test_included_in_a_namespace_it_leaves_later_defaults_alone(graph, launch, tmp_path):
    written(tmp_path / "robot.yaml", {"/site/r1/amcl": section(global_frame_id="hall")})
    (parent := tmp_path / "robot.launch.xml").write_text("""<launch>
        <push-ros-namespace namespace="site"/>
        <include file="$(find-pkg-share ekf_localization)/launch/nav2.launch.py"/>
        <arg name="autostart" default="its own"/>
        <executable cmd="echo autostart is $(var autostart)" output="screen"/>
    </launch>""")
    process = launch(parent, MAP, "namespace:=r1", "params_file:=robot.yaml")
    assert parameter(graph, "/site/r1/amcl", "global_frame_id") == "hall"
    assert "autostart is its own" in process.log


def test_rviz_is_told_to_show_its_panels():
    window = yaml.safe_load((ROOT / "config" / "localization.rviz").read_text())["Window Geometry"]
    assert window["Hide Left Dock"] is window["Hide Right Dock"] is False


@pytest.mark.parametrize("options", [[], ["--symlink-install"]], ids=["copied", "symlinked"])
def test_after_colcon_build_the_command_is_on_the_path_and_ros2_runs_it(tmp_path, options):
    colcon_build(tmp_path, *options)
    found = subprocess.check_output(sourced(tmp_path, "which", "ekf-localization"), text=True)
    assert Path(found).is_relative_to(tmp_path)
    for runner in ([], ["ros2", "run", "ekf_localization"]):
        command = sourced(tmp_path, *runner, "ekf-localization", "map", EXAMPLE_MAP)
        assert "landmarks" in subprocess.check_output(command, text=True)
