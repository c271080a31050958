"""Localize a robot against a map."""

from ekf_localization.ros.launching import estimator_actions
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(estimator_actions("localization_node", "ekf_localization"))
