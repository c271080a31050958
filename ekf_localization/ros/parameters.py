"""The settings' declarations as ROS parameters."""

from __future__ import annotations

from array import array
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..core.parameters import Value
from ..errors import UserError
from ..estimators.estimator import Estimator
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


class Parameters:
    """Shows every parameter in `ros2 param`, and passes changes on to the estimator."""

    def __init__(self, node: Node, estimator: Estimator) -> None:
        self._node, self._estimator, settings = node, estimator, estimator.settings
        self._shown = settings
        self._is_syncing = False
        for name, declared in settings.declared().items():
            if node.has_parameter(name):
                node.undeclare_parameter(name)
            descriptor = ParameterDescriptor(
                description=declared.meaning + (f" [{declared.unit}]" if declared.unit else ""),
                additional_constraints=declared.allowed,
                dynamic_typing=True,  # So that 30 is accepted for a float.
            )
            node.declare_parameter(
                name, _for_ros(settings.value(name)), descriptor, ignore_override=True
            )
        node.add_on_set_parameters_callback(self._on_set)

    def sync(self) -> None:
        """The value shown for a sensor follows its kind, and any change for all sensors."""
        shown, settings = self._shown, self._estimator.settings
        if settings is shown:
            return
        changed = [
            name for name in settings.declared() if settings.value(name) != shown.value(name)
        ]
        self._shown, self._is_syncing = settings, True
        self._node.set_parameters(
            [Parameter(name, value=_for_ros(settings.value(name))) for name in changed]
        )
        self._is_syncing = False

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        settings = self._estimator.settings
        declared = settings.declared()
        changes = {
            each.name: plain(each.value)
            for each in parameters
            # `ros2 param load` sets the unchanged ones too.
            if not is_ros_own(each.name)
            and (
                each.name not in declared
                or plain(each.value) != _for_ros(settings.value(each.name))
                or (declared[each.name].tunable and settings.is_left_to_a_kind(each.name))
            )
        }
        try:
            if not self._is_syncing:
                self._estimator.retune(changes)
        except UserError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _for_ros(value: Value) -> object:
    return (list(value) or [""]) if isinstance(value, tuple) else value


def is_ros_own(name: str) -> bool:
    return name.partition(".")[0] in _ROS_OWN


def plain(value: Any) -> object:
    return list(value) if isinstance(value, array) else value
