"""Play a bag through the live node, to watch it in RViz."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown

from ekf_localization.ros.launching import argument, estimator_actions
from launch import LaunchContext, LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A rosbag2 folder or file"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Playback speed"),
            *estimator_actions("localization_node", "ekf_localization", use_sim_time="true"),
            OpaqueFunction(function=_player),
        ]
    )


def _player(context: LaunchContext) -> list[ExecuteProcess]:
    bag = str(Path(argument(context, "bag")).expanduser())  # A shell leaves the ~ of bag:=~/run.
    rate = argument(context, "rate")
    # The delay lets the node see the player's topics, and subscribe, before the first message.
    play = ["ros2", "bag", "play", bag, "--rate", rate, "--delay", "3", "--clock", "40"]
    return [ExecuteProcess(cmd=play, output="screen", on_exit=Shutdown())]
