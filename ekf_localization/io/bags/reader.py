"""Streaming the chosen topics out of a rosbag2 or ROS 1 bag."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from rosbags.interfaces import Connection
from rosbags.typesys import Stores

from ...errors import UserError
from ...geometry.se2 import new
from ..messages.outgoing import IMU, ODOMETRY
from ..messages.serialized import decode_imu, decode_odometry
from .folder import found_files, listed_files
from .storage import Storage
from .typestores import embedded_types, known_types

#: Gives the message, or None if the data is damaged.
Decoder = Callable[[bytes], Any]


class Topic(NamedTuple):
    type_name: str
    messages: int


class Record(NamedTuple):
    topic: str
    data: bytes
    decode: Decoder


class Bag:
    """The topics are the storage files' own, since metadata.yaml may disagree with them."""

    def __init__(self, path: Path, storages: list[Storage], warnings: list[str]) -> None:
        self.path, self._storages, self.warnings = path, storages, warnings
        #: Only those with messages.
        self.topics: dict[str, Topic] = {}
        for storage in storages:
            for connection in storage.connections:
                type_name, count = self.topics.get(connection.topic, (connection.msgtype, 0))
                self.topics[connection.topic] = Topic(type_name, count + connection.msgcount)

    def records(
        self, topics: Collection[str], of_odometry: Mapping[str, Decoder] | None = None
    ) -> Iterator[Record]:
        """In the order they were recorded. A topic of ROS 2 odometry may have its own decoder."""
        for storage in self._storages:
            connections = [each for each in storage.connections if each.topic in topics]
            with storage.blamed():
                decoders = {each.id: _decoder(each, storage.is_ros1) for each in connections}
                for each in connections:
                    if decoders[each.id] is decode_odometry:
                        decoders[each.id] = (of_odometry or {}).get(each.topic, decode_odometry)
                for connection, data in storage.messages(connections):
                    yield new(Record, (connection.topic, data, decoders[connection.id]))


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    if not path.exists():
        raise UserError(f"{path}: no such file or folder; check the path")
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_file() and path.suffix not in (".mcap", ".db3", ".bag"):
        raise UserError(f"{path}: not a bag; give a rosbag2 folder, or a .mcap, .db3 or .bag file")
    listed = listed_files(path) if path.is_dir() else [path]
    with ExitStack() as stack:
        storages = [Storage(file, stack) for file in listed or found_files(path)]
        warnings = []
        if cut := ", ".join(each.path.name for each in storages if each.is_cut_short):
            if not any(each.connections for each in storages):
                raise UserError(
                    f"{path}: the bag is truncated before its first whole message; "
                    "copy it again, or record again"
                )
            warnings.append(
                f"the bag is cut short in {cut}, as by a power loss, and is read up to the cut; "
                "if it is a copy, copy it again for the rest"
            )
        elif not listed:
            warnings.append(
                "the bag has no usable metadata.yaml, so its end may be missing; "
                "stop the recorder with Ctrl-C, and copy the whole folder"
            )
        yield Bag(path, storages, warnings)


def _decoder(connection: Connection, is_ros1: bool) -> Decoder:
    if connection.msgtype in (ODOMETRY, IMU) and not is_ros1:
        return decode_imu if connection.msgtype == IMU else decode_odometry
    embedded = embedded_types(connection)

    def decode(data: bytes) -> Any:
        # Such a bag does not say which distribution wrote it, and Marker changed in Humble.
        for distribution in (Stores.ROS2_HUMBLE, Stores.ROS2_FOXY):
            store = embedded or known_types(distribution)
            deserialize = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
            try:
                return deserialize(data, connection.msgtype)
            except Exception:  # Damaged bytes raise whatever the generated code trips on.
                continue
        return None

    return decode
