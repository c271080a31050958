"""Clues as arrays, so that many poses can be tried against the map at once."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.landmark_map import LOCAL_MAP_ERROR, LandmarkMap
from ..core.spatial_index import SpatialIndex
from ..filters.gaussian import Matrix, Vector
from ..geometry.se2 import Pose, wrap
from ..sensors.kind import TYPICAL_RANGE
from ..tracking.belief import Belief
from .clues import Clue, Odometer
from .evidence import credit, id_credit, softplus, spans

_GATE = 16.0  # Four deviations, squared. A clue any further off is taken for clutter.
_SCALE_WIDTHS = 100.0, 16.0, 9.0  # Squared deviations, of a Cauchy loss that narrows.


class Atlas:
    """A map, prepared for searching."""

    def __init__(self, landmarks: LandmarkMap) -> None:
        self.landmarks = landmarks
        self.positions = landmarks.positions[:, :2]
        self.sides = landmarks.sides
        self.area = float(self.sides.prod())
        variances = np.trace(landmarks.covariances, axis1=1, axis2=2) / 2
        self.error = min(float(np.sqrt(np.median(variances))), LOCAL_MAP_ERROR)

    @cached_property
    def tree(self) -> Any:
        return SpatialIndex(self.positions, self.error**2).tree

    @cached_property
    def density(self) -> float:
        """Landmarks per square metre, where there are any."""
        neighbours = min(6, len(self.positions) - 1)
        sample = self.positions[:: len(self.positions) // 200 + 1]
        reach = max(float(np.median(self.tree.query(sample, [neighbours + 1])[0])), 0.1)
        return max(neighbours / (np.pi * reach**2), len(self.positions) / self.area)


class Fit(NamedTuple):
    """For each pose, and each clue."""

    residuals: NDArray[np.float64]  # Range and bearing, in standard deviations.
    jacobians: NDArray[np.float64]  # Of the predictions, likewise.
    landmarks: NDArray[np.intp]

    @property
    def squared_distances(self) -> Matrix:
        return np.sum(self.residuals**2, axis=2)


class Constellation:
    """Everything is expressed in the frame of the robot as it stood at `now`."""

    def __init__(
        self,
        atlas: Atlas,
        clues: Sequence[Clue],
        robot_in_path: Pose,
        now: Odometer,
        belief: Belief,
        unmapped_share: float,
    ) -> None:
        self.atlas, self.clues = atlas, clues
        self.sensors = np.array([robot_in_path.between(clue.sensor_in_path) for clue in clues])
        self.readings = np.array([clue.readings for clue in clues], dtype=float)  # None is NaN.
        found = [None if clue.id is None else atlas.landmarks.match(clue.id) for clue in clues]
        self.known = np.array([-1 if index is None else index for index in found])
        self._heights = np.array([clue.height for clue in clues], dtype=float)
        headings = self.sensors[:, 2] + self.readings[:, 1]
        #: As complex numbers, which a pose moves with one product and one sum.
        self.points = self.sensors[:, :2] @ (1, 1j) + self.readings[:, 0] * np.exp(1j * headings)

        position_sd, heading_sd = np.transpose(
            [now.drift_since(clue.odometer, belief.settings.odometry) for clue in clues]
        )
        position_sd = np.hypot(position_sd, max(atlas.error, belief.noise.map_error))
        ranges = np.maximum(np.nan_to_num(self.readings[:, 0], nan=TYPICAL_RANGE), 0.1)
        drift = np.column_stack((position_sd, np.hypot(heading_sd, position_sd / ranges)))
        deviations = np.hypot([clue.deviations for clue in clues], drift)
        self.reach = np.hypot(deviations[:, 0], ranges * deviations[:, 1])
        self._weights = np.where(np.isnan(self.readings), 0.0, 1 / deviations)
        self._stretches = self._weights[:, 0] * [clue.stretch for clue in clues]
        credits = [credit(clue, unmapped_share) for clue in clues]
        self.gains = self._gains(deviations, ranges) + credits
        #: The support that each clue gives a pose by chance.
        self.chance = np.array(list(map(softplus, credits)))

    def fit(self, poses: Matrix) -> Fit:
        """A clue with no id is set against whichever landmark it falls nearest."""
        origins, turns = poses[:, :2] @ (1, 1j), np.exp(1j * poses[:, 2:])
        landmarks = np.tile(self.known, (len(poses), 1))
        if (anonymous := self.known < 0).any():
            in_map = origins[:, None] + turns * self.points[anonymous]
            _, nearest = self.atlas.tree.query(np.dstack((in_map.real, in_map.imag)))
            landmarks[:, anonymous] = nearest
        levers = turns * (self.sensors[:, :2] @ (1, 1j))
        targets = self.atlas.landmarks.positions[landmarks]
        offsets = targets[..., 0] + 1j * targets[..., 1] - origins[:, None] - levers + 1e-9
        distances = np.hypot(np.abs(offsets), np.nan_to_num(targets[..., 2] - self._heights))
        expected = distances, np.angle(offsets) - poses[:, 2:] - self.sensors[:, 2]
        residuals = np.nan_to_num(self.readings - np.dstack(expected))
        residuals[..., 1] = wrap(residuals[..., 1])

        moves = np.dstack(np.broadcast_arrays(1.0, 1j, 1j * levers))  # Of the sensor, by x, y, yaw.
        along = -moves * offsets.conj()[..., None]
        jacobians = np.zeros((*residuals.shape, 3))
        jacobians[..., 0, :] = along.real / distances[..., None]
        jacobians[..., 1, :] = along.imag / np.abs(offsets[..., None]) ** 2
        jacobians[..., 1, 2] -= 1.0
        fit = Fit(residuals * self._weights, jacobians * self._weights[..., None], landmarks)
        return _allowing_for_scale(fit, self._stretches) if self._stretches.any() else fit

    def support(self, fit: Fit) -> Matrix:
        """Each clue's log odds of being its landmark rather than clutter, and never below 0."""
        distances = fit.squared_distances
        support = np.maximum(self.gains - distances / 2, 0.0) * (distances < _GATE)
        # A landmark seen as two objects is evidence once.
        has_point = np.isfinite(self.points)
        rivals = fit.landmarks[:, :, None] == fit.landmarks[:, None, :]
        rivals &= np.outer(has_point, has_point)
        ranked = support + 1e-9 * np.arange(len(self.clues))
        is_outdone = (rivals & (ranked[:, None, :] > ranked[:, :, None])).any(axis=2)
        return np.where(is_outdone, 0.0, support)

    def evidence_at(self, robot_in_map: Pose) -> dict[int, float]:
        """By each clue's key."""
        evidence = self.support(self.fit(np.array([robot_in_map])))[0] - self.chance
        return dict(zip((clue.key for clue in self.clues), evidence.tolist(), strict=True))

    def _gains(self, deviations: Matrix, ranges: Vector) -> Vector:
        """The support of a perfect fit: how unlikely it is by chance."""
        atlas = self.atlas
        ratios = np.maximum(
            np.array(spans(float(np.median(ranges)))) / (np.sqrt(2 * np.pi) * deviations), 1.0
        )
        gains = np.sum(np.log(ratios) * (self._weights > 0), axis=1)
        gains += id_credit(float(np.median(ranges)), atlas.area)
        if (anonymous := self.known < 0).any():
            areas = 2 * np.pi * deviations[:, 0] * deviations[:, 1] * ranges
            gains[anonymous] = -np.log(areas * atlas.density)[anonymous]
        return gains


# With g the stretches, the ranges' covariance is I + g gᵀ. Its inverse root is
# I − (1 − 1 / √(1 + gᵀg)) g gᵀ / gᵀg.
def _allowing_for_scale(fit: Fit, stretches: Vector) -> Fit:
    """Lone ranges that all read long are no outliers. One that does so alone is kept out of it."""
    ranges, slopes = fit.residuals[..., 0], fit.jacobians[..., 0, :]
    rest = ranges
    for width in _SCALE_WIDTHS:
        weighted = stretches / (1 + rest**2 / width)
        size = weighted @ stretches
        shares = weighted * ((1 - (1 + size) ** -0.5) / size)[:, None]
        rest = ranges - np.sum(shares * ranges, axis=1)[:, None] * stretches
    ranges[:] = rest
    slopes -= shares[:, None, :] @ slopes * stretches[:, None]
    return fit
