"""A few long vectors, through which others can be handled as short lists of coordinates."""

from __future__ import annotations

import numpy as np

from .gaussian import Matrix

_ROUNDING = 1e-14  # Relative to a vector's length.
_UNDERFLOW = 1e-140  # The squares of a shorter vector lose their digits.


class Basis:
    """vector = coordinates · rows. Coordinates have `capacity` entries, and stay valid."""

    def __init__(self, length: int, capacity: int) -> None:
        self.capacity, self.rank = capacity, 0
        self._rows = np.zeros((capacity, length))
        self._is_orthonormal = np.zeros(capacity, dtype=bool)

    @property
    def rows(self) -> Matrix:
        return self._rows[: self.rank]

    def expand(self, coordinates: Matrix) -> Matrix:
        return coordinates[..., : self.rank] @ self.rows

    def columns(self, entries: list[int]) -> Matrix:
        """What turns coordinates into these entries of their vector."""
        return self._rows[:, entries]

    def include(self, vectors: Matrix) -> Matrix:
        """The vectors' coordinates. What they hold that is new is added by Gram-Schmidt.

        Differences of nearly equal vectors then lose no more digits than they would anyway.
        """
        coordinates, first_new = np.zeros((len(vectors), self.capacity)), self.rank
        floors = np.maximum(_ROUNDING * np.linalg.norm(vectors, axis=1), _UNDERFLOW)
        rests = self._project(vectors, coordinates, 0)
        for rest, own, floor in zip(rests, coordinates, floors, strict=True):
            rest = self._project(rest, own, first_new)
            if (length := np.linalg.norm(rest)) > floor:
                self._rows[self.rank], own[self.rank] = rest / length, length
                self._is_orthonormal[self.rank] = True
                self.rank += 1
        return coordinates

    def append(self, vectors: Matrix) -> Matrix:
        """The same at no cost, for vectors that nothing will cancel: they are added as they are."""
        first, self.rank = self.rank, self.rank + len(vectors)
        self._rows[first : self.rank] = vectors
        return np.eye(len(vectors), self.capacity, first)

    def lengthen(self, count: int) -> Matrix:
        """Add entries, zero in every vector so far. Returns the coordinates of their axes."""
        length = self._rows.shape[1]
        self._rows = np.hstack((self._rows, np.zeros((self.capacity, count))))
        self._is_orthonormal[self.rank : self.rank + count] = True
        return self.append(np.eye(count, length + count, length))

    def shorten(self, entry: int) -> None:
        """Drop an entry. The last one takes its place.

        The rows are then only nearly orthonormal, which costs `include` room but no exactness.
        """
        self._rows[:, entry] = self._rows[:, -1]
        self._rows = self._rows[:, :-1]

    def _project(self, vectors: Matrix, coordinates: Matrix, first: int) -> Matrix:
        """Move what lies along the rows from `first` on into `coordinates`. Returns the rest."""
        if first >= self.rank:
            return vectors
        span = slice(first, self.rank)
        for _ in range(2):  # The second pass takes out the first one's rounding.
            along = (vectors @ self._rows[span].T) * self._is_orthonormal[span]
            coordinates[..., span] += along
            vectors = vectors - along @ self._rows[span]
        return vectors
