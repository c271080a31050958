"""Feeding a bag to the pipeline, in the order that the robot received it."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from typing import Any

from tqdm import tqdm

from ..core.events import Events
from ..core.records import Estimate
from ..errors import UserError
from ..io.bags.reader import Bag, Record
from ..io.files import naming
from ..io.messages.adapters import adapters_for
from ..io.messages.adapters.corners import CORNER_TYPES
from ..io.messages.fields import links_of
from ..io.messages.lenses import CAMERA_INFO
from ..io.messages.mounts import Mounts
from ..io.messages.pipeline import Pipeline, Receiver
from .topics import Topics, camera_info_topic, imu_topic, transform_topics
from .truth import TruthLog

_MAX_HELD_BACK = 2000  # Messages. Enough to reach back to the stamp of a late detection.


def play(
    bag: Bag, topics: Topics, pipeline: Pipeline[Receiver], truth: TruthLog | None = None
) -> Iterator[Estimate | None]:
    """Yields after every odometry message. No topic but the chosen ones is ever decoded."""
    moving, static = transform_topics(bag.topics, topics.odometry)
    if pipeline.takes_odometry_from_tf:
        moving = {topics.odometry}
    sensors = {
        name: (sensor, adapters_for(name in topics.fixes)[bag.topics[name].type_name])
        for sensor, name in enumerate(topics.sensors)
    }
    with naming(bag.path):
        imu = imu_topic(bag.topics, pipeline.estimator.settings, pipeline.estimator.events)
    others = filter(None, (imu, topics.initial_pose, topics.truth))
    cameras = pipeline.cameras
    infos = _prepare_cameras(bag, topics, pipeline)
    wanted = {topics.odometry, *sensors, *moving, *static, *others, *infos}
    total = sum(bag.topics[name].messages for name in wanted)
    records: Iterable[Record] = bag.records(wanted, {topics.odometry: pipeline.decode_odometry})
    # With disable=None the bar shows on a terminal only.
    if not (bar := tqdm(records, total=total, unit=" messages", disable=None, leave=False)).disable:
        records = bar
    if moving and not (
        pipeline.takes_odometry_from_tf or pipeline.estimator.settings.base_frame_id
    ):
        records = _held_until_needed(records, moving - sensors.keys(), pipeline.mounts)
    if infos:
        records = (each for each in records if each.topic not in infos or cameras.needs(each.topic))
    for topic, message in _decoded(records, bag, pipeline.estimator.events):
        if topic == topics.odometry and topic not in moving:
            yield pipeline.on_odometry(message)
        elif topic == imu:
            pipeline.on_imu(message)
        elif topic == topics.initial_pose:
            pipeline.on_initial_pose(message)
        elif topic in infos:
            cameras.on_info(topic, message)
        elif truth is not None and topic == topics.truth:
            truth.add(message)
        else:
            if topic in moving or topic in static:
                yield from pipeline.on_transforms(links_of(message), topic in static)
            if topic in sensors:
                pipeline.on_landmarks(*sensors[topic], message)


def _prepare_cameras(bag: Bag, topics: Topics, pipeline: Pipeline[Receiver]) -> set[str]:
    """The CameraInfo topics to follow. Each one's first message is read ahead of the corners."""
    cameras, settings = pipeline.cameras, pipeline.estimator.settings
    for sensor, name in enumerate(topics.landmarks):
        if bag.topics[name].type_name in CORNER_TYPES:
            with naming(bag.path):
                named = camera_info_topic(bag.topics, name, settings.sensors[sensor])
            cameras.add(sensor, name, named)
    infos = {n for n, each in bag.topics.items() if each.type_name == CAMERA_INFO}
    infos = set(filter(cameras.needs, infos))
    for name in infos:
        for _, message in islice(_decoded(bag.records([name]), bag, Events()), 1):
            cameras.on_info(name, message)
    return infos


def _held_until_needed(
    records: Iterable[Record], moving: Collection[str], mounts: Mounts
) -> Iterator[Record]:
    """Like the nodes, a replay spends nothing on the busy /tf unless a mount needs it."""
    held: deque[Record] = deque(maxlen=_MAX_HELD_BACK)
    for record in records:
        while held and mounts.needs_moving_transforms:
            yield held.popleft()
        if record.topic in moving and not mounts.needs_moving_transforms:
            held.append(record)
        else:
            yield record


def _decoded(records: Iterable[Record], bag: Bag, events: Events) -> Iterator[tuple[str, Any]]:
    damaged: Counter[str] = Counter()
    for topic, data, decode in records:
        if (message := decode(data)) is not None:
            yield topic, message
            continue
        damaged[topic] += 1
        if damaged[topic] == bag.topics[topic].messages:
            raise UserError(
                f"{bag.path}: no message on {topic} decodes as {bag.topics[topic].type_name}; "
                "record with Iron or later, which embeds the type's definition"
            )
        events.warn(
            "unreadable_message", f"skipped a damaged message on {topic}; copy the bag again"
        )
