"""A Gaussian over a small head that moves and a long tail that stands still."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .gaussian import Gaussian, Matrix, Vector, symmetrized
from .innovation import Innovation
from .kalman import KalmanFilter
from .model import LinearFit
from .symmetric_matrix import SymmetricMatrix
from .tail_covariance import TailCovariance


class LargeGaussian:
    """Predicting costs the same for any tail, and updating at most O(n²), in place.

    Models never see the whole of it. They work on `local`: the head and a few of the tail's
    entries. An entry marked in `is_fixed` is a consider state: its error counts, but no update
    changes its mean or its variance. Below, `with_tail` is always in `tail`'s coordinates.
    """

    def __init__(self, head: Gaussian) -> None:
        self.head = head
        self.set_tail(np.zeros(0), SymmetricMatrix(), np.zeros((len(head.mean), 0)))

    def set_tail(self, mean: Vector, covariance: SymmetricMatrix, cross_covariance: Matrix) -> None:
        self.tail_mean = mean
        self.tail = TailCovariance(covariance, cross_covariance)
        self.is_fixed = np.zeros(len(mean), dtype=bool)
        self._last_correction: tuple[Any, ...] = None, None, None

    def cross_covariance(self) -> Matrix:
        return self.tail.basis.expand(self.tail.cross)

    def local(self, entries: Sequence[int]) -> Gaussian:
        if not entries:
            return self.head
        cross, size = self.tail.with_head(entries), len(self.head.mean)
        covariance = np.empty((size + len(entries),) * 2)
        covariance[:size, :size], covariance[:size, size:] = self.head.covariance, cross
        covariance[size:, :size], covariance[size:, size:] = cross.T, self.tail.block(entries)
        mean = np.concatenate((self.head.mean, self.tail_mean.take(entries)))
        return Gaussian.unchecked(mean, covariance)

    def propagate(self, fit: LinearFit) -> None:
        self.head = KalmanFilter.propagate(self.head, fit)
        self.tail.cross = fit.jacobian.dot(self.tail.cross)

    # W = L⁻¹ H P with S = L Lᵀ;  P ← P − Wᵀ W;  δ = Wᵀ L⁻¹ ν
    def condition(
        self, entries: Sequence[int], innovation: Innovation, holds_tail: bool = False
    ) -> tuple[Vector, Vector]:
        """Update the covariance. Returns the corrections of head and tail, not yet applied."""
        tail, has_fixed = self.tail, bool(np.count_nonzero(self.is_fixed))
        residual = innovation.whiten(innovation.residual)
        tail.make_room(len(entries) + has_fixed * len(residual))
        with_head, with_tail = self._covariance_with(
            entries, innovation.whiten(innovation.jacobian)
        )
        self._set_head_covariance(self.head.covariance - with_head.T.dot(with_head))
        tail.add_to_cross(with_head, with_tail, -1.0)
        if holds_tail:
            return residual.dot(with_head), np.zeros(len(self.tail_mean))
        tail.add_product(with_tail, with_tail, -1.0)
        tail_correction = tail.basis.expand(coordinates := residual.dot(with_tail))
        if has_fixed:
            given_back = tail.basis.include(tail.basis.expand(with_tail) * self.is_fixed)
            tail.add_product(given_back, given_back)
            tail_correction[self.is_fixed] = 0.0
        else:
            self._last_correction = tail_correction, tail.basis, coordinates
        return residual.dot(with_head), tail_correction

    # P ← (I + Aᵀ E) P (I + Aᵀ E)ᵀ = P + Aᵀ D + Dᵀ A, with D = E P + ½ E P Eᵀ A
    def shear(
        self, sources: Matrix, head_levers: Matrix, weights: Matrix, vectors: Sequence[Vector]
    ) -> None:
        """For each row: add `sources` · the head's error to every error, times its lever.

        The tail's levers are `weights` · `vectors`. The correction that `condition` has just given
        is already in the basis. As one of those vectors it takes no room, so folds are rarer.
        """
        self.tail.make_room(len(vectors))
        basis, (correction, its_basis, its_coordinates) = self.tail.basis, self._last_correction
        coordinates = [
            its_coordinates
            if each is correction and basis is its_basis
            else basis.append(each[None])[0]
            for each in vectors
        ]
        levers = weights.dot(coordinates)
        with_head, with_tail = self._covariance_with([], sources)
        half = 0.5 * with_head.dot(sources.T)
        with_head += half.dot(head_levers)
        with_tail += half.dot(levers)
        self._set_head_covariance(self.head.covariance + 2 * head_levers.T.dot(with_head))
        both = np.concatenate((with_tail, levers))
        self.tail.add_to_cross(np.concatenate((head_levers, with_head)), both)
        self.tail.add_product(np.concatenate((levers, with_tail)), both)

    def extend_tail(self, fit: LinearFit) -> None:
        """Append entries that are a noisy function of the head, with their exact correlations."""
        self.tail.make_room(len(fit.value))
        with_head, with_tail = self._covariance_with([], fit.jacobian)
        self.tail.extend(with_head, with_tail, with_head @ fit.jacobian.T + fit.covariance)
        self.tail_mean = np.append(self.tail_mean, fit.value)
        self.is_fixed = np.append(self.is_fixed, np.zeros(len(fit.value), dtype=bool))

    def loosen(self, entry: int, sd: float) -> None:
        """Add an independent error to one of the tail's entries."""
        self.tail.make_room(1)
        error = self.tail.basis.append(sd * np.eye(1, len(self.tail_mean), entry))
        self.tail.add_product(error, error)

    def remove_from_tail(self, entry: int) -> None:
        """Marginalize an entry out. The last one takes its place."""
        self.tail.remove(entry)
        for array in (self.tail_mean, self.is_fixed):
            array[entry] = array[-1]
        self.tail_mean, self.is_fixed = self.tail_mean[:-1], self.is_fixed[:-1]

    def replace_in_head(self, start: int, part: Gaussian) -> None:
        """Overwrite or append some of the head, independent of everything else."""
        self.head = self.head.replaced(start, part)
        if grown := len(self.head.mean) - len(self.tail.cross):
            self.tail.cross = np.pad(self.tail.cross, ((0, grown), (0, 0)))
        self.tail.cross[start : start + len(part.mean)] = 0.0

    def keep_in_head(self, slots: Sequence[int]) -> None:
        """Marginalize the rest of the head out."""
        self.head, self.tail.cross = self.head.marginal(slots), self.tail.cross.take(slots, 0)

    def tie_to_tail(self, slots: slice, entries: Sequence[int], jacobian: Matrix) -> None:
        """Add to the errors of independent head slots those of some tail entries."""
        self.tail.make_room(len(entries))
        with_head = jacobian @ self.tail.with_head(entries).T
        covariance = self.head.covariance.copy()
        covariance[slots, :] += with_head
        covariance[:, slots] += with_head.T
        covariance[slots, slots] += jacobian @ self.tail.block(entries) @ jacobian.T
        self._set_head_covariance(covariance)
        self.tail.cross[slots] = jacobian @ self.tail.rows(entries)

    def _set_head_covariance(self, covariance: Matrix) -> None:
        self.head = Gaussian.unchecked(self.head.mean, symmetrized(covariance))

    def _covariance_with(self, entries: Sequence[int], jacobian: Matrix) -> tuple[Matrix, Matrix]:
        """J P, for a Jacobian over `local(entries)`: the head's columns, and the tail's."""
        size = len(self.head.mean)
        by_head, by_entries = jacobian[:, :size], jacobian[:, size:]
        with_head, with_tail = by_head.dot(self.head.covariance), by_head.dot(self.tail.cross)
        if entries:
            with_head += by_entries.dot(self.tail.with_head(entries).T)
            with_tail += by_entries.dot(self.tail.rows(entries))
        return with_head, with_tail
