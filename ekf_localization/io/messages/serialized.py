"""Reading and writing messages as the bytes that DDS carries, which are plain CDR.

Building rclpy's Python object for a message costs more than all that the estimator does with it.
After a preamble that gives the byte order, CDR is the fields in order, each number aligned to its
size. A string or a sequence begins with its length.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache, partial
from math import cos, sin
from operator import itemgetter
from struct import Struct, calcsize
from struct import error as StructError
from typing import Any

import numpy as np

from ...core.records import SECOND, Estimate
from ...geometry.se2 import Pose, new
from ...geometry.se3 import Transform3, normalized
from .fields import Link, frame_name

#: From `package/Name` to its fields' types, as rclpy's `get_fields_and_field_types` spells them.
FieldsOf = Callable[[str], Mapping[str, str]]
#: Takes the bytes, an offset and a length. Gives the value, and the offset of its end.
_Reader = Callable[[bytes, int, int], tuple[Any, int]]
#: The numbers up to a length, at each of the eight alignments. Then what reads on from there, and
#: the length and the value of an empty one.
_Run = tuple[list[Struct], _Reader | None, int, object]

_PREAMBLE = 4  # Alignment is counted from its end.
_LITTLE_ENDIAN = b"\0\1\0\0"
_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
_DAMAGE = (KeyError, StructError, ValueError)
_CODES = {"boolean": "?", "octet": "B", "float": "f", "double": "d", "int8": "b", "uint8": "B"}
_CODES |= {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"}


def decoder(type_name: str, fields_of: FieldsOf) -> Callable[[bytes], Any]:
    """It gives an object with the message's attributes, or None if the bytes are damaged.

    Raises NotImplementedError for a type with a wide string, a long double or an empty message.
    """
    readers = {flag: _Layout(type_name, fields_of, order).read for flag, order in _ORDERS.items()}

    def decode(data: bytes) -> Any:
        try:
            message, end = readers[bytes(data[:2])](data, _PREAMBLE)
        except _DAMAGE:
            return None
        return message if end <= len(data) else None

    return decode


class _Layout:
    """A message is read as one flat tuple. A nested object is a slice, cut when it is asked for."""

    def __init__(self, type_name: str, fields_of: FieldsOf, order: str) -> None:
        self._fields_of, self._order = fields_of, order
        self._codes, self._width = "", 0
        self._runs: list[_Run] = []
        self._make = self._add(type_name, 0)
        if self._codes:
            self._end_run(None)

    def read(self, data: bytes, at: int) -> tuple[Any, int]:
        values: list[Any] = []
        for by_alignment, read_on, empty_length, empty in self._runs:
            numbers = by_alignment[at % 8]
            values += numbers.unpack_from(data, at)
            at += numbers.size
            if read_on is None:
                continue
            if values[-1] == empty_length:  # Most of a Marker's are.
                values[-1], at = empty, at + empty_length
            else:
                values[-1], at = read_on(data, at, values[-1])
        return self._make(values), at

    def _add(self, kind: str, parent_start: int) -> Callable[[Any], Any]:
        """Appends a field, and returns what picks it out of its parent's values."""
        start = self._width
        first = start - parent_start
        if array := re.fullmatch(r"(.+)\[(\d+)\]", kind):
            items = [self._add(array[1], parent_start) for _ in range(int(array[2]))]
            if array[1] in _CODES:
                return itemgetter(slice(first, first + len(items)))
            return lambda values: [item(values) for item in items]
        if sequence := re.fullmatch(r"sequence<(.+?)(, \d+)?>", kind):
            self._add_length(self._sequence_reader(sequence[1]))
        elif kind.startswith("string"):
            self._add_length(_read_text)
        elif kind in _CODES:
            self._codes, self._width = self._codes + _CODES[kind], self._width + 1
        elif "/" in kind and (fields := self._fields_of(kind)):
            properties = {name: property(self._add(each, start)) for name, each in fields.items()}
            view = type(kind, (tuple,), {"__slots__": (), **properties})
            own = slice(first, self._width - parent_start)
            return lambda values: view(values[own])
        else:
            raise NotImplementedError(kind)
        return itemgetter(first)

    def _add_length(self, read_on: _Reader) -> None:
        self._codes, self._width = self._codes + "I", self._width + 1
        self._end_run(read_on)

    def _end_run(self, read_on: _Reader | None) -> None:
        by_alignment = [_aligned(self._order, self._codes, at) for at in range(8)]
        length, empty = (1, "") if read_on is _read_text else (0, ())  # A string ends in a zero.
        self._runs.append((by_alignment, read_on, length, empty))
        self._codes = ""

    def _sequence_reader(self, kind: str) -> _Reader:
        if kind in _CODES:
            return partial(_read_numbers, np.dtype(self._order + _CODES[kind]))
        return partial(_read_items, _Layout(kind, self._fields_of, self._order).read)


