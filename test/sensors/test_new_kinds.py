"""Kinds that the package has never heard of, each from one file and with no other changed."""

import csv
import re
import runpy
from dataclasses import replace
from heapq import merge
from math import cos, sin

import numpy as np
import pytest

from ekf_localization import Pose, Settings, Slam, read_slam_map, save_slam_map
from ekf_localization.core.readings import Located, RawDetection, Sighting
from ekf_localization.geometry.mount import Mount
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.messages.adapters import ADAPTERS
from ekf_localization.io.messages.outgoing import Outgoing, header
from ekf_localization.io.parameter_files import read_parameters
from ekf_localization.sensors.kind import KINDS
from support.bags import ROOM_OPTIONS, SHORT, command, replay, simulated_bag
from support.driving import Script, slam, stamp
from support.messages import true_poses
from support.paths import ROOT

HERE = ROOT / "test" / "sensors"
DRIVE = replace(SHORT, duration=50.0)
DECLINATION, NOISE, DISTURBED = 0.2, 0.02, range(100, 400, 30)
OPTIONS = (*ROOM_OPTIONS, "-p", "landmark_topics:=[/landmarks, /compass]")


@pytest.fixture
def add_kind():
    kinds, adapters = KINDS.copy(), ADAPTERS.copy()
    yield lambda file: runpy.run_path(HERE / file)
    KINDS[:] = kinds
    for name in ADAPTERS.keys() - adapters.keys():
        del ADAPTERS[name]


def with_compass(messages, blind_after=np.inf):
    random, truth, fields = np.random.default_rng(0), true_poses(DRIVE), []
    for at, (moment, pose) in enumerate(list(truth.items())[::2]):
        north = DECLINATION - pose.yaw + random.normal(0, NOISE) + (at in DISTURBED)
        field = {"x": 2e-5 * cos(north), "y": 2e-5 * sin(north), "z": -4e-5}
        message = {"header": header(moment, "base_link"), "magnetic_field": field}
        fields.append(Outgoing(moment + 1000, "/compass", "sensor_msgs/msg/MagneticField", message))
    kept = (
        each for each in messages if "landmarks" not in each.topic or each.arrival < blind_after
    )
    return merge(kept, fields, key=lambda each: each.arrival)


@pytest.fixture
def compass(add_kind):
    pytest.importorskip("rosbags")
    add_kind("compass.py")


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    pytest.importorskip("rosbags")
    return simulated_bag(tmp_path_factory.mktemp("bags") / "compass", DRIVE, with_compass)


def test_the_compass_is_one_short_file():
    assert len((HERE / "compass.py").read_text().splitlines()) < 60


def test_the_compass_holds_the_heading_once_the_landmarks_are_gone(compass, tmp_path):
    blind = simulated_bag(tmp_path / "blind", DRIVE, lambda each: with_compass(each, stamp(5)))
    truth = ("--truth", "/ground_truth")
    fused = replay(blind, tmp_path / "with", *OPTIONS, *truth)
    alone = replay(
        blind, tmp_path / "without", *ROOM_OPTIONS, "-p", "landmark_topics:=/landmarks", *truth
    )
    assert fused.summary["errors"]["yaw_rmse"] < min(0.04, alone.summary["errors"]["yaw_rmse"] / 3)


def test_the_compass_is_gated_and_reported(compass, bag, tmp_path):
    summary = replay(bag, tmp_path, *OPTIONS).summary
    with (tmp_path / "sightings.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if "compass" in row["topic"]]
    gated = [round(10 * (float(row["stamp"]) - 1000)) for row in rows if row["verdict"] == "gated"]
    assert gated == list(DISTURBED)
    assert {row["landmark"] for row in rows} == {"north"}
    assert abs(summary["health"]["figures"]["/compass mean north innovation (rad)"]) < NOISE
    assert summary["biases"]["sensors.compass.declination"]["value"] == pytest.approx(
        DECLINATION, abs=0.05
    )
    assert summary["biases"]["sensors.landmarks.declination"] == {"value": 0.0, "sd": 0.3}
    assert not summary["warnings"]


def test_the_compass_is_calibrated(compass, bag, tmp_path):
    assert command("calibrate", bag, *OPTIONS, "--out", tmp_path / "robot.yaml") == 0
    found = read_parameters(tmp_path / "robot.yaml", "any")
    fitted = re.search(r"compass_noise: .* fitted (\S+)", (tmp_path / "robot.yaml").read_text())
    assert float(fitted[1]) == pytest.approx(NOISE, rel=0.3)
    assert found["sensors.compass.declination"] == pytest.approx(DECLINATION, abs=0.04)
    assert {name.rpartition(".")[2] for name in found if "compass." in name} == {
        *("compass_noise", "repeat_share", "declination", "declination_sd", "delay", "delay_sd")
    }
    assert "Residuals on /compass" in (tmp_path / "robot.report.html").read_text()


def test_the_compass_is_on_the_reference_page_and_in_slams_files(compass, bag, tmp_path):
    page = runpy.run_path(ROOT / "scripts" / "generate_reference.py")["reference_page"]()
    assert "| `declination` | `0.0`, sd `0.3` | rad |" in page
    topics = ["/landmarks", "/compass"]
    learnt = replay(bag, tmp_path, "--slam", *OPTIONS[-2:]).summary["biases"]
    saved, correlations = read_slam_map(tmp_path / "map.yaml")
    resumed = Slam(saved, Settings({"landmark_topics": topics}), correlations).biases()
    name = "sensors.compass.declination"
    assert resumed[name] == pytest.approx(tuple(learnt[name].values()), abs=1e-5)
    assert resumed[name][1] < 0.1


def test_slam_maps_landmarks_with_three_coordinates_beside_those_with_two(add_kind, tmp_path):
    add_kind("point_in_space.py")
    random = np.random.default_rng(0)
    world = {"a": (3, 1, 2.5), "flat": (2, -2, 0), "b": (-1, 3, 0.1), "c": (0, -3, 1.2)}
    script, mount = Script(slam()), Mount(Pose(), 0.5)
    for step in range(80):
        readings = []
        # Each false landmark is dropped again, and the tail's last pairs move into its place.
        false = {f"ghost{step % 3}": random.uniform(-4, 4, 3)} if step < 40 else {}
        for name, (x, y, z) in (false | dict(list(world.items())[: 1 + step // 5])).items():
            ahead, left = np.add(script.in_map.inverse().apply(x, y), random.normal(0, 0.01, 2))
            flat = Sighting(name, np.hypot(ahead, left), np.arctan2(left, ahead))
            readings.append(
                flat if name == "flat" else Located(name, Transform3((ahead, left, z - 0.5)))
            )
        script.estimator.add_detection(RawDetection(stamp(script.seconds), 0, mount, readings))
        script.step(0.04, 0.03)
    assert script.estimator.events.counts["landmarks_expired"] > 10
    save_slam_map(script.estimator, tmp_path / "map.yaml")
    built, _ = read_slam_map(tmp_path / "map.yaml")
    assert set(built.ids) == set(world)
    assert built.positions == pytest.approx(np.array([world[name] for name in built.ids]), abs=0.05)
    assert (built.covariances[:, 0, 0] < 0.3**2).all()
