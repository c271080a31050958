"""The landmarks that were seen: where each is thought to be, and what a map says of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import nan

import numpy as np

from ..core.ids import IdIndex
from ..filters.gaussian import Matrix, Vector
from ..geometry.rotations import UPRIGHT
from ..tracking.tag_survey import Facing, Height
from .elimination import Indices
from .unknowns import Factor, Noises, Prior, Sensitivity, Unknowns

#: The noise by which landmarks are off, beyond what their map states. It is no parameter.
MAP_ERROR = "map_error"
_ANY_FACING = 3.0  # Radians, one deviation.


@dataclass
class Landmark:
    id: str
    #: x, y, z and facing. NaN until it has been placed.
    coordinates: Vector = field(default_factory=lambda: np.array((nan, nan, 0.0, 0.0)))
    #: Where a map has it, and with what covariance.
    mapped: tuple[Vector, Matrix] | None = None
    #: What is known of these before it is seen.
    height: Height | None = None
    facing: Facing | None = None

    @property
    def is_placed(self) -> bool:
        return bool(np.isfinite(self.coordinates[0]))

    def turn_to(self, facing: Facing | None) -> None:
        self.facing, self.coordinates[3] = facing, facing.angle if facing else 0.0


class Landmarks(list[Landmark]):
    """A landmark's number is its place here."""

    def __init__(self) -> None:
        self._index = IdIndex()

    def add(self, landmark: Landmark) -> int:
        self._index.add(landmark.id, len(self))
        self.append(landmark)
        return len(self) - 1

    def find(self, name: str) -> int | None:
        return self._index.match(name)


class LandmarkUnknowns:
    """Those of the landmarks that some sighting is of."""

    def __init__(
        self, landmarks: Landmarks, seen: Indices, seconds: Vector, width: int, unknowns: Unknowns
    ) -> None:
        """`seen` and `seconds` are by sighting. `width` is how many coordinates are unknown."""
        self.numbers, which = np.unique(seen, return_inverse=True)
        self.records = [landmarks[number] for number in self.numbers.tolist()]
        self._start = np.reshape([each.coordinates for each in self.records], (-1, 4))
        times = np.bincount(which, seconds) / np.bincount(which)
        self.columns = unknowns.add(self._start[:, :width], np.c_[times, self._start[:, :2]])
        attitudes = [each.facing.attitude if each.facing else UPRIGHT for each in self.records]
        self.attitudes = np.reshape(attitudes, (-1, 3, 3))

    def coordinates(self, values: Vector) -> Matrix:
        return np.hstack((values[self.columns], self._start[:, self.columns.shape[1] :]))

    def priors(self) -> Iterator[Factor]:
        mapped = [(at, *each.mapped) for at, each in enumerate(self.records) if each.mapped]
        if mapped:
            rows, means, covariances = map(np.array, zip(*mapped, strict=True))
            yield MapPrior(self.columns[rows, :2], means, covariances)
        if self.columns.shape[1] > 2 and self.records:
            heights = [each.height or (each.coordinates[2], 0.0) for each in self.records]
            facings = [(e.facing or (0.0, _ANY_FACING))[:2] for e in self.records]
            yield _scalar_prior(self.columns[:, 2:3], heights)
            yield _scalar_prior(self.columns[:, 3:4], facings)


def _scalar_prior(columns: Indices, means_and_sds: Sequence[Sequence[float]]) -> Prior:
    means, sds = np.array(means_and_sds).T
    return Prior(columns, means[:, None], sds[:, None, None] ** 2)


class MapPrior(Prior):
    """Its heavy tails let go of a landmark that has been moved."""

    def covariances(self, noises: Noises) -> Matrix:
        return super().covariances(noises) + noises[MAP_ERROR] ** 2 * np.eye(2)

    def sensitivities(self, values: Vector, noises: Noises, spread: Matrix) -> list[Sensitivity]:
        variances = self.covariances(noises).diagonal(axis1=1, axis2=2)
        return [Sensitivity(MAP_ERROR, noises[MAP_ERROR] ** 2 / variances.ravel())]
