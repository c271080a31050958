"""Finding the landmarks near a point, at a cost that barely grows with the map."""

from functools import cached_property
from typing import Any

import numpy as np

from ..filters.gaussian import Matrix, Vector

#: How many standard deviations a search reaches. It is wider than any sensible gate.
REACH = 6.0
_NEIGHBOURS = 6  # Few enough to be local.


class SpatialIndex:
    def __init__(self, positions: Matrix, widest_variance: float) -> None:
        """`widest_variance` is the most that a landmark's variances of x and y add up to."""
        self._positions = positions
        self._own_radius = REACH * np.sqrt(widest_variance)

    @cached_property
    def tree(self) -> Any:
        from scipy.spatial import cKDTree  # Slow to import, and sightings with ids never need it.

        return cKDTree(self._positions, balanced_tree=False)

    def nearby(self, points: Matrix, radii: Vector, most: int) -> list[list[int]]:
        """Indices, the nearest first."""
        if not len(self._positions):
            return [[] for _ in points]
        distances, indices = self.tree.query(points, range(1, most + 1))
        within = distances <= np.hypot(radii, self._own_radius)[:, None]
        return [row[keep].tolist() for row, keep in zip(indices, within, strict=True)]

    def densities(self, places: Matrix) -> Vector:
        """Points per square metre around some of its own."""
        neighbours = min(_NEIGHBOURS, self.tree.n - 1)
        reach = self.tree.query(places, [neighbours + 1])[0][:, 0]
        return np.maximum(neighbours / (np.pi * np.maximum(reach, 0.1) ** 2), 1e-9)
