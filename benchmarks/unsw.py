"""A real lidar among five poles, on a robot that has only a speedometer and a raw gyro."""

from __future__ import annotations

import cmath
import time
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from math import degrees, pi, radians
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from ekf_localization import LandmarkMap, Settings, Slam
from ekf_localization.core.records import SECOND
from ekf_localization.geometry.alignment import aligned_rmse
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.bags.writer import write_bag
from ekf_localization.io.files import write_text
from ekf_localization.io.maps import map_text
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.outgoing import IMU, ODOMETRY, TRANSFORMS, Outgoing
from ekf_localization.io.messages.scans import poles, reflectors
from ekf_localization.sensors.lidar import Lidar

from .convert import parser_with_folders
from .recordings import from_velocities
from .runs import print_table
from .trials import Trial, assigned, is_chosen, trial

_AT_REST = 4256  # Samples.
_RADIUS = 0.055
_ANGLES = np.radians(np.arange(361) / 2 - 90)
_BY_INTENSITY, _BY_RADIUS = "min_intensity:=1.0", f"landmark_radius:={_RADIUS}"
_START = "--initial-pose", 0, 0, pi / 2
_SAME_POLE = 0.12  # Metres.
_JUMP = 0.15  # Metres.

Rows = Iterator[Sequence[object]]


def _messages(log: dict[str, np.ndarray], samples: int | None) -> Iterator[Outgoing]:
    """On /odom the heading never changes. On /odom_with_gyro it is the raw gyro's sum."""
    seconds, (speeds, rates, scans) = log["t"][:samples] / 1e4, log["Z"][:, :samples]
    speeds, rates = speeds / 1e3, np.radians(rates / 100)
    mounts = {"laser": Transform3((0.46, 0.0, 0.0)), "imu": Transform3()}
    links = [outgoing.stamped_transform(0, "base_link", *mount) for mount in mounts.items()]
    yield Outgoing(round(seconds[0] * SECOND), "/tf_static", TRANSFORMS, {"transforms": links})
    paths = from_velocities(seconds, speeds, 0 * rates), from_velocities(seconds, speeds, rates)
    for (stamp, straight), (_, turning), rate, scan in zip(*paths, rates, scans, strict=True):
        fields = outgoing.imu(outgoing.header(stamp, "imu"), (0.0, 0.0, rate))
        yield Outgoing(stamp, "/imu", IMU, fields)
        if scan < 1:
            continue
        for topic, pose in (("/odom", straight), ("/odom_with_gyro", turning)):
            fields = outgoing.odometry(stamp, "odom", "base_link", pose)
            yield Outgoing(stamp, topic, ODOMETRY, fields)
        beams = log["scans"][:, scan - 1]
        fields = {
            "header": outgoing.header(stamp, "laser"),
            "angle_min": -pi / 2,
            "angle_max": pi / 2,
            "angle_increment": radians(0.5),
            "range_max": 80.0,
            "ranges": ((beams & 0x1FFF) / 100).tolist(),
            "intensities": (beams >> 13).astype(float).tolist(),
        }
        yield Outgoing(stamp, "/scan", "sensor_msgs/msg/LaserScan", fields)


def _replay(bag: Path, finder: str, *flags: object, odometry: str = "/odom") -> Trial:
    topics = "landmark_topics:=/scan", f"odom_topic:={odometry}", "imu_topic:=/imu"
    return trial(bag, *flags, *assigned(finder, *topics))


def _gyro_rows(log: dict[str, np.ndarray], bag: Path, at_rest: Path) -> Rows:
    yield "The gyro's mean at rest", f"{log['Z'][1, :_AT_REST].mean() / 100:.3f}", "", ""
    for name, part, odometry in (
        ("Learnt at rest", at_rest, "/odom"),
        ("After the whole drive", bag, "/odom"),
        ("The same, where odometry sums the raw gyro", bag, "/odom_with_gyro"),
    ):
        run = _replay(part, _BY_INTENSITY, "--map", part / "map.yaml", *_START, odometry=odometry)
        bias, sd = map(degrees, run.estimator.biases()["odometry.gyro_bias"])
        counts = run.estimator.events.counts
        yield name, f"{bias:.3f} ± {sd:.3f}", counts["fused"], counts["sightings"]


def _between_jumps(ranges: np.ndarray) -> list[tuple[float, float]]:
    """The simple detector: whatever stands before its neighbours, and is 0.5 to 2 poles wide."""
    edges, found = np.flatnonzero(np.abs(np.diff(ranges)) > _JUMP) + 1, []
    for first, end in pairwise(edges):
        distance = ranges[first:end].mean()
        is_in_front = ranges[first - 1] > ranges[first] and ranges[end] > ranges[end - 1]
        width = (end - first) * radians(0.5) * distance
        if is_in_front and end - first > 1 and _RADIUS < width < 4 * _RADIUS:
            found.append((distance + 0.8 * _RADIUS, _ANGLES[first:end].mean()))
    return found


