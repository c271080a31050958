"""Gaussian filters for any state and model. Nothing here knows of robots."""

from .gaussian import Gaussian
from .innovation import Innovation, chi_square_gate
from .kalman import KalmanFilter
from .model import LinearFit, Model, check_jacobians
from .spaces import Space, VectorSpace
from .transform import Linearization, Transform

__all__ = [
    "Gaussian",
    "Innovation",
    "KalmanFilter",
    "LinearFit",
    "Linearization",
    "Model",
    "Space",
    "Transform",
    "VectorSpace",
    "check_jacobians",
    "chi_square_gate",
]
