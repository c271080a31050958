"""`localization_node`."""

from ..io.startup import make_localizer
from .estimator_node import EstimatorNode


class LocalizationNode(EstimatorNode):
    def __init__(self) -> None:
        super().__init__("ekf_localization", make_localizer)
