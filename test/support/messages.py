"""Feeding messages to a pipeline, with no bag and no DDS between."""

import pytest

from ekf_localization.io.adapters import ADAPTERS
from ekf_localization.io.frames import FrameTree
from ekf_localization.io.outgoing import TRANSFORMS
from ekf_localization.io.pipeline import Pipeline


def message(type_name, fields):
    pytest.importorskip("rosbags")
    from ekf_localization.io.bag_writer import build
    from ekf_localization.io.typestores import known_types

    return build(known_types(), type_name, fields)


def feed(estimator, messages):
    """The estimates that these `Outgoing` messages lead to."""
    pipeline, estimates = Pipeline(estimator, FrameTree()), []
    topics = estimator.settings.landmark_topics
    for _, topic, type_name, fields in messages:
        built = message(type_name, fields)
        if type_name == TRANSFORMS:
            pipeline.on_transforms(built, topic == "/tf_static")
        if topic in topics:
            pipeline.on_landmarks(topics.index(topic), ADAPTERS[type_name], built)
        elif topic == "odom":
            estimates.append(pipeline.on_odometry(built))
        elif topic == "initialpose":
            pipeline.on_initial_pose(built)
    return list(filter(None, estimates))


def edited(messages, topic, edit):
    """The same messages, after `edit` has changed the fields of those on `topic`."""
    for each in messages:
        if each.topic == topic:
            edit(each.fields)
        yield each


def warning(estimator, kind):
    return next(event.message for event in estimator.events.take() if event.kind == kind)
