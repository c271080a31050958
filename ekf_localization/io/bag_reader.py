"""Streaming the chosen topics out of a rosbag2 or ROS 1 bag."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection
from rosbags.typesys import Stores

from ..errors import UserError
from .odometry_decoder import decode_odometry
from .outgoing import ODOMETRY
from .typestores import embedded_types, known_types


class Topic(NamedTuple):
    type_name: str
    messages: int


class Record(NamedTuple):
    topic: str
    data: bytes
    #: Gives the message, or None if the data is damaged.
    decode: Callable[[bytes], Any]


class Bag:
    def __init__(self, path: Path, reader: Any) -> None:
        self.path, self._reader = path, reader
        #: Only those with messages.
        self.topics: dict[str, Topic] = {}
        for connection in reader.connections:
            if connection.msgcount:
                type_name, count = self.topics.get(connection.topic, (connection.msgtype, 0))
                self.topics[connection.topic] = Topic(type_name, count + connection.msgcount)

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """In the order they were recorded."""
        connections = [each for each in self._reader.connections if each.topic in topics]
        unread = sum(connection.msgcount for connection in connections)
        with _blaming(self.path):
            decoders = {each.id: self._decoder(each) for each in connections}
            for connection, _, data in self._reader.messages(connections):
                unread -= 1
                yield Record(connection.topic, data, decoders[connection.id])
            if unread > 0:
                raise EOFError(f"{unread} messages that its index lists are missing")

    def _decoder(self, connection: Connection) -> Callable[[bytes], Any]:
        is_ros1 = isinstance(self._reader, rosbag1.Reader)
        if connection.msgtype == ODOMETRY and not is_ros1:
            return decode_odometry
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


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    if not path.exists():
        raise UserError(f"{path}: no such file or folder; check the path")
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_dir() and not (path / "metadata.yaml").exists():
        raise UserError(
            f"{path}: the folder has no metadata.yaml; give a rosbag2 folder or the .mcap or "
            ".db3 file itself, or run `ros2 bag reindex` on it"
        )
    if path.is_file() and path.suffix not in (".mcap", ".db3", ".bag"):
        raise UserError(f"{path}: not a bag; give a rosbag2 folder, or a .mcap, .db3 or .bag file")
    for file in (path, *path.glob("*.db3")):
        # rosbags puts the path into a URI for SQLite without escaping it.
        if file.suffix == ".db3" and (mark := re.search(r"[#?]|%[0-9A-Fa-f]{2}", str(file))):
            raise UserError(f"{file}: a .db3 bag cannot have {mark[0]} in its path; rename it")
    with _blaming(path):
        is_ros1 = path.is_file() and path.suffix == ".bag"
        reader = rosbag1.Reader(path) if is_ros1 else rosbag2.Reader(path)
        reader.open()
    try:
        yield Bag(path, reader)
    finally:
        with suppress(Exception):
            reader.close()


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    # SQLite, the decompressors and rosbags each have errors of their own for a damaged file.
    try:
        yield
    except Exception as error:
        raise UserError(
            f"{path}: cannot read the bag, which may be truncated or damaged "
            f"({' '.join(str(error).split()) or type(error).__name__:.200}); copy it again, or "
            "mend it with `ros2 bag reindex`, `mcap recover` or `rosbag reindex`"
        ) from None
