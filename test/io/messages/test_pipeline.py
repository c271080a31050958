from dataclasses import replace

import numpy as np
import pytest

from ekf_localization import Pose
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.adapters import ADAPTERS
from ekf_localization.io.messages.outgoing import TRANSFORMS, Outgoing
from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import ROOM, Scenario, Sensor
from support.driving import localizer, run, stamp
from support.messages import edited, feed, message, warning

SCENARIO = Scenario(duration=4.0, odometry_rate=20.0)
POLAR = Sensor(type_name="landmark_msgs/msg/LandmarkArray", frame="base_link", in_base=Transform3())


def started(**parameters):
    return localizer(ROOM, SCENARIO.start, **{"measures": "range_bearing"} | parameters)


def path(estimates):
    return np.array([estimate.robot_in_map for estimate in estimates])


def direct_path(scenario=SCENARIO):
    return path(estimate for estimate, _ in run(started(), scenario))


def relabelled(frame, scenario=SCENARIO):
    def relabel(fields):
        for each in fields.get("markers", [fields]):
            each["header"]["frame_id"] = frame

    unlinked = (each for each in messages(scenario) if each.topic != "/tf_static")
    return edited(unlinked, "landmarks", relabel)


def test_markers_from_a_tilted_optical_frame_give_the_estimators_own_path():
    assert path(feed(started(), messages(SCENARIO))) == pytest.approx(direct_path(), abs=1e-9)


def test_detections_wait_for_a_transform_that_comes_late():
    mounts, *rest = messages(SCENARIO)
    prompt, late = started(), started()
    feed(prompt, [mounts, *rest])
    feed(late, [*rest[:40], mounts, *rest[40:]])
    assert late.events.counts == prompt.events.counts


@pytest.mark.parametrize(
    ("frame", "cause"), [("lens", "'base_link' to 'lens'"), ("", "empty"), ("map", "'map'")]
)
def test_a_frame_with_no_mount_is_named_along_with_the_fix(frame, cause):
    feed(estimator := started(), relabelled(frame))
    text = warning(estimator, "no_transform")
    assert cause in text
    assert "sensor_frame" in text
    assert not estimator.events.counts["fused"]


@pytest.mark.parametrize(
    ("frame", "parameters"),
    [
        ("", {"sensor_frame": "base_link"}),
        ("world", {}),
        ("base_footprint", {}),
        ("/base_link", {}),
    ],
)
def test_labels_that_stand_for_the_base_frame(frame, parameters):
    scenario = replace(SCENARIO, sensors=(POLAR,))
    estimates = feed(started(**parameters), relabelled(frame, scenario))
    assert path(estimates) == pytest.approx(direct_path(scenario), abs=1e-9)


def test_base_frame_id_may_lie_off_the_odometrys_child_frame():
    nose_in_base = Pose(0.5, 0.1, 0.3)
    link = outgoing.stamped_transform(0, "base_link", "nose", Transform3.from_pose(nose_in_base))
    estimator = localizer(ROOM, SCENARIO.start.compose(nose_in_base), base_frame_id="nose")
    static = Outgoing(0, "/tf_static", TRANSFORMS, {"transforms": [link]})
    nose_in_map = feed(estimator, [static, *messages(SCENARIO)])[-1].robot_in_map
    assert nose_in_map == pytest.approx(Pose(*direct_path()[-1]).compose(nose_in_base), abs=0.03)


@pytest.mark.parametrize("variance", [0.0, 1.7e308])
def test_odometrys_own_covariance_is_not_trusted(variance):
    def claim(fields):
        fields["pose"]["covariance"] = [variance] * 36

    estimates = feed(started(), edited(messages(SCENARIO), "odom", claim))
    assert path(estimates) == pytest.approx(direct_path(), abs=1e-9)


def test_odometry_with_a_zero_quaternion_is_dropped():
    stream = list(messages(SCENARIO))
    [each for each in stream if each.topic == "odom"][30].fields["pose"]["pose"]["orientation"] = {}
    estimates = feed(estimator := started(), stream)
    assert estimator.events.counts["invalid_odometry"] == 1
    assert path(estimates)[-1] == pytest.approx(direct_path()[-1], abs=1e-3)


@pytest.mark.parametrize(("frame", "x"), [("/map", 2.0), ("odom", SCENARIO.start.x)])
def test_initialpose_counts_only_in_the_global_frame(frame, x):
    fields = outgoing.odometry(stamp(0), frame, "", Pose(2.0, 1.0, 0.0))
    fields["pose"]["covariance"] = np.diag([0, 0, 1.7e308, 1.7e308, 1.7e308, 0]).ravel().tolist()
    given = Outgoing(0, "initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped", fields)
    first = feed(started(), [given, *messages(SCENARIO)])[0]
    assert first.robot_in_map.x == pytest.approx(x)
    assert first.covariance == pytest.approx(0.25**2 * np.eye(3))


def test_deleted_markers_and_labels_are_no_sightings():
    markers = [
        {"header": outgoing.header(5, "a"), "id": 1},
        {"header": outgoing.header(5, "a"), "id": 1, "type": 9},
        {"header": outgoing.header(5, "a"), "id": 2, "action": 2},
        {"action": 3},
        {"header": outgoing.header(6, "b"), "id": 3},
    ]
    type_name = "visualization_msgs/msg/MarkerArray"
    batches = ADAPTERS[type_name](message(type_name, {"markers": markers}), None)
    assert [(at, frame, [r.id for r in seen]) for at, frame, seen, *_ in batches] == [
        (5, "a", [1]),
        (6, "b", [3]),
    ]


def test_a_topic_whose_messages_are_all_dropped_is_not_called_silent():
    stream = [
        each._replace(type_name="sensor_msgs/msg/LaserScan", fields={"angle_increment": 0.01})
        if each.topic == "landmarks"
        else each
        for each in messages(replace(SCENARIO, duration=7.0, odometry_rate=5.0))
    ]
    feed(estimator := started(), stream)
    assert "set landmark_radius" in estimator.health().warnings["empty landmarks"]
    assert "silent landmarks" not in estimator.health().warnings
