"""The peers beside us on MRCLAM, and iSAM2's time for a step as its path grows.

python -m benchmarks.peers.accuracy
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ekf_localization.geometry.alignment import aligned_rmse

from ..convert import converted, parser_with_folders
from ..recordings import MRCLAM, Recording
from ..runs import at_10_hz, print_table, replay, score
from ..slam import OTHER_ROBOTS, path_and_map_rmse
from .mrclam_settings import LOCALIZERS, NewPeer, mappers
from .peer import Peer, PeerMissing
from .steps import published, steps_of

OURS = "ekf_localization"


class Result(NamedTuple):
    rmse: tuple[float, ...]  # Of the path, and for SLAM of the map as well.
    seconds: Sequence[float] = ()  # Of each of a peer's steps.


#: For each contender, its result on each run, or why it has none.
Results = dict[str, dict[str, Result] | PeerMissing]


def compare(data: Path, out: Path) -> tuple[Results, Results]:
    """Localization, and SLAM."""
    recordings = {name: read(data) for name, read in MRCLAM.items()}
    localization: Results = {OURS: {}}
    slam: Results = {OURS: {}}
    for name, recording in recordings.items():
        bag = converted(name, recording, out)
        known = "--map", bag / "map.yaml", "--initial-pose", *recording.start
        run = replay(bag, out / name, *known)
        localization[OURS][name] = Result((score(run.poses, recording).rmse,))
        run = replay(bag, out / f"slam_{name}", "--slam", *OTHER_ROBOTS)
        slam[OURS][name] = Result(path_and_map_rmse(run, recording))
    for results, peers in ((localization, LOCALIZERS), (slam, mappers(out))):
        results.update({label: _results(new, recordings) for label, new in peers.items()})
    return localization, slam


def scored(peer: Peer, recording: Recording) -> Result:
    """A peer is shown only true landmarks: neither the other robots nor misread barcodes."""
    surveyed = recording.landmark_map
    assert surveyed is not None
    steps = steps_of(recording, set(surveyed.ids))
    poses, seconds, built = peer.follow(steps)
    rows = at_10_hz(published(recording.odometry, recording.start, steps, poses))
    path, truth = rows[:, 1:], recording.truth_at(rows[:, 0])[:, :2]
    if built is None:
        return Result((float(np.sqrt(np.mean(np.sum((path - truth) ** 2, axis=1)))),), seconds)
    theirs = built.positions[[built.find(name) for name in surveyed.ids], :2]
    rmse = aligned_rmse(path, truth), aligned_rmse(theirs, surveyed.positions[:, :2])
    return Result(rmse, seconds)


def by_quarter(seconds: Sequence[float]) -> list[str]:
    """The mean and the worst step of each quarter of a run, in milliseconds."""
    quarters = np.array_split(1e3 * np.array(seconds), 4)
    return [f"{each.mean():.2f} / {each.max():.0f}" for each in quarters]


def print_comparison(data: Path, out: Path) -> None:
    localization, slam = compare(data, out)
    runs = [name.removeprefix("mrclam_").replace("_", "/") for name in MRCLAM]
    print_table(("MRCLAM localization, RMSE (m)", *runs, "Mean"), _rows(localization))
    print_table(("MRCLAM SLAM, path / map RMSE (m)", *runs, "Mean"), _rows(slam))
    if not isinstance(isam2 := slam["iSAM2"], PeerMissing):
        print_table(
            ("iSAM2 SLAM, mean / worst step (ms)", "Steps", "First quarter", "2nd", "3rd", "4th"),
            [(name, len(took), *by_quarter(took)) for name, (_, took) in isam2.items()],
        )


def _results(
    new_peer: NewPeer, recordings: Mapping[str, Recording]
) -> dict[str, Result] | PeerMissing:
    try:
        return {name: scored(new_peer(each), each) for name, each in recordings.items()}
    except PeerMissing as missing:
        return missing


def _rows(results: Results) -> Iterator[Sequence[object]]:
    for label, runs in results.items():
        if isinstance(runs, PeerMissing):
            yield label, *[""] * len(MRCLAM), f"Missing: {runs}"
        else:
            table = [result.rmse for result in runs.values()]
            table.append(np.mean(table, axis=0))
            yield label, *(" / ".join(f"{rmse:.3f}" for rmse in cell) for cell in table)


def main() -> None:
    arguments = parser_with_folders(__doc__).parse_args()
    print_comparison(arguments.data, arguments.out)


if __name__ == "__main__":
    main()
