"""Live nodes with the files made for Gazebo: its world, RViz's view and TurtleBot3's parameters."""

from functools import partial

import pytest
import yaml

from ekf_localization import read_map
from ekf_localization.core.records import SECOND
from ekf_localization.geometry.se2 import Pose
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.outgoing import ODOMETRY, TRANSFORMS, Outgoing
from support.live import POSE, message_class, needs_type, planar, starting_at
from support.paths import ROOT

WORLD = ROOT / "gazebo" / "landmarks.sdf"
IMAGE = "ros_gz_interfaces/msg/LogicalCameraImage"
RVIZ_TYPES = {
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
    "Path": "nav_msgs/msg/Path",
    "PoseWithCovariance": POSE,
    "SetInitialPose": POSE,
}


def as_the_bridge_sends(robot_in_world):
    camera_in_base, landmarks = Transform3((0.1, 0.0, 0.2)), read_map(WORLD)
    world_in_camera = Transform3.from_pose(robot_in_world).compose(camera_in_base).inverse()
    in_view = {"floor": (0.0, 0.0, 0.0)} | dict(
        zip(landmarks.ids[:2], landmarks.positions.tolist(), strict=False)
    )
    models = [
        {"name": name, "pose": outgoing.pose(world_in_camera.compose(Transform3(position)))}
        for name, position in in_view.items()
    ]
    mount = outgoing.stamped_transform(0, "base_link", "camera", camera_in_base)
    yield Outgoing(0, "/tf_static", TRANSFORMS, {"transforms": [mount]})
    for stamp in range(SECOND, 3 * SECOND, SECOND // 10):
        odometry = outgoing.odometry(stamp, "odom", "base_link", Pose(0.0, 0.0, 0.0))
        yield Outgoing(stamp, "odom", ODOMETRY, odometry)
        image = {"header": outgoing.header(stamp, "camera"), "model": models}
        yield Outgoing(stamp, "landmarks", IMAGE, image)


@needs_type("ros_gz_interfaces")
def test_a_logical_camera_localizes_against_the_world_file(graph):
    poses, truth = graph.listen("/ekf_localization/pose", POSE), Pose(-0.3, 0.1, 0.1)
    graph.start("localization", {"map_file": WORLD} | starting_at(Pose(0.0, 0.0, 0.0)))
    graph.play(as_the_bridge_sends(truth), poses)
    assert planar(poses[-1]) == pytest.approx(truth, abs=0.1)


def test_turtlebot3s_parameters_start_at_the_spawn_pose_and_read_the_scan(graph):
    poses = graph.listen("/ekf_localization/pose", POSE)
    graph.start("localization", {}, "--params-file", str(ROOT / "config" / "turtlebot3.yaml"))
    graph.connect({"scan": "sensor_msgs/msg/LaserScan"})
    odometry = outgoing.odometry(SECOND, "odom", "base_footprint", Pose(0.0, 0.0, 0.0))
    graph.play([Outgoing(SECOND, "odom", ODOMETRY, odometry)], poses)
    assert planar(poses[-1]) == pytest.approx((-2.0, -0.5, 0.0))


def test_a_node_shows_a_lidars_defaults_and_takes_the_shared_one_if_told(graph):
    from rclpy.parameter import Parameter

    def call(verb, **request):
        service = message_class(f"rcl_interfaces/srv/{verb.title()}Parameters")
        return graph.call(f"ekf_localization/{verb}_parameters", service, **request)

    def shown():
        names = ["range_noise", "sensors.scan.range_noise"]
        return [each.double_value for each in call("get", names=names).values]

    poses = graph.listen("/ekf_localization/pose", POSE)
    files = ("--params-file", str(ROOT / "config" / "turtlebot3.yaml"))
    graph.start("localization", {"min_intensity": 1.0}, *files)
    scan = {
        "header": outgoing.header(SECOND, "base_link"),
        "angle_increment": 0.1,
        "range_max": 10.0,
        "ranges": [3.0, 1.0, 3.0],
        "intensities": [0.0, 1.0, 0.0],
    }
    first, second = (
        Outgoing(stamp, "odom", ODOMETRY, outgoing.odometry(stamp, "odom", "base_link", Pose()))
        for stamp in (SECOND, 2 * SECOND)
    )
    graph.play([first, Outgoing(SECOND, "scan", "sensor_msgs/msg/LaserScan", scan), second], poses)
    graph.until(lambda: shown() == [0.02, 0.01])
    call("set", parameters=[Parameter("range_noise", value=0.02).to_parameter_msg()])
    graph.until(lambda: shown() == [0.02, 0.02])


@pytest.mark.parametrize("entry_point", ["localization", "slam"])
def test_every_rviz_topic_is_one_that_the_node_publishes_or_reads(graph, entry_point, tmp_path):
    view = yaml.safe_load((ROOT / "config" / "localization.rviz").read_text())
    parameters = {"map_file": WORLD, "slam.output_file": tmp_path / "map.yaml"}
    renamed = ("-r", "__node:=ekf_localization", "-r", f"__ns:=/{entry_point}")
    graph.start(entry_point, parameters, *renamed)
    for section, find_ends in (
        ("Displays", graph.probe.get_publishers_info_by_topic),
        ("Tools", graph.probe.get_subscriptions_info_by_topic),
    ):
        users = [each for each in view["Visualization Manager"][section] if "Topic" in each]
        assert users
        for user in users:
            ends = graph.until(partial(find_ends, f"/{entry_point}/{user['Topic']['Value']}"))
            assert {end.topic_type for end in ends} == {RVIZ_TYPES[user["Class"].partition("/")[2]]}
