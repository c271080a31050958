"""Localize the simulated robot."""

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ekf_localization.ros.launch_parameters import Arguments
from ekf_localization.ros.launching import PACKAGE, describe, localization_nodes, node, shared
from ekf_localization.sim.scenes import SCENES, demo_scene, map_file_name
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe(
        _nodes,
        DeclareLaunchArgument(
            "scene", default_value=demo_scene(), choices=list(SCENES), description="Where tags are"
        ),
        DeclareLaunchArgument("seed", default_value="0", description="The run to simulate"),
        DeclareLaunchArgument("duration", default_value="0", description="Seconds; 0: endless"),
        DeclareLaunchArgument(
            "frame_prefix", default_value="", description="For the robot's frames, such as r1/"
        ),
    )


def _nodes(arguments: Arguments) -> list[Node]:
    scene = arguments["scene"]
    defaults = {
        "map": shared("config", map_file_name(scene)),
        "initial_pose": " ".join(map(str, SCENES[scene].start)),
    }
    arguments = {**arguments, **{name: arguments[name] or defaults[name] for name in defaults}}
    run = {name: LaunchConfiguration(name) for name in ("scene", "seed", "duration")}
    prefix = ParameterValue(LaunchConfiguration("frame_prefix"), value_type=str)
    return [
        *localization_nodes(arguments, is_rehearsal=True),
        node(arguments, PACKAGE, "simulator_node", parameters=[run, {"frame_prefix": prefix}]),
    ]
