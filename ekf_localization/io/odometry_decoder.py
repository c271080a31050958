"""Just the header and the pose of a serialized nav_msgs/Odometry.

Most of a bag's messages are odometry. Decoding their twists and covariances, which the
estimator never reads, would take a fifth of a replay's time.
"""

from __future__ import annotations

from struct import Struct
from struct import error as StructError
from types import SimpleNamespace as Fields

_PREAMBLE = 4  # It gives the byte order. CDR aligns each number to its size, counted from here.
_AFTER_POSE = 8 * (36 + 6 + 36)
_LAYOUTS = {
    flag: (Struct(f"{order}iII"), Struct(f"{order}I"), Struct(f"{order}7d{_AFTER_POSE}x"))
    for flag, order in ((b"\0\0", ">"), (b"\0\1", "<"))
}


def decode_odometry(data: bytes) -> Fields | None:
    """None if the bytes are damaged."""
    try:
        stamp_and_length, length, pose = _LAYOUTS[bytes(data[:2])]
        sec, nanosec, size = stamp_and_length.unpack_from(data, _PREAMBLE)
        frame, end = _text(data, _PREAMBLE + stamp_and_length.size, size)
        at = _aligned(end, 4)
        child, end = _text(data, at + length.size, *length.unpack_from(data, at))
        x, y, z, qx, qy, qz, qw = pose.unpack_from(data, _aligned(end, 8))
    except (KeyError, StructError, UnicodeDecodeError):
        return None
    where = Fields(position=Fields(x=x, y=y, z=z), orientation=Fields(x=qx, y=qy, z=qz, w=qw))
    header = Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=frame)
    return Fields(header=header, child_frame_id=child, pose=Fields(pose=where))


def _text(data: bytes, start: int, size: int) -> tuple[str, int]:
    return str(data[start : start + size - 1], "utf-8"), start + size


def _aligned(offset: int, size: int) -> int:
    return offset + (_PREAMBLE - offset) % size