def _read_text(data: bytes, at: int, size: int) -> tuple[str, int]:
    return str(data[at : at + size - 1], "utf-8", "replace") if size > 1 else "", at + size


def _read_numbers(kind: np.dtype[Any], data: bytes, at: int, count: int) -> tuple[Any, int]:
    at += (_PREAMBLE - at) % kind.itemsize
    return np.frombuffer(data, kind, count, at), at + count * kind.itemsize


def _read_items(read: Callable[..., Any], data: bytes, at: int, count: int) -> tuple[Any, int]:
    items = []
    for _ in range(count):  # A false count soon runs past the end.
        item, at = read(data, at)
        items.append(item)
    return items, at


@lru_cache(maxsize=1024)
def _aligned(order: str, codes: str, at: int) -> Struct:
    """Those numbers, with the padding that they need if they begin at that offset."""
    padded = order
    for code in codes:
        padding = (_PREAMBLE - at) % (size := calcsize(order + code))
        padded, at = padded + "x" * padding + code, at + padding + size
    return Struct(padded)


# Replay reads these two too, and has no rclpy to ask.
_STANDARD = {
    "/Time": "sec:int32 nanosec:uint32",
    "/Header": "stamp:/Time frame_id:string",
    "/Vector": "x:double y:double z:double",
    "/Quaternion": "x:double y:double z:double w:double",
    "/Pose": "position:/Vector orientation:/Quaternion",
    "/Twist": "linear:/Vector angular:/Vector",
    "/PoseWithCovariance": "pose:/Pose covariance:double[36]",
    "/TwistWithCovariance": "twist:/Twist covariance:double[36]",
    "/Odometry": "header:/Header child_frame_id:string pose:/PoseWithCovariance "
    "twist:/TwistWithCovariance",
    "/Imu": "header:/Header orientation:/Quaternion orientation_covariance:double[9] "
    "angular_velocity:/Vector angular_velocity_covariance:double[9] "
    "linear_acceleration:/Vector linear_acceleration_covariance:double[9]",
}


def _standard_fields(type_name: str) -> dict[str, str]:
    return dict(field.split(":") for field in _STANDARD[type_name].split())


decode_odometry = decoder("/Odometry", _standard_fields)
decode_imu = decoder("/Imu", _standard_fields)


# Odometry and TF come fastest, and begin alike: a header, a child frame and a pose.
def decode_odometry_link(data: bytes) -> Link | None:
    """An odometry message's stamp, frames and pose alone, in a third of the time."""
    try:
        link, end = _read_link(bytes(data), _PREAMBLE, _LINK_PARTS[bytes(data[:2])])
    except _DAMAGE:
        return None
    return link if end + _AFTER_ODOMETRYS_POSE <= len(data) else None


def decode_transforms(data: bytes) -> list[Link] | None:
    """Those of a tf2_msgs/TFMessage."""
    links, data, at = [], bytes(data), _PREAMBLE + 4
    try:
        _, length, _ = parts = _LINK_PARTS[data[:2]]
        for _ in range(*length.unpack_from(data, _PREAMBLE)):
            link, at = _read_link(data, at, parts)
            links.append(link)
    except _DAMAGE:
        return None
    return links


