"""A raw gyro on a robot that has only a speedometer, and the bias that is learnt for it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import degrees, pi, radians
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from ekf_localization import LandmarkMap
from ekf_localization.core.records import SECOND
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.bags.writer import write_bag
from ekf_localization.io.files import write_text
from ekf_localization.io.maps import map_text
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.outgoing import IMU, ODOMETRY, TRANSFORMS, Outgoing

from .convert import parser_with_folders
from .recordings import from_velocities
from .runs import print_table
from .trials import assigned, trial

_AT_REST = 4256  # Samples.
_LIDAR = (
    "landmark_topics:=/scan",
    "min_intensity:=1.0",
    "range_noise:=0.01",
    "depth_share_sd:=0.0",
    "range_skew_sd:=0.0",
)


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


def _rows(data: Path, out: Path) -> Iterator[Sequence[object]]:
    log = loadmat(data / "unsw" / "Measurements_AAS01.mat", simplify_cells=True)["A"]
    poles = loadmat(data / "unsw" / "MapMTRN4010.mat", simplify_cells=True)["Map"]
    survey = LandmarkMap(range(poles["n"]), np.column_stack((poles["x"], poles["y"])))
    yield "The gyro's mean at rest", f"{log['Z'][1, :_AT_REST].mean() / 100:.3f}", "", ""
    for name, samples, odometry in (
        ("Learnt at rest", _AT_REST, "/odom"),
        ("After the whole drive", None, "/odom"),
        ("The same, where odometry sums the raw gyro", None, "/odom_with_gyro"),
    ):
        if not (bag := out / "bags" / ("unsw_at_rest" if samples else "unsw")).exists():
            write_bag(bag, _messages(log, samples))
            write_text(bag / "map.yaml", map_text(survey))
        settings = assigned(*_LIDAR, f"odom_topic:={odometry}", "imu_topic:=/imu")
        run = trial(bag, "--map", bag / "map.yaml", "--initial-pose", 0, 0, pi / 2, *settings)
        bias, sd = map(degrees, run.estimator.biases()["odometry.gyro_bias"])
        counts = run.estimator.events.counts
        yield name, f"{bias:.3f} ± {sd:.3f}", counts["fused"], counts["sightings"]


def main() -> None:
    arguments = parser_with_folders(__doc__).parse_args()
    print_table(("UNSW", "Bias (°/s)", "Fused", "Sightings"), _rows(arguments.data, arguments.out))


if __name__ == "__main__":
    main()
