"""The squares that stand for a map's tags in a picture."""

import numpy as np

from ..filters.gaussian import Matrix, Vector
from .landmark_map import LandmarkMap

_USUAL_SIZE = 0.16  # Metres.


def tag_squares(landmark_map: LandmarkMap) -> tuple[Matrix, Vector]:
    """Orientations and sizes. A tag with only a yaw is upright; one with neither has NaN."""
    halves = landmark_map.yaws / 2 + np.pi / 4
    upright = np.column_stack((np.cos(halves), np.sin(halves), np.sin(halves), np.cos(halves)))
    given = landmark_map.orientations
    orientations = np.where(np.isnan(given), upright / np.sqrt(2), given)
    return orientations, np.nan_to_num(landmark_map.sizes, nan=_USUAL_SIZE)
