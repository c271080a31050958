"""One unbroken run, as arrays: odometry, a guess at the path, and where that path is cut."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.records import SECOND
from ..estimators.journal import Section
from ..filters.gaussian import Matrix, Vector
from ..geometry import poses
from ..geometry.se2 import wrap
from ..motion.arcs import drive_arcs
from ..motion.wheels import Step
from .elimination import Indices

_SLIP_ONSET = 1.5  # Seconds. A slip is noticed about this long after it begins.
#: Deviations in metres and radians: of what a restarted driver may have missed, and the least.
_RESET, _LEAST_CUT = np.array((0.5, 0.5)), np.array((0.05, 0.05))
_SPEED_WINDOW = 0.1  # Seconds to each side, as the filter takes it.
_BLOCK = 50_000  # Steps at a time, since their slopes would take much memory.


class Cut(NamedTuple):
    """Somewhere between two times the robot moved in a way that odometry does not show."""

    start: float
    end: float
    sds: Vector  # Of that move, in metres and radians.


class Run:
    """Times are seconds since its first odometry message."""

    def __init__(self, section: Section, biases: Sequence[float]) -> None:
        """`biases` are odometry's."""
        self.stamps = np.array(section.stamps)
        self.seconds = self.since_start(self.stamps)
        table = np.reshape(section.table, (len(self.stamps), -1))
        self.steps, width = table[:, : len(Step._fields)], len(Step._fields)
        #: The robot in the map at each stamp. NaN until it has a pose.
        self.guess = table[:, width + 1 :].copy()
        slips = np.append(self.seconds[table[:, width] > 0], np.inf)
        self.is_slipping = slips[slips.searchsorted(self.seconds)] - self.seconds < _SLIP_ONSET
        self.given_poses, self.gyro_checks = list(section.given_poses), section.gyro_checks
        self.cuts = [Cut(self.seconds[at - 1], self.seconds[at], _RESET) for at in section.resets]
        self.integrate(biases)

    def integrate(self, biases: Sequence[float]) -> None:
        """Sum odometry's path, under these biases."""
        blocks = np.array_split(self.steps, len(self.steps) // _BLOCK + 1)
        moves = np.vstack([drive_arcs(each, biases).ends for each in blocks])
        self.path, self._arcs = poses.chained(moves), poses.log(moves)

    def since_start(self, stamps: Indices | int) -> Vector:
        return np.asarray((stamps - self.stamps[0]) / SECOND)

    def along(self, totals: Matrix, seconds: Vector) -> Matrix:
        """Running totals, a row for each stamp, at these times."""
        before, after, share = self._around(seconds)
        return totals[before] + share[:, None] * (totals[after] - totals[before])

    def path_at(self, seconds: Vector) -> Matrix:
        before, after, share = self._around(seconds)
        return poses.compose(self.path[before], poses.exp(share[:, None] * self._arcs[after]))

    def guess_at(self, seconds: Vector) -> Matrix:
        _, after, _ = self._around(seconds)
        moved = poses.between(self.path[after], self.path_at(seconds))
        return poses.compose(self.guess[after], moved)

    def velocity_at(self, seconds: Vector) -> Matrix:
        half = np.clip(np.minimum(seconds, self.seconds[-1] - seconds), 1e-6, _SPEED_WINDOW)
        moved = poses.between(self.path_at(seconds - half), self.path_at(seconds + half))
        return poses.log(moved) / (2 * half[:, None])

    def cut_totals(self, seconds: Vector) -> Matrix:
        """So far: the number of cuts, and their variances in position and in heading."""
        totals = np.zeros((len(seconds), 3))
        for start, end, sds in self.cuts:
            share = np.clip((seconds - start) / max(end - start, 1e-6), 0.0, 1.0)
            totals += np.outer(share, (1.0, *sds**2))
        return totals

    def carry_back(self, source: int, first: int) -> None:
        """The guesses from `first` on come from the one at `source`, by odometry."""
        moved = poses.between(self.path[source], self.path[first:source])
        self.guess[first:source] = poses.compose(self.guess[source], moved)

    def cut_before(self, step: int, seconds: Vector, support: Vector) -> float:
        """The filter's pose jumped at `step`, but the robot did so earlier: where the sightings
        at these times ceased to support the old pose. Returns since when that pose was wrong.
        """
        began = max([cut.end for cut in self.cuts if cut.end < self.seconds[step]], default=0.0)
        recent = slice(*seconds.searchsorted((began, self.seconds[step])))
        seconds, totals = seconds[recent], np.append(0.0, np.cumsum(support[recent]))
        last = len(totals) - 1 - int(np.argmax(totals[::-1]))
        start = seconds[last - 1] if last else began
        end = min(seconds[seconds > start], default=self.seconds[step])
        first = min(int(self.seconds.searchsorted(end)), step)
        old = self.guess[max(first - 1, 0)].copy()
        if last or began or not len(seconds):
            self.carry_back(step, max(first - 1, 0))
            x, y, yaw = self.guess[max(first - 1, 0)] - old
            self.cuts.append(Cut(start, end, 2 * np.abs((x + 1j * y, wrap(yaw))) + _LEAST_CUT))
        else:  # Nothing ever supported the start.
            self.carry_back(step, 0)
        self.given_poses = [
            each
            for each in self.given_poses
            if not (start <= self.since_start(each.stamp) < self.seconds[step] and len(seconds))
        ]
        return float(start)

    def _around(self, seconds: Vector) -> tuple[Indices, Indices, Vector]:
        after = np.clip(self.seconds.searchsorted(seconds), 1, len(self.seconds) - 1)
        start, end = self.seconds[after - 1], self.seconds[after]
        return after - 1, after, np.clip((seconds - start) / (end - start), 0.0, 1.0)
