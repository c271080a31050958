"""Localization against a known map."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..filters import Gaussian, Innovation
from ..filters.gaussian import Matrix, Vector, square_root
from ..models.process import ProcessModel
from ..models.sighting import Target
from .belief import Belief
from .estimator import Estimator
from .landmark_map import LandmarkMap
from .settings import Settings
from .spatial_index import SpatialIndex


class Localizer(Estimator):
    def __init__(self, landmark_map: LandmarkMap, settings: Settings | None = None) -> None:
        super().__init__(_MappedBelief(landmark_map, settings or Settings()))

    def landmark_map(self) -> LandmarkMap:
        return self._belief.survey


class _MappedBelief(Belief):
    def __init__(self, landmark_map: LandmarkMap, settings: Settings) -> None:
        super().__init__(landmark_map, settings)
        self._index = SpatialIndex(landmark_map.positions[:, :2], landmark_map.covariances)
        self._is_uncertain = np.count_nonzero(landmark_map.covariances, axis=(1, 2)) > 0
        self.robot = self._prior()

    def find(self, landmark_id: str) -> int | None:
        return self.survey.match(landmark_id)

    def name(self, landmark: int) -> str:
        return self.survey.ids[landmark]

    def _targets(self, sensor: int, landmarks: Sequence[int]) -> tuple[Gaussian, list[Target]]:
        positions, slot = self.survey.positions.take(landmarks, axis=0).tolist(), self._lasting.slot
        return self.robot, [
            Target(x, y, z, self._spread(landmark), slot(landmark), slot((sensor, landmark)))
            for landmark, (x, y, z) in zip(landmarks, positions, strict=True)
        ]

    def nearby(self, points: Matrix, radii: Vector, most: int) -> list[list[int]]:
        return self._index.nearby(points, radii, most)

    def correct(self, landmarks: Sequence[int], innovation: Innovation) -> None:
        self.robot = self.filter.correct(self.robot, innovation)

    def _constant_errors(self, landmarks: Sequence[int]) -> Sequence[int]:
        # A landmark's error on the map is the same at every sighting, so it must not average out.
        return [landmark for landmark in landmarks if self._is_uncertain[landmark]]

    def _spread(self, landmark: int) -> tuple[float, float, float, float] | None:
        if not self._is_uncertain[landmark]:
            return None
        (a, b), (c, d) = square_root(self.survey.covariances[landmark]).tolist()
        return a, b, c, d

    def _propagate(self, model: ProcessModel) -> None:
        space = self.filter.space
        fit = self.filter.transform.fit(model, self.robot, space, space)
        self.robot = self.filter.propagate(self.robot, fit)

    def _replace(self, first_slot: int, part: Gaussian) -> None:
        self.robot = self.robot.replaced(first_slot, part)
