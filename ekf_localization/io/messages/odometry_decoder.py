"""Reading odometry, TF and an IMU straight from their serialized bytes.

They are most of the messages, and building their Python objects would cost more than using them.
"""

from __future__ import annotations

from struct import Struct
from struct import error as StructError
from types import SimpleNamespace as Fields
from typing import Any

from ...core.records import SECOND
from ...geometry.se3 import Transform3, normalized
from .fields import Link, frame_name

_PREAMBLE = 4  # It gives the byte order. CDR aligns each number to its size, counted from here.
_LAYOUTS = {
    flag: (Struct(f"{order}iII"), Struct(f"{order}I"), Struct(f"{order}7d"))
    for flag, order in ((b"\0\0", ">"), (b"\0\1", "<"))
}
# Covariances are skipped, all but the first entry of an orientation's, which may mark it missing.
_TWISTS = {b"\0\0": Struct(">288x6d288x"), b"\0\1": Struct("<288x6d288x")}
_IMUS = {b"\0\0": Struct(">5d64x3d72x3d72x"), b"\0\1": Struct("<5d64x3d72x3d72x")}
_DAMAGE = (KeyError, StructError, UnicodeDecodeError)


def decode_odometry(data: bytes) -> Fields | None:
    """A nav_msgs/Odometry without its covariances. None if the bytes are damaged."""
    try:
        sec, nanosec, frame, child, (x, y, z, qx, qy, qz, qw), end = _stamped_pose(data, _PREAMBLE)
        u, v, w, p, q, r = _TWISTS[bytes(data[:2])].unpack_from(data, end)
    except _DAMAGE:
        return None
    where = Fields(position=Fields(x=x, y=y, z=z), orientation=Fields(x=qx, y=qy, z=qz, w=qw))
    twist = Fields(linear=Fields(x=u, y=v, z=w), angular=Fields(x=p, y=q, z=r))
    header = Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=frame)
    return Fields(
        header=header, child_frame_id=child, pose=Fields(pose=where), twist=Fields(twist=twist)
    )


def decode_imu(data: bytes) -> Fields | None:
    """A sensor_msgs/Imu, likewise."""
    try:
        stamp_and_length, _, _ = _LAYOUTS[order := bytes(data[:2])]
        sec, nanosec, size = stamp_and_length.unpack_from(data, _PREAMBLE)
        frame, end = _text(data, _PREAMBLE + stamp_and_length.size, size)
        qx, qy, qz, qw, mark, p, q, r, x, y, z = _IMUS[order].unpack_from(data, _aligned(end, 8))
    except _DAMAGE:
        return None
    return Fields(
        header=Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=frame),
        orientation=Fields(x=qx, y=qy, z=qz, w=qw),
        orientation_covariance=(mark,),
        angular_velocity=Fields(x=p, y=q, z=r),
        linear_acceleration=Fields(x=x, y=y, z=z),
    )


def decode_transforms(data: bytes) -> list[Link] | None:
    """Those of a tf2_msgs/TFMessage. None if the bytes are damaged."""
    links = []
    try:
        _, length, _ = _LAYOUTS[bytes(data[:2])]
        at = _PREAMBLE + length.size
        for _ in range(*length.unpack_from(data, _PREAMBLE)):
            sec, nanosec, parent, child, numbers, at = _stamped_pose(data, at)
            pose = Transform3(numbers[:3], normalized(numbers[3:]))
            links.append(Link(sec * SECOND + nanosec, frame_name(parent), frame_name(child), pose))
    except _DAMAGE:
        return None
    return links


def _stamped_pose(data: bytes, at: int) -> tuple[int, int, str, str, Any, int]:
    """Both types lay out a header, a child frame and a pose alike. Also gives where they end."""
    stamp_and_length, length, pose = _LAYOUTS[bytes(data[:2])]
    sec, nanosec, size = stamp_and_length.unpack_from(data, at)
    parent, end = _text(data, at + stamp_and_length.size, size)
    at = _aligned(end, 4)
    child, end = _text(data, at + length.size, *length.unpack_from(data, at))
    at = _aligned(end, 8)
    return sec, nanosec, parent, child, pose.unpack_from(data, at), at + pose.size


def _text(data: bytes, start: int, size: int) -> tuple[str, int]:
    return str(data[start : start + size - 1], "utf-8"), start + size


def _aligned(offset: int, size: int) -> int:
    return offset + (_PREAMBLE - offset) % size
