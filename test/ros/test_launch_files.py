"""The launch files, built with colcon and started by the real `ros2 launch`."""

import os
import re
import runpy
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing, suppress
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from ekf_localization import read_map
from ekf_localization.io.messages.outgoing import TRANSFORMS, Outgoing, header, stamped_transform
from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import Scenario
from support.launching import FAR, links, parameter, section, written
from support.live import POSE, planar
from support.paths import EXAMPLE_MAP, ROOT

# isort: split
# Only now, since support.live skips this file where there is no ROS.

from ekf_localization.ros.qos import SENSOR_INPUT

START = "initial_pose:={} {} {}".format(*Scenario().start)
MAP = f"map:={EXAMPLE_MAP}"


def is_installed(package):
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    index = "share/ament_index/resource_index/packages"
    return any(Path(prefix, index, package).exists() for prefix in prefixes)


def needs(package):
    return pytest.mark.skipif(not is_installed(package), reason=f"needs the {package} package")


def colcon_build(folder, *options):
    if not (find_spec("launch_ros") and shutil.which("ros2") and shutil.which("colcon")):
        pytest.skip("needs a full ROS install, for ros2 launch and colcon")
    subprocess.run(["colcon", "build", "--paths", ROOT, *options], cwd=folder, check=True)
    return folder


def sourced(workspace, *command):
    script = f'source {workspace}/install/setup.bash && exec "$@"'
    return ["bash", "-c", script, "-", *command]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return colcon_build(tmp_path_factory.mktemp("workspace"))


@pytest.fixture(autouse=True)
def _own_ros_home(monkeypatch, tmp_path):
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))


@pytest.fixture
def launch(workspace, graph, tmp_path):
    started = []

    def start(file, *arguments):
        target = [file] if isinstance(file, Path) else ["ekf_localization", file]
        command = sourced(workspace, "ros2", "launch", *target, *arguments)
        started.append(graph.run(command, cwd=tmp_path, start_new_session=True))
        return started[-1]

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            interrupt(process)


def interrupt(process):
    """Ctrl-C, which reaches the whole process group."""
    os.killpg(process.handle.pid, signal.SIGINT)
    return process.wait()


def pids(process, executable=r"\w+"):
    found = re.findall(rf"\[{executable}-\d+\]: process started with pid \[(\d+)", process.log)
    return list(map(int, found))


def assert_fails(process, cause):
    assert process.wait() == 1, process.log
    assert cause in process.log
    with pytest.raises(ProcessLookupError):
        os.killpg(process.handle.pid, 0)


def assert_refused(process, cause):
    assert_fails(process, cause)
    assert not pids(process)


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("localization", ""),
        ("slam", ""),
        ("demo", "scene seed duration frame_prefix"),
        ("replay", "bag rate"),
        ("gazebo", "slam world gui gazebo"),
        ("nav2", "grid"),
    ],
)
def test_the_arguments_that_other_launch_files_rely_on(launch, name, own):
    shared = """map params_file initial_pose odom_topic landmark_topics pose_topic namespace
    namespaced_tf use_sim_time rviz autostart respawn imu_topic"""
    process = launch(f"{name}.launch.py", "--show-args")
    assert process.wait() == 0
    assert set(re.findall(r"'(\w+)':\n", process.log)) >= {*shared.split(), *own.split()}


def test_demo(graph, launch):
    poses = graph.listen("/r1/ekf_localization/pose", POSE)
    process = launch("demo.launch.py", "namespace:=r1", "duration:=4")
    graph.until(lambda: process.handle.poll() == 0)
    assert planar(poses[-1]).x > 1.0
    assert poses[-1].pose.covariance[0] < 0.1**2
    assert "ERROR" not in process.log


def test_a_fleet_shares_one_map_and_one_tf_tree(graph, launch):
    robots, transforms = ("r1", "r2", "r3"), graph.listen("/tf", TRANSFORMS)
    poses = [graph.listen(f"/{robot}/ekf_localization/pose", POSE) for robot in robots]
    for seed, robot in enumerate(robots):
        launch("demo.launch.py", f"namespace:={robot}", f"frame_prefix:={robot}/", f"seed:={seed}")
    graph.until(lambda: all(each and planar(each[-1]).x > 1.0 for each in poses))
    assert all(each[-1].pose.covariance[0] < 0.1**2 for each in poses)
    assert links(transforms) == {
        link
        for robot in robots
        for link in (("map", f"{robot}/odom"), (f"{robot}/odom", f"{robot}/base_link"))
    }


