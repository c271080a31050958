"""Other programs rely on these names. A change here may add, and must never remove.

The nodes' topics and services are pinned in ros/test_public_names.py, the launch arguments in
ros/test_launch_files.py, and the topics of replay's bag in offline/test_result_bag.py.
"""

import inspect
import json
import re
from operator import attrgetter
from typing import get_args

import pytest

import ekf_localization
from ekf_localization import LandmarkMap, Localizer, Odometry, Pose, Settings, filters
from ekf_localization.batch.survey_map import Status
from ekf_localization.core.records import Verdict
from ekf_localization.health.monitor import State
from ekf_localization.offline.cli import build_parser
from support.bags import ROOM_OPTIONS, command, replay
from support.paths import ROOT

ESTIMATOR = {
    "add_odometry": "odometry",
    "add_turn_rate": "sample",
    "add_detection": "detection",
    "set_pose": "robot_in_map covariance stamp",
    "forget_pose": "",
    "retune": "parameters",
    "estimate": "",
    "hypotheses": "",
    "health": "",
    "biases": "",
    "landmark_map": "",
}
#: Each callable's arguments, in order. For a named tuple they are its fields.
PYTHON = {
    "Detection": "stamp sightings sensor_in_base sensor height beam_width",
    "Estimate": "stamp robot_in_map covariance robot_in_odom",
    "Health": "state warnings figures suspects",
    "LandmarkMap": "ids positions covariances yaws walls orientations sizes datum",
    "LandmarkMap.find": "landmark_id",
    "Localizer": "landmark_map settings",
    "Odometry": "stamp robot_in_odom",
    "Pose": "x y yaw",
    "Pose.compose": "other",
    "Pose.between": "other",
    "Pose.inverse": "",
    "Pose.apply": "x y",
    "Settings": "parameters",
    "Settings.value": "name",
    "Settings.unknown": "",
    "TurnRate": "stamp rate",
    "Sighting": "id range bearing yaw",
    "Slam": "start_map settings correlations",
    "read_map": "path units",
    "read_slam_map": "path",
    "save_slam_map": "slam path",
    **{f"{kind}.{name}": own for kind in ("Localizer", "Slam") for name, own in ESTIMATOR.items()},
}
FILTERS = {
    "CentralDifference": "step",
    "FunctionModel": "function covariance jacobian space",
    "Gaussian": "mean covariance",
    "Innovation": "residual covariance jacobian noise",
    "Innovation.squared_distance": "",
    "KalmanFilter": "transform space",
    "KalmanFilter.predict": "state model",
    "KalmanFilter.update": "state model measurement",
    "KalmanFilter.expect": "state model",
    "KalmanFilter.innovate": "state model measurement",
    "KalmanFilter.gain": "state innovation",
    "KalmanFilter.correct": "state innovation",
    "LinearFit": "value jacobian covariance",
    "LinearModel": "matrix covariance control_matrix control noise_gain",
    "Linearization": "",
    "Model.evaluate": "state",
    "Model.jacobian": "state",
    "Model.covariance": "state",
    "Model.linearize": "state state_space result_space",
    "MonteCarlo": "samples seed",
    "NonAdditiveModel.evaluate_noisy": "state noise",
    "NonAdditiveModel.noise_jacobian": "state",
    "Space.plus": "value error",
    "Space.minus": "value origin",
    "Space.reset": "value correction",
    "StatisticalLinearization": "points",
    "Transform.fit": "model state state_space result_space",
    "Unscented": "alpha beta kappa",
    "VectorSpace": "angles",
    "check_jacobians": "model state state_space result_space tolerance",
    "chi_square_gate": "probability dimensions",
}
PARAMETERS = """map_file odom_topic landmark_topics ignored_ids global_frame_id odom_frame_id
base_frame_id tf_broadcast transform_tolerance set_initial_pose filter gate_probability
repeat_distance calibration_version learn_biases learn_noise
initial_pose.x initial_pose.y initial_pose.yaw
initial_pose.position_sd initial_pose.yaw_sd odometry.forward_noise odometry.lateral_noise
odometry.heading_noise odometry.turn_noise odometry.pivot_noise slam.output_file
slam.autosave_period slam.fixed_ids slam.sightings_to_confirm slam.min_spacing slam.max_landmarks"""
PARAMETERS += " autostart remember_pose imu_topic odometry.gyro_noise"
PARAMETERS += " fix_topics datum.latitude datum.longitude datum.yaw"
ODOMETRY_BIASES = "distance_scale turn_scale curvature slip_angle turn_drag"
ODOMETRY_BIASES += " lateral_scale turn_loss pivot_offset gyro_bias gyro_scale"
SENSOR_PARAMETERS = """sensor_frame use_ids measures landmark_radius min_intensity max_range
tag_size camera_info_topic raw_corners tag_frame_prefixes
position_noise range_noise range_noise_per_metre bearing_noise yaw_noise repeat_share pixel_noise"""
SENSOR_PARAMETERS += " fix_noise fix_yaw_noise fix_error_time own_offset_sd"
SENSOR_BIASES = """range_scale range_offset depth_share range_skew bearing_offset
mount_x mount_y delay mount_z mount_roll mount_pitch corner_inset"""
FLAGS = {
    "replay": "--map --slam --initial-pose --params -p --param --truth --mcap --smooth --out",
    "survey": "--map --slam --initial-pose --params -p --param --truth --out",
    "calibrate": "--map --initial-pose --params -p --param --out",
    "map": "--units --plot --out",
    "simulate": "--seed --drive --imu --gnss --duration --out",
}
COLUMNS = {
    "poses.csv": "stamp,x,y,yaw,var_x,cov_xy,var_y,cov_xyaw,cov_yyaw,var_yaw",
    "sightings.csv": "stamp,topic,id,range,bearing,verdict,landmark,range_residual,"
    "bearing_residual,nis",
}
SUMMARY = "bag topics datum poses landmarks counts health warnings notes biases errors"


