from hypothesis import given
from hypothesis import strategies as st

from ekf_localization import Pose
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.bags.typestores import known_types
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.fields import from_pose, links_of, stamp_of
from ekf_localization.io.messages.serialized import (
    decode_odometry,
    decode_odometry_link,
    decode_transforms,
)
from support.messages import message

frames = st.text("abé/_", max_size=12)


@given(frames, frames, st.booleans())
def test_it_reads_what_rosbags_writes_and_refuses_a_part_of_it(parent, child, little_endian):
    sent = message(
        outgoing.ODOMETRY, outgoing.odometry(12_345_678_901, parent, child, Pose(1, -2, 3))
    )
    data = known_types().serialize_cdr(sent, outgoing.ODOMETRY, little_endian=little_endian)
    read = decode_odometry(data)
    assert (stamp_of(read.header), read.header.frame_id, read.child_frame_id) == (
        12_345_678_901,
        parent,
        child,
    )
    assert from_pose(read.pose.pose) == from_pose(sent.pose.pose)
    assert decode_odometry(data[:-8]) is None
    link = 12_345_678_901, parent.lstrip("/"), child.lstrip("/"), from_pose(sent.pose.pose)
    assert decode_odometry_link(data) == link
    assert not any(decode_odometry_link(data[:end]) for end in (0, 3, 17, 30, len(data) - 1))
    if parent:
        assert decode_odometry_link(bytes(data[:16]) + b"\xff" + bytes(data[17:])) is None


@given(st.lists(st.tuples(frames, frames), max_size=4), st.booleans())
def test_it_reads_transforms_too(names, little_endian):
    pose = Transform3.from_euler((1.0, -2.0, 3.0), 0.1, 0.2, 0.3)
    links = [outgoing.stamped_transform(12_345_678_901, *pair, pose) for pair in names]
    sent = message(outgoing.TRANSFORMS, {"transforms": links})
    data = known_types().serialize_cdr(sent, outgoing.TRANSFORMS, little_endian=little_endian)
    assert decode_transforms(data) == links_of(sent)
    assert decode_transforms(data[:-1]) is None
