"""Odometry as drivers send it."""

from math import hypot, radians

import numpy as np
import pytest

from ekf_localization import LandmarkMap, Odometry, Pose
from ekf_localization.core.events import Events
from ekf_localization.geometry.se2 import Twist
from ekf_localization.io.messages import outgoing
from ekf_localization.motion.odometry_guard import OdometryGuard
from support.driving import Script, error, localizer, sightings_from, stamp
from support.messages import feed

ARC = Twist(0.5, 0.0, 0.3)  # Per second.


def test_a_heading_that_creeps_at_the_dock_is_no_turn():
    tag = LandmarkMap([1], [(1.0, 0.0)])
    script = Script(estimator := localizer(tag), period=4.0)
    for _ in range(450):
        script.in_odom = script.in_odom.compose(Pose(yaw=radians(3.0) * script.period / 60))
        script.show(sightings_from(script.in_map, tag))
        script.step()
    script.period = 0.1
    script.drive(30, turn=np.pi / 30, sees=None)
    script.drive(110, forward=0.05, sees=None)
    assert estimator.biases()["odometry.turn_scale"][0] == pytest.approx(1.0, abs=0.005)
    assert script.miss < 0.2


def test_a_slow_turn_on_the_spot_is_no_creep():
    script = Script(localizer())
    script.drive(50, sees=None)
    script.drive(200, turn=0.001, sees=None)
    assert script.estimate.robot_in_map.yaw == pytest.approx(0.2, abs=0.01)


def odometry_messages(pose_at, twist):
    for step in range(81):
        fields = outgoing.odometry(stamp(step / 20), "odom", "base_link", pose_at(step), twist)
        yield outgoing.Outgoing(0, "odom", outgoing.ODOMETRY, fields)


@pytest.mark.parametrize("w", [1.0, 0.0])
def test_odometry_that_fills_in_only_its_twist_is_followed_and_named(w):
    stream = list(odometry_messages(lambda _: Pose(), ARC))
    for each in stream:
        each.fields["pose"]["pose"]["orientation"]["w"] = w
    estimates = feed(estimator := localizer(), stream)
    # With a zero quaternion, the start is as of the first message that could be used.
    since = 0.0 if w else 0.25
    assert estimates[-1].robot_in_map == pytest.approx(ARC.scaled(4.0 - since).exp(), abs=0.01)
    assert estimator.events.counts["twist_odometry"] == 1


@pytest.mark.parametrize(
    ("pose_at", "twist", "x"),
    [(lambda _: Pose(), Twist(0.004, 0.0, 0.015), 0.0), (lambda i: Pose(i // 4 / 10), ARC, 2.0)],
    ids=["noise at rest", "a pose that is updated less often"],
)
def test_a_twist_never_overrules_a_pose_that_is_filled_in(pose_at, twist, x):
    estimates = feed(estimator := localizer(), odometry_messages(pose_at, twist))
    assert estimates[-1].robot_in_map == pytest.approx(Pose(x))
    assert not estimator.events.counts["twist_odometry"]


def two_publishers(frame, rate, lead, starts=1.0, first_stops=99.0):
    """The first is true. The second has its own odom frame, and over-reads turns by 4%."""
    first = [(t, t, ARC.scaled(t).exp()) for t in np.arange(0, min(first_stops, 12.0), 0.05)]
    second = [
        (t + 0.001, t + lead, frame.compose(Twist(0.5 * t, 0.0, 0.312 * t).exp()))
        for t in np.arange(starts, 12.0, 1 / rate)
    ]
    return [Odometry(stamp(at), pose) for _, at, pose in sorted(first + second)]


@pytest.mark.parametrize("frame", [Pose(), Pose(0.3, 0.0, 0.1), Pose(0.53), Pose(20, -9, 2.0)])
@pytest.mark.parametrize(("rate", "lead"), [(20, 0.0), (20, 0.02), (50, 0.0), (3, 0.01), (30, 0.2)])
def test_of_two_nodes_on_one_topic_one_is_followed(frame, rate, lead):
    guard, path, metres = OdometryGuard(events := Events()), Pose(), 0.0
    for odometry in two_publishers(frame, rate, lead):
        if admitted := guard.admit(odometry):
            path = path.compose(admitted.arc.exp())
            metres += hypot(*admitted.arc[:2]) * (odometry.stamp > stamp(8))
    # Two that begin alike can be told apart only later, and either will do.
    ends = [ARC] + [ARC._replace(turn=0.312)] * (frame == Pose())
    assert min(hypot(*path.between(each.scaled(11.95).exp())) for each in ends) < 0.03
    assert metres == pytest.approx(2.0, abs=0.05)
    assert events.counts["two_odometries"]


def test_when_the_followed_node_stops_the_other_takes_over():
    estimator = localizer()
    for odometry in two_publishers(Pose(20, -9, 2.0), 20, 0.02, first_stops=9.0):
        estimate = estimator.add_odometry(odometry) or estimator.estimate()
    assert estimate.stamp > stamp(11.9)
    assert hypot(*error(estimate, ARC.scaled(11.95).exp())) < 0.08


def test_jitter_is_not_taken_for_a_second_node():
    guard, random = OdometryGuard(Events()), np.random.default_rng(0)
    for t in np.arange(0, 150, 0.05):
        pose = Pose(*(ARC.scaled(t).exp() + random.normal(0, 0.02, 3)))
        assert guard.admit(Odometry(stamp(t), pose))
