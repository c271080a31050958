"""How a correction is applied to a value, and how two values are compared."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from math import pi, tau

import numpy as np

from .gaussian import Matrix, Vector

_STEP = 1e-6


class Space(ABC):
    """A set of values with vector-valued errors. Subclass it for a constrained state."""

    @abstractmethod
    def plus(self, value: Vector, error: Vector) -> Vector:
        """value ⊞ error: inject an error into a nominal value."""

    @abstractmethod
    def minus(self, value: Vector, origin: Vector) -> Vector:
        """value ⊟ origin: the error that `plus` would inject into `origin` to reach `value`."""

    def reset(self, value: Vector, correction: Vector) -> Matrix | None:
        """The Jacobian that turns errors about `value` into errors about `value ⊞ correction`.

        None stands for the identity. This default differentiates `plus` numerically.
        """
        corrected = self.plus(value, correction)
        return differentiate(
            lambda error: self.minus(self.plus(value, correction + error), corrected),
            len(correction),
        )

    def corrected(
        self, value: Vector, correction: Vector, covariance: Matrix
    ) -> tuple[Vector, Matrix]:
        """`plus`, and the covariance after `reset`. The one given may be overwritten."""
        if (reset := self.reset(value, correction)) is not None:
            covariance = reset.dot(covariance).dot(reset.T)
        return self.plus(value, correction), covariance


class VectorSpace(Space):
    """Plain vectors. The entries listed in `angles` wrap at ±π."""

    def __init__(self, angles: Sequence[int] = ()) -> None:
        self._angles = tuple(angles)

    def plus(self, value: Vector, error: Vector) -> Vector:
        return self._wrapped(value + error)

    def minus(self, value: Vector, origin: Vector) -> Vector:
        return self._wrapped(value - origin)

    def reset(self, value: Vector, correction: Vector) -> None:
        return None

    def _wrapped(self, vector: Vector) -> Vector:
        for index in self._angles:
            if not -pi <= (angle := vector.item(index)) < pi:
                vector[index] = (angle + pi) % tau - pi
        return vector


def differentiate(function: Callable[[Vector], Vector], size: int) -> Matrix:
    """The Jacobian of `function` at the zero vector, by central differences."""
    steps = _STEP * np.eye(size)
    return np.column_stack([function(step) - function(-step) for step in steps]) / (2 * _STEP)
