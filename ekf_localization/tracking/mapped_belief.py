"""The robot alone, among landmarks that stay where the map says."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..core.layout import X, Y
from ..core.spatial_index import SpatialIndex
from ..filters import Gaussian, Innovation, LinearFit
from ..filters.gaussian import Matrix, Vector
from ..sensors.model import Target
from ..settings import Settings
from .belief import Belief
from .lasting_errors import Match
from .map_errors import MapErrors
from .tag_survey import Facing

_VAGUE = 0.4  # Metres, one deviation. As much as slip leaves, which the gate copes with.


class MappedBelief(Belief):
    def __init__(self, landmark_map: LandmarkMap, settings: Settings) -> None:
        super().__init__(landmark_map, settings)
        variances = np.trace(landmark_map.covariances, axis1=1, axis2=2)
        self._index = SpatialIndex(landmark_map.positions[:, :2], variances.max(initial=0.0))
        self._errors = MapErrors(landmark_map, self.tags)
        self.robot = self._prior()

    @property
    def is_vague(self) -> bool:
        if not self.settings.fix_topics:
            return False
        return self.robot.covariance.item(X, X) + self.robot.covariance.item(Y, Y) > 2 * _VAGUE**2

    def densities(self, landmarks: Sequence[int]) -> Vector | None:
        return self._index.densities(self.places(landmarks)) if self.is_vague else None

    def find(self, landmark_id: str) -> int | None:
        return self.survey.match(landmark_id)

    def name(self, landmark: int) -> str:
        return self.survey.ids[landmark]

    def places(self, landmarks: Sequence[int]) -> Matrix:
        return self.survey.positions[landmarks, :2]

    def facing(self, landmark: int) -> Facing | None:
        return self.tags.facing(landmark)

    def nearby(self, points: Matrix, radii: Vector, most: int) -> list[list[int]]:
        return self._index.nearby(points, radii, most)

    def correct(self, landmarks: Sequence[int], innovation: Innovation) -> None:
        self.robot = self.filter.correct(self.robot, innovation)

    def _landmarks(self, landmarks: Sequence[int]) -> tuple[Gaussian, dict[int, Target]]:
        return self.robot, {each: self._errors.target(each, self._lasting) for each in landmarks}

    def _constant_errors(self, sensor: int, matches: Sequence[Match]) -> Sequence[Hashable]:
        return self._errors.keys(matches, partial(self.seen_height, sensor))

    def _propagate(self, fit: LinearFit) -> None:
        self.robot = self.filter.propagate(self.robot, fit)

    def _keep(self, slots: Sequence[int]) -> None:
        self.robot = self.robot.marginal(slots)

    def _replace(self, first_slot: int, part: Gaussian) -> None:
        self.robot = self.robot.replaced(first_slot, part)
