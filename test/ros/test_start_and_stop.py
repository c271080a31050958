import signal
from math import nan

import pytest

from ekf_localization import LandmarkMap
from ekf_localization.io.maps import map_text
from support.live import POSE, message_class
from support.paths import EXAMPLE_MAP, ROOT


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({}, "set map_file"),
        ({"map_file": "nowhere.yaml"}, "nowhere.yaml: cannot read"),
        ({"landmarks.id": "[1,2]", "landmarks.x": "[0.0]", "landmarks.y": "[0.0]"}, "2 entries"),
        ({"map_file": EXAMPLE_MAP, "range_noise": -1.0}, "range_noise is -1.0"),
        ({"map_file": EXAMPLE_MAP, "odom_topic": "wheel-odom"}, "no topic name"),
    ],
)
def test_a_bad_start_exits_2_with_the_cause(graph, parameters, cause):
    node = graph.start("localization", parameters)
    assert node.wait() == 2
    assert cause in node.log
    assert "Traceback" not in node.log


def test_a_parameter_file_that_ros_rejects(graph, tmp_path):
    (path := tmp_path / "map.yaml").write_text("landmarks: {id: [1], x: [0], y: [0]}")
    node = graph.start("localization", {}, "--params-file", path)
    assert node.wait() == 2
    assert "map_file" in node.log
    assert "Traceback" not in node.log


def test_a_misspelt_parameter_and_a_wrong_topic_are_named(graph):
    graph.probe.create_publisher(message_class("std_msgs/msg/String"), "landmarks", 1)
    given = {"map_file": EXAMPLE_MAP, "transform_tolerance": 30, "range_nose": 0.1}
    node = graph.start("localization", given)
    graph.until(lambda: "nearest is range_noise" in node.log and "std_msgs/msg/String" in node.log)
    assert node.stop() == 0


@pytest.mark.parametrize("signals", [[signal.SIGINT], [signal.SIGTERM], [signal.SIGINT] * 2])
def test_signals_end_it_cleanly(graph, signals):
    node = graph.start("localization", {"map_file": EXAMPLE_MAP})
    graph.connect({"initialpose": POSE})
    for number in signals:
        node.handle.send_signal(number)
        graph.spin(0.05)
    assert node.wait() == 0
    assert "Traceback" not in node.log


@pytest.mark.parametrize("entry_point", ["localization", "slam"])
def test_both_nodes_take_a_calibration_and_a_map_with_unknown_yaws_as_they_are(
    graph, tmp_path, entry_point
):
    (tags := tmp_path / "tags.yaml").write_text(
        map_text(LandmarkMap([1, 2], [(0, 0), (1, 1)], yaws=[0.5, nan]))
    )
    calibration = ROOT / "test" / "fixtures" / "format_1" / "calibration.yaml"
    node = graph.start(entry_point, {}, "--params-file", calibration, "--params-file", tags)
    graph.until(lambda: "state: waiting" in node.log)
    assert "no parameter" not in node.log


@pytest.mark.parametrize("entry_point", ["slam", "simulator"])
def test_it_stops_while_simulated_time_stands_still(graph, entry_point):
    node = graph.start(entry_point, {"use_sim_time": True})
    graph.until(lambda: graph.probe.count_subscribers("/clock"))
    graph.spin(1.0)
    assert node.stop() == 0
