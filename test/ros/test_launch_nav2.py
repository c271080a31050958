"""nav2.launch.py, under the real `ros2 launch`."""

import pytest

from ekf_localization.io.messages.outgoing import TRANSFORMS
from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import Scenario
from support.launching import links, parameter, section, written
from support.live import POSE
from support.ros2_launch import MAP, START, assert_refused, interrupt, is_installed, needs


def test_nav2_takes_amcls_names_and_the_parameters_that_apply(graph, launch, tmp_path):
    amcl = section(alpha1=0.2, max_particles=2000, global_frame_id="site", initial_pose={"z": 0.0})
    written(tmp_path / "nav2.yaml", {"amcl": amcl, "bt_navigator": section(odom_topic="/other")})
    poses, transforms = graph.listen("/r1/amcl_pose", POSE), graph.listen("/r1/tf", TRANSFORMS)
    process = launch("nav2.launch.py", MAP, START, "namespace:=r1", "params_file:=nav2.yaml")
    stream = [each for each in messages(Scenario(duration=0.5)) if each.topic == "odom"]
    graph.play([each._replace(topic="/r1/odom") for each in stream], poses, node="/r1/amcl")
    graph.until(lambda: ("site", "odom") in links(transforms))
    services = dict(graph.probe.get_service_names_and_types_by_node("amcl", "/r1"))
    assert "/r1/reinitialize_global_localization" in services
    assert not {"/r1/amcl/request_nomotion_update", "/r1/amcl/set_initial_pose"} & set(services)
    assert "ignoring 3 parameters that only AMCL has" in process.log
    assert "there is no parameter" not in process.log


def test_nav2_starts_from_a_file_with_no_section_for_it(graph, launch, tmp_path):
    written(tmp_path / "nav2.yaml", {"bt_navigator": section(odom_topic="/other")})
    launch("nav2.launch.py", MAP, "params_file:=nav2.yaml")
    assert parameter(graph, "/amcl", "odom_topic") == "odom"


@pytest.fixture
def grid(tmp_path):
    (tmp_path / "grid.pgm").write_bytes(b"P5 2 2 255 " + bytes([254] * 4))
    limits = {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.2}
    placement = {"resolution": 0.05, "origin": [0.0, 0.0, 0.0]}
    return written(tmp_path / "grid.yaml", {"image": "grid.pgm"} | placement | limits)


@pytest.mark.skipif(is_installed("nav2_map_server"), reason="needs a machine without Nav2")
def test_a_missing_nav2_is_named(launch, grid):
    process = launch("nav2.launch.py", MAP, f"grid:={grid}")
    assert_refused(process, "apt install ros-$ROS_DISTRO-nav2-map-server")


def test_a_grid_without_its_image_is_refused(launch, grid):
    grid.with_suffix(".pgm").unlink()
    assert_refused(launch("nav2.launch.py", MAP, f"grid:={grid}"), "the image grid.pgm")


@needs("nav2_map_server")
@needs("nav2_lifecycle_manager")
def test_with_a_grid_the_manager_does_the_starting(graph, launch, grid, tmp_path):
    manager = "lifecycle_manager_localization"
    document = {"amcl": section(use_sim_time=True), manager: section(bond_timeout=9.0)}
    written(tmp_path / "nav2.yaml", document)
    options = ("namespace:=r1", "params_file:=nav2.yaml", "autostart:=false")
    process = launch("nav2.launch.py", MAP, f"grid:={grid}", *options)
    for node, name, expected in [
        ("amcl", "autostart", False),
        ("map_server", "yaml_filename", str(grid)),
        ("map_server", "use_sim_time", True),
        (manager, "node_names", ["map_server", "amcl"]),
        (manager, "autostart", False),
        (manager, "bond_timeout", 9.0),
    ]:
        assert parameter(graph, f"/r1/{node}", name) == expected
    assert interrupt(process) == 0