_AFTER_ODOMETRYS_POSE = calcsize("36d6d36d")
_LINK_PARTS = {
    flag: (Struct(f"{order}iII"), Struct(f"{order}I"), Struct(f"{order}7d"))
    for flag, order in _ORDERS.items()
}


def _read_link(data: bytes, at: int, parts: Sequence[Struct]) -> tuple[Link, int]:
    stamp_and_length, length, pose = parts
    sec, nanosec, size = stamp_and_length.unpack_from(data, at)
    parent, at = _frame(data[at + 12 : at + 12 + size]), at + 12 + size + -size % 4
    (size,) = length.unpack_from(data, at)
    child, at = _frame(data[at + 4 : at + 4 + size]), at + 4 + size
    x, y, z, qx, qy, qz, qw = pose.unpack_from(data, at := at + (_PREAMBLE - at) % 8)
    child_in_parent = new(Transform3, ((x, y, z), normalized((qx, qy, qz, qw))))
    return new(Link, (sec * SECOND + nanosec, parent, child, child_in_parent)), at + pose.size


@lru_cache(maxsize=256)
def _frame(ended: bytes) -> str:
    return frame_name(ended[:-1].decode())


_LENGTH, _STAMP, _TWIST = Struct("<I"), Struct("<iI"), Struct("<42d")
# The bytes that are skipped are zeros: the entries for z, roll and pitch.
_PLANAR_POSE, _PLANAR_COVARIANCE = Struct("<2d24x2d"), Struct("<2d24xd2d24xd144x2d24xd")


def encode_pose(estimate: Estimate, frame: str) -> bytes:
    """A geometry_msgs/PoseWithCovarianceStamped."""
    return _estimate(estimate, frame)


def encode_odometry(estimate: Estimate, frame: str, child: str, twist: Sequence[float]) -> bytes:
    """A nav_msgs/Odometry. `twist` is its six velocities, and then their covariance."""
    return _estimate(estimate, frame, child) + _TWIST.pack(*twist)


def encode_transforms(stamps: Sequence[int], frame: str, child: str, pose: Pose) -> bytes:
    """A tf2_msgs/TFMessage with the same transform at each of these stamps."""
    data = bytearray(_LITTLE_ENDIAN + _LENGTH.pack(len(stamps)))
    for stamp in stamps:
        _append_pose(data, _header(stamp, frame, child), pose)
    return bytes(data)


def encode_path(stamp: int, frame: str, poses: Collection[tuple[int, Pose]]) -> bytes:
    """A nav_msgs/Path, from poses and their stamps."""
    data = bytearray(_LITTLE_ENDIAN + _header(stamp, frame) + _LENGTH.pack(len(poses)))
    for own_stamp, pose in poses:
        _append_pose(data, _header(own_stamp, frame), pose)
    return bytes(data)


def _estimate(estimate: Estimate, *frames: str) -> bytes:
    data = bytearray(_LITTLE_ENDIAN)
    _append_pose(data, _header(estimate.stamp, *frames), estimate.robot_in_map)
    return bytes(data) + _PLANAR_COVARIANCE.pack(*estimate.covariance.ravel().tolist())


def _append_pose(data: bytearray, header: bytes, pose: Pose) -> None:
    x, y, yaw = pose
    data += header
    data += bytes((_PREAMBLE - len(data)) % 8)
    data += _PLANAR_POSE.pack(x, y, sin(yaw / 2), cos(yaw / 2))


def _header(stamp: int, *frames: str) -> bytes:
    seconds, nanoseconds = divmod(stamp, SECOND)
    return _STAMP.pack(max(-(2**31), min(seconds, 2**31 - 1)), nanoseconds) + _texts(frames)


@lru_cache(maxsize=16)
def _texts(texts: tuple[str, ...]) -> bytes:
    """Each is padded to four bytes, since what follows it is aligned to at least that."""
    ended = [text.encode() + b"\0" for text in texts]
    return b"".join(_LENGTH.pack(len(each)) + each + bytes(-len(each) % 4) for each in ended)
