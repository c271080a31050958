"""Our reading and writing of bytes, against rclpy's own."""

import random
import re
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("rclpy", reason="needs ROS 2; scripts/test sets it up")

from rclpy.serialization import deserialize_message, serialize_message

from ekf_localization import Estimate, Pose
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.messages import outgoing, serialized
from ekf_localization.io.messages.adapters import adapters_for
from ekf_localization.io.messages.fields import PLANAR_COVARIANCE, from_pose, links_of
from ekf_localization.ros.conversions import build, fields_of, message_class, reader

# Between them these have every kind of number, and bounded strings and sequences.
OTHERS = ("rcl_interfaces/msg/ParameterEvent", "rcl_interfaces/msg/ParameterDescriptor")
OTHERS += ("std_msgs/msg/Int16MultiArray", "std_msgs/msg/UInt64MultiArray", outgoing.IMU)
TYPES = (*adapters_for(gives_fixes=False), *adapters_for(gives_fixes=True), *OTHERS)

frames = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=17)
stamps = st.integers(-(10**18), 2 * 10**18)
poses = st.builds(Pose, *[st.floats(-1e6, 1e6)] * 3)


def filled(kind, rng):
    """Any value of that type. Lengths vary, so that each field meets each alignment."""
    if array := re.fullmatch(r"(.+)\[(\d+)\]", kind):
        return [filled(array[1], rng) for _ in range(int(array[2]))]
    if sequence := re.fullmatch(r"sequence<(.+?)(?:, (\d+))?>", kind):
        return [filled(sequence[1], rng) for _ in range(rng.randint(0, int(sequence[2] or 3)))]
    if "/" in kind:
        fields = {name: filled(each, rng) for name, each in fields_of(kind).items()}
        return message_class(kind.replace("/", "/msg/"))(**fields)
    if kind.startswith("string"):
        return "".join(rng.choices("ab/_é→", k=rng.randrange(9)))
    if "int" in kind:
        return rng.randint(np.iinfo(kind).min, np.iinfo(kind).max)
    number = rng.randrange(-999, 999) / 8
    return {"boolean": number > 0, "octet": rng.randbytes(1)}.get(kind, number)


def assert_same(ours, theirs):
    if hasattr(theirs, "get_fields_and_field_types"):
        for name in theirs.get_fields_and_field_types():
            assert_same(getattr(ours, name), getattr(theirs, name))
    elif isinstance(theirs, bytes):
        assert ours == theirs[0]  # An octet is a number, as in a bag.
    elif isinstance(theirs, str) or not hasattr(theirs, "__len__"):
        assert ours == theirs
    else:
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)


def assert_written(data, type_name, fields):
    expected = build(type_name, fields)
    assert deserialize_message(data, type(expected)) == expected
    assert len(data) == len(serialize_message(expected))  # rclpy's padding is not always zeros.


@pytest.mark.parametrize("type_name", [t for t in TYPES if find_spec(t.split("/")[0])])
def test_every_field_of_every_supported_type_is_read(type_name):
    kind, rng = type_name.replace("/msg/", "/"), random.Random(0)
    decode = serialized.decoder(kind, fields_of)
    for _ in range(30):
        data = serialize_message(sent := filled(kind, rng))
        assert_same(decode(data), sent)
        assert decode(data[: len(data) // 2]) is None


def test_the_types_that_replay_knows_by_heart_are_ross():
    rng = random.Random(0)
    for _ in range(30):
        odometry, imu = filled("nav_msgs/Odometry", rng), filled("sensor_msgs/Imu", rng)
        assert_same(serialized.decode_odometry(serialize_message(odometry)), odometry)
        assert_same(serialized.decode_imu(serialize_message(imu)), imu)
        link = serialized.decode_odometry_link(serialize_message(odometry))
        assert link.child == odometry.child_frame_id.lstrip("/")
        assert link.child_in_parent == from_pose(odometry.pose.pose)
        tf = filled("tf2_msgs/TFMessage", rng)
        assert serialized.decode_transforms(serialize_message(tf)) == links_of(tf)


def test_rclpy_reads_what_we_cannot_and_damage_gives_none():
    empty, text = (message_class(f"std_msgs/msg/{name}") for name in ("Empty", "String"))
    assert reader(empty)(serialize_message(empty())) == empty()
    latin_1 = serialize_message(text(data="cafe")).replace(b"e", b"\xe9")
    assert reader(text)(latin_1).data == "caf\ufffd"
    odometry = message_class(outgoing.ODOMETRY)
    assert reader(odometry)(serialize_message(odometry())[:100]) is None


@settings(max_examples=60)
@given(frames, frames, st.lists(stamps, min_size=1, max_size=3), poses)
def test_what_we_write_is_what_rclpy_would(frame, child, times, pose):
    covariance, twist = np.zeros(36), [float(n) for n in range(42)]
    covariance[PLANAR_COVARIANCE] = range(1, 10)
    estimate = Estimate(times[0], pose, covariance[PLANAR_COVARIANCE].reshape(3, 3), Pose())
    header, in_space = outgoing.header(times[0], frame), Transform3.from_pose(pose)
    fields = {"header": header, "pose": {"pose": outgoing.pose(in_space), "covariance": covariance}}
    data = serialized.encode_pose(estimate, frame)
    assert_written(data, "geometry_msgs/msg/PoseWithCovarianceStamped", fields)

    speeds = {"linear": outgoing.xyz(twist[:3]), "angular": outgoing.xyz(twist[3:6])}
    fields |= {"child_frame_id": child, "twist": {"twist": speeds, "covariance": twist[6:]}}
    data = serialized.encode_odometry(estimate, frame, child, twist)
    assert_written(data, outgoing.ODOMETRY, fields)

    links = [outgoing.stamped_transform(at, frame, child, in_space) for at in times]
    data = serialized.encode_transforms(times, frame, child, pose)
    assert_written(data, outgoing.TRANSFORMS, {"transforms": links})

    path = [{"header": outgoing.header(at, frame), "pose": outgoing.pose(in_space)} for at in times]
    data = serialized.encode_path(times[0], frame, [(at, pose) for at in times])
    assert_written(data, "nav_msgs/msg/Path", {"header": header, "poses": path})
