"""Localize the simulated robot."""

from launch.actions import DeclareLaunchArgument, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from ekf_localization.ros.launching import PACKAGE, estimator_actions, shared
from ekf_localization.sim.scenario import Scenario
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("seed", default_value="0", description="The run to simulate"),
            DeclareLaunchArgument("duration", default_value="0", description="Seconds; 0: endless"),
            *estimator_actions(
                "localization_node",
                "ekf_localization",
                map=shared("config", "example_map.yaml"),
                initial_pose=" ".join(map(str, Scenario().start)),
            ),
            Node(
                package=PACKAGE,
                executable="simulator_node",
                namespace=LaunchConfiguration("namespace"),
                parameters=[{name: LaunchConfiguration(name) for name in ("seed", "duration")}],
                output="screen",
                on_exit=Shutdown(),
            ),
        ]
    )
