"""Readers for the public recordings. docs/benchmarks.md credits their authors."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from ekf_localization import Detection, LandmarkMap, Odometry, Pose, Sighting
from ekf_localization.core.records import SECOND
from ekf_localization.filters.gaussian import Matrix, Vector
from ekf_localization.geometry.se2 import Twist

DEFAULT_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
#: The bags that need no converting, and roughly where each starts.
TURTLEBOT_STARTS = {
    "tb3_real_2024_12_05": Pose(0.22, 0.07, -0.13),
    "tb3_real_2024_11_20": Pose(0.02, -0.05, -0.05),
    "tb3_gazebo_2025_11_20": Pose(-2.0, -0.5, 0.0),
}
EPOCH = 100.0  # Added to clocks that start at zero, which ROS takes for "no stamp".


@dataclass
class Recording:
    odometry: list[Odometry]
    detections: list[Detection]
    landmark_map: LandmarkMap | None
    truth: Matrix | None  # Rows of seconds, x, y and unwrapped yaw.

    def truth_at(self, seconds: float | Vector) -> Matrix:
        assert self.truth is not None
        times, *columns = self.truth.T
        return np.array([np.interp(seconds, times, column) for column in columns]).T

    @property
    def start(self) -> Pose:
        x, y, yaw = self.truth_at(self.odometry[0].stamp / SECOND).tolist()
        return Pose().compose(Pose(x, y, yaw))

    def in_order(self) -> list[Odometry | Detection]:
        return sorted([*self.odometry, *self.detections], key=lambda record: record.stamp)


def mrclam(data: Path, dataset: int, robot: int) -> Recording:
    """Ids are subject numbers. Subjects 1 to 5 are the robots, and are not on the map."""
    folder = data / "mrclam" / f"MRCLAM_Dataset{dataset}"
    subjects = {barcode: int(subject) for subject, barcode in np.loadtxt(folder / "Barcodes.dat")}
    landmarks = np.loadtxt(folder / "Landmark_Groundtruth.dat")
    odometry, seen, truth = (
        np.loadtxt(folder / f"Robot{robot}_{name}.dat")
        for name in ("Odometry", "Measurement", "Groundtruth")
    )
    # A misread barcode stays in, under an id that no subject has.
    rows = [(t, subjects.get(code, 1000 + int(code)), r, b) for t, code, r, b in seen.tolist()]
    return Recording(
        from_velocities(*odometry.T),
        _detections(rows),
        LandmarkMap(landmarks[:, 0], landmarks[:, 1:3]),
        _unwrapped(truth),
    )


def woods(data: Path) -> Recording:
    mat = loadmat(data / "lost_in_the_woods" / "dataset2.mat", squeeze_me=True)
    times = mat["t"] + EPOCH
    rows = [(times[k], j, mat["r"][k, j], mat["b"][k, j]) for k, j in np.argwhere(mat["r"] > 0)]
    truth = np.column_stack((times, mat["x_true"], mat["y_true"], mat["th_true"]))
    return Recording(
        from_velocities(times, mat["v"], mat["om"]),
        _detections(rows, Pose(float(mat["d"]), 0.0, 0.0)),
        LandmarkMap(range(len(mat["l"])), mat["l"]),
        _unwrapped(truth[mat["true_valid"] > 0]),
    )


def victoria_park(data: Path) -> Recording:
    """The truth is GPS at the laser, in a frame of its own and with no yaw."""
    folder = data / "victoria_park"
    times, wheel_speeds, steering = np.loadtxt(folder / "inputs.dat").T
    speeds = wheel_speeds / (1 - np.tan(steering) * 0.76 / 2.83)
    odometry = from_velocities(times + EPOCH, speeds, speeds * np.tan(steering) / 2.83)
    seen = np.loadtxt(folder / "measurements.dat").tolist()
    rows = [(t + EPOCH, None, distance, bearing - np.pi / 2) for t, distance, bearing, _ in seen]
    gps = np.loadtxt(folder / "gps.dat")
    truth = np.column_stack((gps[:, 0] + EPOCH, gps[:, 1:], np.zeros(len(gps))))
    return Recording(odometry, _detections(rows, Pose(3.78, 0.5, 0.0)), None, truth)


def plaza(data: Path) -> Recording:
    mat = loadmat(data / "plaza" / "Plaza1.mat")
    times = np.r_[mat["GT"][0, 0], mat["DR"][:, 0]]
    steps = (Twist(forward, 0.0, turn).exp() for _, forward, turn in mat["DR"].tolist())
    rows = [(t, beacon, distance, None) for t, _, beacon, distance in mat["TD"].tolist()]
    beacons = LandmarkMap(mat["TL"][:, 0], mat["TL"][:, 1:])
    return Recording(_from_steps(times, steps), _detections(rows), beacons, _unwrapped(mat["GT"]))


def dlr(data: Path) -> Recording:
    """Steps are given a second each. The file's -Y is forward and its X is to the left."""
    steps, rows = [], []
    for kind, *fields in map(str.split, filter(str.strip, (data / "dlr" / "map.circles").open())):
        if kind == "STEP":
            dx, dy, turn = map(float, fields[1:4])
            steps.append(Pose(-dy, dx, turn))
        elif kind.startswith("LANDMARK"):
            left, ahead, disc = float(fields[0]), -float(fields[1]), int(fields[6])
            polar = np.hypot(ahead, left), np.arctan2(left, ahead)
            rows.append((EPOCH + len(steps), None if disc < 0 else disc, *polar))
    steps.append(Pose())  # A detection is fused once odometry has passed it.
    odometry = _from_steps(EPOCH + np.arange(len(steps) + 1.0), steps)
    return Recording(odometry, _detections(rows), None, None)


