"""The large part of a covariance, with its changes held in a small basis.

Every update lies in the span of a few rows: those that tie the head to the tail, and those of the
entries that were measured. While measurements keep to the same entries that span barely grows.
So many steps are summed in its coordinates, and the large matrix takes their sum. The idea is
that of Guivant and Nebot's compressed filter, and nothing is approximated.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm

from .basis import Basis
from .gaussian import Matrix, Vector, symmetrized
from .symmetric_matrix import SymmetricMatrix

_SPARE_ROWS = 96


def _add_product(matrix: Matrix, left: Matrix, right: Matrix, factor: float) -> Matrix:
    """In place. Transposed, each is the column-major array that BLAS takes without a copy."""
    return dgemm(factor, right.T, left.T, 1.0, matrix.T, False, True, True).T


class _Look(NamedTuple):
    key: tuple[int, ...]
    columns: Matrix  # The basis's.
    changed: Matrix  # The coordinates of what has been added to their rows.


class TailCovariance:
    """With the basis B: the tail's covariance is stored + Bᵀ · change · B, the head's with the
    tail is cross · B.

    Each operation starts with `make_room`, which may move to a new basis. Coordinates hold from
    one such call to the next.
    """

    #: As of the last fold or extension. It costs too much to follow each update's shrinking.
    largest_variance: float
    cross: Matrix
    _last_look: _Look | None

    def __init__(self, stored: SymmetricMatrix, cross_covariance: Matrix) -> None:
        self._stored = stored
        self._start_basis(cross_covariance, 0)

    @property
    def size(self) -> int:
        return self._stored.size

    def make_room(self, rows: int) -> None:
        if self.basis.rank + rows > self.basis.capacity:
            self._fold(rows)
        # The stored matrix keeps pace, so as to be done when this basis is full.
        used = self.basis.rank + rows - self._first_rank
        self._stored.catch_up(min(used / (self.basis.capacity - self._first_rank), 1.0))

    def rows(self, entries: Sequence[int]) -> Matrix:
        """The coordinates of these entries' rows. Each may take a row of room."""
        if new := [entry for entry in entries if entry not in self._stored_rows]:
            coordinates = self.basis.include(self._stored.rows(new))
            self._stored_rows.update(zip(new, coordinates, strict=True))
        stored = np.array([self._stored_rows[entry] for entry in entries])
        return stored + self._look(entries).changed

    def add_product(self, left: Matrix, right: Matrix, factor: float = 1.0) -> None:
        """Add factor · leftᵀ · right, which must be symmetric. Both are rows of coordinates."""
        self._last_look = None
        _add_product(self._change, left, right, factor)

    def add_to_cross(self, of_head: Matrix, right: Matrix, factor: float = 1.0) -> None:
        self.cross = _add_product(self.cross, of_head, right, factor)

    def with_head(self, entries: Sequence[int]) -> Matrix:
        return self.cross.dot(self._look(entries).columns)

    def block(self, entries: Sequence[int]) -> Matrix:
        _, columns, changed = self._look(entries)
        return symmetrized(self._stored.block(entries) + changed.dot(columns))

    def diagonals(self) -> tuple[Vector, Vector]:
        """The main diagonal, and the one under it."""
        rows = self.basis.rows
        changed = self.basis.expand(symmetrized(self._change)[: self.basis.rank])
        return (
            self._stored.diagonal() + np.einsum("ij,ij->j", changed, rows),
            self._stored.diagonal(1) + np.einsum("ij,ij->j", changed[:, 1:], rows[:, :-1]),
        )

    def lower_rows(self) -> Iterator[Vector]:
        """Each row up to the diagonal. They are views: use them before the next change."""
        self._fold(0)
        return self._stored.lower_rows()

    def extend(self, with_head: Matrix, with_tail: Matrix, own: Matrix) -> None:
        """Add entries, given their covariances; `with_tail` in coordinates. Each takes a row."""
        for _ in own:
            self._stored_rows[self.size] = np.zeros(self.basis.capacity)
            self._stored.append(0.0)
        axes = self.basis.lengthen(len(own))
        half = with_tail + 0.5 * own.dot(axes)
        self.add_product(np.vstack((axes, half)), np.vstack((half, axes)))
        self.add_to_cross(with_head, axes)
        self.largest_variance = max(self.largest_variance, own.diagonal().max())

    def remove(self, entry: int) -> None:
        """The last entry takes its place."""
        self._stored.remove(entry)
        self.basis.shorten(entry)
        self._last_look = None
        self._stored_rows.pop(entry, None)
        if self.size in self._stored_rows:
            self._stored_rows[entry] = self._stored_rows.pop(self.size)

    def _look(self, entries: Sequence[int]) -> _Look:
        """An update asks for the same entries several times before it changes anything."""
        key = self.basis.rank, *entries
        if self._last_look is None or self._last_look.key != key:
            columns = self.basis.columns(list(entries))
            self._last_look = _Look(key, columns, columns.T.dot(self._change))
        return self._last_look

    def _fold(self, room: int) -> None:
        rank = self.basis.rank
        self._stored.add_product(self.basis.rows.T, symmetrized(self._change[:rank, :rank]))
        self._start_basis(self.basis.expand(self.cross), room)

    def _start_basis(self, cross_covariance: Matrix, room: int) -> None:
        capacity = min(cross_covariance.shape) + room + _SPARE_ROWS
        self.basis = Basis(self.size, capacity)
        self.cross = self.basis.include(cross_covariance)
        self.largest_variance = float(self._stored.diagonal().max(initial=0.0))
        self._change = np.zeros((capacity, capacity))
        self._stored_rows: dict[int, Vector] = {}
        self._last_look = None
        self._first_rank = self.basis.rank
