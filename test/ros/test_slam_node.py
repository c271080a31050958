import signal

import pytest

from ekf_localization import LandmarkMap, read_map, read_slam_map, save_slam_map
from ekf_localization.io.maps import map_text
from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import ROOM, Scenario, Sensor, sonar
from support.driving import run, slam
from support.live import DIAGNOSTICS, POSE, message_class, planar, said, starting_at
from support.paths import EXAMPLE_MAP

SCENARIO = Scenario(duration=5.0, odometry_rate=10.0)


def drive(graph, node, scenario=SCENARIO):
    poses = graph.listen(f"{node}/pose", POSE)
    *_, truth = (each for each in messages(scenario) if each.topic == "ground_truth")
    graph.play(
        (each for each in messages(scenario) if each.topic != "ground_truth"), poses, node=node
    )
    position = truth.fields["pose"]["pose"]["position"]
    return poses[-1], (position["x"], position["y"])


def save(graph):
    return graph.call("ekf_slam/save_map", message_class("std_srvs/srv/Trigger"))


@pytest.mark.parametrize("type_name", [Sensor().type_name, "geometry_msgs/msg/PoseArray"])
def test_map_then_save_then_localize_on_that_file(graph, tmp_path, type_name):
    path, sensors = tmp_path / "room.yaml", (Sensor(type_name=type_name),)
    mapper = graph.start("slam", {"map_file": path, **starting_at(SCENARIO.start)})
    arrays = graph.listen("ekf_slam/markers", "visualization_msgs/msg/MarkerArray")
    assert not save(graph).success
    drive(graph, "ekf_slam", Scenario(0, 5.0, odometry_rate=10.0, sensors=sensors))
    response = save(graph)
    assert response.success
    assert str(path) in response.message
    graph.until(lambda: any(m.ns == "landmark_covariances" for a in arrays for m in a.markers))
    assert mapper.stop() == 0

    graph.disconnect()
    graph.start("localization", starting_at(SCENARIO.start), "--params-file", path)
    pose, true = drive(
        graph, "ekf_localization", Scenario(1, 5.0, odometry_rate=10.0, sensors=sensors)
    )
    assert planar(pose)[:2] == pytest.approx(true, abs=0.15)
    assert pose.pose.covariance[0] < 0.15**2


def start_with_hangup(graph, path, handling):
    """A child inherits an ignored signal, which is how nohup works."""
    before = signal.signal(signal.SIGHUP, handling)
    try:
        return graph.start("slam", {"map_file": path})
    finally:
        signal.signal(signal.SIGHUP, before)


def test_under_nohup_a_hangup_saves_and_mapping_goes_on(graph, tmp_path):
    node = start_with_hangup(graph, tmp_path / "room.yaml", signal.SIG_IGN)
    drive(graph, "ekf_slam")
    node.handle.send_signal(signal.SIGHUP)
    graph.until((tmp_path / "room.yaml").exists)
    assert save(graph).success


def test_a_restart_from_the_wrong_place_leaves_the_saved_map_as_it_was(graph, tmp_path):
    run(mapper := slam(**{"initial_pose.yaw": SCENARIO.start.yaw}), SCENARIO)
    save_slam_map(mapper, path := tmp_path / "room.yaml")
    before = path.read_bytes()
    given = {"map_file": path, "slam.autosave_period": 0.2, **starting_at(SCENARIO.start)}
    node = graph.start("slam", given)
    drive(graph, "ekf_slam", Scenario(0, 2.0, route=((-1, 0), (-3, 0)), odometry_rate=10.0))
    graph.until(lambda: "waiting for mapped landmarks to confirm the pose" in node.log)
    assert node.stop() == 0
    assert path.read_bytes() == before


def test_while_it_searches_it_does_not_blame_the_ids_that_it_has_yet_to_map(graph, tmp_path):
    (path := tmp_path / "far.yaml").write_text(map_text(LandmarkMap([98, 99], [(9, 9), (8, 9)])))
    graph.start("slam", {"map_file": path})
    diagnostics = graph.listen("/diagnostics", DIAGNOSTICS)
    graph.play(each for each in messages(SCENARIO) if each.topic != "ground_truth")
    graph.spin(1.0)
    graph.until(lambda: "drive past landmarks that are on the map" in said(diagnostics))
    assert "unknown ids" not in said(diagnostics)


@pytest.mark.parametrize(
    "signals", [[signal.SIGINT], [signal.SIGTERM], [signal.SIGHUP], [signal.SIGINT] * 2]
)
def test_a_signal_saves_the_map_whole(graph, tmp_path, signals):
    node = start_with_hangup(graph, tmp_path / "room.yaml", signal.SIG_DFL)
    drive(graph, "ekf_slam")
    for number in signals:
        node.handle.send_signal(number)
        graph.spin(0.05)
    assert node.wait() == 0
    assert "Traceback" not in node.log
    landmark_map, correlations = read_slam_map(tmp_path / "room.yaml")
    assert set(landmark_map.ids) == set(correlations.ids)
    assert len(landmark_map) >= 4


def test_a_failed_save_is_reported_and_autosave_tries_again(graph, tmp_path):
    path = tmp_path / "absent" / "room.yaml"
    graph.start("slam", {"slam.output_file": path, "slam.autosave_period": 0.5})
    drive(graph, "ekf_slam")
    response = save(graph)
    assert not response.success
    assert "cannot write" in response.message
    path.parent.mkdir()
    graph.until(path.exists)
    assert len(read_map(path)) >= 4


def test_a_hand_written_map_is_extended_into_a_new_file(graph, tmp_path):
    (path := tmp_path / "survey.yaml").write_text(text := EXAMPLE_MAP.read_text())
    node = graph.start("slam", {"map_file": path, **starting_at(SCENARIO.start)})
    assert save(graph).message.endswith("survey.1.yaml")
    assert path.read_text() == text
    assert "left alone" in node.log


def test_with_walls_alone_there_is_nothing_to_save_and_no_harm(graph, tmp_path):
    (path := tmp_path / "walls.yaml").write_text(map_text(LandmarkMap([], [], walls=ROOM.walls)))
    given = {"map_file": path, "landmark_topics": "[ahead]", "slam.autosave_period": 0.2}
    node = graph.start("slam", given | starting_at(SCENARIO.start))
    drive(graph, "ekf_slam", Scenario(0, 2.0, odometry_rate=10.0, sensors=(sonar("ahead", 0.8),)))
    graph.until(lambda: "tracking" in node.log)
    assert node.stop() == 0
