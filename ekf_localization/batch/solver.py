"""Gauss-Newton with reweighting, over the whole of a graph. The noises are fitted along the way."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from ..filters import Gaussian
from ..filters.gaussian import Matrix
from .elimination import Elimination, Marginals, Mask, Rows
from .graph import Graph
from .noise_fit import NoiseFit
from .problem import Problem
from .sightings import Sightings
from .unknowns import Factor, Noises

_MOST_STEPS = 12  # Of each stage.
_HALVINGS = 4
#: A stage ends when a step gains less than this share of the sum of squares.
_SETTLED = 0.003
_SLACK = 1.02  # The sum may rise by this factor, since weights and sizes move with the values.


class Solution:
    def __init__(self, solver: _Solver, noises: NoiseFit) -> None:
        self.problem, self.values, self.noises = solver.problem, solver.values, noises
        self._solver = solver
        #: Which sightings are no outliers. Companions are left out.
        self.fits: list[tuple[Sightings, Mask]] = [
            (factor, factor.fitting(self.values, noises.cautious()))
            for factor in self.problem.sightings
            if not factor.kind.is_companion
        ]

    @cached_property
    def marginals(self) -> Marginals:
        """With cautious noises, since a fit cannot see the errors that it has taken up."""
        return self._solver.marginals(self.noises.cautious())

    @property
    def biases(self) -> Gaussian:
        return Gaussian.unchecked(self.values[: len(self.marginals.shared)], self.marginals.shared)

    def information_of(self, factor: Factor) -> Matrix:
        """What a prior on single nodes adds to each, in `marginals`. Ask for those first."""
        slopes = self._solver.weighted[self.problem.factors.index(factor)].slopes
        roots = slopes.reshape(-1, factor.size, factor.size)
        return roots.transpose(0, 2, 1) @ roots

    def shares_that_fit(self) -> dict[int, float]:
        """By landmark."""
        numbers = self.problem.landmarks.numbers
        fitting, seen = np.zeros((2, len(numbers)))
        for factor, fits in self.fits:
            if factor.rows is not None:
                fitting += np.bincount(factor.rows, fits, len(numbers))
                seen += np.bincount(factor.rows, minlength=len(numbers))
        return dict(zip(numbers.tolist(), (fitting / seen).tolist(), strict=True))


def approach(graph: Graph, on_step: Callable[[], object]) -> None:
    """Brings the guess near, from as far off as the filter may have left it."""
    solver = _Solver(Problem(graph), on_step)
    solver.settle(is_starting=True)
    solver.problem.store(solver.values)


def solve(
    graph: Graph,
    on_step: Callable[[], object],
    fitted: Mapping[str, float] | None = None,
    noise_rounds: int = 0,
    is_near: bool = False,
) -> Solution:
    """Improves the graph's guess, and those of its noises that are named in `fitted`.

    That holds, for each, the share of its given value that it may fall to.
    """
    solver, noises = _Solver(Problem(graph), on_step), NoiseFit(graph, fitted or {})
    factors = solver.problem.factors
    if not is_near:
        solver.settle(is_starting=True)
    solver.settle(is_starting=False)
    for _ in range(noise_rounds):
        spreads = solver.integrate_out()
        is_settled = noises.improve(factors, solver.values, solver.rows, solver.weighted, spreads)
        solver.relinearize()
        if solver.step(is_starting=False) < _SETTLED and is_settled:
            break
    solver.problem.store(solver.values)
    return Solution(solver, noises)


class _Solver:
    def __init__(self, problem: Problem, on_step: Callable[[], object]) -> None:
        self.problem, self.values, self._on_step = problem, problem.unknowns.values, on_step
        self._volume_slopes = np.zeros(len(problem.graph.biases))
        self.relinearize()
        self.weighted = self.rows
        patterns, unknowns = [each.columns for each in self.rows], problem.unknowns
        self._elimination = Elimination(patterns, unknowns.nodes, unknowns.places)

    def relinearize(self) -> None:
        noises = self.problem.graph.noises
        self.rows: list[Rows] = []  # So that a large run's are not held twice.
        self.rows = [each.linearize(self.values, noises) for each in self.problem.factors]

    def settle(self, is_starting: bool) -> None:
        for _ in range(_MOST_STEPS):
            if self.step(is_starting) < _SETTLED * (10 if is_starting else 1):
                break

    def step(self, is_starting: bool) -> float:
        """Returns the share of the sum of squares that it expects to gain."""
        factors, start = self.problem.factors, self.values
        self._roots = [
            np.sqrt(factor.weights(rows.residual, is_starting))
            for factor, rows in zip(factors, self.rows, strict=True)
        ]
        self.weighted = list(map(Rows.scaled, self.rows, self._roots))
        before = self._sum_of_squares()
        prior, *others = self.weighted  # The first factor has a row for each bias.
        prior = prior._replace(residual=prior.residual - self._volume_slopes / prior.slopes[:, 0])
        step, gain = self._elimination.solve([prior, *others])
        for halvings in range(_HALVINGS + 1):
            self.values = start + step / 2**halvings
            self.relinearize()
            if self._sum_of_squares() < _SLACK * before + 1:
                break
        else:
            self.values, gain = start, 0.0
            self.relinearize()
        self._on_step()
        return gain / (before + 1)

    def integrate_out(self) -> list[Matrix]:
        """Returns the spreads of the rows that were solved last, and takes their volume in.

        The likeliest path and range scale together are a path that is too small, with ranges that
        are too long. The likeliest scale over all paths also counts how many of them fit.
        """
        _, of_biases, spreads = self._elimination.marginals()
        self.problem.map_size.hold_if_it_strays(self.values, of_biases)
        self._volume_slopes[:] = 0.0
        for factor, rows, spread in zip(self.problem.factors, self.weighted, spreads, strict=True):
            if isinstance(factor, Sightings):
                for column, slope in factor.volume_slopes(self.values, rows, spread).items():
                    self._volume_slopes[column] += slope
        return spreads

    def marginals(self, noises: Noises) -> Marginals:
        self.rows = self.weighted = []  # No step follows, and a large run needs the room.
        self.weighted = [
            factor.linearize(self.values, noises).scaled(root * factor.is_evidence)
            for factor, root in zip(self.problem.factors, self._roots, strict=True)
        ]
        self._elimination.solve(self.weighted)
        return self._elimination.marginals()

    def _sum_of_squares(self) -> float:
        pairs = zip(self.rows, self._roots, strict=True)
        return float(sum(np.sum((rows.residual * root) ** 2) for rows, root in pairs))
