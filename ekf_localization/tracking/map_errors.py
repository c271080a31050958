"""A landmark's error on the map is the same at every sighting, so it must not average out."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from copy import copy

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..filters.gaussian import diagonal_matrix, identity, square_root
from ..sensors.kind import Measurement
from ..sensors.model import Error, Target
from .lasting_errors import LastingErrors, Match
from .tag_survey import UNORIENTED, Height, TagSurvey

#: Of a map's width, taken over its middle half. A third-order traverse closes to this.
_SURVEY_ACCURACY = 1 / 5000
_MOST_FRAME_ERROR = 0.5  # Metres. A map that is any wider was tied to GNSS.


def frame_error(survey: LandmarkMap) -> float:
    """No sighting shows how a large map is bent, since neighbours are off alike."""
    if not len(survey) or survey.covariances.any():
        return 0.0
    width = np.hypot(*np.subtract(*np.percentile(survey.positions[:, :2], (75, 25), axis=0)))
    return min(float(width) * _SURVEY_ACCURACY, _MOST_FRAME_ERROR)


class MapErrors:
    """A pair of slots for an uncertain x and y, and another for a tag's height and facing."""

    def __init__(self, survey: LandmarkMap, tags: TagSurvey) -> None:
        self._survey, self._tags = survey, tags
        self._uncertain = set(np.flatnonzero(survey.covariances.any(axis=(1, 2))).tolist())
        self._heights: dict[int, Height] = {}
        self._exact: dict[int, Target] = {}  # Those without errors, as floats.

    def copy(self) -> MapErrors:
        other = copy(self)
        other._heights = self._heights.copy()
        return other

    def keys(
        self,
        matches: Sequence[Match],
        seen_height: Callable[[Measurement], Height],
        is_rough: bool = False,
    ) -> list[Hashable]:
        """The pairs that these matches need. A height that is taken anew gets a new pair."""
        keys: list[Hashable] = []
        if is_rough or self._uncertain:
            keys += [
                to
                for _, to in matches
                if to in self._uncertain or (is_rough and isinstance(to, int))
            ]
        for measurement, tag in matches:
            if measurement.kind.is_spatial and isinstance(tag, int):
                if not measurement.kind.is_companion:
                    seen, so_far = seen_height(measurement), self._heights.get(tag)
                    self._heights[tag] = self._tags.height(tag, seen, so_far)
                keys.append((self._heights[tag], tag))
        return keys

    def target(self, landmark: int, slots: LastingErrors, roughness: float = 0.0) -> Target:
        """`roughness` is a deviation on top of what the map states."""
        if not roughness and landmark in self._exact and landmark not in self._heights:
            return self._exact[landmark]
        (x, y, z), errors = self._survey.positions[landmark].tolist(), []
        if roughness or landmark in self._uncertain:
            spread = square_root(self._survey.covariances[landmark] + roughness**2 * identity(2))
            errors.append(Error(spread, slots.slot(landmark)))
        if (height := self._heights.get(landmark)) is None:
            target = Target((x, y, z, self._survey.yaws.item(landmark)), errors)
            if not errors:
                self._exact[landmark] = target
            return target
        angle, sd, attitude = self._tags.facing(landmark) or UNORIENTED
        errors.append(Error(diagonal_matrix([height.sd, sd]), slots.slot((height, landmark)), 2))
        return Target((x, y, height.z, angle), errors, attitude)
