from dataclasses import replace

import pytest

from ekf_localization import Pose, Settings, read_map
from ekf_localization.io.maps.writing import yaml_value
from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import Scenario, Sensor
from support.faults import EXPECTED, faulty_run
from support.live import DIAGNOSTICS, POSE, message_class, planar, starting_at
from support.messages import edited
from support.paths import EXAMPLE_MAP

NODES = [("localization", "ekf_localization"), ("slam", "ekf_slam")]
WIDE = Scenario(duration=6.0, odometry_rate=10.0, sensors=(Sensor(field_of_view=3.0),))


def start(graph, entry_point, tmp_path, **parameters):
    return graph.start(
        entry_point,
        {"map_file": EXAMPLE_MAP, "slam.output_file": tmp_path / "map.yaml", **parameters},
    )


def play(graph, node, stream):
    """In lock step, for a node that may have no pose to answer with."""
    for each in stream:
        if each.topic != "ground_truth":
            graph.play([each])
            graph.wait_until_handled(node)


@pytest.mark.parametrize(("entry_point", "node"), NODES)
def test_it_finds_itself_recovers_from_a_kidnap_and_searches_again_on_request(
    graph, tmp_path, entry_point, node
):
    process = start(graph, entry_point, tmp_path)
    poses = graph.listen(f"{node}/pose", POSE)
    stream = list(messages(replace(WIDE, kidnaps=((2.5, Pose(-2.0, 1.0, -2.0)),))))
    graph.connect({each.topic: each.type_name for each in stream if each.topic != "ground_truth"})
    play(graph, node, stream[:-60])
    graph.until(lambda: "relocalized at" in process.log)
    graph.call(f"{node}/reinitialize_global_localization", message_class("std_srvs/srv/Empty"))
    graph.spin(0.2)
    count = len(poses)
    play(graph, node, stream[-60:-54])
    assert len(poses) == count
    play(graph, node, stream[-54:])
    *_, truth = (
        each.fields["pose"]["pose"]["position"] for each in stream if each.topic == "ground_truth"
    )
    graph.until(lambda: len(poses) > count)
    assert planar(poses[-1])[:2] == pytest.approx((truth["x"], truth["y"]), abs=0.3)


def test_hypotheses_are_shown_and_no_pose_is_claimed(graph, tmp_path):
    (path := tmp_path / "twins.yaml").write_text("landmarks: {id: [1, 2], x: [-1, 1], y: [0, 0]}")
    scenario = replace(
        WIDE, duration=1.5, parked_for=9.0, landmarks=read_map(path), route=((0, -2), (0, 0))
    )
    graph.start("localization", {"map_file": path, "use_ids": False})
    poses = graph.listen("ekf_localization/pose", POSE)
    arrays = graph.listen("ekf_localization/markers", "visualization_msgs/msg/MarkerArray")
    diagnostics = graph.listen("/diagnostics", DIAGNOSTICS)
    graph.play(each for each in messages(scenario) if each.topic != "ground_truth")
    graph.until(
        lambda: any(m.ns == "hypotheses" and len(m.points) == 12 for a in arrays for m in a.markers)
    )
    graph.until(lambda: any("2 poses fit" in array.status[0].message for array in diagnostics))
    assert not poses


@pytest.mark.parametrize(("entry_point", "node"), NODES)
def test_diagnostics_name_a_wrong_scale_and_stopped_odometry(graph, tmp_path, entry_point, node):
    def enlarge(fields):
        for marker in fields["markers"]:
            position = marker["pose"]["position"]
            position.update({axis: 1.75 * value for axis, value in position.items()})

    start(graph, entry_point, tmp_path)
    diagnostics = graph.listen("/diagnostics", DIAGNOSTICS)
    stream = edited(
        messages(replace(WIDE, duration=5.0, errors={"range_noise_per_metre": 0})),
        "landmarks",
        enlarge,
    )
    graph.play(each for each in stream if each.topic != "ground_truth")
    graph.until(
        lambda: any(
            "are 1.7" in a.status[0].message and "has stopped" in a.status[0].message
            for a in diagnostics
        )
    )


@pytest.mark.parametrize(("entry_point", "node"), NODES)
def test_only_noise_and_gates_change_while_running(graph, tmp_path, entry_point, node):
    from rclpy.parameter import Parameter

    def set_parameter(name, value):
        service = message_class("rcl_interfaces/srv/SetParameters")
        request = [Parameter(name, value=value).to_parameter_msg()]
        return graph.call(f"{node}/set_parameters", service, parameters=request).results[0]

    def shown(name):
        service = message_class("rcl_interfaces/srv/GetParameters")
        return graph.call(f"{node}/get_parameters", service, names=[name]).values[0].double_value

    start(graph, entry_point, tmp_path)
    assert set_parameter("range_noise", 3).successful
    graph.until(lambda: shown("sensors.landmarks.range_noise") == shown("range_noise") == 3.0)
    assert "set it to a number from 0" in set_parameter("range_noise", -1.0).reason
    assert "restart" in set_parameter("odom_topic", "wheels").reason
    assert shown("range_noise") == 3.0


@pytest.mark.parametrize(("entry_point", "node"), NODES)
def test_a_node_started_from_a_parameter_dump_still_follows_a_shared_value(
    graph, tmp_path, entry_point, node
):
    from rclpy.parameter import Parameter

    def set_max_range(name, value):
        service = message_class("rcl_interfaces/srv/SetParameters")
        request = [Parameter(name, value=value).to_parameter_msg()]
        return graph.call(f"{node}/set_parameters", service, parameters=request).results[0]

    defaults = Settings()
    dump = {name: yaml_value(defaults.value(name)) for name in defaults.declared()}
    del dump["map_file"], dump["slam.output_file"]
    process = start(graph, entry_point, tmp_path, **dump, use_sim_time=True)
    diagnostics = graph.listen("/diagnostics", DIAGNOSTICS)
    assert set_max_range("max_range", 0.5).successful
    graph.play(
        each for each in messages(replace(WIDE, duration=1.0)) if each.topic != "ground_truth"
    )
    graph.until(lambda: any(v.key == "left_out" for a in diagnostics for v in a.status[0].values))
    assert set_max_range("sensors.landmarks.max_range", 9.0).successful
    assert "set sensors.landmarks.max_range" in set_max_range("max_range", 3.0).reason
    assert "no effect" not in process.log


@pytest.mark.parametrize(("entry_point", "node"), NODES)
def test_a_run_full_of_faults_is_reported_and_ends_in_the_right_place(
    graph, tmp_path, entry_point, node
):
    process = start(graph, entry_point, tmp_path, **starting_at(WIDE.start))
    poses, diagnostics = (
        graph.listen(f"{node}/pose", POSE),
        graph.listen("/diagnostics", DIAGNOSTICS),
    )
    stream, true = faulty_run()
    graph.connect({each.topic: each.type_name for each in stream})
    play(graph, node, stream)
    graph.until(
        lambda: any(set(EXPECTED) <= {v.key for v in a.status[0].values} for a in diagnostics)
    )
    assert planar(poses[-1]) == pytest.approx(tuple(true), abs=0.15)
    assert process.stop() == 0
