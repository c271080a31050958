"""Localize the simulated robot."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ekf_localization.ros.launching import PACKAGE, estimator_actions, shared, tf_remappings
from ekf_localization.sim.scenario import Scenario
from launch import LaunchContext, LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("seed", default_value="0", description="The run to simulate"),
            DeclareLaunchArgument("duration", default_value="0", description="Seconds; 0: endless"),
            DeclareLaunchArgument(
                "frame_prefix", default_value="", description="For the robot's frames, such as r1/"
            ),
            *estimator_actions(
                "localization_node",
                "ekf_localization",
                map=shared("config", "example_map.yaml"),
                initial_pose=" ".join(map(str, Scenario().start)),
            ),
            OpaqueFunction(function=_simulator),
        ]
    )


def _simulator(context: LaunchContext) -> list[Node]:
    run = {name: LaunchConfiguration(name) for name in ("seed", "duration")}
    prefix = ParameterValue(LaunchConfiguration("frame_prefix"), value_type=str)
    return [
        Node(
            package=PACKAGE,
            executable="simulator_node",
            namespace=LaunchConfiguration("namespace"),
            parameters=[run, {"frame_prefix": prefix}],
            remappings=tf_remappings(context),
            output="screen",
            on_exit=Shutdown(),
        )
    ]