def test_standing_in_for_amcl_in_a_namespace(graph, launch):
    poses, transforms = graph.listen("/r1/amcl_pose", POSE), graph.listen("/r1/tf", TRANSFORMS)
    launch("demo.launch.py", "namespace:=r1", "namespaced_tf:=true", "pose_topic:=amcl_pose")
    graph.until(lambda: poses and poses[-1].pose.covariance[0] < 0.1**2)
    graph.until(lambda: links(transforms) == {("map", "odom"), ("odom", "base_link")})
    for topic in ("/tf", "/tf_static", "/r1/ekf_localization/pose"):
        assert graph.probe.count_publishers(topic) == 0


def start_mapping(graph, launch, path):
    poses = graph.listen("/ekf_slam/pose", POSE)
    process = launch("slam.launch.py", f"map:={path}")
    stream = [each for each in messages(Scenario(duration=2.0)) if each.topic != "ground_truth"]
    graph.play(stream, poses, node="ekf_slam")
    return process


def test_slam_has_time_to_save_when_the_launch_is_interrupted(graph, launch, tmp_path):
    process = start_mapping(graph, launch, tmp_path / "new.yaml")
    (slam,) = pids(process)
    os.kill(slam, signal.SIGSTOP)
    os.killpg(process.handle.pid, signal.SIGINT)
    graph.spin(11.0)  # By default launch kills after ten.
    os.kill(slam, signal.SIGCONT)
    assert process.wait() == 0
    assert "ERROR" not in process.log
    assert len(read_map(tmp_path / "new.yaml")) >= 2


def test_a_map_that_cannot_be_saved_fails_the_interrupted_launch(graph, launch, tmp_path):
    (folder := tmp_path / "maps").mkdir()
    process = start_mapping(graph, launch, folder / "new.yaml")
    shutil.rmtree(folder)
    folder.touch()
    interrupt(process)
    assert_fails(process, "slam_node-1 failed with status 2")


def test_localization(graph, launch, tmp_path):
    (params := tmp_path / "robot.yaml").write_text(
        "/**: {ros__parameters: {global_frame_id: site}}"
    )
    poses = graph.listen("/ekf_localization/pose", POSE)
    options = (f"map:={EXAMPLE_MAP}", f"params_file:={params}", "landmark_topics:=/tags", START)
    launch("localization.launch.py", "use_sim_time:=true", *options)
    stream = [each for each in messages(Scenario(duration=2.0)) if each.topic != "ground_truth"]
    graph.play([m._replace(topic=m.topic.replace("landmarks", "tags")) for m in stream], poses)
    assert poses[-1].header.frame_id == "site"
    assert poses[-1].pose.covariance[35] < 0.2**2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["localization.launch.py", "initial_pose:=1 2"], "write it as 'X Y YAW'"),
        (["localization.launch.py", "params_file:=nowhere.yaml"], "'nowhere.yaml' does not exist"),
        (["localization.launch.py", "map:=7"], "map '7' does not exist"),
        (["slam.launch.py", "respawn:=maybe"], "set it to true or false"),
        (["replay.launch.py", MAP, "bag:=nowhere"], "bag 'nowhere' does not exist"),
        (["nav2.launch.py", MAP, "grid:=nowhere"], "grid 'nowhere' does not exist"),
        (["nav2.launch.py", MAP, f"grid:={EXAMPLE_MAP}"], "give the landmarks as map"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(launch, arguments, cause):
    assert_refused(launch(*arguments), cause)


@pytest.mark.skipif(is_installed("rviz2"), reason="needs a machine without RViz")
def test_a_missing_rviz_is_named(launch):
    assert_refused(launch("demo.launch.py", "rviz:=true"), "apt install ros-$ROS_DISTRO-rviz2")


@pytest.mark.parametrize("respawn", ["false", "true"])
def test_a_node_that_refuses_its_map_fails_the_launch(launch, tmp_path, respawn):
    (tmp_path / "empty.yaml").touch()
    process = launch("demo.launch.py", "map:=empty.yaml", f"respawn:={respawn}")
    assert_fails(process, "it is empty")
    assert len(pids(process, "localization_node")) == 1


@pytest.mark.parametrize("executable", ["localization_node", "simulator_node"])
def test_a_crash_fails_the_launch(graph, launch, executable):
    poses = graph.listen("/ekf_localization/pose", POSE)
    process = launch("demo.launch.py")
    graph.until(lambda: poses)
    os.kill(*pids(process, executable), signal.SIGKILL)
    assert_fails(process, "failed with status -9")


def test_a_crashed_node_respawns(graph, launch):
    poses = graph.listen("/ekf_localization/pose", POSE)
    process = launch("demo.launch.py", "respawn:=true")
    graph.until(lambda: poses)
    os.kill(*pids(process, "localization_node"), signal.SIGKILL)
    graph.until(lambda: len(pids(process, "localization_node")) == 2)
    poses.clear()
    graph.until(lambda: len(poses) > 10)
    assert interrupt(process) == 0


def test_an_interrupt_during_start_up_is_no_failure(graph, launch):
    process = launch("demo.launch.py")
    graph.until(lambda: len(pids(process)) == 2)
    assert interrupt(process) == 0


@pytest.mark.parametrize("given", [[], ["use_sim_time:=false", "autostart:=true"]])
def test_switches_follow_the_file_unless_they_are_given(graph, launch, tmp_path, given):
    written(tmp_path / "robot.yaml", {"/**": section(use_sim_time=True, autostart=False)})
    launch("localization.launch.py", MAP, "params_file:=robot.yaml", *given)
    assert parameter(graph, "/ekf_localization", "use_sim_time") == (not given)
    assert parameter(graph, "/ekf_localization", "autostart") == bool(given)


def test_included_in_a_namespace_it_leaves_later_defaults_alone(graph, launch, tmp_path):
    written(tmp_path / "robot.yaml", {"/site/r1/amcl": section(global_frame_id="hall")})
    (parent := tmp_path / "robot.launch.xml").write_text("""<launch>
        <push-ros-namespace namespace="site"/>
        <include file="$(find-pkg-share ekf_localization)/launch/nav2.launch.py"/>
        <arg name="autostart" default="its own"/>
        <executable cmd="echo autostart is $(var autostart)" output="screen"/>
    </launch>""")
    process = launch(parent, MAP, "namespace:=r1", "params_file:=robot.yaml")
    assert parameter(graph, "/site/r1/amcl", "global_frame_id") == "hall"
    assert "autostart is its own" in process.log


@pytest.mark.usefixtures("workspace")
def test_the_player_has_one_clock_and_renames_what_is_published_live():
    command = runpy.run_path(ROOT / "launch" / "replay.launch.py")["player_command"]
    arguments = {"rate": "1", "namespace": "/r1", "namespaced_tf": "1", "pose_topic": "amcl_pose"}
    inputs = ["/r1/odom", "/r1/initialpose", "/r2/tf", "/r2/ekf_localization/path"]
    stale = ["/r1/tf", "/r1/tf_static", "/r1/amcl_pose", "/r1/ekf_localization/path"]
    assert command(arguments, Path("bag"), inputs)[-2:] == ["--clock", "40"]
    words = command(arguments, Path("bag"), [*inputs, *stale, "/clock"])
    assert "--clock" not in words
    assert words[words.index("--remap") + 1 :] == [f"{each}:=/recorded{each}" for each in stale]


def rename_topic(bag, old, new):
    metadata = bag / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace(old, new))
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database, database:
        database.execute("UPDATE topics SET name = ? WHERE name = ?", (new, old))


