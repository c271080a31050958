"""One suite for both of TF's back ends."""

from math import inf, nan, pi

import pytest

from ekf_localization.core.records import SECOND
from ekf_localization.geometry.se2 import Pose
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.fields import links_of
from ekf_localization.io.messages.frames import FrameTree
from support.messages import message


class Tree:
    def __init__(self, frames):
        self.frames = frames

    def add(self, parent, child, pose, seconds=None):
        at = round((seconds or 0) * SECOND)
        fields = outgoing.stamped_transform(at, parent, child, Transform3.from_pose(pose))
        (link,) = links_of(message(outgoing.TRANSFORMS, {"transforms": [fields]}))
        self.frames.insert(link, seconds is None)

    def at(self, target, source, seconds):
        found = self.frames.lookup(target, source, round(seconds * SECOND))
        return found and found.planar()


@pytest.fixture(params=["our own", "tf2_ros"])
def tree(request):
    if request.param == "our own":
        return Tree(FrameTree())
    pytest.importorskip("tf2_ros", reason="needs a full ROS install, for tf2_ros")
    from ekf_localization.ros.transforms import Tf2Frames

    return Tree(Tf2Frames())


def test_a_chain_up_and_down_the_tree(tree):
    tree.add("base", "mast", Pose(1.0, 0.0, pi / 2))
    tree.add("mast", "camera", Pose(2.0, 0.0, 0.0))
    tree.add("base", "laser", Pose(0.0, -1.0, 0.0))
    assert tree.at("laser", "camera", 5) == pytest.approx((1.0, 3.0, pi / 2))


def test_a_moving_link_is_interpolated_and_never_extrapolated(tree):
    tree.add("base", "pan", Pose(0.4, 0.0, 1.0), seconds=11)
    tree.add("base", "pan", Pose(0.0, 0.0, 0.0), seconds=10)
    assert tree.at("base", "pan", 10.25) == pytest.approx((0.1, 0.0, 0.25))
    assert tree.at("base", "pan", 9.9) is None
    assert tree.at("base", "pan", 11.1) is None


def test_a_moving_mount_keeps_its_history_among_thousands_of_other_links(tree):
    tree.add("base", "pan", Pose(), seconds=10)
    tree.add("pan", "camera", Pose(1.0))
    assert tree.at("base", "camera", 10) == pytest.approx((1.0, 0.0, 0.0))
    tree.add("base", "pan", Pose(yaw=pi / 2), seconds=10.5)
    for tick in range(1500):
        tree.add("base", f"joint{tick % 50}", Pose(), seconds=10.5 + tick / 3000)
    tree.add("base", "pan", Pose(), seconds=11)
    assert tree.at("base", "camera", 10.5) == pytest.approx((0.0, 1.0, pi / 2))


def test_a_stale_link_above_both_frames_does_not_matter(tree):
    tree.add("odom", "base", Pose(), seconds=1)
    tree.add("base", "camera", Pose(1.0))
    assert tree.at("base", "camera", 50) == pytest.approx((1.0, 0.0, 0.0))


def test_frames_that_are_unknown_apart_or_in_a_loop(tree):
    tree.add("base", "camera", Pose())
    tree.add("a", "b", Pose())
    tree.add("b", "a", Pose())
    assert [tree.at("base", source, 1) for source in ("nowhere", "a", "")] == [None] * 3


def test_leading_slashes_are_dropped(tree):
    tree.add("/r1/base", "/r1/camera", Pose(1.0))
    assert tree.at("r1/base", "r1/camera", 1) == pytest.approx((1.0, 0.0, 0.0))


def test_a_nan_transform_does_not_replace_a_good_one(tree):
    tree.add("base", "camera", Pose(1.0))
    tree.add("base", "camera", Pose(nan))
    assert tree.at("base", "camera", 1) == pytest.approx((1.0, 0.0, 0.0))


def test_old_transforms_are_forgotten(tree):
    for seconds in range(1, 30):
        tree.add("base", "pan", Pose(), seconds)
    assert tree.at("base", "pan", 5) is None
    assert tree.at("base", "pan", 25) is not None


def test_the_newest_stamp_is_that_of_the_slowest_link(tree):
    tree.add("base", "mast", Pose())
    tree.add("odom", "base", Pose(), seconds=7)
    tree.add("mast", "pan", Pose(), seconds=5)
    found = [tree.frames.newest(*pair) for pair in (("odom", "mast"), ("odom", "pan"))]
    assert found == [7 * SECOND, 5 * SECOND]
    assert (tree.frames.newest("base", "mast"), tree.frames.newest("base", "moon")) == (inf, None)


def test_of_two_transforms_with_one_stamp_the_later_wins(tree):
    for x, seconds in ((0.0, 1), (1.0, 2), (2.0, 3), (5.0, 2)):
        tree.add("map", "odom", Pose(x), seconds)
    assert tree.at("map", "odom", 2).x == 5.0


def test_clearing_keeps_the_static_transforms(tree):
    tree.add("base", "camera", Pose(1.0))
    tree.add("base", "pan", Pose(), seconds=3)
    tree.frames.clear()
    assert tree.at("base", "camera", 3) is not None
    assert tree.at("base", "pan", 3) is None
