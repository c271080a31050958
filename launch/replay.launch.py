"""Play a bag through the live node, to watch it in RViz."""

from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown
from launch.substitutions import LaunchConfiguration

from ekf_localization.ros.launching import estimator_actions
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    bag, rate = LaunchConfiguration("bag"), LaunchConfiguration("rate")
    # The delay lets the node see the player's topics, and subscribe, before the first message.
    play = ["ros2", "bag", "play", bag, "--rate", rate, "--delay", "3", "--clock", "40"]
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A rosbag2 folder or file"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Playback speed"),
            *estimator_actions("localization_node", "ekf_localization", use_sim_time="true"),
            ExecuteProcess(cmd=play, output="screen", on_exit=Shutdown()),
        ]
    )
