"""A replay in this process, with no report, scored by the measures of docs/benchmarks.md."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterable, Sequence
from fnmatch import fnmatch
from math import inf, nan
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ekf_localization.core.records import SECOND, Estimate
from ekf_localization.estimators.estimator import Estimator
from ekf_localization.filters import chi_square_gate
from ekf_localization.io.bags.reader import open_bag
from ekf_localization.io.messages.fields import Link
from ekf_localization.io.messages.frames import FrameTree
from ekf_localization.io.messages.pipeline import Pipeline
from ekf_localization.io.startup import make_localizer, make_slam
from ekf_localization.offline.cli import build_parser
from ekf_localization.offline.options import Options
from ekf_localization.offline.playback import play
from ekf_localization.offline.scoring import score
from ekf_localization.offline.topics import choose_topics
from ekf_localization.offline.trajectory import Trajectory
from ekf_localization.offline.truth import Truth, TruthLog

from .convert import parser_with_folders
from .runs import is_misled

HEADER = (
    "RMSE (cm)",
    "Heading (°)",
    "Worst heading (°)",
    "Coverage",
    "First pose (s)",
    "Misled (s)",
    "CPU (s)",
)


class Trial(NamedTuple):
    estimator: Estimator
    trajectory: Trajectory
    truth: Truth | None
    began: float  # The stamp of the first odometry message, in seconds.
    cpu: float


class Measures(NamedTuple):
    centimetres: float = nan
    degrees: float = nan
    worst_degrees: float = nan
    coverage: float = nan
    first_pose: float = nan
    misled: float = 0.0
    cpu: float = nan

    def cells(self) -> list[str]:
        formats = ".2f", ".2f", ".1f", ".0%", ".2f", ".1f", ".1f"
        return [
            "none" if np.isnan(value) else format(value, style)
            for value, style in zip(self, formats, strict=True)
        ]


def parser_with_overrides(description: str | None) -> argparse.ArgumentParser:
    parser = parser_with_folders(description)
    parser.add_argument("names", nargs="*", help="rows that start so, or patterns; default all")
    parser.add_argument(
        "-p", dest="overrides", metavar="NAME:=VALUE", action="append", default=[], help="a setting"
    )
    return parser


def is_chosen(row: str, names: Sequence[str]) -> bool:
    return not names or any(fnmatch(row, name) or fnmatch(row, f"{name}, *") for name in names)


def assigned(*assignments: str) -> list[str]:
    return [word for assignment in assignments for word in ("-p", assignment)]


class _LatePipeline(Pipeline[Estimator]):
    """As a node that is started some seconds into the drive."""

    seconds_missed, _first_stamp = 0.0, None

    def on_odometry_link(self, link: Link) -> Estimate | None:
        self._first_stamp = self._first_stamp or link.stamp
        is_running = link.stamp - self._first_stamp >= self.seconds_missed * SECOND
        return super().on_odometry_link(link) if is_running else None

    def on_landmarks(self, *arguments: Any) -> None:
        if self.now is not None or not self.seconds_missed:
            super().on_landmarks(*arguments)


def trial(bag_path: Path, *flags: object, after: float = 0.0, lasting: float = inf) -> Trial:
    """Takes the flags of `ekf-localization replay`, and the seconds of the bag to use."""
    arguments = build_parser().parse_args(["replay", "--out=", *map(str, (bag_path, *flags))])
    options, trajectory, began = Options(arguments, "ekf_localization"), Trajectory(), None
    uses_landmarks = arguments.slam or options.has_map
    started = time.process_time()
    with open_bag(bag_path) as bag:
        topics = choose_topics(bag.topics, options.settings, arguments.truth, uses_landmarks)
        make = make_slam if arguments.slam else make_localizer
        pipeline = _LatePipeline(make(options.settings_for(topics), options.of_map), FrameTree())
        pipeline.seconds_missed = after
        log = TruthLog(bag.topics[topics.truth].type_name) if topics.truth else None
        for estimate in play(bag, topics, pipeline, log):
            began = began or pipeline.now
            if estimate is not None:
                trajectory.add(estimate)
            if began and pipeline.now - began > lasting * SECOND:
                break
    cpu = time.process_time() - started
    return Trial(pipeline.estimator, trajectory, log and log.truth(), (began or 0) / 1e9, cpu)


def measure(run: Trial) -> Measures:
    if not (run.truth and (scored := score(run.trajectory, run.truth, has_own_frame=False))):
        return Measures(cpu=run.cpu)
    errors = scored.sample
    misses, degrees = errors.estimate[:, :2], np.degrees(errors.estimate[:, 2])
    weighted = np.linalg.solve(errors.covariances[:, :2, :2], misses[..., None])[..., 0]
    squared_deviations = np.sum(misses * weighted, axis=1)
    return Measures(
        100 * scored.figures["position_rmse"],
        np.sqrt(np.mean(degrees**2)),
        np.abs(degrees).max(),
        np.mean(squared_deviations <= chi_square_gate(0.95, 2)),
        run.trajectory.start - run.began,
        is_misled(np.sum(misses**2, axis=1), squared_deviations).mean() * np.ptp(errors.seconds),
        run.cpu,
    )


def combined(runs: Iterable[Measures]) -> Measures:
    """The mean, but of the worst heading the worst."""
    table = np.array(list(runs))
    return Measures(*table.mean(axis=0))._replace(worst_degrees=table[:, 2].max())