@pytest.mark.parametrize(
    ("module", "pinned", "others"),
    [(ekf_localization, PYTHON, {"UserError"}), (filters, FILTERS, set())],
    ids=["package", "filters"],
)
def test_the_python_api(module, pinned, others):
    assert set(module.__all__) == {name.partition(".")[0] for name in pinned} | others
    for name, arguments in pinned.items():
        found = inspect.signature(attrgetter(name)(module)).parameters
        assert [each for each in found if each != "self"] == arguments.split(), name


def test_the_attributes():
    landmarks = LandmarkMap(["7"], [(3.0, 0.0)])
    localizer = Localizer(landmarks, Settings({"set_initial_pose": True}))
    assert localizer.add_odometry(Odometry(0, Pose())).odom_in_map == Pose()
    assert localizer.events.counts["pose_set"] == 1
    assert localizer.events.take()[0]._fields == ("kind", "message", "is_warning")
    fields = "ids positions covariances yaws walls orientations sizes datum"
    assert set(fields.split()) <= vars(landmarks).keys()


def test_the_states_and_verdicts():
    assert set(get_args(State)) == {"waiting", "searching", "tracking", "dead_reckoning", "lost"}
    verdicts = "fused gated unknown_id unmatched ambiguous searching withheld new tentative"
    assert set(get_args(Verdict)) == set(verdicts.split())


def test_the_executables_and_the_version():
    setup, manifest = ((ROOT / name).read_text() for name in ("setup.py", "package.xml"))
    executables = "ekf-localization localization_node slam_node simulator_node tf_relay_node"
    assert re.findall(r'"([\w-]+) = ekf_localization\.', setup) == executables.split()
    assert re.findall(r'version="(.*)"', setup) == re.findall(r"<version>(.*)<", manifest)


def test_the_parameters():
    def with_deviations(names):
        return [name + suffix for name in names.split() for suffix in ("", "_sd")]

    sensor = SENSOR_PARAMETERS.split() + with_deviations(SENSOR_BIASES)
    assert set(Settings({"landmark_topics": ["/front/tags"]}).declared()) == {
        *PARAMETERS.split(),
        *(f"odometry.{name}" for name in with_deviations(ODOMETRY_BIASES)),
        *sensor,
        *(f"sensors.front_tags.{name}" for name in sensor),
    }


@pytest.mark.parametrize("name", FLAGS)
def test_the_flags(name, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([name, "--help"])
    shown = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", capsys.readouterr().out))
    assert shown == {*FLAGS[name].split(), "-h", "--help"}


def test_what_replay_writes(short_bag, tmp_path):
    replay(short_bag, tmp_path, *ROOM_OPTIONS, "--truth", "/ground_truth")
    files = {"poses.csv", "sightings.csv", "trajectory.tum", "summary.json", "report.html"}
    assert {path.name for path in tmp_path.iterdir()} == files
    for name, columns in COLUMNS.items():
        assert (tmp_path / name).read_text().split()[0] == columns
    assert set(json.loads((tmp_path / "summary.json").read_text())) == set(SUMMARY.split())


def test_what_smoothing_adds(short_bag, tmp_path):
    summary = replay(short_bag, tmp_path, *ROOM_OPTIONS, "--smooth").summary
    assert (tmp_path / "smoothed.csv").read_text().split()[0] == COLUMNS["poses.csv"]
    assert set(summary) == {*SUMMARY.split(), "smoothed"}
    assert set(summary["smoothed"]) == {"poses", "errors"}


def test_what_survey_writes(short_bag, tmp_path):
    assert command("survey", short_bag, *ROOM_OPTIONS, "--out", tmp_path / "site.yaml") == 0
    files = {"site.yaml", "site.survey.csv", "site.report.html"}
    assert {path.name for path in tmp_path.iterdir()} == files
    columns = (tmp_path / "site.survey.csv").read_text().split()[0]
    assert columns == "id,status,sightings,x,y,sd,dx,dy,distance"
    assert set(get_args(Status)) == {"in place", "moved", "refined", "new", "not seen"}


def test_the_manuals_python_examples_run():
    for page in ("interface.md", "filters.md"):
        (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
        exec(code, names := {})
        assert names.get("estimate") or names.get("state")
