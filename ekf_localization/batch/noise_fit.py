"""The noises that make the rows likeliest, with every unknown integrated out.

A row with leverage h should keep a squared residual of 1 − h. Each noise moves by how far the rows
that it weighs on exceed that: MacKay's rule, as Fisher scoring.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..filters.gaussian import Matrix, Vector
from .elimination import Rows
from .graph import Graph
from .unknowns import Factor

#: Before the run is seen, a noise may be e times its given value, or 1/e of it.
PRIOR_SD = 1.0
_LONGEST_STRIDE, _SETTLED = 0.8, 0.05  # In its logarithm.
#: Squared deviations for each row: the most that one teaches, and a measurement that is false.
_LARGEST_ERROR, _FALSE = 12.0, 36.0
#: A still robot repeats errors more exactly than a moving one shows, but never wholly.
_MOST_SHARE = 0.95
_HELD = 1e12  # The information that keeps a noise at its lowest.
#: For the covariance: the least share of a given noise, and the most that a fitted one's log rises.
_LEAST, _MOST_RAISED = 0.5, 0.25


class NoiseFit:
    """It works on unbounded numbers: logarithms, and log odds for the shares."""

    def __init__(self, graph: Graph, fitted: Mapping[str, float]) -> None:
        self._noises = graph.noises
        self.names = [name for name in graph.noises if name in fitted and graph.given_noises[name]]
        self._is_share = np.array([name.endswith("repeat_share") for name in self.names], bool)
        self.given = self.unbounded(np.array([graph.given_noises[name] for name in self.names]))
        self.mean = self.unbounded(np.array([graph.noises[name] for name in self.names]))
        self._lowest = self.given + np.log([fitted[name] + 1e-9 for name in self.names])
        self.covariance: Matrix = PRIOR_SD**2 * np.eye(len(self.names))

    def unbounded(self, noises: Vector) -> Vector:
        shares = np.clip(noises / _MOST_SHARE, 0.02, 0.98)
        return np.log(np.where(self._is_share, shares / (1 - shares), noises))

    def natural(self, unbounded: Vector) -> Vector:
        grown = np.exp(unbounded)
        return np.where(self._is_share, _MOST_SHARE * grown / (1 + grown), grown.clip(1e-4, 10.0))

    def cautious(self) -> dict[str, float]:
        """Each a deviation above its fit, and as in the filter, never far below what was given."""
        raised = self.mean + np.minimum(np.sqrt(self.covariance.diagonal()), _MOST_RAISED)
        least = self.natural(self.given) * _LEAST
        return self._noises | dict(
            zip(self.names, np.maximum(self.natural(raised), least).tolist(), strict=True)
        )

    def improve(
        self,
        factors: Sequence[Factor],
        values: Vector,
        current: Sequence[Rows],
        solved: Sequence[Rows],
        spreads: Sequence[Matrix],
    ) -> bool:
        """Takes one stride, and returns whether that was a short one."""
        count = len(self.names)
        slope, information = np.zeros(count), np.zeros((count, count))
        # From a noise's logarithm to its unbounded number.
        chain = np.where(self._is_share, 1 - self.natural(self.mean) / _MOST_SHARE, 1.0)
        for factor, rows, weighted, spread in zip(factors, current, solved, spreads, strict=True):
            found = factor.sensitivities(values, self._noises, spread)
            if not (found := [each for each in found if each.name in self.names]):
                continue
            at = [self.names.index(each.name) for each in found]
            is_true = factor.squares(rows.residual) < _FALSE * factor.size
            shares = chain[at, None] * [each.shares for each in found] * is_true
            left = np.clip(1 - np.einsum("ij,ij->i", weighted.slopes, spread), 0.0, 1.0)
            slope[at] += shares @ (np.minimum(rows.residual**2, _LARGEST_ERROR) - left)
            slope[at] += [each.further_slope for each in found]
            information[np.ix_(at, at)] += shares * (left * (1 + left)) @ shares.T
        slope -= (self.mean - self.given) / PRIOR_SD**2
        is_held = (self.mean <= self._lowest + 1e-9) & (slope < 0)
        information += np.diag(is_held * _HELD)
        self.covariance[:] = np.linalg.inv(information + np.eye(count) / PRIOR_SD**2)
        stride = _bounded_stride(self.covariance, slope)
        self.mean = np.maximum(self.mean + stride, self._lowest)
        self._noises.update(zip(self.names, self.natural(self.mean).tolist(), strict=True))
        return bool(np.all(np.abs(stride) < _SETTLED + np.sqrt(self.covariance.diagonal()) / 4))


def _bounded_stride(covariance: Matrix, slope: Vector) -> Vector:
    """Levenberg's damping, so that a loosely held noise does not shorten the others' stride."""
    information, damping = np.linalg.inv(covariance), 1.0
    stride = np.linalg.solve(information, slope)
    while np.abs(stride).max(initial=0.0) > _LONGEST_STRIDE:
        stride = np.linalg.solve(information + damping * np.eye(len(slope)), slope)
        damping *= 2
    return stride
