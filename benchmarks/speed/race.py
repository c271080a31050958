"""Timing several contenders fairly on a machine whose pace drifts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..peers.peer import Peer, PeerMissing
from .workload import Step, position_rmse

_SENSIBLE_RMSE = 1.0  # Metres. The drive's odometry alone is several times worse.


class Result(NamedTuple):
    mean: float  # Milliseconds, as is the next.
    percentile_99: float
    rmse: float


def present(makers: Mapping[str, Callable[[], Peer]]) -> dict[str, Peer]:
    """The contenders that are installed. The others are reported."""
    contenders = {}
    for name, make in makers.items():
        try:
            contenders[name] = make()
        except PeerMissing as error:
            print(f"\n{name} is missing: {error}")
    return contenders


def race(
    contenders: Mapping[str, Peer],
    steps: Sequence[Step],
    turn: int = 100,
    between_turns: Callable[[], None] = lambda: None,
) -> dict[str, Result]:
    """They take turns of some steps: long enough to warm the caches. The first turn is untimed."""
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    poses: dict[str, list[Sequence[float]]] = {name: [] for name in contenders}
    for start in range(0, len(steps), turn):
        for name, contender in contenders.items():
            for odometry, detection, _ in steps[start : start + turn]:
                robot_in_map, took = contender.timed_step(odometry, detection)
                poses[name].append(robot_in_map)
                seconds[name].append(took)
        between_turns()
    results = {}
    for name in contenders:
        times, rmse = 1e3 * np.array(seconds[name][turn:]), position_rmse(steps, poses[name])
        if not rmse < _SENSIBLE_RMSE:
            raise SystemExit(f"{name} is {rmse:.1f} m off, so its time would mean nothing")
        results[name] = Result(float(times.mean()), float(np.percentile(times, 99)), rmse)
    return results
