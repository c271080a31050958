"""The whole `replay` command on MRCLAM, beside an earlier release's."""

from __future__ import annotations

import os
import resource
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..convert import converted
from ..recordings import MRCLAM
from ..runs import print_table

_OURS = Path(__file__).resolve().parents[2]
_TURNS = 2


def report(data: Path, out: Path, release: Path) -> None:
    header = "Replay of", "Ours (s)", "The release (s)", "Times as fast", "The same in CPU time"
    print_table(header, _rows(data, out.resolve(), release.resolve()))


def _rows(data: Path, out: Path, release: Path) -> Iterator[Sequence[object]]:
    costs = []
    for name, read in MRCLAM.items():
        bag = converted(name, recording := read(data), out)
        flags = bag, "--map", bag / "map.yaml", "--initial-pose", *recording.start
        if not costs:  # Untimed, so that both have their bytecode, as they do once installed.
            _cost(_OURS, flags, out), _cost(release, flags, out)
        turns = [[_cost(each, flags, out) for each in (_OURS, release)] for _ in range(_TURNS)]
        costs.append(np.mean(turns, axis=0))
        yield name, *_cells(*costs[-1])
    yield "Mean", *_cells(*np.mean(costs, axis=0))


def _cells(ours: np.ndarray, theirs: np.ndarray) -> list[str]:
    return [f"{ours[0]:.1f}", f"{theirs[0]:.1f}", *(f"{ratio:.2f}" for ratio in theirs / ours)]


def _cost(checkout: Path, flags: Sequence[object], out: Path) -> tuple[float, float]:
    """Seconds on the clock, and of CPU time."""
    line = [sys.executable, "-m", "ekf_localization", "replay", *flags, "--out", out / "timed"]
    bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(out / "bytecode")}
    started, used = time.perf_counter(), _childrens_cpu()
    done = subprocess.run(  # `python -m` takes the package from the folder that it runs in.
        list(map(str, line)),
        cwd=checkout,
        env=os.environ | bytecode,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - started, _childrens_cpu() - used


def _childrens_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
