from dataclasses import replace
from math import pi, sin

import numpy as np
import pytest

from ekf_localization import LandmarkMap, Pose, Settings
from ekf_localization.core.readings import Located
from ekf_localization.geometry.mount import Mount
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.adapters import ADAPTERS, Context
from ekf_localization.io.messages.outgoing import TRANSFORMS, Outgoing
from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import ROOM, optical_mount
from support.bags import ROOM_OPTIONS, replay, simulated_bag
from support.detectors import CAMERA, DETECTORS, RUN, WITH_IDS, messages_as, run_as
from support.driving import localizer, run, slam, stamp
from support.messages import edited, feed, message, warning


@pytest.fixture(scope="module")
def expected():
    return np.array([estimate.robot_in_map for estimate, _ in run(localizer(ROOM, RUN.start), RUN)])


def read(type_name, fields, **parameters):
    context = Context(Settings(parameters).sensors[0], ROOM, "map")
    return [
        r
        for batch in ADAPTERS[type_name](message(type_name, fields), context)
        for r in batch.readings
    ]


@pytest.mark.parametrize("type_name", WITH_IDS)
def test_every_type_in_a_bag_gives_the_same_path(type_name, expected, tmp_path):
    topic, scenario = run_as(type_name)
    bag = simulated_bag(tmp_path / "bag", scenario)
    in_the_plane = "-p", f"landmark_topics:=[{topic}]", "-p", "measures:=range_bearing"
    poses = replay(bag, tmp_path, *ROOM_OPTIONS, *in_the_plane).poses
    assert np.abs(poses[:, 1:4] - expected).max() < 1e-5


@pytest.mark.parametrize("type_name", WITH_IDS)
def test_slam_maps_the_tags_of_every_type_and_nothing_else(type_name):
    topic, stream = messages_as(type_name)
    feed(estimator := slam(landmark_topics=[topic]), stream)
    built = estimator.landmark_map()
    assert len(built) == 2
    rows = list(map(ROOM.match, built.ids))
    assert None not in rows
    if not type_name.startswith("landmark_msgs"):
        assert built.positions[:, 2] == pytest.approx(ROOM.positions[rows, 2], abs=0.03)
    assert np.isnan(built.orientations).all(), "their orientations are placeholders"


@pytest.mark.parametrize(
    ("on_map", "sighted", "found"),
    [
        (["7"], ["tag36h11:7", "marker_7", "7", "fiducial_007", "r1/aruco_marker_7"], "7"),
        (["marker_7"], ["7", "tag36h11:7", "Marker 7"], "marker_7"),
        (["7", "1"], ["wheel_1", "turtlebot7", "17", "unnamed_7"], None),
        (["tag36h11:7", "tag25h9:7"], ["tag25h9:7", "25h9:7"], "tag25h9:7"),
        (["tag36h11:7", "tag25h9:7"], ["7", "marker_7"], None),
        (["tag36h11:7"], ["tag25h9:7"], None),
        (["marker_7", "beacon_8"], ["beacon_7"], None),
    ],
)
def test_spellings_of_an_id(on_map, sighted, found):
    landmarks = LandmarkMap(on_map, np.zeros((len(on_map), 2)))
    assert {landmarks.match(name) for name in sighted} == {found and landmarks.find(found)}


def test_one_tag_from_two_cameras_at_one_stamp_is_used_twice():
    mounts = {
        "left": optical_mount(0.1, 0.3, 0.2, yaw=0.4),
        "right": optical_mount(0.2, -0.3, 0.5, 0.2, -0.5),
    }
    tag_in_base = Transform3(tuple(ROOM.positions[0]))
    static = [outgoing.stamped_transform(0, "base", name, mount) for name, mount in mounts.items()]
    seen = [
        outgoing.stamped_transform(
            stamp(0.1), name, "tag36h11:1", mount.inverse().compose(tag_in_base)
        )
        for name, mount in mounts.items()
    ]
    stream = [
        Outgoing(0, "/tf_static", TRANSFORMS, {"transforms": static}),
        Outgoing(0, "/tf", TRANSFORMS, {"transforms": seen}),
    ]
    stream += [
        Outgoing(0, "odom", outgoing.ODOMETRY, outgoing.odometry(stamp(t), "odom", "base", Pose()))
        for t in (0, 0.2)
    ]
    feed(estimator := localizer(ROOM, landmark_topics=["/tf"], corner_inset=0.0), stream)
    outcomes = estimator.take_outcomes()
    assert [each.verdict for each in outcomes] == ["fused"] * 2
    assert np.abs([each.residual for each in outcomes]).max() < 1e-9