def with_an_earlier_run(stream, namespace):
    """As recorded beside a simulator, on a wall clock that is a day ahead of the stamps."""
    for each in stream:
        stamp = each.arrival
        topic = each.topic if each.topic == "/tf_static" else namespace + each.topic
        each = each._replace(arrival=stamp + 86_400 * 10**9, topic=topic)
        yield each
        if each.topic.endswith("/odom"):
            old = {"transforms": [stamped_transform(stamp, "map", "odom", FAR)]}
            yield Outgoing(each.arrival, f"{namespace}/tf", TRANSFORMS, old)
            yield Outgoing(each.arrival, f"{namespace}/ekf_localization/pose", POSE, {})
            clock = {"clock": header(stamp, "")["stamp"]}
            yield Outgoing(each.arrival, "/clock", "rosgraph_msgs/msg/Clock", clock)


@needs("ros2bag")
@pytest.mark.parametrize("namespace", ["", "/r1"])
def test_replay_keeps_an_earlier_runs_outputs_from_the_live_ones(
    graph, launch, tmp_path, namespace
):
    from support.bags import simulated_bag

    bag = simulated_bag(
        tmp_path / "bag", edit=lambda m: with_an_earlier_run(m, namespace), storage="sqlite3"
    )
    rename_topic(bag, "/tf_static", f"{namespace}/tf_static")  # Only that name is written latched.
    poses = graph.listen(f"{namespace}/ekf_localization/pose", POSE)
    transforms = graph.listen(f"{namespace}/tf", TRANSFORMS)
    clocks = graph.listen("/clock", "rosgraph_msgs/msg/Clock", SENSOR_INPUT)
    placement = [f"namespace:={namespace}", "namespaced_tf:=true"] if namespace else []
    process = launch("replay.launch.py", f"bag:={bag}", MAP, START, *placement)
    graph.until(lambda: process.handle.poll() is not None)
    assert process.wait() == 0
    assert {pose.header.frame_id for pose in poses} == {"map"}
    assert poses[-1].pose.covariance[0] < 0.1**2
    assert links(transforms) == {("map", "odom"), ("odom", "base_link")}
    assert all(t.transform.translation.x < 50 for each in transforms for t in each.transforms)
    assert all(abs(each.clock.sec - poses[-1].header.stamp.sec) < 10 for each in clocks)
    assert len(clocks) > 50


