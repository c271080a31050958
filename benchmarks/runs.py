"""Running the public command line, and printing what came of it."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ekf_localization.filters import chi_square_gate
from ekf_localization.filters.gaussian import Matrix, Vector

from .recordings import Recording


class Run(NamedTuple):
    out: Path
    summary: dict[str, Any]
    poses: Matrix  # The rows of poses.csv.
    seconds: float


class Score(NamedTuple):
    rmse: float
    inside: float  # The share of time that the 95% position ellipse holds the truth.
    radius: float  # That ellipse's median radius, as a circle of the same area.


def command(*arguments: object) -> float:
    """Run `ekf-localization`, and return the seconds it took."""
    started = time.perf_counter()
    line = [sys.executable, "-m", "ekf_localization", *map(str, arguments)]
    if (done := subprocess.run(line, capture_output=True, text=True)).returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - started


def cost(*arguments: object) -> tuple[float, float]:
    """Run `ekf-localization`. Returns its seconds of CPU, and its most megabytes."""
    line = [sys.executable, "-m", "ekf_localization", *map(str, arguments)]
    _, status, usage = os.wait4(subprocess.Popen(line, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise SystemExit(f"{' '.join(line)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def replay(bag: Path, out: Path, *arguments: object) -> Run:
    seconds = command("replay", bag, "--out", out, *arguments)
    poses = np.loadtxt(out / "poses.csv", delimiter=",", skiprows=1, ndmin=2)
    return Run(out, json.loads((out / "summary.json").read_text()), poses, seconds)


def at_10_hz(poses: Matrix) -> Matrix:
    """Even in time, so that a stretch of dense odometry does not weigh more."""
    return poses[np.searchsorted(poses[:, 0], np.arange(poses[0, 0], poses[-1, 0], 0.1))]


def _errors(poses: Matrix, recording: Recording) -> tuple[Vector, Vector, Vector]:
    """Squared misses, in metres and in deviations, and the covariances' determinants."""
    rows = at_10_hz(poses)
    dx, dy = (rows[:, 1:3] - recording.truth_at(rows[:, 0])[:, :2]).T
    xx, xy, yy = rows[:, 4:7].T
    determinants = xx * yy - xy**2
    return dx**2 + dy**2, (yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / determinants, determinants


def score(poses: Matrix, recording: Recording) -> Score:
    (squares, deviations, determinants), gate = _errors(poses, recording), chi_square_gate(0.95, 2)
    radius = np.median(np.sqrt(gate * np.sqrt(determinants)))
    return Score(float(np.sqrt(squares.mean())), float(np.mean(deviations <= gate)), float(radius))


def is_misled(squared_metres: Vector | float, squared_deviations: Vector | float) -> Any:
    """Over 0.3 m wrong, with the truth outside five published deviations."""
    return (squared_metres > 0.3**2) & (squared_deviations > 5**2)


def misled_share(poses: Matrix, recording: Recording) -> float:
    return float(is_misled(*_errors(poses, recording)[:2]).mean())


def resident_megabytes(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row as soon as it is ready."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        cells = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
