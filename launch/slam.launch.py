"""Map landmarks while driving. `map` is continued if it exists, and is where the map is saved."""

from ekf_localization.ros.launching import estimator_actions
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(estimator_actions("slam_node", "ekf_slam"))