def _points(found: list[tuple[float, float]]) -> np.ndarray:
    return np.array([cmath.rect(*each) for each in found], dtype=complex)


def _finder_rows(log: dict[str, np.ndarray]) -> Rows:
    """The poles are bright, which tells where they are to finders that see only ranges."""
    scans, lidar = log["scans"].T[::4], Settings().sensors[0].kind(Lidar)
    ranges = np.where(scans & 0x1FFF < 8000, (scans & 0x1FFF) / 100, np.nan)
    bright = [
        _points(reflectors(each, _ANGLES, scan >> 13, 1, _RADIUS))
        for each, scan in zip(ranges, scans, strict=True)
    ]
    finders = {
        "By radius": lambda each: poles(each, _ANGLES, _RADIUS, lidar.least_range_noise),
        "Jump detector": lambda each: _between_jumps(np.nan_to_num(each, nan=80.0)),
    }
    for (name, finder), added in product(finders.items(), (0.0, 0.02)):
        noisy = ranges + np.random.default_rng(0).normal(0.0, added, ranges.shape)
        started = time.process_time()
        found = list(map(finder, noisy))
        cpu = (time.process_time() - started) / len(found)
        near = [
            np.abs(true[:, None] - _points(each)) < _SAME_POLE
            for true, each in zip(bright, found, strict=True)
        ]
        recall = np.concatenate([each.any(axis=1) for each in near]).mean()
        others = np.mean([np.sum(~each.any(axis=0)) for each in near])
        yield name, added, f"{recall:.0%}", f"{others:.1f}", f"{1e3 * cpu:.1f}"


def _tracking_rows(bag: Path, survey: LandmarkMap) -> Rows:
    """There is no true path, so paths are compared with the one that intensity and the map give."""
    on_map, surveyed = ("--map", bag / "map.yaml"), survey.positions[:, :2]
    reference = _replay(bag, _BY_INTENSITY, *on_map, *_START).trajectory.poses[:, :2]
    for name, finder, flags in (
        ("Localization by radius", _BY_RADIUS, (*on_map, *_START)),
        ("The same, with no initial pose", _BY_RADIUS, on_map),
        ("SLAM by intensity", _BY_INTENSITY, ("--slam", *_START)),
        ("SLAM by radius", _BY_RADIUS, ("--slam", *_START)),
    ):
        run = _replay(bag, finder, *flags)
        if isinstance(run.estimator, Slam):
            built = run.estimator.landmark_map().positions[:, :2]
            nearest = built[np.linalg.norm(surveyed[:, None] - built, axis=2).argmin(axis=1)]
            yield name, "", f"{aligned_rmse(nearest, surveyed):.3f}", len(built)
        else:
            path = run.trajectory.poses[:, :2]
            apart = np.sum((path - reference[-len(path) :]) ** 2, axis=1)
            yield name, f"{np.sqrt(apart.mean()):.3f}", "", ""


def main() -> None:
    parser = parser_with_folders(__doc__)
    parser.add_argument("tables", nargs="*", help="of gyro, finders, tracking; default all")
    arguments = parser.parse_args()
    folder, bags = arguments.data / "unsw", arguments.out / "bags"
    log = loadmat(folder / "Measurements_AAS01.mat", simplify_cells=True)["A"]
    mapped = loadmat(folder / "MapMTRN4010.mat", simplify_cells=True)["Map"]
    survey = LandmarkMap(range(mapped["n"]), np.column_stack((mapped["x"], mapped["y"])))
    whole, at_rest = bags / "unsw", bags / "unsw_at_rest"
    for bag, samples in ((whole, None), (at_rest, _AT_REST)):
        if not bag.exists():
            write_bag(bag, _messages(log, samples))
            write_text(bag / "map.yaml", map_text(survey))
    for name, header, rows in (
        ("gyro", ("Bias (°/s)", "Fused", "Sightings"), _gyro_rows(log, whole, at_rest)),
        ("finders", ("Added noise (m)", "Found", "Others a scan", "CPU (ms)"), _finder_rows(log)),
        ("tracking", ("Path (m)", "Map (m)", "Landmarks"), _tracking_rows(whole, survey)),
    ):
        if is_chosen(name, arguments.tables):
            print_table(("UNSW", *header), rows)


if __name__ == "__main__":
    main()
