"""The whole path of a run, each pose from all that was seen before and after it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..filters.gaussian import Matrix
from ..geometry import poses
from ..geometry.se2 import wrap
from .elimination import Indices
from .graph import Graph
from .placing import follow_moved_landmarks, match_by_place, unmatched
from .solver import Solution, approach, solve

#: The shares to which odometry's noises may fall. Its errors last, so over a long way they add up
#: to more than neighbouring sightings show.
_LEAST = {f"odometry.{name}_noise": 0.7 for name in ("forward", "lateral", "pivot")}
_LEAST |= {f"odometry.{name}_noise": 0.5 for name in ("heading", "turn")}


class Path(NamedTuple):
    """A row for each odometry message."""

    stamps: Indices
    poses: Matrix
    covariances: Matrix


def smooth(
    graph: Graph,
    on_step: Callable[[], object],
    fitted: Mapping[str, float] | None = None,
    noise_rounds: int = 3,
) -> Solution:
    """`fitted` is as for `solve`. By default it is all noises, if the filter learns them too."""
    follow_moved_landmarks(graph)
    if is_near := bool(unmatched(graph)):
        approach(graph, on_step)
        match_by_place(graph)
    if fitted is None:
        fitted = dict.fromkeys(graph.noises, 0.0) | _LEAST if graph.settings.learn_noise else {}
    return solve(graph, on_step, fitted, noise_rounds, is_near)


def smoothed_path(solution: Solution) -> Path:
    graph, parts = solution.problem.graph, []
    is_delay = [bias.name == "delay" for bias in graph.layout.biases]
    delays, sds = graph.biases[is_delay], np.sqrt(solution.biases.covariance.diagonal()[is_delay])
    # Nothing is stamped before it happens. So if a sensor seems to be, odometry is what is late.
    lateness = -np.min(delays + 2 * sds, initial=0.0)
    for keyframes in solution.problem.keyframes:
        run = keyframes.run
        seconds = np.minimum(run.seconds + lateness, run.seconds[-1])
        robots_in_map = keyframes.poses_at(solution.values, seconds)
        robots_in_map[:, 2] = wrap(robots_in_map[:, 2])
        covariances = keyframes.covariances_at(solution.marginals, seconds)
        # As in the filter: either clock may be the wrong one, and a large map may be bent.
        headings = robots_in_map * (0, 0, 1)
        velocities = poses.compose(headings, run.velocity_at(seconds)) - headings
        late = min(np.abs(delays), default=0.0) * velocities
        covariances += late[:, :, None] * late[:, None] + graph.frame_error**2 * np.diag((1, 1, 0))
        parts.append((run.stamps, robots_in_map, covariances))
    return Path(*map(np.concatenate, zip(*parts, strict=True)))
