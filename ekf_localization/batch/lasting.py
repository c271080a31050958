"""Errors that last for a while: Gauss-Markov chains of unknowns with unit variance."""

from collections.abc import Callable

import numpy as np

from ..filters.gaussian import Matrix, Vector
from .elimination import Indices, Rows
from .unknowns import Factor, Noises, Sensitivity, Unknowns, stacked

_FORGOTTEN = 6.0  # Lifetimes, after which an error is new.
_LEAST_RENEWAL = 1e-8


class Lasting(Factor):
    """error ← remaining · error + noise, along some clock. What is close on it shares one error."""

    def __init__(
        self,
        unknowns: Unknowns,
        owners: Indices,
        lifetimes: Vector,
        places: Matrix,
        width: int = 1,
        cell: float = 0.15,
    ) -> None:
        """For each use: whose error it is, the clock in lifetimes, and a place for `unknowns`."""
        cells = np.floor(lifetimes / cell)
        order = np.lexsort((cells, owners))
        is_first = np.append(True, (np.diff(owners[order]) != 0) | (np.diff(cells[order]) != 0))
        node = np.empty(len(order), np.intp)
        node[order] = np.cumsum(is_first) - 1
        #: The first use of each node.
        self.firsts = order[is_first]
        self._nodes = unknowns.add(np.zeros((len(self.firsts), width)), places[self.firsts])
        #: For each use.
        self.columns = self._nodes[node]

        clocks = np.bincount(node, lifetimes) / np.bincount(node)
        gaps = np.diff(clocks, prepend=-np.inf)
        is_linked = (np.diff(owners[self.firsts], prepend=-1) == 0) & (gaps < _FORGOTTEN)
        self._gaps = np.where(is_linked, gaps, 1e3)[:, None]
        self._before = np.where(is_linked[:, None], np.roll(self._nodes, 1, axis=0), self._nodes)

    def gaps(self, noises: Noises) -> Matrix:
        return self._gaps

    def linearize(self, values: Vector, noises: Noises) -> Rows:
        remaining = np.exp(-self.gaps(noises)) * np.ones(self._nodes.shape)
        sds = np.sqrt(1 - remaining**2 + _LEAST_RENEWAL)
        return stacked(
            (remaining * values[self._before] - values[self._nodes]) / sds,
            ((-remaining / sds)[..., None], self._before[..., None]),
            ((1 / sds)[..., None], self._nodes[..., None]),
        )


class Repeating(Lasting):
    """The part of a sighting's error that repeats. Its clock is travel, in `repeat_distance`."""

    def __init__(
        self,
        unknowns: Unknowns,
        owners: Indices,
        travel: Vector,
        places: Matrix,
        width: int,
        distance: float,
        shares: Callable[[Noises], dict[str, Matrix]],
    ) -> None:
        """`shares` gives, by the name of each noise, its share of each use's errors."""
        super().__init__(unknowns, owners, travel / distance, places, width)
        self._distance, self._shares = distance, shares

    def gaps(self, noises: Noises) -> Matrix:
        return self._gaps * self._distance / noises["repeat_distance"]

    def sensitivities(self, values: Vector, noises: Noises, spread: Matrix) -> list[Sensitivity]:
        found = [
            Sensitivity(n, each[self.firsts].ravel()) for n, each in self._shares(noises).items()
        ]
        gaps = np.repeat(self.gaps(noises), self._nodes.shape[1])
        remaining, residual = np.exp(-gaps), self.linearize(values, noises).residual
        variances = 1 - remaining**2 + _LEAST_RENEWAL
        # A longer distance also keeps more of the error before: E[residual · that] counts.
        expected = residual * values[self._before].ravel() - spread[:, 0]
        further = -np.sum(expected * gaps * remaining / np.sqrt(variances))
        return [*found, Sensitivity("repeat_distance", -gaps * remaining**2 / variances, further)]
