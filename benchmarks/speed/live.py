"""The nodes over DDS, at 50 Hz odometry with its TF, and 30 Hz detections."""

from __future__ import annotations

import heapq
import os
import sys
import time
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import dist
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ekf_localization import Pose, save_slam_map
from ekf_localization.core.records import SECOND
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.maps import map_text
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.fields import from_pose, stamp_of
from ekf_localization.io.messages.outgoing import ODOMETRY, TRANSFORMS, Outgoing
from ekf_localization.ros.loopback import node_command
from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import Imu, Scenario, Sensor, circle
from ekf_localization.sim.simulation import Moved, simulate

from ..peers import robot_localization
from ..player import WARM_UP, Contender, Stretch, play, serialized
from ..runs import print_table
from .ours import surveyed_slam
from .workload import field

_SECONDS = 45
_JOINTS = 20
_SLAM_LANDMARKS = 1000
_SCENARIO = Scenario(
    duration=WARM_UP + _SECONDS + 0.1,
    landmarks=field(100),
    route=circle(4.0),
    sensors=(Sensor(rate=30.0, max_range=5.0),),
    imu=Imu(rate=200.0),
    errors={},
)
_PLACED = ("-p", "set_initial_pose:=true")
_BARE = "Bare node"
_COLUMNS = ("CPU", "Delay: median (ms)", "99th percentile")


def report() -> None:
    with TemporaryDirectory() as folder:
        header = ("Live", "Node", *_COLUMNS, "Over the first of the pair", "Load")
        print_table(header, _localizer_rows(Path(folder)))
        title = f"Live SLAM, {_SLAM_LANDMARKS:,} landmarks"
        header = (title, *_COLUMNS, "Longest gap in map→odom (ms)", "Marker messages")
        print_table(header, _slam_rows(Path(folder)))


def _localizer_rows(folder: Path) -> Iterator[Sequence[object]]:
    start = time.time_ns()
    moves = [each for each in simulate(_SCENARIO, start) if isinstance(each, Moved)]
    for title, pair in _pairs(folder, start, moves).items():
        # Twice, with their places swapped, since one node's work changes the other's cache.
        (first,) = play([*pair.values()], _SECONDS)
        (second,) = play([*pair.values()][::-1], _SECONDS)
        turns = list(zip(first, second[::-1], strict=True))
        for name, own in zip(pair, turns, strict=True):
            for stretch in own if name != _BARE else ():
                _check_pose(name, stretch, moves)
            ratios = np.divide(_figures(own), _figures(turns[0]))
            shown = "" if own is turns[0] else " / ".join(f"{ratio:.2f}" for ratio in ratios)
            yield title, name, *_cells(own), shown, f"{os.getloadavg()[0]:.1f}"


def _pairs(folder: Path, start: int, moves: Sequence[Moved]) -> dict[str, dict[str, Contender]]:
    """The second of each is measured against the first."""
    (map_file := folder / "map.yaml").write_text(map_text(_SCENARIO.landmarks))
    command = node_command("localization", *_PLACED, "-p", f"map_file:={map_file}")
    with_imu = _inputs(_SCENARIO, start)
    plain = [each for each in with_imu if each.topic != "imu"]
    ours, name = Contender(command, plain), "`localization_node`"
    bare = Contender([sys.executable, "-m", f"{__package__}.bare_node", "--ros-args"], plain)
    gyro = {name: Contender([*command, "-p", "imu_topic:=imu"], with_imu)}
    if robot_localization.is_installed():
        gyro = {"robot_localization": _robot_localization(folder, with_imu, moves)} | gyro
    else:
        print("robot_localization is missing; source a ROS 2 that has it", file=sys.stderr)
    planar = Contender([*command, "-p", "measures:=range_bearing"], plain)
    busy = Contender(command, _merged(plain, _joints(moves)))
    clocked = Contender([*command, "-p", "use_sim_time:=true"], _merged(plain, _clock(start)))
    return {
        "Plain": {_BARE: bare, name: ours},
        "IMU at 200 Hz": gyro,
        f"{_JOINTS} joints on `/tf` at 50 Hz": {"Without": ours, "With": busy},
        "`/clock` at 1 kHz": {"Without": ours, "With": clocked},
        "`measures: range_bearing`": {_BARE: bare, name: planar},
    }


