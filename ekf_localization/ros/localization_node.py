"""`localization_node`."""

from __future__ import annotations

from ..errors import UserError
from ..estimation.landmark_map import LandmarkMap
from ..estimation.localizer import Localizer
from ..estimation.settings import Settings
from .estimator_node import EstimatorNode


class LocalizationNode(EstimatorNode):
    def __init__(self) -> None:
        super().__init__("ekf_localization", _localizer)


def _localizer(landmark_map: LandmarkMap | None, settings: Settings) -> Localizer:
    if not landmark_map:
        raise UserError(
            "there are no landmarks to localize against; set map_file, or pass the map with "
            "--params-file and check that its section is /** or this node's name"
        )
    return Localizer(landmark_map, settings)
