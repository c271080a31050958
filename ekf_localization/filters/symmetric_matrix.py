"""A large symmetric matrix that grows, shrinks and takes low-rank updates in place."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg.blas import dsyrk

from .gaussian import Matrix, Vector

_HELD_RANK = 64
_GROWTH = 32  # Rows. BLAS passes over the spare ones too, so few are kept.


class SymmetricMatrix:
    """The stored lower triangle, plus Σ sign · u uᵀ over the vectors that are still held.

    One pass over a large matrix is bound by memory, whatever the rank. So updates are held,
    and applied many at once.
    """

    def __init__(self) -> None:
        self.size = 0
        self._stored = np.zeros((0, 0))
        self._held = np.zeros((_HELD_RANK, 0))
        self._signs = np.zeros(0)

    def add_outer(self, vectors: Matrix, sign: float) -> None:
        """Add sign · u uᵀ for each row u."""
        if len(self._signs) + len(vectors) > _HELD_RANK:
            self._flush()
        if len(vectors) > _HELD_RANK:
            self._apply(np.pad(vectors, ((0, 0), (0, len(self._stored) - self.size))), sign)
            return
        self._held[len(self._signs) : len(self._signs) + len(vectors), : self.size] = vectors
        self._signs = np.append(self._signs, np.full(len(vectors), sign))

    def rows(self, indices: Sequence[int]) -> Matrix:
        held = self._held[: len(self._signs), : self.size]
        rows = (held[:, indices].T * self._signs) @ held
        for row, index in zip(rows, indices, strict=True):
            row[:index] += self._stored[index, :index]
            row[index:] += self._stored[index : self.size, index]
        return rows

    def block(self, indices: Sequence[int]) -> Matrix:
        held = self._held[: len(self._signs), indices]
        stored = self._stored[
            np.maximum.outer(indices, indices), np.minimum.outer(indices, indices)
        ]
        return stored + (held.T * self._signs) @ held

    def diagonal(self, below: int = 0) -> Vector:
        """The main diagonal, or one under it."""
        held, end = self._held[: len(self._signs)], max(self.size - below, 0)
        products = held[:, below : self.size] * held[:, :end]
        return self._stored.diagonal(-below)[:end] + self._signs @ products

    def lower_rows(self) -> Iterator[Vector]:
        """Each row up to the diagonal. They are views: use them before the next change."""
        self._flush()
        return (self._stored[index, : index + 1] for index in range(self.size))

    def append(self, row: Vector) -> None:
        """Add a row and its mirror column. The last value is the new diagonal entry."""
        self.reserve(self.size + 1)
        self._stored[self.size, : self.size + 1] = row
        self.size += 1

    def remove(self, index: int) -> None:
        """Drop a row and its column. The last ones take their place."""
        stored, last = self._stored, self.size - 1
        stored[index, :index] = stored[last, :index]
        stored[index:last, index] = stored[last, index:last]
        stored[index, index] = stored[last, last]
        self._held[:, index] = self._held[:, last]
        self._held[:, last] = 0.0
        self.size = last

    def reserve(self, size: int) -> None:
        old = len(self._stored)
        if size <= old:
            return
        new = size + _GROWTH
        # Reallocated and respaced in place: a copy would double the peak memory.
        self._stored.resize((new, new), refcheck=False)
        flat = self._stored.reshape(-1)
        for index in reversed(range(old)):
            self._stored[index, : index + 1] = flat[index * old : index * old + index + 1]
        self._held = np.pad(self._held, ((0, 0), (0, new - old)))

    def _flush(self) -> None:
        held = self._held[: len(self._signs)]
        for sign in set(self._signs.tolist()):
            self._apply(held[self._signs == sign], sign)
        self._signs = np.zeros(0)

    def _apply(self, vectors: Matrix, sign: float) -> None:
        if self.size:
            # To Fortran our lower triangle is the transpose's upper one.
            dsyrk(sign, vectors.T, beta=1.0, c=self._stored.T, lower=False, overwrite_c=True)