def _robot_localization(
    folder: Path, inputs: Sequence[Outgoing], moves: Sequence[Moved]
) -> Contender:
    """It cannot read sightings, so it gets a ready-made pose in place of each detection."""
    parameters = {
        "frequency": _SCENARIO.odometry_rate,
        "two_d_mode": True,
        "world_frame": "map",
        "sensor_timeout": 1e4,  # The stamps are old by the time that they are played.
        "odom0": "odom",
        "odom0_config": robot_localization.fused("vx", "vy", "vyaw"),
        "imu0": "imu",
        "imu0_config": robot_localization.fused("vyaw"),
        "pose0": "poses",
        "pose0_config": robot_localization.fused("x", "y", "yaw"),
    }
    poses = (_pose(each.arrival, moves) for each in inputs if each.topic == "landmarks")
    others = [each for each in inputs if each.topic != "landmarks"]
    command = robot_localization.command(parameters, folder)
    return Contender(command, _merged(others, poses), ("odometry/filtered", ODOMETRY))


def _inputs(scenario: Scenario, start: int) -> list[Outgoing]:
    return list(serialized(m for m in messages(scenario, start) if m.topic != "ground_truth"))


def _merged(inputs: Iterable[Outgoing], more: Iterable[Outgoing]) -> list[Outgoing]:
    return list(heapq.merge(inputs, serialized(more), key=lambda each: each.arrival))


def _joints(moves: Sequence[Moved]) -> Iterator[Outgoing]:
    """An arm, as robot_state_publisher sends it: all joints in one message."""
    names = ["base_link", *(f"arm_link_{joint}" for joint in range(_JOINTS))]
    for stamp in (move.arrival + SECOND // 200 for move in moves):
        bent = Transform3.from_euler((0.0, 0.0, 0.1), 0.0, stamp / SECOND % 1, 0.0)
        links = [outgoing.stamped_transform(stamp, *pair, bent) for pair in pairwise(names)]
        yield Outgoing(stamp, "/tf", TRANSFORMS, {"transforms": links})


def _clock(start: int) -> Iterator[Outgoing]:
    for stamp in range(start, start + round(_SCENARIO.duration * SECOND), SECOND // 1000):
        fields = {"clock": outgoing.header(stamp, "")["stamp"]}
        yield Outgoing(stamp, "/clock", "rosgraph_msgs/msg/Clock", fields)


def _pose(stamp: int, moves: Sequence[Moved]) -> Outgoing:
    where = outgoing.pose(Transform3.from_pose(_truth_at(stamp, moves)))
    pose = {"pose": where, "covariance": (0.01 * np.eye(6)).ravel().tolist()}
    fields = {"header": outgoing.header(stamp, "map"), "pose": pose}
    return Outgoing(stamp, "poses", "geometry_msgs/msg/PoseWithCovarianceStamped", fields)


def _truth_at(stamp: int, moves: Sequence[Moved]) -> Pose:
    return moves[bisect_right(moves, stamp, key=lambda move: move.arrival) - 1].robot_in_map


def _check_pose(name: str, stretch: Stretch, moves: Sequence[Moved]) -> None:
    """A node that has stopped working would be cheap."""
    pose, expected = stretch.last_pose, _SECONDS * _SCENARIO.odometry_rate
    if len(stretch.transform_gaps) < 0.9 * expected:
        raise SystemExit(
            f"{name} sent only {len(stretch.transform_gaps)} transforms; use idle cores"
        )
    truth = _truth_at(stamp_of(pose.header), moves)
    if dist(from_pose(pose.pose.pose).translation[:2], truth[:2]) > 0.2:
        raise SystemExit(f"{name} strayed from the true path")


def _slam_rows(folder: Path) -> Iterator[Sequence[object]]:
    scenario = replace(
        _SCENARIO, duration=WARM_UP + 80.1, landmarks=field(_SLAM_LANDMARKS), imu=None
    )
    save_slam_map(surveyed_slam(scenario.landmarks)[0].estimator, map_file := folder / "slam.yaml")
    options = ("-p", f"map_file:={map_file}", "-p", "slam.autosave_period:=30.0")
    command, inputs = node_command("slam", *_PLACED, *options), _inputs(scenario, time.time_ns())
    for part, (stretch,) in enumerate(play([Contender(command, inputs, with_markers=True)], 20)):
        gap = f"{max(stretch.transform_gaps):.0f}"
        yield f"{20 * part}-{20 * (part + 1)} s", *_cells([stretch]), gap, stretch.markers


def _figures(stretches: Sequence[Stretch]) -> tuple[float, float, float]:
    median, worst = np.percentile([ms for each in stretches for ms in each.delays], (50, 99))
    return float(np.mean([each.cpu_share for each in stretches])), median, worst


def _cells(stretches: Sequence[Stretch]) -> tuple[str, str, str]:
    cpu, median, worst = _figures(stretches)
    return f"{cpu:.1%}", f"{median:.2f}", f"{worst:.2f}"