MRCLAM = {
    f"mrclam_{dataset}_{robot}": partial(mrclam, dataset=dataset, robot=robot)
    for dataset, robot in ((6, 1), (6, 2), (6, 3), (6, 4), (6, 5), (4, 3))
}
READERS: dict[str, Callable[[Path], Recording]] = {
    **MRCLAM,
    "woods": woods,
    "plaza": plaza,
    "victoria_park": victoria_park,
    "dlr": dlr,
}


def _stamp(seconds: float) -> int:
    return round(seconds * 1e6) * 1000


def from_velocities(times: Vector, speeds: Vector, turn_rates: Vector) -> list[Odometry]:
    """Each velocity holds until the next."""
    spans = np.diff(times)
    arcs = zip((speeds[:-1] * spans).tolist(), (turn_rates[:-1] * spans).tolist(), strict=True)
    return _from_steps(times, (Twist(forward, 0.0, turn).exp() for forward, turn in arcs))


def _from_steps(times: Vector, steps: Iterable[Pose]) -> list[Odometry]:
    odometry = [Odometry(_stamp(times[0]), Pose())]
    for seconds, step in zip(times[1:].tolist(), steps, strict=True):
        odometry.append(Odometry(_stamp(seconds), odometry[-1].robot_in_odom.compose(step)))
    return odometry


def _detections(rows: Iterable[tuple], sensor_in_base: Pose | None = None) -> list[Detection]:
    """Rows of seconds, id, range and bearing, grouped by stamp."""
    by_stamp = defaultdict(list)
    for seconds, name, distance, bearing in rows:
        by_stamp[_stamp(seconds)].append(
            Sighting(
                None if name is None else str(int(name)),
                float(distance),
                None if bearing is None else float(bearing),
            )
        )
    return [Detection(at, by_stamp[at], sensor_in_base or Pose()) for at in sorted(by_stamp)]


def _unwrapped(truth: Matrix) -> Matrix:
    return np.column_stack((truth[:, :3], np.unwrap(truth[:, 3])))
