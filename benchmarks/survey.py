"""Maps and paths with no map given: `survey`, and `replay --slam --smooth`."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ekf_localization import LandmarkMap, read_map
from ekf_localization.filters.gaussian import Matrix
from ekf_localization.geometry.alignment import aligned_rmse

from .cases import REAL, read_poses
from .convert import converted
from .peers.gtsam_batch import solved_at_once
from .peers.mrclam_settings import GTSAM_BATCH
from .peers.peer import PeerMissing
from .recordings import MRCLAM, READERS, TURTLEBOT_STARTS, Recording
from .runs import at_10_hz, command, cost, print_table, replay
from .slam import HERE, OTHER_ROBOTS, against_gps
from .tag_bags import rendered_bag, rendered_drive
from .trials import assigned, is_chosen, parser_with_overrides


def paired(built: LandmarkMap, true: LandmarkMap) -> tuple[Matrix, Matrix]:
    rows = [
        (at, index) for at, name in enumerate(built.ids) if (index := true.match(name)) is not None
    ]
    ours, theirs = np.transpose(rows)
    return built.positions[ours, :2], true.positions[theirs, :2]


def similar_rmse(built: Matrix, true: Matrix) -> float:
    """After the best shift, turn and change of size."""
    return aligned_rmse(built * np.sqrt(true.var(0).sum() / built.var(0).sum()), true)


def _path_rmse(poses: Matrix, recording: Recording) -> float:
    rows = at_10_hz(poses)
    return aligned_rmse(rows[:, 1:3], recording.truth_at(rows[:, 0])[:, :2])


def _mrclam_rows(data: Path, out: Path) -> Iterator[Sequence[object]]:
    table = []
    for name, read in MRCLAM.items():
        bag, folder = converted(name, recording := read(data), out), out / "surveyed" / name
        assert recording.landmark_map is not None
        words = "replay", bag, "--slam", *OTHER_ROBOTS, "--out", folder
        added = cost(*words, "--smooth")[0] - cost(*words)[0]
        command("survey", bag, *OTHER_ROBOTS, "--out", file := folder / "surveyed.yaml")
        pairs = paired(read_map(file), recording.landmark_map)
        row = [_path_rmse(read_poses(folder / "smoothed.csv"), recording), aligned_rmse(*pairs)]
        row += similar_rmse(*pairs), added
        try:
            poses, built, seconds = solved_at_once(
                recording, read_poses(folder / "poses.csv"), GTSAM_BATCH
            )
            of_map = aligned_rmse(*paired(built, recording.landmark_map))
            row += _path_rmse(poses, recording), of_map, seconds
        except PeerMissing:
            row += [np.nan] * 3
        table.append(row)
        yield name, *row
    yield "**Mean**", *np.mean(table, axis=0).tolist()


def _victoria_park_rows(data: Path, out: Path) -> Iterator[Sequence[object]]:
    bag = converted("victoria_park", recording := READERS["victoria_park"](data), out)
    flags = "--slam", "--smooth", "--params", HERE / "victoria_park.yaml"
    run = replay(bag, out / "surveyed" / "victoria_park", *flags)
    for label, poses in (("Filter", run.poses), ("Smoothed", read_poses(run.out / "smoothed.csv"))):
        yield label, against_gps(poses, recording, with_jumps=False)[1]


def _other_rows(data: Path, out: Path) -> Iterator[Sequence[object]]:
    cases = {name: (REAL[name](data, out).bag, ()) for name in ("plaza", "labyrinth", "woods")}
    truths = {name: read_map(bag / "map.yaml") for name, (bag, _) in cases.items()}
    for name in ("room_a", "corridor_a", "floor_a", "ceiling_a"):
        drive = rendered_drive(data, name)
        flags = assigned("landmark_topics:=/corners", f"tag_size:={drive['size']}")
        cases[name] = rendered_bag(data, name, out), flags
        truths[name] = LandmarkMap(range(len(drive["true_map"])), drive["true_map"][:, :3])
    for name, (bag, flags) in cases.items():
        seconds, _ = cost("survey", bag, *flags, "--out", file := out / "surveyed" / f"{name}.yaml")
        pairs = paired(read_map(file), truths[name])
        yield name, len(pairs[0]), aligned_rmse(*pairs), similar_rmse(*pairs), f"{seconds:.0f}"


def _checked_rows(data: Path, out: Path) -> Iterator[Sequence[object]]:
    for name in filter(lambda each: "real" in each, TURTLEBOT_STARTS):
        bag, file = data / "bags" / name, out / "surveyed" / f"{name}.yaml"
        command("survey", bag, "--map", bag / "landmarks.yaml", "--out", file)
        with file.with_suffix(".survey.csv").open() as table:
            moved = [row for row in csv.DictReader(table) if row["status"] == "moved"]
        counts = replay(bag, out / name, "--map", file).summary["counts"]
        named = ", ".join(f"{row['id']} by {float(row['distance']):.2f} m" for row in moved)
        yield name, named or "none", counts.get("relocalized", 0), counts["gated"]


def main() -> None:
    arguments = parser_with_overrides(__doc__).parse_args()
    ours, theirs = ("Path (m)", "Map", "Rescaled", "CPU (s)"), ("GTSAM: path", "Map", "CPU (s)")
    for header, rows in (
        (("MRCLAM", *ours, *theirs), _mrclam_rows),
        (("Victoria Park", "RMSE against GPS (m)"), _victoria_park_rows),
        (("Built", "Landmarks", "Map (m)", "Rescaled", "CPU (s)"), _other_rows),
        (("Checked", "Moved", "Cold start: relocalized", "Gated"), _checked_rows),
    ):
        if is_chosen(header[0], arguments.names):
            print_table(header, rows(arguments.data, arguments.out))


if __name__ == "__main__":
    main()
