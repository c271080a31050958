"""The Kalman filter over a trace, for many candidate calibrations at once."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.layout import POSE
from ..filters.gaussian import Matrix, Vector
from ..motion.wheels import OdometrySettings
from ..sensors.kind import Kind
from ..sensors.model import by_row
from .trace import Leg, Step

#: Past this many deviations an innovation's variance grows with it, which bounds its pull.
_OUTLIER = 6.0
_RESTART = np.diag((0.5, 0.5, 0.3)) ** 2  # m, m, rad. Wide, so that a pose set anew says nothing.


class Evaluation(NamedTuple):
    """Everything has a row for each candidate."""

    losses: Matrix  # Each step's negative log likelihood.
    residuals: Matrix  # Every innovation.
    bias_means: Matrix
    bias_covariances: NDArray[np.float64]


def evaluate(
    steps: Sequence[Step], noises: Mapping[str, Vector], bias_means: Matrix, bias_sds: Matrix
) -> Evaluation:
    """`noises` has each parameter's value in each candidate.

    The biases are states with these priors, so the likelihood is marginal over them.
    """
    biases = slice(POSE.stop, POSE.stop + bias_means.shape[-1])
    last_pair = max(int(step.repeat_slots.max()) for step in steps)
    filters = _Filters(noises, slice(steps[0].jacobian.shape[1], last_pair + 2))
    filters.mean[:, biases, 0], filters.variances[:, biases] = bias_means, bias_sds**2
    losses, residuals = [], []
    for index, step in enumerate(steps):
        filters.predict(step.leg if index else None, step.fresh_slots)
        if step.fading is not None:
            filters.fade(*step.fading)
        loss, residual = filters.update(step)
        losses.append(loss)
        residuals.append(residual)
    return Evaluation(
        np.transpose(losses),
        np.hstack(residuals),
        filters.mean[:, biases, 0],
        filters.covariance[:, biases, biases],
    )


class _Filters:
    """One for each candidate, stacked along the first axis."""

    def __init__(self, noises: Mapping[str, Vector], repeats: slice) -> None:
        self._noises, self._repeats = noises, repeats
        odometry = [OdometrySettings.prefix + name for name in OdometrySettings.fitted_noises()]
        self._odometry_variances = np.transpose([noises[name] for name in odometry]) ** 2
        self._repeat_distances = noises["repeat_distance"][:, None]
        self._kinds: dict[Kind, Kind] = {}
        self.mean = np.zeros((len(self._repeat_distances), repeats.stop, 1))
        self.covariance = np.tile(np.eye(repeats.stop), (len(self.mean), 1, 1))
        self.variances = np.einsum("cii->ci", self.covariance)  # A view.

    def predict(self, leg: Leg | None, fresh_slots: list[int]) -> None:
        mean, covariance = self.mean, self.covariance
        if leg is None:
            mean[:, POSE] = covariance[:, POSE] = covariance[:, :, POSE] = 0.0
            covariance[:, POSE, POSE] = _RESTART
        else:
            used = slice(0, leg.transition.shape[1])
            noise = self._odometry_variances @ leg.unit_covariances.reshape(-1, 9)
            mean[:, POSE] = leg.transition @ mean[:, used] + leg.drift[:, None]
            covariance[:, POSE] = leg.transition @ covariance[:, used]
            covariance[:, :, POSE] = covariance[:, :, used] @ leg.transition.T
            covariance[:, POSE, POSE] += noise.reshape(-1, 3, 3) + leg.gyro_covariance
            self.fade(self._repeats, np.exp(-leg.travel / self._repeat_distances))
        if fresh_slots:
            mean[:, fresh_slots] = covariance[:, fresh_slots] = covariance[:, :, fresh_slots] = 0.0
            self.variances[:, fresh_slots] = 1.0

    def fade(self, slots: slice, remaining: Matrix) -> None:
        """For slots of unit variance. `remaining` is by candidate, or by slot."""
        self.mean[:, slots] *= remaining[..., None]
        self.covariance[:, slots] *= remaining[..., None]
        self.covariance[:, :, slots] *= remaining[..., None, :]
        self.variances[:, slots] += 1.0 - remaining**2

    def update(self, step: Step) -> tuple[Vector, Matrix]:
        """Returns the losses and the innovations."""
        kinds = [
            (self._candidates(step.prefix, kind), at, values) for kind, at, values in step.kinds
        ]
        parts = [
            by_row(k.variances(at, values), len(self.mean), len(at)) for k, at, values in kinds
        ]
        noise, share = np.concatenate(parts, axis=1), kinds[0][0].repeat_share
        rows = np.arange(len(step.residual))
        jacobian = np.zeros((len(self.mean), len(rows), self._repeats.stop))
        jacobian[:, :, : self._repeats.start] = step.jacobian
        jacobian[:, rows, step.repeat_slots] = np.sqrt(share * noise)

        residual = step.residual[:, None] - jacobian @ self.mean
        shared = jacobian @ self.covariance
        spread = shared @ jacobian.transpose(0, 2, 1)
        own = spread[:, rows, rows] + (1.0 - share) * noise
        spread[:, rows, rows] = np.maximum(own, (residual[..., 0] / _OUTLIER) ** 2)
        root = np.linalg.cholesky(spread)
        whitener = np.linalg.inv(root)
        whitened, factor = whitener @ residual, whitener @ shared
        gain = np.ascontiguousarray(factor.transpose(0, 2, 1))
        self.mean += gain @ whitened
        self.covariance -= gain @ factor
        losses = whitened[..., 0] ** 2 / 2 + np.log(root[:, rows, rows])
        return losses.sum(axis=1), residual[..., 0]

    def _candidates(self, prefix: str, kind: Kind) -> Kind:
        """That kind, with a column of candidates for each of its noises."""
        if kind not in self._kinds:
            values = {name: self._noises[prefix + name][:, None] for name in kind.fitted_noises()}
            self._kinds[kind] = kind.with_values(values)
        return self._kinds[kind]
