"""SLAM on MRCLAM with ids, and on Victoria Park and DLR without."""

from __future__ import annotations

import csv
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ekf_localization import LandmarkMap, Odometry, Settings, Slam, read_map
from ekf_localization.core.records import SECOND
from ekf_localization.filters.gaussian import Matrix
from ekf_localization.geometry.alignment import aligned_rmse
from ekf_localization.io.parameter_files import read_parameters
from ekf_localization.tracking.joint_compatibility import Candidates, Pairing, squared_distances

from .convert import converted, parser_with_folders
from .recordings import MRCLAM, READERS, Recording
from .runs import Run, at_10_hz, print_table, replay

HERE = Path(__file__).parent
OTHER_ROBOTS = ("-p", "ignored_ids:=[1, 2, 3, 4, 5]")
_GPS_JUMP = 50.0  # Metres from both of its neighbours.

Match = tuple[float, float, str]  # The sighting's stamp and range, and its landmark.


def built_and_surveyed(run: Run, recording: Recording) -> tuple[Matrix, Matrix]:
    """Each surveyed landmark's position on SLAM's map, and on the survey."""
    built, surveyed = read_map(run.out / "map.yaml"), recording.landmark_map
    assert surveyed is not None
    rows = [built.find(name) for name in surveyed.ids]
    return built.positions[rows, :2], surveyed.positions[:, :2]


def path_and_map_rmse(run: Run, recording: Recording) -> tuple[float, float]:
    """Each after its own rigid alignment."""
    rows = at_10_hz(run.poses)
    return (
        aligned_rmse(rows[:, 1:3], recording.truth_at(rows[:, 0])[:, :2]),
        aligned_rmse(*built_and_surveyed(run, recording)),
    )


def _mrclam_rows(data: Path, out: Path) -> Iterator[Sequence[object]]:
    table = []
    for name, read in MRCLAM.items():
        bag, row = converted(name, recording := read(data), out), []
        for kind in ("iekf", "ekf"):
            run = replay(
                bag, out / f"slam_{name}", "--slam", *OTHER_ROBOTS, "-p", f"filter:={kind}"
            )
            row += path_and_map_rmse(run, recording)
        table.append(row)
        yield name, *row
    yield "**Mean**", *np.mean(table, axis=0).tolist()


def _victoria_park_rows(data: Path, out: Path) -> Iterator[Sequence[object]]:
    recording = READERS["victoria_park"](data)
    bag = converted("victoria_park", recording, out)
    run = replay(bag, out / "victoria_park", "--slam", "--params", HERE / "victoria_park.yaml")
    for label, with_jumps in (("All", True), ("Without lone jumps", False)):
        yield label, *against_gps(run.poses, recording, with_jumps), run.summary["landmarks"]


def against_gps(poses: Matrix, recording: Recording, with_jumps: bool) -> tuple[int, float]:
    """The number of fixes, and the laser's RMSE against them."""
    assert recording.truth is not None
    times = poses[:, 0]
    gps = recording.truth[(times[0] < recording.truth[:, 0]) & (recording.truth[:, 0] < times[-1])]
    _, x, y, yaw = poses[np.searchsorted(times, gps[:, 0]), :4].T
    ahead, left, _ = recording.detections[0].sensor_in_base
    laser = x + 1j * y + np.exp(1j * yaw) * (ahead + 1j * left)
    steps = np.r_[0.0, np.hypot(*np.diff(gps[:, 1:3], axis=0).T), 0.0]
    kept = (np.minimum(steps[:-1], steps[1:]) < _GPS_JUMP) | with_jumps
    return int(kept.sum()), aligned_rmse(
        np.column_stack((laser.real, laser.imag))[kept], gps[kept, 1:3]
    )


def share_matched(
    recording: Recording, matches: Iterable[Match], built: LandmarkMap, merged: Mapping[str, str]
) -> float:
    """Discs and map landmarks are paired one to one, by most shared sightings.

    A sighting is right if it went to its own disc's landmark. One that was dropped, or that went
    to a duplicate or to a landmark that expired, is wrong.
    """
    seen = {each.stamp / SECOND: each.sightings for each in recording.detections}
    shared: Counter[tuple[str, str]] = Counter()
    for seconds, distance, landmark in matches:
        disc = min(seen[seconds], key=lambda sighting: abs((sighting.range or 0.0) - distance)).id
        while landmark in merged:
            landmark = merged[landmark]
        if disc is not None and built.find(landmark) is not None:
            shared[disc, landmark] += 1
    right, paired = 0, set()
    for pair, sightings in shared.most_common():
        if paired.isdisjoint(pair):
            paired.update(pair)
            right += sightings
    return right / sum(each.id is not None for sightings in seen.values() for each in sightings)


def _nearest_neighbour(candidates: Candidates) -> Pairing:
    pairs, used = [], set()
    for pair in np.argsort(squared_distances(candidates.residual, candidates.covariance)).tolist():
        ends = ("sighting", candidates.sightings[pair]), ("landmark", candidates.landmarks[pair])
        if used.isdisjoint(ends):
            used.update(ends)
            pairs.append(pair)
    return Pairing(pairs, set())


class _NearestNeighbourSlam(Slam):
    """The same SLAM, taking each sighting's nearest compatible landmark whatever the odds."""

    _search = staticmethod(_nearest_neighbour)

    def __init__(self, settings: Settings) -> None:
        super().__init__(None, settings)
        self._slam.densities = lambda landmarks: np.full(len(landmarks), 1e-9)


def _dlr_rows(data: Path, out: Path) -> Iterator[Sequence[object]]:
    recording, params = READERS["dlr"](data), HERE / "dlr.yaml"
    run = replay(converted("dlr", recording, out), out / "dlr", "--slam", "--params", params)
    with (run.out / "sightings.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["verdict"] != "gated"]
    matches = [(float(row["stamp"]), float(row["range"]), row["landmark"]) for row in rows]
    built = read_map(run.out / "map.yaml")
    share = share_matched(recording, matches, built, run.summary["merged_ids"])
    yield "Joint compatibility", f"{share:.1%}", len(built)

    slam = _NearestNeighbourSlam(Settings(read_parameters(params, "ekf_slam")))
    for record in recording.in_order():
        (slam.add_odometry if isinstance(record, Odometry) else slam.add_detection)(record)
    outcomes = [each for each in slam.take_outcomes() if each.verdict != "gated"]
    matches = [(each.stamp / SECOND, each.sighting.range, each.landmark_id) for each in outcomes]
    share = share_matched(recording, matches, slam.landmark_map(), slam.merged_ids)
    yield "Nearest neighbour", f"{share:.1%}", len(slam.landmark_map())


def main() -> None:
    arguments = parser_with_folders(__doc__).parse_args()
    folders = arguments.data, arguments.out
    header = ("MRCLAM, RMSE (m)", "Path", "Map", "Path, `ekf`", "Map, `ekf`")
    print_table(header, _mrclam_rows(*folders))
    print_table(
        ("Victoria Park's GPS", "Fixes", "RMSE (m)", "Trees"), _victoria_park_rows(*folders)
    )
    print_table(("DLR, ids hidden", "Matched to the right disc", "Landmarks"), _dlr_rows(*folders))


if __name__ == "__main__":
    main()
