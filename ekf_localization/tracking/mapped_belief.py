"""The robot alone, among landmarks that stay where the map says."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from copy import copy
from functools import partial

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..core.records import Verdict
from ..core.spatial_index import REACH, SpatialIndex
from ..filters import Gaussian, Innovation, LinearFit
from ..filters.gaussian import Matrix, Vector
from ..geometry.se2 import Pose
from ..motion.process import Transition
from ..sensors.kind import TINY
from ..sensors.model import Target
from ..sensors.view import View
from ..settings import Settings
from .belief import Belief
from .lasting_errors import LastingErrors, Match
from .map_errors import MapErrors, frame_error
from .tag_survey import Facing

_MATCHES_REMEMBERED = 50  # Landmarks: as many as one message can hold.
_STILL_IN_VIEW = 1.0  # Repeat distances since a landmark was last fused.


class MappedBelief(Belief):
    def __init__(self, landmark_map: LandmarkMap, settings: Settings) -> None:
        super().__init__(landmark_map, settings)
        variances = np.trace(landmark_map.covariances, axis1=1, axis2=2)
        self._index = SpatialIndex(landmark_map.positions[:, :2], variances.max(initial=0.0))
        self._errors = MapErrors(landmark_map, self.tags)
        self.frame_error = frame_error(landmark_map)
        self._densities: dict[int, float] = {}
        self._fused_at: dict[int, float] = {}  # The travel then, for sightings without ids.
        self.robot = self._prior()

    def fork(self) -> MappedBelief:
        other = copy(self)
        other._lasting, other._errors = self._lasting.copy(), self._errors.copy()
        other._fades, other._blunders = self._fades.copy(), self._blunders.copy()
        other.noise, other._fused_at = self.noise.copy(), self._fused_at.copy()
        other.is_frozen = False
        return other

    def adopt(self, other: Belief) -> bool:
        vars(self).update(vars(other), settings=self.settings)
        return True

    def take_robot_from(self, other: Belief) -> None:
        """Its pose, biases and noises."""
        self.layout, self.noise, first = other.layout, other.noise.copy(), other._lasting.first
        self.robot, self.moved = other.robot.marginal(range(first)), other.moved
        self._lasting, self._fades = LastingErrors(first), np.zeros(first, np.intp)

    def snapshot(self) -> LandmarkMap:
        return self.survey

    def place(self, robot_in_map: Pose, covariance: Matrix) -> None:
        super().place(robot_in_map, covariance)
        self._fused_at = {}

    def density_near(self, landmark: int) -> float:
        if (density := self._densities.get(landmark)) is None:
            density = self._index.densities(self.places([landmark])).item()
            self._densities[landmark] = density
        return density

    def densities(self, landmarks: Sequence[int]) -> Vector:
        """What fits a landmark that is being followed is no new object."""
        since = self.travel - _STILL_IN_VIEW
        followed = [self._fused_at.get(each, -np.inf) > since for each in landmarks]
        return np.where(followed, TINY, list(map(self.density_near, landmarks)))

    def verdict_on_fit(self, view: View, match: Match) -> Verdict:
        measurement, feature = match
        if measurement.id is None and isinstance(feature, int):
            self._fused_at.pop(feature, None)
            self._fused_at[feature] = self.travel
            if len(self._fused_at) > _MATCHES_REMEMBERED:
                del self._fused_at[next(iter(self._fused_at))]
        return super().verdict_on_fit(view, match)

    def find(self, landmark_id: str) -> int | None:
        return self.survey.match(landmark_id)

    def name(self, landmark: int) -> str:
        return self.survey.ids[landmark]

    def places(self, landmarks: Sequence[int]) -> Matrix:
        return self.survey.positions[landmarks, :2]

    def facing(self, landmark: int) -> Facing | None:
        return self.tags.facing(landmark)

    def nearby(self, points: Matrix, radii: Vector, most: int) -> list[list[int]]:
        return self._index.nearby(points, radii + REACH * self.noise.map_error, most)

    def correct(self, landmarks: Sequence[int], innovation: Innovation) -> None:
        self.robot = self.filter.correct(self.robot, innovation)

    def _landmarks(self, landmarks: Sequence[int]) -> tuple[Gaussian, dict[int, Target]]:
        errors, roughness = self._errors, self.noise.map_error
        return self.robot, {
            each: errors.target(each, self._lasting, roughness) for each in landmarks
        }

    def _constant_errors(self, sensor: int, matches: Sequence[Match]) -> Sequence[Hashable]:
        return self._errors.keys(
            matches, partial(self.seen_height, sensor), self.noise.map_error > 0
        )

    def _propagate(self, fit: LinearFit) -> None:
        self.robot = self.filter.propagate(self.robot, fit)

    def _move(self, robot: Gaussian, transition: Transition) -> None:
        self.robot = robot

    def _keep(self, slots: Sequence[int]) -> None:
        self.robot = self.robot.marginal(slots)

    def _replace(self, first_slot: int, part: Gaussian) -> None:
        self.robot = self.robot.replaced(first_slot, part)
