"""How a Gaussian passes through a function."""

from __future__ import annotations

from abc import ABC, abstractmethod

from .gaussian import Gaussian
from .model import LinearFit, Model
from .spaces import Space


class Transform(ABC):
    @abstractmethod
    def fit(
        self, model: Model, state: Gaussian, state_space: Space, result_space: Space
    ) -> LinearFit:
        """The linear stand-in for `model` over the region where `state` lies."""


class Linearization(Transform):
    """The first-order Taylor expansion at the mean, as in the extended Kalman filter."""

    def fit(
        self, model: Model, state: Gaussian, state_space: Space, result_space: Space
    ) -> LinearFit:
        return model.linearize(state.mean, state_space, result_space)
