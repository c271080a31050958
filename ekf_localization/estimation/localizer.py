"""Localization against a known map."""

from __future__ import annotations

from collections.abc import Sequence

from ..filters import Gaussian, Innovation, KalmanFilter, VectorSpace
from ..models.process import ProcessModel
from ..models.sighting import Target
from ..models.state import YAW
from .belief import Belief
from .estimator import Estimator
from .landmark_map import LandmarkMap
from .settings import Settings


class Localizer(Estimator):
    def __init__(self, landmark_map: LandmarkMap, settings: Settings | None = None) -> None:
        self._map = landmark_map
        super().__init__(_MappedBelief(landmark_map, settings or Settings()))

    def landmark_map(self) -> LandmarkMap:
        return self._map


class _MappedBelief(Belief):
    def __init__(self, landmark_map: LandmarkMap, settings: Settings) -> None:
        super().__init__(settings)
        self._map = landmark_map
        self.filter = KalmanFilter(space=VectorSpace([YAW]))
        self.robot = self._prior()

    def find(self, landmark_id: str) -> int | None:
        return self._map.find(landmark_id)

    def name(self, landmark: int) -> str:
        return self._map.ids[landmark]

    def targets(self, sensor: int, landmarks: Sequence[int]) -> tuple[Gaussian, list[Target]]:
        positions = self._map.positions.take(landmarks, axis=0).tolist()
        return self.robot, [
            Target(x, y, z, repeat_slot=self._lasting.slot((sensor, landmark)))
            for landmark, (x, y, z) in zip(landmarks, positions, strict=True)
        ]

    def correct(self, landmarks: Sequence[int], innovation: Innovation) -> None:
        self.robot = self.filter.correct(self.robot, innovation)

    def _propagate(self, model: ProcessModel) -> None:
        space = self.filter.space
        fit = self.filter.transform.fit(model, self.robot, space, space)
        self.robot = self.filter.propagate(self.robot, fit)

    def _replace(self, first_slot: int, part: Gaussian) -> None:
        self.robot = self.robot.replaced(first_slot, part)
