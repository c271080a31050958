"""A measurement set against its prediction, and the chi-square gate that judges it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from math import hypot

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.special import chdtri

from .gaussian import Gaussian, Matrix, Vector
from .model import LinearFit


@dataclass(eq=False)
class Innovation:
    residual: Vector  # ν = z ⊟ ẑ
    covariance: Matrix  # S = H P Hᵀ + R
    jacobian: Matrix  # H
    noise: Matrix  # R
    _inverse_root: Matrix | None = field(default=None, init=False, repr=False)

    @classmethod
    def from_fit(cls, state: Gaussian, fit: LinearFit, residual: Vector) -> Innovation:
        _, jacobian, noise = fit
        covariance = jacobian.dot(state.covariance).dot(jacobian.T)
        covariance += noise
        return cls(residual, covariance, jacobian, noise)

    def select(self, rows: Sequence[int]) -> Innovation:
        """The innovation of some of the measurement's rows."""
        return Innovation(
            self.residual.take(rows),
            self.covariance.take(rows, 0).take(rows, 1),
            self.jacobian.take(rows, 0),
            self.noise.take(rows, 0).take(rows, 1),
        )

    def whiten(self, columns: Matrix) -> Matrix:
        """L⁻¹ · columns, where S = L Lᵀ."""
        return self._whitener().dot(columns)

    def solve(self, columns: Matrix) -> Matrix:
        """S⁻¹ · columns."""
        return (whitener := self._whitener()).T.dot(whitener.dot(columns))

    def information(self) -> Matrix:
        """S⁻¹."""
        return (whitener := self._whitener()).T.dot(whitener)

    def _whitener(self) -> Matrix:
        if self._inverse_root is None:
            self._inverse_root = _inverse_root(self.covariance)
        return self._inverse_root

    def squared_distance(self) -> float:
        """νᵀ S⁻¹ ν, the squared Mahalanobis distance."""
        whitened = self._whitener().dot(self.residual)
        return float(whitened.dot(whitened))

    def squared_distances(self, groups: Sequence[Sequence[int]]) -> list[float]:
        """The squared distance of each group of rows, taken alone."""
        residual, entry = self.residual.tolist(), self.covariance.item
        distances = []
        for rows in groups:
            if not 2 <= len(rows) <= 3:
                own = _inverse_root(self.covariance.take(rows, 0).take(rows, 1))
                distances.append(hypot(*own.dot(self.residual.take(rows)).tolist()) ** 2)
                continue
            # A point has two rows, and a tag three. By hand they cost a tenth of the LAPACK calls:
            # each row adds what the rows before it leave unexplained, over the variance of that.
            i, j = rows[0], rows[1]
            first, shared, miss = entry(i, i), entry(i, j), residual[i]
            rest = residual[j] - (slope := shared / first) * miss
            second = entry(j, j) - slope * shared
            distance = miss * miss / first + rest * rest / second
            if len(rows) == 3:
                with_first = entry(i, k := rows[2])
                with_second = entry(j, k) - slope * with_first
                by_first, by_second = with_first / first, with_second / second
                last = residual[k] - by_first * miss - by_second * rest
                third = entry(k, k) - by_first * with_first - by_second * with_second
                distance += last * last / third
            distances.append(distance)
        return distances


def _inverse_root(covariance: Matrix) -> Matrix:
    """L⁻¹, where L is lower triangular and L Lᵀ is the covariance."""
    root, failed = dpotrf(covariance, True)
    if failed:
        raise np.linalg.LinAlgError(
            "the innovation's covariance is not positive definite: "
            "give the measurement's covariance some noise"
        )
    return dtrtri(root, True)[0]


@lru_cache(maxsize=1024)
def chi_square_gate(probability: float, dimensions: int) -> float:
    """The squared Mahalanobis distance that a true measurement stays under this often."""
    if not 0.0 < probability <= 1.0:
        raise ValueError(f"probability must be above 0 and at most 1, not {probability}")
    return float(chdtri(dimensions, 1.0 - probability))
