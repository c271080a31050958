"""Feeding a bag to the pipeline, in the order that the robot received it."""

from __future__ import annotations

from collections.abc import Iterator

from tqdm import tqdm

from ..errors import UserError
from ..estimation.records import Estimate
from ..io.adapters import ADAPTERS
from ..io.bag_reader import Bag
from ..io.outgoing import TRANSFORMS
from ..io.pipeline import Pipeline
from .topics import Topics
from .truth import Truth


def play(
    bag: Bag, topics: Topics, pipeline: Pipeline, truth: Truth | None = None
) -> Iterator[Estimate | None]:
    """Yields after every odometry message. No topic but the chosen ones is ever decoded."""
    is_static = {
        name: name.endswith("tf_static")
        for name, topic in bag.topics.items()
        if topic.type_name == TRANSFORMS and name.rpartition("/")[2] in ("tf", "tf_static")
    }
    sensors = {
        name: (sensor, ADAPTERS[bag.topics[name].type_name])
        for sensor, name in enumerate(topics.landmarks)
    }
    others = filter(None, (topics.initial_pose, topics.truth))
    unreadable = dict.fromkeys((topics.odometry, *sensors, *is_static, *others), 0)
    total = sum(bag.topics[name].messages for name in unreadable)
    # With disable=None the bar shows on a terminal only.
    for topic, message in tqdm(
        bag.messages(unreadable), total=total, unit=" messages", disable=None, leave=False
    ):
        if message is None:
            unreadable[topic] += 1
            if unreadable[topic] == bag.topics[topic].messages:
                raise UserError(
                    f"{bag.path}: no message on {topic} decodes as {bag.topics[topic].type_name}; "
                    "record with Iron or later, which embeds the type's definition"
                )
            pipeline.estimator.events.warn(
                "unreadable_message", f"skipped a damaged message on {topic}; copy the bag again"
            )
        elif topic == topics.odometry:
            yield pipeline.on_odometry(message)
        elif topic == topics.initial_pose:
            pipeline.on_initial_pose(message)
        elif truth is not None and topic == topics.truth:
            truth.add(message)
        else:
            if topic in is_static:
                pipeline.on_transforms(message, is_static[topic])
            if topic in sensors:
                pipeline.on_landmarks(*sensors[topic], message)
