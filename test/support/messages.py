"""Feeding messages to a pipeline, with no bag and no DDS between."""

import pytest

from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.messages.adapters import adapters_for
from ekf_localization.io.messages.fields import links_of
from ekf_localization.io.messages.frames import FrameTree
from ekf_localization.io.messages.lenses import CAMERA_INFO
from ekf_localization.io.messages.outgoing import TRANSFORMS, Outgoing, stamped_transform
from ekf_localization.io.messages.pipeline import Pipeline
from ekf_localization.sim.messages import TRUTH_TOPIC, messages
from ekf_localization.sim.simulation import START, Moved, simulate


def message(type_name, fields):
    pytest.importorskip("rosbags")
    from ekf_localization.io.bags.typestores import known_types
    from ekf_localization.io.bags.writer import build

    return build(known_types(), type_name, fields)


def feed(estimator, stream):
    """The estimates that these `Outgoing` messages lead to."""
    pipeline, estimates = Pipeline(estimator, FrameTree()), []
    topics = estimator.settings.sensor_topics
    for _, topic, type_name, fields in stream:
        built = message(type_name, fields)
        if type_name == TRANSFORMS:
            estimates += pipeline.on_transforms(links_of(built), topic == "/tf_static")
        if topic in topics:
            adapters = adapters_for(topic in estimator.settings.fix_topics)
            pipeline.on_landmarks(topics.index(topic), adapters[type_name], built)
        elif type_name == CAMERA_INFO:
            pipeline.cameras.on_info(topic, built)
        elif topic == "odom":
            estimates.append(pipeline.on_odometry(built))
        elif topic == estimator.settings.imu_topic:
            pipeline.on_imu(built)
        elif topic == "initialpose":
            pipeline.on_initial_pose(built)
    return list(filter(None, estimates))


def edited(stream, topic, edit):
    """The same messages, after `edit` has changed the fields of those on `topic`."""
    for each in stream:
        if each.topic == topic:
            edit(each.fields)
        yield each


def warning(estimator, kind):
    return next(event.message for event in estimator.events.take() if event.kind == kind)


def inputs(scenario, start=START):
    """What the robot publishes, without the truth."""
    return [each for each in messages(scenario, start) if each.topic != TRUTH_TOPIC]


def true_poses(scenario, start=START):
    moves = (sample for sample in simulate(scenario, start) if isinstance(sample, Moved))
    return {move.odometry.stamp: move.robot_in_map for move in moves}


def on_tf(stamp, parent, child, pose, topic="/tf"):
    link = stamped_transform(stamp, parent, child, Transform3.from_pose(pose))
    return Outgoing(stamp, topic, TRANSFORMS, {"transforms": [link]})
