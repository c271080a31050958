"""Writing messages, given as nested dicts, to a bag."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import (
    Nodetype,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.typesys import Stores
from rosbags.typesys.store import Typestore

from ...errors import UserError
from ..files import cannot_write, make_folder
from ..messages.outgoing import Outgoing
from .typestores import known_types

_NEVER = QosTime(0, 0)
# Without this, `ros2 bag play` sends /tf_static volatile, and TF listeners never match it.
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=_NEVER,
    lifespan=_NEVER,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_NEVER,
    avoid_ros_namespace_conventions=False,
)


def write_bag(path: Path, messages: Iterable[Outgoing], storage: str = "mcap") -> None:
    """A rosbag2 folder in `mcap` or `sqlite3` storage, or a ROS 1 file if `path` ends in .bag."""
    if path.exists():
        raise UserError(f"{path} already exists; remove it or pick another name")
    with _partial_bag(path, path.name) as partial:
        with _writer(partial, storage, ["/tf_static"]) as write:
            for message in messages:
                write(message)
        partial.rename(path)


@contextmanager
def mcap_writer(path: Path, latched: Collection[str]) -> Iterator[Callable[[Outgoing], None]]:
    """Takes one message at a time. The single file replaces `path` only once it is whole."""
    with _partial_bag(path, path.stem) as partial:
        with _writer(partial, "mcap", latched) as write:
            yield write
        (partial / f"{path.stem}.mcap").replace(path)


@contextmanager
def _partial_bag(path: Path, name: str) -> Iterator[Path]:
    make_folder(path.parent)
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
            yield Path(folder) / name
    except OSError as error:
        raise cannot_write(path, error) from None


@contextmanager
def _writer(
    path: Path, storage: str, latched: Collection[str]
) -> Iterator[Callable[[Outgoing], None]]:
    is_ros1 = path.suffix == ".bag"
    store = _ros1_types() if is_ros1 else known_types()
    serialize = store.serialize_ros1 if is_ros1 else store.serialize_cdr
    plugin = rosbag2.StoragePlugin[storage.upper()]
    writer: Any = (
        rosbag1.Writer(path) if is_ros1 else rosbag2.Writer(path, version=8, storage_plugin=plugin)
    )
    connections = {}

    def write(message: Outgoing) -> None:
        arrival, topic, type_name, fields = message
        if topic not in connections:
            is_latched = topic in latched and not is_ros1
            options = {"offered_qos_profiles": [_LATCHED]} if is_latched else {}
            connections[topic] = writer.add_connection(topic, type_name, typestore=store, **options)
        if not isinstance(fields, bytes):
            fields = bytes(serialize(build(store, type_name, fields), type_name))
        writer.write(connections[topic], arrival, fields)

    with writer:
        yield write


def build(store: Typestore, type_name: str, fields: dict[str, Any]) -> Any:
    """A rosbags message. Fields that are not given are zero or empty."""
    declared = store.fielddefs[type_name][1]
    return store.types[type_name](
        *(_field(store, kind, fields.get(name)) for name, kind in declared)
    )


def _field(store: Typestore, description: Any, value: Any) -> Any:
    kind, detail = description
    if kind == Nodetype.NAME:
        return build(store, detail, value or {})
    if kind == Nodetype.BASE:
        if isinstance(value, bytes):  # As rclpy wants a field of the type byte.
            return value[0]
        return value if value is not None else "" if detail[0] == "string" else 0
    (item_kind, item_detail), length = detail
    count = length if kind == Nodetype.ARRAY else 0
    if item_kind == Nodetype.BASE and item_detail[0] != "string":
        dtype = item_detail[0]
        return np.zeros(count, dtype) if value is None else np.asarray(value, dtype)
    items = [None] * count if value is None else value
    return [_field(store, (item_kind, item_detail), item) for item in items]


def _ros1_types() -> Typestore:
    store = known_types(Stores.ROS1_NOETIC)
    name = "tf2_msgs/msg/TFMessage"
    store.register({name: known_types().fielddefs[name]})
    return store
