from hypothesis import given
from hypothesis import strategies as st

from ekf_localization import Pose
from ekf_localization.io import outgoing
from ekf_localization.io.fields import from_pose, stamp_of
from ekf_localization.io.odometry_decoder import decode_odometry
from ekf_localization.io.typestores import known_types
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
