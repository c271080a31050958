"""The vector that a batch solves for, and what every source of rows over it has in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..filters.gaussian import Matrix, Vector
from ..tracking.learnt_noise import TAILS
from .elimination import SHARED, Indices, Rows

#: A deviation that holds an unknown at its value.
EXACT = 1e-6
#: Squared deviations for each row, up to which an error keeps its whole weight.
_ORDINARY = 2.0
#: By parameter name.
Noises = Mapping[str, float]


class Unknowns:
    def __init__(self, biases: Vector) -> None:
        """The biases come first."""
        self.values = biases.copy()
        self.nodes = np.full(len(biases), SHARED)
        self.places = np.zeros((0, 3))

    def add(self, values: Matrix, places: Matrix) -> Indices:
        """A node for each row, at some seconds, x and y. Returns the column of each value."""
        columns = len(self.values) + np.arange(values.size).reshape(values.shape)
        nodes = len(self.places) + np.repeat(np.arange(len(values)), values.shape[1])
        self.values, self.nodes = np.append(self.values, values), np.append(self.nodes, nodes)
        self.places = np.vstack((self.places, places))
        return columns


class Sensitivity(NamedTuple):
    """How some rows' deviations go with one noise, and so what they say of it."""

    name: str
    #: ∂ log deviation / ∂ log noise, for each row.
    shares: Vector
    #: What the log likelihood's slope gains by any other way than through the deviations.
    further_slope: float = 0.0


class Factor(ABC):
    """A source of rows. Their columns stay the same for as long as it lives."""

    #: So many rows in turn are of one measurement, and are an outlier together.
    size = 1
    #: If not, it steers the solution but makes nothing surer.
    is_evidence = True

    @abstractmethod
    def linearize(self, values: Vector, noises: Noises) -> Rows: ...

    def weights(self, residual: Vector, is_starting: bool) -> Vector:
        """Student's t, as in the filter. `is_starting` says that the guess may still be far off."""
        return student(self.squares(residual), self.size)

    def squares(self, residual: Vector) -> Vector:
        """Each row's measurement's squared distance."""
        return np.repeat((residual**2).reshape(-1, self.size).sum(axis=1), self.size)

    def sensitivities(self, values: Vector, noises: Noises, spread: Matrix) -> list[Sensitivity]:
        """As of the last `linearize`. `spread` is its part of `Marginals.spreads`."""
        return []


def student(squares: Vector, size: int) -> Vector:
    return np.minimum((TAILS + _ORDINARY * size) / (TAILS + squares), 1.0)


def stacked(residual: Matrix, *parts: tuple[Matrix, Indices]) -> Rows:
    """From arrays by measurement and row. Each part is slopes, and columns that broadcast."""
    slopes = np.concatenate([each for each, _ in parts], axis=2)
    columns = np.concatenate(
        [np.broadcast_to(at, each.shape) for each, at in parts], axis=2, dtype=np.int32
    )
    width = slopes.shape[2]
    return Rows(residual.ravel(), slopes.reshape(-1, width), columns.reshape(-1, width))


class Prior(Factor):
    """Nodes that are known beforehand: a row of columns, a mean and a covariance for each."""

    def __init__(self, columns: Indices, means: Matrix, covariances: Matrix) -> None:
        self.columns, self.means, self.size = columns, means, columns.shape[1]
        self._covariances = covariances + EXACT**2 * np.eye(self.size)

    def covariances(self, noises: Noises) -> Matrix:
        return self._covariances

    def linearize(self, values: Vector, noises: Noises) -> Rows:
        whiteners = np.linalg.inv(np.linalg.cholesky(self.covariances(noises)))
        residual = whiteners @ (self.means - values[self.columns])[..., None]
        return stacked(residual, (whiteners, self.columns[:, None]))
