"""Tags seen by a real detector: localization, cold starts and SLAM, with the shipped defaults.

python -m benchmarks.tags room "*, cold, corners" -p tag_size:=0.2
"""

from __future__ import annotations

import tempfile
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from ekf_localization import Pose, Slam
from ekf_localization.errors import UserError
from ekf_localization.geometry.alignment import aligned_rmse, rigid_fit
from ekf_localization.io.maps.slam_files import MapSaver
from ekf_localization.offline.truth import Truth

from .recordings import EPOCH
from .runs import print_table
from .tag_bags import TRUTH, first_true_pose, rendered_bag, rendered_drive, tagslam_bag
from .trials import (
    HEADER,
    Measures,
    Trial,
    assigned,
    combined,
    is_chosen,
    measure,
    parser_with_overrides,
    trial,
)


class Case(NamedTuple):
    drive: str
    #: One of "cold", "gyro" and "slam", or none.
    variant: str = ""
    source: str = "corners"

    def __str__(self) -> str:
        return ", ".join(filter(None, self))


_DRIVES = {
    "room": [""],
    "corridor": ["", "slam"],
    "parked": ["cold"],
    "parked_far": ["cold"],
    "floor": ["", "cold", "slam"],
    "ceiling": [""],
    "ceiling_tilted": [""],
    "ramp": [""],
    "brake": [""],
    "skid": ["", "gyro"],
    "mecanum": [""],
    "spin": ["", "gyro"],
    "spin_both": ["", "gyro"],
}
CASES = [
    Case(drive, variant, source)
    for drive, variants in _DRIVES.items()
    for variant in variants
    for source in ("poses", "corners")
]


class Bench:
    def __init__(self, arguments: Namespace, scratch: Path) -> None:
        self._data, self._out, self._scratch = arguments.data, arguments.out, scratch
        self._names, self._letters = arguments.names, arguments.drives
        self._overrides = assigned(*arguments.overrides)
        self.map_rows: list[Sequence[object]] = []

    def rows(self) -> Iterator[Sequence[object]]:
        for case in CASES:
            if is_chosen(str(case), self._names):
                try:
                    yield case, *self._rendered(case).cells()
                except UserError as error:
                    yield case, error
        for sides in (["left"], ["left", "right"]):
            if is_chosen(name := f"tagslam, {' and '.join(sides)}", self._names):
                try:
                    yield name, *self._tagslam(sides).cells()
                except UserError as error:
                    yield name, error

    def _rendered(self, case: Case) -> Measures:
        names = [f"{case.drive}_{letter}" for letter in self._letters]
        runs = [self._run(name, case) for name in names]
        if case.variant == "slam":
            results = [self._map(name, case, run) for name, run in zip(names, runs, strict=True)]
            of_maps, cold_starts = zip(*results, strict=True)
            share, flat, heights = np.mean(of_maps, axis=0)
            cold = combined(cold_starts).cells()
            self.map_rows.append((case, f"{share:.0%}", f"{flat:.1f}", f"{heights:.1f}", *cold))
        return combined(map(measure, runs))

    def _flags(self, name: str, case: Case, given_map: Path | None = None) -> list[object]:
        bag = rendered_bag(self._data, name, self._out)
        flags: list[object] = [bag, *assigned(f"landmark_topics:=/{case.source}")]
        if case.variant == "slam":
            flags += ["--slam", "-p", f"tag_size:={rendered_drive(self._data, name)['size']}"]
        else:
            flags += ["--map", given_map or bag / "map.yaml"]
        if case.variant != "cold":
            flags += ["--initial-pose", *first_true_pose(bag)]
        if case.variant == "gyro":
            flags += assigned("imu_topic:=/imu")
        return [*flags, *self._overrides]

    def _run(self, name: str, case: Case, given_map: Path | None = None) -> Trial:
        return trial(*self._flags(name, case, given_map), "--truth", TRUTH)

    def _map(self, name: str, case: Case, run: Trial) -> tuple[Sequence[float], Measures]:
        """The errors of SLAM's map, and a cold start on the file that it saves."""
        slam = run.estimator
        assert isinstance(slam, Slam)
        saver = MapSaver(self._scratch / f"{name}_{case.source}.yaml", "")
        saver.save(built := slam.landmark_map(), slam.correlations())
        cold = self._run(name, case._replace(variant="cold"), saver.path)
        drive = rendered_drive(self._data, name)
        numbers = [int(each.rpartition(":")[2]) for each in built.ids]
        ours, true = built.positions, drive["true_map"][numbers, :3]
        heights = np.sqrt(np.mean((ours[:, 2] - true[:, 2]) ** 2))
        errors = 100 * aligned_rmse(ours[:, :2], true[:, :2]), 100 * heights
        # A robot on SLAM's map need only be right in that map's frame.
        world_in_map = rigid_fit(true[:, :2], ours[:, :2])
        path = [world_in_map.compose(Pose(*pose)) for pose in drive["truth"][:, 1:].tolist()]
        cold = cold._replace(truth=Truth(EPOCH + drive["truth"][:, 0], np.array(path)))
        return (len(ours) / len(np.unique(drive["ids"])), *errors), measure(cold)

    def _tagslam(self, sides: Sequence[str]) -> Measures:
        bag, survey = tagslam_bag(self._data, self._out), self._data / "tagslam" / "tagslam.yaml"
        (floor,) = yaml.safe_load(survey.read_text())["bodies"][0].values()
        topics = ", ".join(f"/{side}/tags" for side in sides)
        settings = assigned(f"landmark_topics:=[{topics}]", f"ignored_ids:={floor['ignore_tags']}")
        flags = "--map", survey, "--truth", TRUTH, "--initial-pose", *first_true_pose(bag)
        return measure(trial(bag, *flags, *settings, *self._overrides))


def main() -> None:
    parser = parser_with_overrides(__doc__)
    parser.add_argument("--drives", default="ab", help="the letters to average; default ab")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(parser.parse_args(), Path(scratch))
        print_table(("Drive", *HEADER), bench.rows())
    if bench.map_rows:
        of_maps = "Mapped", "Map (cm)", "Heights (cm)"
        print_table(("SLAM's map, and a cold start on it", *of_maps, *HEADER), bench.map_rows)


if __name__ == "__main__":
    main()
