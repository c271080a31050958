"""The poses that are solved for: one wherever something was seen, and a few in between."""

from __future__ import annotations

import numpy as np

from ..filters.gaussian import Matrix, Vector
from ..geometry import poses
from ..geometry.se2 import wrap
from .elimination import Indices, Marginals
from .run import Run
from .unknowns import Unknowns

#: Metres plus radians. Detections within so little travel share a pose.
_SAME_POSE = 0.004
#: Metres and radians. A longer leg would no longer be one arc.
_LONGEST_LEG = np.array((0.5, 0.1))
_CUT_TRAVEL = 8.0  # What a cut counts for. No repeating error outlasts it.


class Keyframes:
    """Of one run."""

    def __init__(self, run: Run, moments: Vector, unknowns: Unknowns, epoch: float) -> None:
        """`epoch` sets this run's times apart from the others', for the order of elimination."""
        self.run, self._epoch = run, epoch
        turns = run.steps[:, 2] + run.steps[:, 3]
        unsigned = np.abs(np.column_stack((poses.places(run.steps), turns)))
        self._totals = np.cumsum(unsigned, axis=0)
        legs = self._totals @ (1 / _LONGEST_LEG) + _CUT_TRAVEL * run.cut_totals(run.seconds)[:, 0]
        blind = np.interp(np.arange(1.0, legs[-1]), legs, run.seconds)
        seconds = np.sort(np.concatenate((run.seconds[[0, -1]], moments, blind)))
        _, firsts = np.unique(np.floor(self.travel(seconds) / _SAME_POSE), return_index=True)
        self.seconds = seconds[firsts]
        guess = run.guess_at(self.seconds)
        self.columns = unknowns.add(guess, self.places(self.seconds))

    def metres(self, seconds: Vector) -> Vector:
        return self.run.along(self._totals, seconds)[:, 0]

    def travel(self, seconds: Vector) -> Vector:
        cuts = self.run.cut_totals(seconds)[:, 0]
        return self.run.along(self._totals, seconds).sum(axis=1) + _CUT_TRAVEL * cuts

    def places(self, seconds: Vector) -> Matrix:
        return np.column_stack((self._epoch + seconds, self.run.guess_at(seconds)[:, :2]))

    def before(self, seconds: Vector) -> tuple[Indices, Matrix]:
        """For each time, a keyframe and the robot's pose in it."""
        at = np.maximum(self.seconds.searchsorted(seconds, "right") - 1, 0)
        return at, poses.between(self.run.path_at(self.seconds[at]), self.run.path_at(seconds))

    def poses_at(self, values: Vector, seconds: Vector) -> Matrix:
        """By odometry from the keyframes on both sides, each as much as it is near."""
        before, after, share = self._around(seconds)
        path, of_keyframes = self.run.path_at(seconds), self.run.path_at(self.seconds)
        forward, back = (
            poses.compose(values[self.columns[at]], poses.between(of_keyframes[at], path))
            for at in (before, after)
        )
        apart = back - forward
        apart[:, 2] = wrap(apart[:, 2])
        return forward + share[:, None] * apart

    def covariances_at(self, marginals: Marginals, seconds: Vector) -> Matrix:
        (before, after, share), own = self._around(seconds), marginals.of_nodes(self.columns)
        return own[before] + share[:, None, None] * (own[after] - own[before])

    def _around(self, seconds: Vector) -> tuple[Indices, Indices, Vector]:
        before, travel = self.before(seconds)[0], self.travel(self.seconds)
        after = np.minimum(before + 1, len(self.seconds) - 1)
        length = np.where(after > before, travel[after] - travel[before], np.inf)
        return before, after, (self.travel(seconds) - travel[before]) / length