@needs("ros2bag")
def test_replay_makes_a_clock_for_a_bag_that_has_none(graph, launch, tmp_path):
    from support.bags import simulated_bag

    bag = simulated_bag(tmp_path / "bag", storage="sqlite3")
    poses = graph.listen("/ekf_localization/pose", POSE)
    clocks = graph.listen("/clock", "rosgraph_msgs/msg/Clock", SENSOR_INPUT)
    process = launch("replay.launch.py", f"bag:={next(bag.glob('*.db3'))}", MAP, START)
    graph.until(lambda: len(poses) > 20 and clocks)
    assert abs(clocks[-1].clock.sec - poses[-1].header.stamp.sec) < 3
    assert interrupt(process) == 0


@needs("ros2bag")
def test_replay_refuses_what_is_no_bag(launch, tmp_path):
    assert_refused(launch("replay.launch.py", MAP, f"bag:={tmp_path}"), "cannot read the bag")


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


def test_gazebo_is_refused_on_humble(launch, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert_refused(launch("gazebo.launch.py"), "Humble's ros_gz cannot bridge")


@pytest.mark.parametrize(("slam", "node"), [("false", "ekf_localization"), ("true", "ekf_slam")])
def test_gazebos_node_needs_no_map_argument(graph, launch, slam, node):
    poses = graph.listen(f"/{node}/pose", POSE)
    launch("gazebo.launch.py", f"slam:={slam}", "gazebo:=false", "rviz:=false")
    stream = [each for each in messages(Scenario(duration=0.2)) if each.topic == "odom"]
    graph.play(stream, poses, node=node)
    assert planar(poses[0]) == pytest.approx((0, 0, 0))


def test_gazebo(graph, launch, workspace, monkeypatch):
    monkeypatch.setenv("GZ_IP", "127.0.0.1")
    monkeypatch.setenv("GZ_PARTITION", f"test{os.getpid()}")
    installed = workspace / "install" / "ekf_localization" / "share" / "ekf_localization"
    assert sorted(os.listdir(installed / "gazebo")) == sorted(os.listdir(ROOT / "gazebo"))
    poses = graph.listen("/ekf_localization/pose", POSE)
    process = launch("gazebo.launch.py", "gui:=false", "rviz:=false")
    graph.until(lambda: poses or process.handle.poll() is not None)
    if not poses:
        assert_refused(process, "apt install ros-$ROS_DISTRO-ros-gz")
        pytest.skip("the launch file started, but the rest needs Gazebo and ros_gz")
    graph.until(lambda: poses[-1].pose.covariance[0] < 0.2**2)
    assert planar(poses[-1]) == pytest.approx((0, 0, 0), abs=0.05)


@pytest.mark.usefixtures("workspace")
def test_the_cameras_transform_is_its_pose_in_the_world_file():
    mount = runpy.run_path(ROOT / "launch" / "gazebo.launch.py")["CAMERA_IN_BASE"]
    link = ElementTree.parse(ROOT / "gazebo" / "landmarks.sdf").find(".//link[sensor]")
    pose = link.findtext("sensor/pose").split()
    assert mount == dict(zip(("x", "y", "z", "roll", "pitch", "yaw"), pose, strict=True)) | {
        "frame-id": link.get("name"),
        "child-frame-id": link.findtext("sensor/gz_frame_id"),
    }


def test_rviz_is_told_to_show_its_panels():
    window = yaml.safe_load((ROOT / "config" / "localization.rviz").read_text())["Window Geometry"]
    assert window["Hide Left Dock"] is window["Hide Right Dock"] is False


@pytest.mark.parametrize("options", [[], ["--symlink-install"]], ids=["copied", "symlinked"])
def test_after_colcon_build_the_command_is_on_the_path_and_ros2_runs_it(tmp_path, options):
    colcon_build(tmp_path, *options)
    found = subprocess.check_output(sourced(tmp_path, "which", "ekf-localization"), text=True)
    assert Path(found).is_relative_to(tmp_path)
    for runner in ([], ["ros2", "run", "ekf_localization"]):
        command = sourced(tmp_path, *runner, "ekf-localization", "map", EXAMPLE_MAP)
        assert "landmarks" in subprocess.check_output(command, text=True)
