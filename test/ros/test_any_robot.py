import pytest

from ekf_localization.io.messages.fields import stamp_of
from ekf_localization.io.messages.outgoing import ODOMETRY, TRANSFORMS
from ekf_localization.sim.scenario import ROOM, Scenario
from support.detectors import RUN, messages_as
from support.driving import localizer
from support.live import DIAGNOSTICS, POSE, by_stamp, needs_type, planar, said, starting_at
from support.messages import edited, feed
from support.paths import EXAMPLE_MAP, ROOT

GENERATED = (
    "landmark_msgs/msg/LandmarkArray",
    "mrpt_msgs/msg/ObservationRangeBearing",
    "aruco_opencv_msgs/msg/ArucoDetection",
)


@pytest.mark.parametrize(
    "type_name",
    [TRANSFORMS, *(pytest.param(name, marks=needs_type(name.split("/")[0])) for name in GENERATED)],
)
def test_a_detector_that_starts_after_the_node(graph, type_name):
    topic, stream = messages_as(type_name)
    node = graph.start(
        "localization",
        {"map_file": EXAMPLE_MAP, "landmark_topics": topic, **starting_at(RUN.start)},
    )
    graph.until(lambda: "state: waiting" in node.log)
    poses = graph.listen("ekf_localization/pose", POSE)
    graph.connect({each.topic: each.type_name for each in stream})
    graph.until(lambda: f"reading {type_name}" in node.log)
    graph.play(stream, poses)
    expected = feed(localizer(ROOM, RUN.start, landmark_topics=topic), stream)[-1]
    assert planar(poses[-1]) == pytest.approx(tuple(expected.robot_in_map), abs=1e-3)


def test_a_renamed_node_with_slashed_frames_and_the_shipped_config(graph):
    def slashed(fields):
        fields["header"]["frame_id"], fields["child_frame_id"] = "/r1/odom", "/base_link"

    files = ("--params-file", ROOT / "config" / "defaults.yaml", "--params-file", EXAMPLE_MAP)
    graph.start("localization", starting_at(RUN.start), *files, "-r", "__node:=where")
    poses, tf = graph.listen("where/pose", POSE), graph.listen("/tf", TRANSFORMS)
    _, stream = messages_as("visualization_msgs/msg/MarkerArray")
    graph.play(
        edited((each for each in stream if each.topic != "/tf"), "odom", slashed),
        poses,
        node="where",
    )
    assert poses[-1].pose.covariance[0] < 0.1**2
    assert {link.child_frame_id for each in tf for link in each.transforms} == {"r1/odom"}


def test_three_namespaced_robots_share_one_map(graph):
    robots = ("r1", "r2", "r3")
    poses = {name: graph.listen(f"/{name}/ekf_localization/pose", POSE) for name in robots}
    truth = {name: graph.listen(f"/{name}/ground_truth", ODOMETRY, 1000) for name in robots}
    tf = graph.listen("/tf", TRANSFORMS, 2000)
    for name in robots:
        graph.start(
            "localization",
            starting_at(Scenario().start),
            "--params-file",
            EXAMPLE_MAP,
            "-r",
            f"__ns:=/{name}",
        )
    simulators = [
        graph.start(
            "simulator",
            {"seed": seed, "duration": 6, "frame_prefix": f"{name}/"},
            "-r",
            f"__ns:=/{name}",
        )
        for seed, name in enumerate(robots)
    ]
    graph.until(lambda: all(each.handle.poll() == 0 for each in simulators))
    for name in robots:
        true = by_stamp(truth[name])
        last = [pose for pose in poses[name] if stamp_of(pose.header) in true][-1]
        assert planar(last) == pytest.approx(tuple(planar(true[stamp_of(last.header)])), abs=0.15)
        assert last.pose.covariance[0] < 0.1**2
        assert graph.probe.count_publishers(f"/{name}/ekf_localization/pose") == 1
    links = {(link.header.frame_id, link.child_frame_id) for each in tf for link in each.transforms}
    assert links == {
        link for r in robots for link in (("map", f"{r}/odom"), (f"{r}/odom", f"{r}/base_link"))
    }


@needs_type("apriltag_msgs")
def test_a_cameras_corners_start_one_node_and_lack_a_size_in_another(graph, tmp_path):
    graph.start("localization", {"map_file": ROOT / "config" / "example_wall_tags.yaml"})
    graph.start("slam", {"slam.output_file": tmp_path / "map.yaml", "tf_broadcast": False})
    poses = graph.listen("ekf_localization/pose", POSE)
    truth = graph.listen("ground_truth", ODOMETRY, 1000)
    diagnostics = graph.listen("/diagnostics", DIAGNOSTICS)
    graph.start("simulator", {"scene": "wall"})
    graph.until(lambda: len(poses) > 100)
    last = poses[-1]
    true = graph.until(lambda: by_stamp(truth).get(stamp_of(last.header)))
    assert planar(last) == pytest.approx(tuple(planar(true)), abs=0.15)
    graph.until(lambda: "set tag_size" in said(diagnostics))
