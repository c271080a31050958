"""A Gaussian, and the checks that keep one well formed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from struct import Struct
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]

_ROUNDING = 1e-9  # Relative to the largest entry.


class Gaussian:
    """A mean and a covariance. On a curved space the mean may be longer than its error."""

    __slots__ = ("covariance", "mean")

    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        self.mean = as_vector(mean, "mean")
        self.covariance = as_covariance(covariance, "covariance")
        if len(self.covariance) > len(self.mean):
            raise ValueError(
                f"covariance has shape {self.covariance.shape}, "
                f"but mean has only {len(self.mean)} values"
            )

    @classmethod
    def unchecked(cls, mean: Vector, covariance: Matrix) -> Gaussian:
        """Wrap arrays known to be sound. The checks cost more than a small update does."""
        gaussian = object.__new__(cls)
        gaussian.mean, gaussian.covariance = mean, covariance
        return gaussian

    def replaced(self, start: int, part: Gaussian) -> Gaussian:
        """A copy with `part` at `start`, independent of the rest. It may extend the vector."""
        old, new = slice(0, len(self.mean)), slice(start, start + len(part.mean))
        size = max(old.stop, new.stop)
        mean, covariance = np.zeros(size), np.zeros((size, size))
        mean[old], covariance[old, old] = self.mean, self.covariance
        covariance[new, :] = covariance[:, new] = 0.0
        mean[new], covariance[new, new] = part.mean, part.covariance
        return Gaussian.unchecked(mean, covariance)

    def marginal(self, slots: Sequence[int]) -> Gaussian:
        covariance = self.covariance.take(slots, 0).take(slots, 1)
        return Gaussian.unchecked(self.mean.take(slots), covariance)

    def __repr__(self) -> str:
        return f"Gaussian(mean={self.mean.tolist()}, covariance={self.covariance.tolist()})"


def symmetrized(matrix: Matrix) -> Matrix:
    result = matrix.T.copy()  # Adding across the two layouts is twice as slow.
    result += matrix
    result *= 0.5
    return result


@lru_cache(maxsize=16)
def identity(size: int) -> Matrix:
    """A shared one that cannot be written to. Making it anew costs as much as a product."""
    matrix = np.eye(size)
    matrix.setflags(write=False)
    return matrix


def diagonal_matrix(values: Sequence[float] | Vector) -> Matrix:
    """As np.diag, at a third of its overhead."""
    size = len(values)
    matrix = np.zeros(size * size)
    matrix[:: size + 1] = values
    return matrix.reshape(size, size)


def matrix_of(values: Sequence[float], columns: int) -> Matrix:
    """From its numbers, row after row. It takes half as long as np.array, which inspects each."""
    matrix = np.empty((len(values) // columns, columns))
    _packer(len(values))(matrix, 0, *values)
    return matrix


@lru_cache(maxsize=256)
def _packer(count: int) -> Callable[..., None]:
    return Struct(f"{count}d").pack_into


def as_vector(values: ArrayLike, name: str, size: int | None = None) -> Vector:
    vector = np.atleast_1d(_as_finite_array(values, name))
    if vector.ndim != 1 or size not in (None, len(vector)):
        wanted = "one dimension" if size is None else f"shape ({size},)"
        raise ValueError(f"{name} must have {wanted}, not shape {vector.shape}")
    return vector


def as_matrix(
    values: ArrayLike, name: str, rows: int | None = None, columns: int | None = None
) -> Matrix:
    matrix = np.atleast_2d(_as_finite_array(values, name))
    wanted = (rows or matrix.shape[0], columns or matrix.shape[-1])
    if matrix.shape != wanted:
        raise ValueError(f"{name} must have shape {wanted}, not {matrix.shape}")
    return matrix


def as_covariance(values: ArrayLike, name: str, size: int | None = None) -> Matrix:
    matrix = as_matrix(values, name, size, size)
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"{name} must be square, not of shape {matrix.shape}")
    tolerance = _ROUNDING * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > tolerance:
        raise ValueError(f"{name} must be symmetric")
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < -tolerance:
        raise ValueError(f"{name} must be positive semi-definite; it has eigenvalue {smallest:.3g}")
    return symmetrized(matrix)


def square_root(covariance: Matrix) -> Matrix:
    """L with L Lᵀ = covariance: Cholesky's, or from the eigenvectors where that does not exist."""
    try:
        return np.asarray(np.linalg.cholesky(covariance), dtype=float)
    except np.linalg.LinAlgError:
        variances, axes = np.linalg.eigh(covariance)
        return axes * np.sqrt(np.maximum(variances, 0.0))


def _as_finite_array(values: ArrayLike, name: str) -> NDArray[np.float64]:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    return array
