"""Every sensor's noise follows its innovations, and has heavy tails."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from math import log, log1p, sqrt, tau
from typing import Any

import numpy as np

from ..core.layout import POSE
from ..core.records import SECOND, Verdict
from ..filters import Gaussian, Innovation
from ..filters.gaussian import Matrix, Vector, diagonal_matrix
from ..motion.wheels import OdometrySettings
from ..sensors.kind import Kind, Measurement
from ..sensors.noise import NoiseScales
from ..sensors.view import View
from .lasting_errors import Feature, LastingErrors, Match

#: Degrees of freedom of Student's t. It was chosen, and not fitted to any recording.
TAILS = 5.0

#: Of a stated variance. Innovations cannot show an error that all sightings share.
_LEAST = 0.25
_VOUCHES_FOR = 2 * SECOND  # After a correction, so long a sensor stands for the pose,
_TRUSTED = 2.0  # unless its own variance has been raised by this factor.
#: The least share of odometry's stated variance, for the position and for the heading. The
#: heading's decides the error after a long blind stretch, which few sightings test.
_LEAST_ODOMETRY = 0.5, 1.0
_WORST_ODOMETRY = 25.0  # Times the stated variance.
_ROUGH = 2.0  # The repeating variance over the white, from which the map is blamed.
_LOOKS_PER_LANDMARK = 3.0  # Repeat distances in view. Its error on the map is one for them all.
_TELLING_TRAVEL = 0.05  # Metres plus radians. A shorter leg says little about driving.
_CONSECUTIVE, _MOST_RESIDUALS = SECOND, 50
_FALSE_SIGHTING = 20.0**2  # Squared deviations. A jump so far is no noise.

#: A landmark's last moment, and its last two residuals.
_Residuals = tuple[int, Sequence[float], Sequence[float]]
_NO_RESIDUALS: _Residuals = 0, (), ()


class LearntNoise:
    """A gated sighting's miss teaches it nothing, so a wrong pose cannot pass for noise."""

    def __init__(self, may_lower: bool) -> None:
        """SLAM may not. Its map is made of the same sightings, so they fit better than they are."""
        self._least = _LEAST if may_lower else 1.0
        self._scales: dict[tuple[int, str], NoiseScales] = {}
        self._last_fused: dict[int, int] = {}
        self._residuals: dict[tuple[int, Feature], _Residuals] = {}
        #: Metres, one deviation: each landmark's error, beyond any that the map states.
        self.map_error = 0.0
        self._of_map = NoiseScales.as_stated(1, 0.0)
        self.of_odometry = NoiseScales.as_stated(len(_LEAST_ODOMETRY), float(not may_lower))
        # Odometry's, since the last correction.
        self._untested_noise, self._untested_travel = np.zeros((3, 3)), 0.0
        self._applied: tuple[tuple[object, ...], Any] = (), None

    def copy(self) -> LearntNoise:
        other = copy(self)
        other._scales = {key: scales.copy() for key, scales in self._scales.items()}
        other._last_fused, other._residuals = self._last_fused.copy(), self._residuals.copy()
        other.of_odometry, other._of_map = self.of_odometry.copy(), self._of_map.copy()
        return other

    def note_motion(self, covariance: Matrix, travel: float) -> None:
        self._untested_noise = (
            self._untested_noise + covariance if self._untested_travel else covariance
        )
        self._untested_travel += travel

    def scales(self, sensor: int, kind: Kind) -> NoiseScales:
        if (found := self._scales.get((sensor, kind.name))) is None:
            found = self._scales[sensor, kind.name] = NoiseScales.as_stated(
                len(kind.channels), self._least
            )
        return found

    def of_sensor(self, sensor: int) -> dict[str, NoiseScales]:
        """By the name of each kind that it has given."""
        return {kind: scales for (own, kind), scales in self._scales.items() if own == sensor}

    def learn(
        self,
        sensor: int,
        matches: Sequence[Match],
        fused: Innovation,
        corrected: Gaussian,
        lasting: LastingErrors,
        lateness: Matrix | None,
    ) -> None:
        information, noises = fused.information(), fused.noise.diagonal().tolist()
        pull, by_pose = information.dot(fused.residual), fused.jacobian[:, POSE]
        if lateness is not None:  # That part of the noise is odometry's, and all rows share it.
            noises = (noises - np.sum(by_pose.dot(lateness) * by_pose, axis=1)).tolist()
        if self._untested_travel:
            self._learn_odometry(pull.dot(by_pose), by_pose.T.dot(information).dot(by_pose))
        pulls, precisions, row = pull.tolist(), information.diagonal().tolist(), 0
        means, variances = corrected.mean.tolist(), corrected.covariance.diagonal().tolist()
        kind = None
        for measurement, feature in matches:
            if measurement.kind is not kind:
                kind = measurement.kind
                learn, channels = self.scales(sensor, kind).learn, range(len(kind.channels))
            for channel in channels:
                noise = noises[row]
                learn(channel, False, noise * pulls[row] * pulls[row], noise * precisions[row])
                row += 1
            for channel, slot in enumerate(lasting.repeat_slots(sensor, kind, feature)):
                seen = 1.0 - variances[slot] if variances[slot] < 1.0 else 0.0
                learn(channel, True, means[slot] * means[slot], seen, lasting.renewal(slot))
            if self.map_error and (first := lasting.slot(feature)) is not None:
                self._learn_map(corrected, first, lasting.renewal(first) / _LOOKS_PER_LANDMARK)

    def hidden_map_error(self, sensor: int, seen: Measurement) -> float:
        """Errors that repeat, in every direction and far beyond the scatter, are the map's."""
        if self.map_error or not (kind := seen.kind).locates:
            return 0.0
        scales = self.scales(sensor, kind)
        if scales.repeating[0] < _ROUGH:  # As it nearly always is.
            return 0.0
        (along, across), white = scales.repeating[:2], max(1.0, *scales.white)
        if min(along, across) < _ROUGH * white:
            return 0.0
        scales.repeating[:2] = white, white
        return sqrt(along * kind.repeat_share * kind.variances(seen.values[0], seen.values)[0])

    def _learn_map(self, corrected: Gaussian, first_slot: int, weight: float) -> None:
        self._of_map.repeating[0] = 1.0
        for slot in (first_slot, first_slot + 1):
            mean, variance = corrected.mean.item(slot), corrected.covariance.item(slot, slot)
            self._of_map.learn(0, True, mean**2, max(1 - variance, 0.0), weight)
        self.map_error *= sqrt(self._of_map.repeating[0])

    def _learn_odometry(self, pull: Vector, information: Matrix) -> None:
        """`pull` is Hᵀ S⁻¹ ν and `information` is Hᵀ S⁻¹ H, both by the pose."""
        (xx, xy, _), (_, yy, _), (_, _, yaw_yaw) = self._untested_noise.tolist()
        (of_x, of_both, _), (_, of_y, _), (_, _, of_yaw) = information.tolist()
        x, y, yaw = pull.tolist()
        # For the position and for the heading, with Q their noise: pullᵀ Q pull, tr(Q information).
        squared_means = x * x * xx + 2.0 * x * y * xy + y * y * yy, yaw * yaw * yaw_yaw
        seen = xx * of_x + 2.0 * xy * of_both + yy * of_y, yaw_yaw * of_yaw
        scales, weight = self.of_odometry, min(self._untested_travel / _TELLING_TRAVEL, 1.0)
        for channel, least in enumerate(_LEAST_ODOMETRY):
            scales.learn(channel, False, squared_means[channel], min(seen[channel], 2.0), weight)
            if not least <= scales.white[channel] <= _WORST_ODOMETRY:
                scales.white[channel] = min(max(scales.white[channel], least), _WORST_ODOMETRY)
        self._untested_travel = 0.0

    def applied_to(self, stated: OdometrySettings) -> OdometrySettings:
        """The copy is kept for as long as it holds."""
        if (key := (stated, *self.of_odometry.white)) != self._applied[0]:
            position, heading = map(sqrt, self.of_odometry.white)
            learnt = {
                "forward_noise": position * stated.forward_noise,
                "lateral_noise": position * stated.lateral_noise,
                "pivot_noise": position * stated.pivot_noise,
                "heading_noise": heading * stated.heading_noise,
                "turn_noise": heading * stated.turn_noise,
            }
            self._applied = key, stated.with_values(learnt)
        return self._applied[1]

    def note_residuals(
        self,
        view: View,
        matches: Sequence[Match],
        joint: Innovation,
        groups: Sequence[range],
        verdicts: Sequence[Verdict],
    ) -> None:
        """Noise far above what is stated keeps most sightings outside the gate. It shows in
        residuals that go to and fro, as those from a pose that has jumped or drifts do not.
        """
        kept, residuals, now = self._residuals, joint.residual.tolist(), view.moment
        for at, (measurement, feature) in enumerate(matches):
            if not measurement.id:
                continue
            then, first, second = kept.pop(key := (view.sensor, feature), _NO_RESIDUALS)
            if now - then >= _CONSECUTIVE:
                _, first, second = _NO_RESIDUALS
            residual = residuals[groups[at].start : groups[at].stop]
            kept[key] = now, second, residual
            if len(kept) > _MOST_RESIDUALS:
                del kept[next(iter(kept))]
            if verdicts[at] == "gated" and len(first) == len(residual):
                noises = joint.noise.diagonal()[groups[at]].tolist()
                rows = zip(first, second, residual, noises, strict=False)
                squares = [max((b - a) * (b - c), 0.0) / variance for a, b, c, variance in rows]
                for channel, square in enumerate(squares if max(squares) < _FALSE_SIGHTING else ()):
                    self.scales(view.sensor, measurement.kind).learn(channel, False, square, 1.0)

    def note_verdict(self, view: View, kind: Kind, has_fitted: bool) -> None:
        """A sensor loses weight while it misses a pose that another one keeps confirming."""
        scales = self.scales(view.sensor, kind)
        others = (last for sensor, last in self._last_fused.items() if sensor != view.sensor)
        if has_fitted or any(view.moment - last < _VOUCHES_FOR for last in others):
            scales.note_dispute(not has_fitted)
        if has_fitted and scales.distrust < _TRUSTED and not kind.hears_walls:
            self._last_fused[view.sensor] = view.moment


