"""From a detector's pixels and a CameraInfo to the rays that an estimator gets."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.recorder import Recorder
from ekf_localization import LandmarkMap, Pose, Settings
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.adapters.corners import APRILTAG_DETECTIONS, CORNER_TYPES
from ekf_localization.io.messages.lenses import CAMERA_INFO
from ekf_localization.io.messages.outgoing import ODOMETRY, TRANSFORMS, Outgoing
from ekf_localization.sim.scenario import optical_mount
from support.driving import stamp
from support.messages import feed, warning

STAMPED = CORNER_TYPES[1]
MAP = LandmarkMap([7, 8], [(2, 0), (2, 1)], sizes=[0.2, np.nan])
INTRINSICS = (500.0, 510.0, 330.0, 235.0)
SQUARE = np.array([(-1, 1, 0), (1, 1, 0), (1, -1, 0), (-1, -1, 0)]) * 0.1
IN_CAMERA = Rotation.from_euler("xy", (3.0, 0.4)).apply(SQUARE) + np.array([0.45, -0.3, 1.2])
LENSES = {
    "plumb_bob": (-0.3, 0.1, 0.002, -0.001, -0.01),
    "rational_polynomial": (0.5, -2.6, 0.001, 0.0004, 1.5, 0.4, -2.4, 1.4),
    "equidistant": (-0.012, -0.01, 0.0075, -0.0025),
}


class Listener(Recorder):
    def __init__(self, **parameters):
        super().__init__(MAP, Settings(parameters))
        self.readings = []

    def add_detection(self, detection):
        self.readings += detection.readings


def project(points, model="plumb_bob", d=()):
    x, y = (points[:, :2] / points[:, 2:]).T
    r = np.hypot(x, y)
    if model == "equidistant":
        angle = np.arctan(r)
        x, y = np.array([x, y]) * angle * np.polyval([*d[::-1], 1], angle**2) / r
    else:
        k1, k2, p1, p2, k3, k4, k5, k6 = (*d, *[0] * 8)[:8]
        gain = np.polyval([k3, k2, k1, 1], r**2) / np.polyval([k6, k5, k4, 1], r**2)
        x, y = (
            x * gain + 2 * p1 * x * y + p2 * (r**2 + 2 * x**2),
            y * gain + 2 * p2 * x * y + p1 * (r**2 + 2 * y**2),
        )
    return np.column_stack((x, y)) * INTRINSICS[:2] + INTRINSICS[2:]


def info(topic="camera_info", frame="camera", model="plumb_bob", d=(), **changed):
    fields = outgoing.camera_info(outgoing.header(0, frame), (640, 480), INTRINSICS, model, d)
    return Outgoing(0, topic, CAMERA_INFO, fields | changed)


def tags(pixels=None, type_name=APRILTAG_DETECTIONS, number=7, topic="landmarks"):
    header = outgoing.header(stamp(0), "camera")
    pixels = project(IN_CAMERA) if pixels is None else pixels
    if type_name == APRILTAG_DETECTIONS:
        fields = outgoing.apriltag_detections(header, [(number, pixels)])
    else:
        tag = {"id": number, "family": "tf36h11", "corners": list(map(outgoing.xyz, pixels[::-1]))}
        fields = {"header": header, "apriltags": [tag]}
    return Outgoing(stamp(0), topic, type_name, fields)


def odometry(seconds):
    fields = outgoing.odometry(stamp(seconds), "odom", "base", Pose())
    return Outgoing(stamp(seconds), "odom", ODOMETRY, fields)


def on_tf(parent, child, at=(0.0, 0.0, 2.0), topic="/tf"):
    link = outgoing.stamped_transform(stamp(0), parent, child, optical_mount(*at))
    return Outgoing(stamp(0), topic, TRANSFORMS, {"transforms": [link]})


START = [on_tf("base", "camera", (0.1, 0.0, 0.3), "/tf_static"), odometry(0)]


def heard(*stream, **parameters):
    feed(listener := Listener(**parameters), [*START, *stream])
    return listener


def assert_true_rays(listener):
    (corners,) = listener.readings
    expected = IN_CAMERA / np.linalg.norm(IN_CAMERA, axis=1, keepdims=True)
    assert np.array(corners.rays) == pytest.approx(expected, abs=1e-8)
    assert not any(event.is_warning for event in listener.events.take())
    return corners


@pytest.mark.parametrize("type_name", CORNER_TYPES[1:])
@pytest.mark.parametrize("model", LENSES)
def test_raw_corners_lose_their_lens(model, type_name):
    pixels = project(IN_CAMERA, model, LENSES[model])
    corners = assert_true_rays(heard(info(model=model, d=LENSES[model]), tags(pixels, type_name)))
    assert (corners.id, corners.size) == ("tag36h11:7", 0.2)
    assert corners.focal_length == pytest.approx(505, abs=0.1)


def test_apriltag_ros_sends_the_bottom_left_first_and_counts_from_the_pixels_corner():
    fx, fy, cx, cy = INTRINSICS
    sent = [
        (cx + 0.5 + fx * x, cy + 0.5 + fy * y) for x, y in [(0, 0.1), (0.1, 0.1), (0.1, 0), (0, 0)]
    ]
    message = tags()
    message.fields["detections"][0]["corners"] = list(map(outgoing.xyz, sent))
    top_left, top_right, *_ = heard(info(), message).readings[0].rays
    assert top_left == pytest.approx((0, 0, 1))
    assert top_right == pytest.approx(np.array([0.1, 0, 1]) / np.hypot(0.1, 1))


def test_rectified_corners_go_by_the_projection_and_the_rectification():
    turn = Rotation.from_rotvec((0.01, -0.04, 0.02))
    raw = {"k": [600.0, 0, 300, 0, 600, 250, 0, 0, 1], "d": LENSES["plumb_bob"]}
    camera = info(r=turn.as_matrix().ravel(), **raw)
    assert_true_rays(heard(camera, tags(project(turn.apply(IN_CAMERA)))))


def test_without_a_projection_the_image_is_raw():
    d = LENSES["equidistant"]
    pixels = project(IN_CAMERA, "equidistant", d)
    assert_true_rays(heard(info(model="Kannala-Brandt", d=d, p=[0.0] * 12), tags(pixels)))


def test_apriltag_ros_may_be_given_the_raw_image():
    d = LENSES["plumb_bob"]
    assert_true_rays(heard(info(d=d), tags(project(IN_CAMERA, d=d)), raw_corners=True))


def test_binning_and_a_region_of_interest():
    camera = info(binning_x=2, binning_y=2, roi={"x_offset": 100, "y_offset": 20})
    corners = assert_true_rays(heard(camera, tags((project(IN_CAMERA) - (100, 20)) / 2)))
    assert corners.focal_length == pytest.approx(505 / 2, abs=0.1)


def test_the_maps_size_goes_before_tag_size():
    listener = heard(info(), *(tags(number=number) for number in (7, 8, 9)), tag_size=0.1)
    assert [each.size for each in listener.readings] == [0.2, 0.1, 0.1]


@pytest.mark.parametrize(
    ("camera", "seen", "cause"),
    [
        (info(k=[0.0] * 9, p=[0.0] * 12), tags(), "not calibrated"),
        (info(k=[np.nan] * 9), tags(type_name=STAMPED), "not calibrated"),
        (info(model="omni", d=(1.0,)), tags(type_name=STAMPED), "'omni'"),
        (info(d=(-3.0,)), tags(type_name=STAMPED), "no inverse"),
        (info(width=320, height=240), tags(), "outside the 320 × 240"),
        (info(), tags(np.full((4, 2), np.nan)), "finite"),
        (info(), tags(np.full((4, 2), 100.0)), "no view of a square"),
        (info(), tags(project(IN_CAMERA)[[0, 2, 1, 3]]), "no view of a square"),
        (info(), tags(project(IN_CAMERA)[::-1]), "clockwise"),
        (info(), tags(number=8), "set tag_size"),
    ],
)
def test_what_cannot_be_used_is_named(camera, seen, cause):
    listener = heard(camera, seen)
    assert not listener.readings
    assert cause in warning(listener, "unusable_corners")


def test_corners_wait_for_the_first_camera_info():
    assert_true_rays(heard(tags(), odometry(0.5), info(), odometry(0.6)))


def test_a_missing_camera_info_is_named_once_the_start_is_over():
    other = info("rear/camera_info", "rear")
    assert not heard(other, tags(), odometry(2)).events.take()
    message = warning(heard(other, odometry(6), tags(), odometry(8)), "no_camera_info")
    assert "camera_info_topic" in message
    assert "rear/camera_info is in 'rear'" in message


@pytest.mark.parametrize(
    ("right", "wrong", "parameters"),
    [
        (("front/camera_info", "camera"), ("a/camera_info", "rear"), {}),
        (("cam/left/camera_info", "camera"), ("cam/camera_info", "camera"), {}),
        (("color_image/camera_info", "camera"), ("depth/camera_info", "camera"), {}),
        (("mine", "elsewhere"), ("camera_info", "camera"), {"camera_info_topic": "mine"}),
    ],
)
def test_the_choice_among_camera_infos(right, wrong, parameters):
    topic = "cam/left/detections"
    other = info(*wrong, p=[300.0, 0, 320, 0, 0, 300, 240, 0, 0, 0, 1, 0])
    stream = other, info(*right), other, tags(topic=topic)
    assert_true_rays(heard(*stream, landmark_topics=[topic], **parameters))


def test_a_tag_that_comes_as_corners_and_on_tf_is_used_once():
    frames = on_tf("camera", "tag36h11:7"), on_tf("camera", "marker_8")
    listener = heard(info(), tags(), *frames, landmark_topics=["landmarks", "/tf"])
    assert [(type(each).__name__, each.id) for each in listener.readings] == [
        ("Corners", "tag36h11:7"),
        ("Located", "marker_8"),
    ]
