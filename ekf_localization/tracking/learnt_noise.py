"""Every sensor's noise follows its innovations, and has heavy tails."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from math import log, log1p, sqrt, tau

import numpy as np

from ..core.layout import POSE
from ..core.records import SECOND
from ..filters import Gaussian, Innovation
from ..filters.gaussian import Matrix, Vector
from ..motion.wheels import OdometrySettings
from ..sensors.kind import Kind, Measurement
from ..sensors.noise import NoiseScales
from ..sensors.view import View
from .lasting_errors import Feature, LastingErrors, Match

#: Degrees of freedom of Student's t. It is a usual choice for robust filters, and was not fitted.
TAILS = 5.0

#: Of a stated variance. Innovations cannot show an error that all sightings share.
_LEAST = 0.25
_VOUCHES_FOR = 2 * SECOND  # After a correction, so long a sensor stands for the pose,
_TRUSTED = 2.0  # unless its own variance has been raised by this factor.
#: The pose's axes, their noises, and the least share of the stated variance. That of the heading is
#: never lowered: it decides the error after a long blind stretch, which few sightings test.
_ODOMETRY = (
    (slice(0, 2), ("forward_noise", "lateral_noise", "pivot_noise"), 0.5),
    (slice(2, 3), ("heading_noise", "turn_noise"), 1.0),
)
_WORST_ODOMETRY = 25.0  # Times the stated variance.
_ROUGH = 2.0  # The repeating variance over the white, from which the map is blamed.
_LOOKS_PER_LANDMARK = 3.0  # Repeat distances in view. Its error on the map is one for them all.
_TELLING_TRAVEL = 0.05  # Metres plus radians. A shorter leg says little about driving.
_CONSECUTIVE, _MOST_RESIDUALS = SECOND, 50
_FALSE_SIGHTING = 20.0**2  # Squared deviations. A jump so far is no noise.
_NO_MOTION = np.zeros((3, 3)), 0.0


class LearntNoise:
    """A gated sighting's miss teaches it nothing, so a wrong pose cannot pass for noise."""

    def __init__(self, may_lower: bool) -> None:
        """SLAM may not. Its map is made of the same sightings, so they fit better than they are."""
        self._least = _LEAST if may_lower else 1.0
        self._scales: dict[tuple[int, str], NoiseScales] = {}
        self._last_fused: dict[int, int] = {}
        self._residuals: dict[tuple[int, Feature], tuple[int, tuple[list[float], ...]]] = {}
        #: Metres, one deviation: each landmark's error, beyond any that the map states.
        self.map_error = 0.0
        self._of_map = NoiseScales.as_stated(1, 0.0)
        self.of_odometry = NoiseScales.as_stated(len(_ODOMETRY), float(not may_lower))
        self._untested = _NO_MOTION  # Odometry's noise and travel since the last correction.

    def copy(self) -> LearntNoise:
        other = copy(self)
        other._scales = {key: scales.copy() for key, scales in self._scales.items()}
        other._last_fused, other._residuals = self._last_fused.copy(), self._residuals.copy()
        other.of_odometry, other._of_map = self.of_odometry.copy(), self._of_map.copy()
        return other

    def note_motion(self, covariance: Matrix, travel: float) -> None:
        self._untested = self._untested[0] + covariance, self._untested[1] + travel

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
    ) -> None:
        information, noise = fused.solve(np.eye(len(fused.residual))), fused.noise.diagonal()
        pull, by_pose = information.dot(fused.residual), fused.jacobian[:, POSE]
        self._learn_odometry(pull.dot(by_pose), by_pose.T.dot(information).dot(by_pose))
        squared_means = (noise * pull**2).tolist()
        seen, row = (noise * information.diagonal()).tolist(), 0
        for measurement, feature in matches:
            scales = self.scales(sensor, kind := measurement.kind)
            for channel in range(len(kind.channels)):
                scales.learn(channel, False, squared_means[row], seen[row])
                row += 1
            for channel, slot in enumerate(lasting.repeat_slots(sensor, kind, feature)):
                mean, variance = corrected.mean.item(slot), corrected.covariance.item(slot, slot)
                scales.learn(channel, True, mean**2, max(1 - variance, 0.0), lasting.renewal(slot))

            if self.map_error and (first := lasting.slot(feature)) is not None:
                self._learn_map(corrected, first, lasting.renewal(first) / _LOOKS_PER_LANDMARK)

    def hidden_map_error(self, sensor: int, seen: Measurement) -> float:
        """Errors that repeat, in every direction and far beyond the scatter, are the map's."""
        if self.map_error or not (kind := seen.kind).locates:
            return 0.0
        scales = self.scales(sensor, kind)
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
        (noise, travel), self._untested = self._untested, _NO_MOTION
        if not travel:
            return
        scales, weight = self.of_odometry, min(travel / _TELLING_TRAVEL, 1.0)
        for channel, (axes, _, least) in enumerate(_ODOMETRY):
            own = noise[axes, axes]
            seen = min(float((own * information[axes, axes]).sum()), 2.0)
            squared_mean = float(pull[axes].dot(own).dot(pull[axes]))
            scales.learn(channel, False, squared_mean, seen, weight)
            scales.white[channel] = min(max(scales.white[channel], least), _WORST_ODOMETRY)

    def applied_to(self, stated: OdometrySettings) -> OdometrySettings:
        factors = zip(_ODOMETRY, map(sqrt, self.of_odometry.white), strict=True)
        return stated.with_values(
            {name: k * getattr(stated, name) for (_, names, _), k in factors for name in names}
        )

    def note_residual(
        self, view: View, match: Match, residual: list[float], noise: list[float], is_gated: bool
    ) -> None:
        """Noise far above what is stated keeps most sightings outside the gate. It shows in
        residuals that go to and fro, as those from a pose that has jumped or drifts do not.
        """
        measurement, feature = match
        then, earlier = self._residuals.pop(key := (view.sensor, feature), (0, ()))
        earlier = earlier if view.moment - then < _CONSECUTIVE else ()
        self._residuals[key] = view.moment, (*earlier[-1:], residual)
        if len(self._residuals) > _MOST_RESIDUALS:
            del self._residuals[next(iter(self._residuals))]
        if is_gated and len(earlier) == 2 and len(earlier[0]) == len(residual):
            rows = zip(*earlier, residual, noise, strict=False)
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


# Student's t is a Gaussian whose variance is drawn anew for each sighting. Given the sighting,
# R ← R · (ν + d²) / (ν + channels), so the pull of an outlier falls as it lies further out.
def with_heavy_tails(
    innovation: Innovation, groups: Sequence[range], squared_distances: Sequence[float]
) -> Innovation:
    extra = None
    for rows, distance in zip(groups, squared_distances, strict=True):
        if distance > len(rows):
            extra = np.zeros(innovation.noise.shape) if extra is None else extra
            own = slice(rows.start, rows.stop)
            excess = (distance - len(rows)) / (TAILS + len(rows))
            extra[own, own] = excess * innovation.noise[own, own].diagonal() * np.eye(len(rows))
    if extra is None:
        return innovation
    return Innovation(
        innovation.residual,
        innovation.covariance + extra,
        innovation.jacobian,
        innovation.noise + extra,
    )
