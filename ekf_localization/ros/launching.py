"""What the launch files share."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext

PACKAGE = "ekf_localization"


def shared(*parts: str) -> str:
    return str(Path(get_package_share_directory(PACKAGE), *parts))


def estimator_actions(executable: str, node_name: str, **defaults: str) -> list[Any]:
    """The usual arguments, the node and RViz. `defaults` replaces the arguments' own."""
    return [
        *estimator_arguments(**defaults),
        OpaqueFunction(function=estimator_nodes, args=[executable, node_name]),
    ]


def estimator_arguments(**defaults: str) -> list[DeclareLaunchArgument]:
    arguments = {
        "map": ("", "The landmark map, if the parameter file does not hold or name one"),
        "params_file": (shared("config", "defaults.yaml"), "A ROS 2 parameter file"),
        "initial_pose": ("", "'X Y YAW' in metres and radians"),
        "odom_topic": ("", "Overrides the parameter file"),
        "landmark_topics": ("", "Separated by commas; overrides the parameter file"),
        "pose_topic": ("", "Replaces ~/pose; amcl_pose for Nav2"),
        "namespace": ("", "The robot's namespace"),
        "namespaced_tf": ("false", "Use tf and tf_static inside the namespace, as Nav2 does"),
        "use_sim_time": ("false", "Follow /clock"),
        "rviz": ("false", "Start RViz"),
    }
    return [
        DeclareLaunchArgument(name, default_value=defaults.get(name, default), description=text)
        for name, (default, text) in arguments.items()
    ]


def argument(context: LaunchContext, name: str) -> str:
    return str(LaunchConfiguration(name).perform(context)).strip()


def is_true(context: LaunchContext, name: str) -> bool:
    value = argument(context, name).lower()
    if value not in ("true", "false", "1", "0"):
        raise ValueError(f"{name} is '{value}'; set it to true or false")
    return value in ("true", "1")


def tf_remappings(context: LaunchContext) -> list[tuple[str, str]]:
    is_namespaced = is_true(context, "namespaced_tf")
    return [("/tf", "tf"), ("/tf_static", "tf_static")] if is_namespaced else []


def estimator_nodes(context: LaunchContext, executable: str, node_name: str) -> list[Node]:
    namespace, params_file = argument(context, "namespace"), argument(context, "params_file")
    if not Path(params_file).expanduser().is_file():
        # launch_ros would only warn, and start the node on its defaults.
        raise ValueError(f"params_file {params_file} does not exist; check the path")
    clock = {"use_sim_time": is_true(context, "use_sim_time")}
    outputs = {name: f"{node_name}/{name}" for name in ("pose", "path", "markers")}
    outputs["pose"] = argument(context, "pose_topic") or outputs["pose"]
    nodes = [
        Node(
            package=PACKAGE,
            executable=executable,
            name=node_name,
            namespace=namespace,
            parameters=[Path(params_file).expanduser(), clock | _overrides(context)],
            remappings=[("~/pose", outputs["pose"]), *tf_remappings(context)],
            output="screen",
            on_exit=Shutdown(),
            sigkill_timeout="60",  # Saving a large map takes a while.
        )
    ]
    if is_true(context, "rviz"):
        shown = [(f"{PACKAGE}/{name}", topic) for name, topic in outputs.items()]
        nodes.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=namespace,
                arguments=["-d", shared("config", "localization.rviz")],
                parameters=[clock],
                remappings=[*shown, *tf_remappings(context)],
            )
        )
    return nodes


def _overrides(context: LaunchContext) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for name, parameter in (("map", "map_file"), ("odom_topic", "odom_topic")):
        if argument(context, name):
            overrides[parameter] = ParameterValue(LaunchConfiguration(name), value_type=str)
    if topics := _words(argument(context, "landmark_topics")):
        overrides["landmark_topics"] = topics
    if pose := argument(context, "initial_pose"):
        try:
            x, y, yaw = map(float, _words(pose))
        except ValueError:
            raise ValueError(f"initial_pose is '{pose}'; write it as 'X Y YAW'") from None
        overrides |= {"set_initial_pose": True, "initial_pose": {"x": x, "y": y, "yaw": yaw}}
    return overrides


def _words(text: str) -> list[str]:
    return [word.strip("'\"") for word in text.strip("[]").replace(",", " ").split()]
