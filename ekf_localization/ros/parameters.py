"""The settings' declarations as ROS parameters."""

from __future__ import annotations

from array import array
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from ..estimation.settings import Settings
from ..io.maps import split_off_map

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


def given_parameters(node: Node) -> tuple[dict[str, object], dict[str, object]]:
    """What a node that declares its overrides was started with: its settings, and its map."""
    return split_off_map(
        {
            name: plain(parameter.value)
            for name, parameter in node.get_parameters_by_prefix("").items()
            if not is_ros_own(name)
        }
    )


def declare(node: Node, settings: Settings) -> None:
    """Make every parameter show in `ros2 param`, with its meaning and the value in force."""
    for name, declared in settings.declared().items():
        if node.has_parameter(name):
            node.undeclare_parameter(name)
        descriptor = ParameterDescriptor(
            description=declared.meaning + (f" [{declared.unit}]" if declared.unit else ""),
            additional_constraints=declared.allowed,
            dynamic_typing=True,  # So that 30 is accepted for a float.
        )
        value = settings.value(name)
        as_ros = (list(value) or [""]) if isinstance(value, tuple) else value
        node.declare_parameter(name, as_ros, descriptor, ignore_override=True)


def is_ros_own(name: str) -> bool:
    return name.partition(".")[0] in _ROS_OWN


def plain(value: Any) -> object:
    return list(value) if isinstance(value, array) else value
