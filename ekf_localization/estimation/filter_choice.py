"""What each value of the `filter` parameter stands for."""

from __future__ import annotations

from ..filters import KalmanFilter, Linearization
from ..models.spaces import ADDITIVE, InvariantSpace


def make_filter(name: str) -> KalmanFilter:
    return {
        "ekf": KalmanFilter(Linearization(), ADDITIVE),
        "iekf": KalmanFilter(Linearization(), InvariantSpace()),
    }[name]
