"""The recordings with GNSS as bags."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ekf_localization import LandmarkMap, Pose
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.bags.writer import write_bag
from ekf_localization.io.files import write_text
from ekf_localization.io.maps import map_text
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.outgoing import ODOMETRY, Outgoing

from .recordings import from_velocities

_POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"


def compiegne_bag(data: Path, out: Path) -> Path:
    """GNSS is on /gnss, and without its heading on /gnss_position. The map is `map.yaml` inside."""
    folder, bag = data / "compiegne", out / "bags" / "compiegne"
    if not bag.exists():
        write_bag(bag, sorted(_compiegne(folder), key=lambda message: message.arrival))
        poles = _table(folder / "map.csv")
        write_text(bag / "map.yaml", map_text(LandmarkMap(range(len(poles)), poles)))
    return bag


def compiegne_starts(data: Path) -> tuple[list[object], list[object]]:
    """Replay's flags for the true start, and for the first fix with its stated deviation."""
    _, *true = _table(data / "compiegne" / "reference_poses.csv")[0].tolist()
    _, x, y, yaw, *variances = _table(data / "compiegne" / "septentrio_poses.csv")[0].tolist()
    stated = f"initial_pose.position_sd:={max(variances[:2]) ** 0.5}"
    return ["--initial-pose", *true], ["--initial-pose", x, y, yaw, "-p", stated]


def _table(path: Path) -> np.ndarray:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def _compiegne(folder: Path) -> Iterator[Outgoing]:
    (micros, speeds), (_, turn_rates) = (
        _table(folder / f"{name}.csv").T for name in ("longitudinal_speeds", "angular_velocities")
    )
    for stamp, pose in from_velocities(micros / 1e6, speeds, turn_rates):
        yield Outgoing(
            stamp, "/odom", ODOMETRY, outgoing.odometry(stamp, "odom", "base_link", pose)
        )
    for micro, *pose in _table(folder / "reference_poses.csv").tolist():
        fields = outgoing.odometry(stamp := 1000 * int(micro), "map", "base_link", Pose(*pose))
        yield Outgoing(stamp, "/ground_truth", ODOMETRY, fields)
    poles = _table(folder / "lidar_poles.csv")
    for micro in np.unique(poles[:, 0]):
        seen = [outgoing.pose(Transform3((x, y, 0.0))) for _, x, y in poles[poles[:, 0] == micro]]
        fields = {"header": outgoing.header(stamp := 1000 * int(micro), "base_link"), "poses": seen}
        yield Outgoing(stamp, "/poles", "geometry_msgs/msg/PoseArray", fields)
    arrival = 0
    for micro, x, y, heading, *variances in _table(folder / "septentrio_poses.csv").tolist():
        # The last row has the first one's stamp. It stays last, as it was received.
        arrival = max(arrival, stamp := 1000 * int(micro))
        header = outgoing.header(stamp, "map")
        for topic, kept in (("/gnss", 1.0), ("/gnss_position", 0.0)):
            covariance = np.diag((*variances[:2], 0.0, 0.0, 0.0, kept * variances[2])).ravel()
            pose = outgoing.pose(Transform3.from_pose(Pose(x, y, kept * heading)))
            fields = {"header": header, "pose": {"pose": pose, "covariance": covariance}}
            yield Outgoing(arrival, topic, _POSE, fields)
