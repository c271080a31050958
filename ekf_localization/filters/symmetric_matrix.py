"""A large symmetric matrix that grows, shrinks and takes low-rank updates in place."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg.blas import dgemm

from .gaussian import Matrix, Vector

_BAND = 128  # Rows.


class SymmetricMatrix:
    """The lower triangle alone, in bands of rows that are each as wide as their last.

    An update is applied a band at a time, so that no one step pays for the whole matrix. Until
    then it is added to whatever is read.
    """

    def __init__(self) -> None:
        self.size = 0
        self._values = np.zeros(0)
        self._row_starts = np.zeros(0, dtype=np.intp)
        # From this row on, left · rightᵀ is still to be added.
        self._first_pending = 0
        self._left = self._right = np.zeros((0, 0))

    def add_product(self, factor: Matrix, middle: Matrix) -> None:
        """Add factor · middle · factorᵀ, where `middle` is symmetric."""
        self.catch_up()
        self._first_pending, self._right = 0, self._padded(factor)
        self._left = self._right.dot(middle)

    def catch_up(self, share: float = 1.0) -> None:
        """Apply the last update to at least this share of the triangle."""
        while self._left.size and (first := self._first_pending) ** 2 < share * self.size**2:
            end, start = first + _BAND, self._row_starts[first]
            band = self._values[start : start + _BAND * end].reshape(_BAND, end)
            # Transposed, each is the column-major array that BLAS takes without a copy.
            left, right = self._left[first:end].T, self._right[:end].T
            dgemm(1.0, right, left, beta=1.0, c=band.T, trans_a=True, overwrite_c=True)
            self._first_pending = end
            if end >= self.size:
                self._left = self._right = self._padded(np.zeros((0, 0)))

    def rows(self, indices: Sequence[int]) -> Matrix:
        rows = self._left[indices] @ self._right[: self.size].T
        for row, index in zip(rows, indices, strict=True):
            if index < self._first_pending:
                row[: self._first_pending] = 0.0
            row[: index + 1] += self._lower_row(index)
            row[index + 1 :] += self._values.take(self._row_starts[index + 1 : self.size] + index)
        return rows

    def block(self, indices: Sequence[int]) -> Matrix:
        at = np.asarray(indices, dtype=np.intp)
        rows, columns = np.maximum(at[:, None], at), np.minimum(at[:, None], at)
        pending = self._left.take(at, 0).dot(self._right.take(at, 0).T)
        stored = self._values.take(self._row_starts.take(rows) + columns)
        return stored + pending * (rows >= self._first_pending)

    def diagonal(self, below: int = 0) -> Vector:
        """The main diagonal, or one under it."""
        rows = np.arange(below, self.size)
        pending = np.einsum("ij,ij->i", self._left[below : self.size], self._right[: len(rows)])
        stored = self._values.take(self._row_starts[rows] + rows - below)
        return stored + pending * (rows >= self._first_pending)

    def lower_rows(self) -> Iterator[Vector]:
        """Each row up to the diagonal. They are views: use them before the next change."""
        self.catch_up()
        return map(self._lower_row, range(self.size))

    def append(self, row: Vector | float) -> None:
        """Add a row and its mirror column. The last value is the new diagonal entry."""
        if self.size == len(self._row_starts):
            width, start = self.size + _BAND, len(self._values)
            self._row_starts = np.append(self._row_starts, start + width * np.arange(_BAND))
            # In place: a copy would double the peak memory.
            self._values.resize(start + _BAND * width, refcheck=False)
            self._left, self._right = self._padded(self._left), self._padded(self._right)
        self._lower_row(self.size)[:] = row
        self.size += 1

    def remove(self, index: int) -> None:
        """Drop a row and its column. The last ones take their place."""
        last = self.size - 1
        (moved,) = self.rows([last])
        moved[index] = moved[last]
        self._lower_row(index)[:] = moved[: index + 1]
        self._values[self._row_starts[index + 1 : last] + index] = moved[index + 1 : last]
        self._left[[index, last]] = self._right[[index, last]] = 0.0
        self.size = last

    def _lower_row(self, index: int) -> Vector:
        start = self._row_starts[index]
        return self._values[start : start + index + 1]

    def _padded(self, factor: Matrix) -> Matrix:
        padded = np.zeros((len(self._row_starts), factor.shape[1]))
        padded[: len(factor)] = factor
        return padded
