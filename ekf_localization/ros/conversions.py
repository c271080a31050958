"""Filling rclpy messages."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib import import_module
from math import cos, sin
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message

from ..core.records import SECOND
from ..geometry.se2 import Pose
from ..io.messages.fields import Link
from ..io.messages.outgoing import Fields
from ..io.messages.serialized import decoder


def message_class(type_name: str) -> Any:
    """The class of `package/msg/Name`. Raises ImportError if it is not installed."""
    module, _, name = type_name.rpartition("/")
    try:
        return getattr(import_module(module.replace("/", ".")), name)
    except AttributeError as error:
        raise ImportError(str(error)) from None


def reader(message_type: Any) -> Callable[[bytes], Any]:
    """For a raw subscription. It gives None for bytes that are no message of that type."""
    package = message_type.__module__.partition(".")[0]
    try:
        decode = decoder(f"{package}/{message_type.__name__}", fields_of)
    except NotImplementedError:
        return partial(_read_slowly, message_type)
    return lambda data: decode(data) or _read_slowly(message_type, data)


def build(type_name: str, fields: Fields) -> Any:
    return _fill(message_class(type_name)(), fields)


def set_stamp(time: Time, stamp: int) -> None:
    seconds, time.nanosec = divmod(stamp, SECOND)
    time.sec = min(seconds, 2**31 - 1)


def set_pose(position: Any, orientation: Any, pose: Pose) -> None:
    position.x, position.y = float(pose.x), float(pose.y)
    orientation.z, orientation.w = sin(pose.yaw / 2), cos(pose.yaw / 2)


def set_link(message: Any, link: Link) -> None:
    """Fill a geometry_msgs/TransformStamped."""
    set_stamp(message.header.stamp, link.stamp)
    message.header.frame_id, message.child_frame_id = link.parent, link.child
    shift, turn = message.transform.translation, message.transform.rotation
    (shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w) = link.child_in_parent


def fields_of(type_name: str) -> dict[str, str]:
    return message_class(type_name.replace("/", "/msg/")).get_fields_and_field_types()


def _read_slowly(message_type: Any, data: bytes) -> Any:
    try:
        return deserialize_message(data, message_type)
    except RuntimeError:
        return None


def _fill(message: Any, fields: Fields) -> Any:
    for name, value in fields.items():
        if isinstance(value, dict):
            _fill(getattr(message, name), value)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            item_type = message.get_fields_and_field_types()[name].removeprefix("sequence<")
            item_type = item_type.removesuffix(">").partition("[")[0]
            setattr(message, name, [build(item_type.replace("/", "/msg/"), item) for item in value])
        else:
            setattr(message, name, value)
    return message
