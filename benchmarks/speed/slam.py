"""A SLAM step with five sightings, as the map grows."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median

import numpy as np
from scipy.linalg.blas import dsyrk

from ekf_localization import LandmarkMap, Odometry, Pose

from ..peers.isam2 import Isam2
from ..peers.mrpt import MrptSlam
from ..peers.peer import Peer
from ..runs import print_table
from .ours import MAPPING, WholeEstimator, surveyed_slam
from .plot import plot_scaling
from .race import Result, present, race
from .release import Release
from .tags import surveyed_tag_slam
from .workload import PERIOD, SIGHTINGS, Step, drive, field, survey_steps

OURS, ROAMING = "Ours", "Ours, five other landmarks each step"
TAGS, _MAPPED_TAGS = "Ours, with tags' corners", 1000
PASS = f"One rank-{2 * SIGHTINGS} `dsyrk`"
_SIZES = (10, 100, 500, 1000, 5000)
_LARGEST_FOR_MRPT = 1000  # At 5,000 its faster method would take seconds a step.
_STEPS, _TURN = 1100, 100
#: Steps, the first of them untimed. MRPT's cost does not vary from step to step.
_MRPT_STEPS = {"davison": 41, "naive": 6}


def report(out: Path, release: Path | None) -> None:
    table: dict[str, dict[int, Result]] = {}
    extras = []
    for size in _SIZES:
        landmarks = field(size)
        slam, steps = surveyed_slam(landmarks)
        for name, result in _results(landmarks, slam, steps, out, release):
            table.setdefault(name, {})[size] = result
        extras.append((_odometry_microseconds(slam), *_memory(landmarks)))

    def cell(result: Result | None) -> str:
        return "" if result is None else f"{_short(result.mean)} / {_short(result.percentile_99)}"

    header = [f"{size:,}" for size in _SIZES]
    rows = [(name, *(cell(own.get(size)) for size in _SIZES)) for name, own in table.items()]
    print_table(("SLAM step (ms): mean / 99th percentile", *header), rows)
    labels = ("An odometry message (µs)", "Peak memory (MB)", "A full covariance (MB)")
    rows = [(label, *map(round, row)) for label, *row in zip(labels, *extras, strict=True)]
    print_table(("Landmarks", *header), rows)
    print_table(("Our mean step over", *header), _ratios(table))
    means = {name: {size: own[size].mean for size in own} for name, own in table.items()}
    print(f"\n{plot_scaling(means, out / 'scaling.png')}")


def _ratios(table: dict[str, dict[int, Result]]) -> Iterator[Sequence[object]]:
    for name, theirs in table.items():
        if name not in (OURS, ROAMING, TAGS):
            ratios = {size: table[OURS][size].mean / each.mean for size, each in theirs.items()}
            yield name, *(_short(ratios[size]) if size in ratios else "" for size in _SIZES)


def _short(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.2g}" if number < 1 else f"{number:.3g}"


def _results(
    landmarks: LandmarkMap,
    slam: WholeEstimator,
    rest: Iterator[Step],
    out: Path,
    release: Path | None,
) -> Iterator[tuple[str, Result]]:
    steps, passes = list(islice(rest, _STEPS)), _Passes(3 + 2 * len(landmarks))
    makers = {
        "The release": partial(_surveyed, Release, landmarks, release, None, MAPPING),
        "iSAM2": partial(_surveyed, Isam2, landmarks, None),
    }
    if len(landmarks) == _MAPPED_TAGS:
        whole_drive = list(islice(drive(landmarks, survey=True), survey_steps(landmarks) + _STEPS))
        makers[TAGS] = partial(surveyed_tag_slam, landmarks, whole_drive)
    contenders = {OURS: slam} | present(makers)
    yield from race(contenders, steps, _TURN, passes.time_some).items()
    yield PASS, Result(median(passes.milliseconds), np.percentile(passes.milliseconds, 99), 0.0)
    del passes, contenders

    roamer, rest = surveyed_slam(landmarks, roaming=True)
    yield from race({ROAMING: roamer}, list(islice(rest, 3 * _TURN))).items()
    for method, count in _MRPT_STEPS.items() if len(landmarks) <= _LARGEST_FOR_MRPT else ():
        make = partial(_surveyed, partial(MrptSlam, out=out), landmarks, method)
        yield from race(present({f"MRPT, `{method}`": make}), steps[:count], 1).items()


def _surveyed(kind: type[Peer], landmarks: LandmarkMap, *arguments: object) -> Peer:
    peer = kind(*arguments)
    for odometry, detection, _ in islice(drive(landmarks, survey=True), survey_steps(landmarks)):
        peer.step(odometry, detection)
    return peer


class _Passes:
    """The least that a plain EKF update can cost: one pass over the covariance's triangle."""

    def __init__(self, size: int) -> None:
        self._covariance = np.ones((size, size), order="F")
        self._vectors = np.asfortranarray(np.random.default_rng(0).random((size, 2 * SIGHTINGS)))
        self.milliseconds: list[float] = []

    def time_some(self) -> None:
        for repeat in range(6):
            started = time.process_time()
            dsyrk(-1.0, self._vectors, beta=1.0, c=self._covariance, overwrite_c=True)
            if repeat:  # The first only warms the cache.
                self.milliseconds.append(1e3 * (time.process_time() - started))


def _odometry_microseconds(slam: WholeEstimator) -> float:
    """The median. Few enough are sent that none makes the filter itself move on."""
    estimator, times = slam.estimator, []
    stamp, _, _, robot_in_odom = estimator.estimate()
    for _ in range(2000):
        stamp, robot_in_odom = stamp + PERIOD // 50, robot_in_odom.compose(Pose(0.001, 0.0, 0.0))
        started = time.process_time()
        estimator.add_odometry(Odometry(stamp, robot_in_odom))
        times.append(time.process_time() - started)
    return 1e6 * median(times)


def _memory(landmarks: LandmarkMap) -> Sequence[float]:
    """Megabytes: all that is allocated while mapping and driving on, and a full covariance."""
    tracemalloc.start()
    slam, steps = surveyed_slam(landmarks)
    for odometry, detection, _ in islice(steps, 2 * _TURN):
        slam.step(odometry, detection)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6, 8 * (3 + 2 * len(landmarks)) ** 2 / 1e6