def log_student(squared_distance: float, dimensions: int) -> float:
    """The log density at unit scale. Its constant is exact in two dimensions, and close in one."""
    return -((TAILS + dimensions) * log1p(squared_distance / TAILS) + dimensions * log(tau)) / 2


def spread_of(covariance: Matrix, first: int, size: int) -> float:
    """The root of the determinant, of one row or of two."""
    entry, i, j = covariance.item, first, first + 1
    return sqrt(abs(entry(i, i) * entry(j, j) - entry(i, j) ** 2 if size > 1 else entry(i, i)))


# Student's t is a Gaussian whose variance is drawn anew for each sighting. Given the sighting,
# R ← R · (ν + d²) / (ν + channels), so the pull of an outlier falls as it lies further out.
def with_heavy_tails(
    innovation: Innovation, groups: Sequence[range], squared_distances: Sequence[float]
) -> Innovation:
    extra: list[float] = []
    for at, rows in enumerate(groups):
        if (excess := (squared_distances[at] - len(rows)) / (TAILS + len(rows))) > 0.0:
            extra = extra or [0.0] * len(innovation.residual)
            for row in rows:
                extra[row] = excess * innovation.noise.item(row, row)
    if not extra:
        return innovation
    more = diagonal_matrix(extra)
    return Innovation(
        innovation.residual,
        innovation.covariance + more,
        innovation.jacobian,
        innovation.noise + more,
    )