def test_a_pan_camera_is_looked_up_at_the_detections_stamp():
    def pan(at):
        return optical_mount(0.1, 0.0, 0.3, yaw=sin(2 * (at - stamp(0)) / 1e9))

    stream = []
    for step in range(100):
        now, taken = stamp(step / 50), stamp(step / 50 - 0.21)
        links = [outgoing.stamped_transform(now, "base", "pan", pan(now))]
        in_camera = pan(taken).inverse().compose(Transform3(tuple(ROOM.positions[0])))
        links += [outgoing.stamped_transform(taken, "pan", "marker_1", in_camera)] * (step > 20)
        stream.append(Outgoing(now, "/tf", TRANSFORMS, {"transforms": links}))
        stream.append(
            Outgoing(now, "odom", outgoing.ODOMETRY, outgoing.odometry(now, "odom", "base", Pose()))
        )
    estimates = feed(estimator := localizer(ROOM, landmark_topics=["/tf"]), stream)
    assert estimator.events.counts["fused"] == 79
    assert np.abs(estimates[-1].robot_in_map).max() < 1e-3


def test_each_sensor_has_its_own_delay_and_noise():
    rear = replace(
        CAMERA,
        topic="rear",
        frame="rear",
        in_base=optical_mount(-0.2, 0.0, 0.3, yaw=pi),
        latency=0.3,
    )
    errors = {**RUN.errors, "sensors.rear.delay": 0.2, "sensors.rear.range_noise": 0.3}
    scenario = replace(RUN, duration=12.0, sensors=(CAMERA, rear), errors=errors)
    estimator = localizer(
        ROOM, RUN.start, landmark_topics=["landmarks", "rear"], **{"sensors.rear.range_noise": 0.3}
    )
    feed(estimator, messages(scenario))
    biases, counts = estimator.biases(), estimator.events.counts
    assert biases["sensors.rear.delay"][0] - biases["sensors.landmarks.delay"][0] == pytest.approx(
        0.2, abs=0.03
    )
    assert counts["gated"] < 0.02 * counts["fused"]


@pytest.mark.parametrize("is_mislabelled", [True, False])
def test_optical_coordinates_under_an_x_forward_frame(is_mislabelled):
    def x_forward(fields):
        fields["transforms"][0]["transform"] = outgoing.transform(Transform3((0.2, 0.0, 0.4)))

    stream = messages(replace(RUN, sensors=(replace(CAMERA, frame="camera_link"),)))
    feed(
        estimator := localizer(ROOM, RUN.start),
        edited(stream, "/tf_static", x_forward) if is_mislabelled else stream,
    )
    if is_mislabelled:
        assert "optical frame" in warning(estimator, "optical_axes")
    else:
        assert not estimator.events.counts["optical_axes"]


@pytest.mark.parametrize("roll", [pi / 2, -pi / 2], ids=["z out of the tag", "z into it"])
def test_a_tags_facing_does_not_depend_on_the_detectors_convention(roll):
    mount = optical_mount(0.0, 0.0, 0.3, pitch=0.2)
    tag_in_base = Transform3.from_euler((2.0, 0.5, 1.0), roll, 0.0, 2.8 + pi / 2)
    reading, (sensor,) = (
        Located(1, mount.inverse().compose(tag_in_base)),
        Settings({"measures": "pose"}).sensors,
    )
    (orientation,) = sensor.measure(reading, Mount.of(mount)).companions
    assert orientation.values[0] == pytest.approx(2.8)


def test_a_class_that_many_share_is_no_id():
    cone = {
        "results": [{"hypothesis": {"class_id": "cone"}}],
        "bbox": {"center": {"position": {"x": 1.0}}},
    }
    assert [
        each.id for each in read("vision_msgs/msg/Detection3DArray", {"detections": [cone]})
    ] == [None]


@pytest.mark.parametrize("reading", [0.01, 4.0, 9.0, np.inf, np.nan])
def test_a_sonar_reading_outside_its_limits_is_no_echo(reading):
    limits = {"min_range": 0.02, "max_range": 4.0}
    assert not read("sensor_msgs/msg/Range", {"range": reading, **limits})
    assert read("sensor_msgs/msg/Range", {"range": 1.0, **limits})


def test_a_reflector_in_a_scan():
    scan = {"angle_min": -0.5, "angle_increment": 0.01, "range_max": 10.0, "ranges": [3.0] * 101}
    scan["intensities"] = [500.0 * (68 <= beam <= 72) for beam in range(101)]
    (found,) = read("sensor_msgs/msg/LaserScan", scan, min_intensity=200)
    assert found[1:] == pytest.approx((3.0, 0.2), abs=0.01)


@pytest.mark.parametrize(
    ("type_name", "fields", "cause"),
    [
        (
            "ros2_aruco_interfaces/msg/ArucoMarkers",
            {"marker_ids": [1, 2], "poses": [{}]},
            "2 marker_ids for 1",
        ),
        (
            "sensor_msgs/msg/LaserScan",
            {"angle_increment": 0.01, "ranges": [1.0]},
            "set landmark_radius",
        ),
        (
            "sensor_msgs/msg/PointCloud2",
            {"height": 480, "width": 640},
            "one point for each landmark",
        ),
        (
            "sensor_msgs/msg/PointCloud2",
            DETECTORS["sensor_msgs/msg/PointCloud2"]({}, [(1, Transform3())]) | {"data": [0]},
            "dropped a message",
        ),
    ],
)
def test_a_malformed_message_is_dropped_with_its_cause(type_name, fields, cause):
    feed(estimator := localizer(), [Outgoing(0, "landmarks", type_name, fields)])
    assert cause in warning(estimator, "malformed_detection")
