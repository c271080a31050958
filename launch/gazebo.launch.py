"""Localize a robot in Gazebo Harmonic, or with slam:=true, map its world."""

import shlex
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from ekf_localization.ros.launching import (
    argument,
    estimator_arguments,
    estimator_nodes,
    is_true,
    shared,
    tf_remappings,
)
from launch import LaunchContext, LaunchDescription

# As in landmarks.sdf.
CAMERA_IN_BASE = {
    "frame-id": "base_link",
    "child-frame-id": "camera",
    "x": "0.1",
    "y": "0",
    "z": "0.2",
    "roll": "0",
    "pitch": "0",
    "yaw": "0",
}


def generate_launch_description() -> LaunchDescription:
    world = shared("gazebo", "landmarks.sdf")
    return LaunchDescription(
        [
            DeclareLaunchArgument("slam", default_value="false", description="Map the landmarks"),
            DeclareLaunchArgument("world", default_value=world, description="With the same robot"),
            DeclareLaunchArgument("gui", default_value="true", description="Show Gazebo's window"),
            DeclareLaunchArgument(
                "gazebo", default_value="true", description="False joins a running simulation"
            ),
            *estimator_arguments(initial_pose="0 0 0", use_sim_time="true", rviz="true"),
            OpaqueFunction(function=_nodes),
        ]
    )


def _nodes(context: LaunchContext) -> list[Any]:
    # All in one step, so that a mistake is found before any process starts.
    return [*_estimator(context), *(_simulator(context) if is_true(context, "gazebo") else [])]


def _world(context: LaunchContext) -> str:
    path = Path(argument(context, "world")).expanduser().resolve()
    if not path.is_file():
        raise ValueError(f"world {path} does not exist; check the path")
    return str(path)


def _estimator(context: LaunchContext) -> list[Node]:
    if is_true(context, "slam"):
        return estimator_nodes(context, "slam_node", "ekf_slam")
    # The world is its own map, so the two cannot disagree.
    context.launch_configurations["map"] = argument(context, "map") or _world(context)
    return estimator_nodes(context, "localization_node", "ekf_localization")


def _simulator(context: LaunchContext) -> list[Any]:
    try:
        gazebo = Path(get_package_share_directory("ros_gz_sim"), "launch", "gz_sim.launch.py")
    except PackageNotFoundError:
        raise ValueError(
            "Gazebo is missing; install ros_gz, with apt install ros-$ROS_DISTRO-ros-gz"
        ) from None
    # ros_gz_sim hands these to a shell. -r runs at once, and -s leaves out the window.
    options = shlex.join(["-r", *([] if is_true(context, "gui") else ["-s"]), _world(context)])
    placement = {"namespace": argument(context, "namespace"), "remappings": tf_remappings(context)}
    return [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(gazebo)),
            launch_arguments=[("gz_args", options), ("on_exit_shutdown", "true")],
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": shared("gazebo", "bridge.yaml")}],
            output="screen",
            **placement,
        ),
        Node(
            package="tf2_ros",
            executable="static_transform_publisher",
            arguments=[word for key, text in CAMERA_IN_BASE.items() for word in (f"--{key}", text)],
            **placement,
        ),
    ]
