"""A Gaussian over a small head that moves and a long tail that stands still."""

from __future__ import annotations

from collections.abc import Sequence
from math import sqrt

import numpy as np

from .gaussian import Gaussian, Matrix, Vector
from .innovation import Innovation
from .kalman import KalmanFilter
from .model import LinearFit
from .symmetric_matrix import SymmetricMatrix


class LargeGaussian:
    """Predicting costs O(n) and updating O(n²), in place.

    Models never see the whole of it. They work on `local`: the head and a few of the tail's
    entries. An entry marked in `is_fixed` is a consider state: its error counts, but no update
    changes its mean or its variance.
    """

    def __init__(self, head: Gaussian) -> None:
        self.head = head
        self.tail_mean = np.zeros(0)
        self.tail_covariance = SymmetricMatrix()
        self.cross_covariance = np.zeros((len(head.mean), 0))
        self.is_fixed = np.zeros(0, dtype=bool)

    def local(self, entries: Sequence[int]) -> Gaussian:
        if not len(entries):
            return self.head
        cross, size = self.cross_covariance[:, entries], len(self.head.mean)
        covariance = np.empty((size + len(entries),) * 2)
        covariance[:size, :size], covariance[:size, size:] = self.head.covariance, cross
        covariance[size:, :size] = cross.T
        covariance[size:, size:] = self.tail_covariance.block(entries)
        return Gaussian.unchecked(np.append(self.head.mean, self.tail_mean[entries]), covariance)

    def propagate(self, fit: LinearFit) -> None:
        self.head = KalmanFilter.propagate(self.head, fit)
        # Most rows of a motion's Jacobian only scale their own entry.
        mixing = np.flatnonzero(
            np.count_nonzero(fit.jacobian, axis=1) > (fit.jacobian.diagonal() != 0)
        )
        mixed = fit.jacobian[mixing] @ self.cross_covariance
        self.cross_covariance *= fit.jacobian.diagonal()[:, None]
        self.cross_covariance[mixing] = mixed

    # W = L⁻¹ H P with S = L Lᵀ;  P ← P − Wᵀ W;  δ = Wᵀ L⁻¹ ν
    def condition(self, entries: Sequence[int], innovation: Innovation) -> tuple[Vector, Vector]:
        """Update the covariance. Returns the corrections of head and tail, not yet applied."""
        whitened = innovation.whiten(np.column_stack((innovation.jacobian, innovation.residual)))
        of_head, of_tail = self._covariance_with(entries, whitened[:, :-1])
        self.head = Gaussian.unchecked(self.head.mean, self.head.covariance - of_head.T @ of_head)
        self.cross_covariance -= of_head.T @ of_tail
        self.tail_covariance.add_outer(of_tail, -1.0)
        if self.is_fixed.any() and (given_back := of_tail * self.is_fixed).any():
            self.tail_covariance.add_outer(given_back, 1.0)
        return whitened[:, -1] @ of_head, (whitened[:, -1] @ of_tail) * ~self.is_fixed

    # P ← (I + a eᵀ) P (I + a eᵀ)ᵀ = P − u uᵀ + v vᵀ, with u = P e / σ and v = u + σ a
    def shear(self, slots: Sequence[int], of_head: Vector, of_tail: Vector) -> None:
        """Add to each error the summed error of the head's `slots`, times its entry of a."""
        covariance = self.head.covariance
        with_head = covariance.take(slots, 0).sum(axis=0)
        if (variance := with_head.take(slots).sum()) <= 1e-18:
            return
        sd = sqrt(variance)
        u_head, u_tail = with_head / sd, self.cross_covariance.take(slots, 0).sum(axis=0) / sd
        v_head, v_tail = u_head + sd * of_head, u_tail + sd * of_tail
        change = np.outer(v_head, v_head) - np.outer(u_head, u_head)
        self.head = Gaussian.unchecked(self.head.mean, covariance + change)
        self.cross_covariance += np.column_stack((v_head, -u_head)) @ np.vstack((v_tail, u_tail))
        self.tail_covariance.add_outer(u_tail[None], -1.0)
        self.tail_covariance.add_outer(v_tail[None], 1.0)

    def extend_tail(self, fit: LinearFit) -> None:
        """Append entries that are a noisy function of the head, with their exact correlations."""
        with_head, with_tail = self._covariance_with([], fit.jacobian)
        own = with_head @ fit.jacobian.T + fit.covariance
        for index, row in enumerate(with_tail):
            self.tail_covariance.append(np.append(row, own[index, : index + 1]))
        self.tail_mean = np.append(self.tail_mean, fit.value)
        self.cross_covariance = np.hstack((self.cross_covariance, with_head.T))
        self.is_fixed = np.append(self.is_fixed, np.zeros(len(fit.value), dtype=bool))

    def remove_from_tail(self, entry: int) -> None:
        """Marginalize an entry out. The last one takes its place."""
        self.tail_covariance.remove(entry)
        for array in (self.tail_mean, self.is_fixed, self.cross_covariance.T):
            array[entry] = array[-1]
        self.tail_mean, self.is_fixed = self.tail_mean[:-1], self.is_fixed[:-1]
        self.cross_covariance = self.cross_covariance[:, :-1]

    def replace_in_head(self, start: int, part: Gaussian) -> None:
        """Overwrite or append some of the head, independent of everything else."""
        self.head = self.head.replaced(start, part)
        if grown := len(self.head.mean) - len(self.cross_covariance):
            self.cross_covariance = np.pad(self.cross_covariance, ((0, grown), (0, 0)))
        self.cross_covariance[start : start + len(part.mean)] = 0.0

    def tie_to_tail(self, slots: slice, entries: Sequence[int], jacobian: Matrix) -> None:
        """Add to the errors of independent head slots those of some tail entries."""
        with_head = jacobian @ self.cross_covariance[:, entries].T
        with_tail = jacobian @ self.tail_covariance.rows(entries)
        covariance = self.head.covariance.copy()
        covariance[slots, :] += with_head
        covariance[:, slots] += with_head.T
        own = with_tail[:, entries] @ jacobian.T
        covariance[slots, slots] += 0.5 * (own + own.T)
        self.head = Gaussian.unchecked(self.head.mean, covariance)
        self.cross_covariance[slots] = with_tail

    def _covariance_with(self, entries: Sequence[int], jacobian: Matrix) -> tuple[Matrix, Matrix]:
        """J P, for a Jacobian over `local(entries)`: the head's columns, and the tail's."""
        by_head, by_entries = np.hsplit(jacobian, [len(self.head.mean)])
        of_head, of_tail = by_head @ self.head.covariance, by_head @ self.cross_covariance
        if len(entries):
            of_head += by_entries @ self.cross_covariance[:, entries].T
            of_tail += by_entries @ self.tail_covariance.rows(entries)
        return of_head, of_tail
