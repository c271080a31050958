"""FilterPy's update, on all of a detection's sightings at once and behind chi-square gates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ekf_localization.filters.gaussian import Matrix, Vector


def gated_update(
    ekf: Any,
    residual: Vector,
    jacobian: Matrix,
    variances: Vector,
    gate: float,
    joint_gates: Sequence[float] | None = None,
) -> None:
    """Each sighting has two rows. `joint_gates` is indexed by the number of sightings.

    FilterPy has no gate, but its update leaves S and S⁻¹ behind. So the update comes first, and is
    taken back in the rare step that fails a gate: S is then formed and inverted only once.
    """
    prior = ekf.x, ekf.P
    while len(residual):
        ekf.update(residual, _given, _given, np.diag(variances), (jacobian,), (0.0,))
        passed = [each <= gate for each in _squared_distances(residual, ekf.S)]
        if all(passed):
            if joint_gates is None or len(passed) == 1:
                return
            pull = ekf.SI.dot(residual)
            if residual.dot(pull) <= joint_gates[len(passed)]:
                return
            passed[np.argmax(_squared_distances(pull, ekf.SI))] = False
        ekf.x, ekf.P = prior
        rows = np.repeat(passed, 2)
        residual, jacobian, variances = residual[rows], jacobian[rows], variances[rows]


def _given(_state: Vector, value: Any) -> Any:
    """The models are evaluated in one pass beforehand, where angles are wrapped too."""
    return value


def _squared_distances(residual: Vector, covariance: Matrix) -> list[float]:
    errors, own = residual.tolist(), covariance.diagonal().tolist()
    shared = covariance.diagonal(1).tolist()
    pairs = zip(errors[::2], errors[1::2], own[::2], shared[::2], own[1::2], strict=True)
    return [(c * u * u - 2 * b * u * v + a * v * v) / (a * c - b * b) for u, v, a, b, c in pairs]
