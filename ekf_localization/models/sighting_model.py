"""What a sensor should read, given the state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import atan2, hypot, sqrt

import numpy as np

from ..filters import LinearFit, Model, Space, VectorSpace
from ..filters.gaussian import Matrix, Vector
from .se2 import Pose, wrap
from .sighting import Sighting, Target, depth_shortfall, lens_gain, off_axis
from .state import BEARING_SCALE, POSE, RANGE_SCALE, SensorBias
from .view import View, noise_at

_NEAREST = 1e-6
_TRUSTED_PREDICTION = 0.2  # Radians.

#: A predicted value, its slopes by the sensor's x, y and yaw, and those by its first five biases.
_Row = tuple[float, tuple[float, float, float], tuple[float, ...]]
_NO_SLOPES = (0.0,) * 5


class SightingModel(Model):
    """All the sightings of one detection, stacked. With d from the sensor to the landmark:

    range   = range_scale · lens_gain(bearing) · |d| + range_offset
    bearing = atan2(d) − sensor's yaw + (bearing_scale − 1) · bearing
    yaw     = tag's yaw − sensor's yaw

    Each has a repeating error added, if its landmark has slots for one.
    """

    def __init__(self, view: View, pairs: Sequence[tuple[Sighting, Target]], state: Vector) -> None:
        self._view, self._pairs = view, pairs
        #: The rows of each pair.
        self.rows: list[range] = []
        #: And its predicted distance.
        self.distances: list[float] = []
        self._lens_angles: list[float] = []
        readings: list[float] = []
        angle_rows = []
        self._white_variances: list[float] = []
        self._repeats: list[tuple[int, int, float]] = []  # Row, slot and standard deviation.
        slots, share = state.tolist(), view.noise.repeat_share
        sensor = view.sensor_in_map(slots)
        for sighting, target in pairs:
            # By the predicted range: by the measured one, short readings would weigh more.
            dx, dy, dz = self._offset(target, sensor, slots)
            distance = hypot(dx, dy, dz)
            self._lens_angles.append(_lens_angle(sighting.bearing, atan2(dy, dx) - sensor.yaw))
            self.distances.append(distance)
            deviations = (*noise_at(view.noise, distance), view.noise.yaw_noise)
            first = len(readings)
            for part, (reading, sd) in enumerate(zip(sighting[1:], deviations, strict=True)):
                if reading is None:
                    continue
                if part:
                    angle_rows.append(len(readings))
                if target.repeat_slot is None:
                    self._white_variances.append(sd * sd)
                else:
                    self._white_variances.append((1.0 - share) * sd * sd)
                    slot = target.repeat_slot + part % 2
                    self._repeats.append((len(readings), slot, sqrt(share) * sd))
                readings.append(reading)
            self.rows.append(range(first, len(readings)))
        self.measurement: Vector = np.array(readings)
        self.space = VectorSpace(angle_rows)

    def evaluate(self, state: Vector) -> Vector:
        slots = state.tolist()
        return self._with_repeats([value for value, _, _ in self._predict(slots)], slots)

    def jacobian(self, state: Vector) -> Matrix:
        return self.linearize(state, self.space, self.space).jacobian

    def covariance(self, state: Vector) -> Matrix:
        return self.linearize(state, self.space, self.space).covariance

    def linearize(self, state: Vector, state_space: Space, result_space: Space) -> LinearFit:
        view, slots = self._view, state.tolist()
        values, sensor_slopes, bias_slopes = zip(*self._predict(slots), strict=True)
        by_sensor = np.array(sensor_slopes)
        jacobian = by_sensor.dot(view.sensor_jacobian(slots))
        jacobian[:, view.bias_slots][:, RANGE_SCALE : BEARING_SCALE + 1] = bias_slopes
        for row, slot, sd in self._repeats:
            jacobian[row, slot] = sd

        covariance = np.diag(self._white_variances)
        if view.then_covariance is not None:
            covariance += jacobian[:, POSE] @ view.then_covariance @ jacobian[:, POSE].T
        for (_, target), rows in zip(self._pairs, self.rows, strict=True):
            if target.spread is not None:
                (a, b, c, d), own = target.spread, slice(rows.start, rows.stop)
                by_spread = [(-u * a - v * c, -u * b - v * d) for u, v, _ in sensor_slopes[own]]
                if target.slot is None:
                    covariance[own, own] += np.inner(by_spread, by_spread)
                else:
                    jacobian[own, target.slot : target.slot + 2] = by_spread
        return LinearFit(self._with_repeats(list(values), slots), jacobian, covariance)

    def _predict(self, slots: list[float]) -> Iterator[_Row]:
        sensor, bias = self._view.sensor_in_map(slots), self._view.bias(slots)
        for (sighting, target), angle in zip(self._pairs, self._lens_angles, strict=True):
            dx, dy, dz = self._offset(target, sensor, slots)
            if sighting.range is not None:
                yield _range_row(dx, dy, dz, sighting.bearing, bias)
            if sighting.bearing is not None:
                squared = max(dx * dx + dy * dy, _NEAREST**2)
                value = atan2(dy, dx) - sensor.yaw + (bias.bearing_scale - 1.0) * angle
                yield value, (dy / squared, -dx / squared, -1.0), (0.0, 0.0, 0.0, 0.0, angle)
            if sighting.yaw is not None:
                yield target.yaw - sensor.yaw, (0.0, 0.0, -1.0), _NO_SLOPES

    def _offset(
        self, target: Target, sensor: Pose, slots: list[float]
    ) -> tuple[float, float, float]:
        x, y = target.position(slots)
        dx, dy, height = x - sensor.x, y - sensor.y, self._view.height
        if target.normal is not None:
            across = dx * target.normal[0] + dy * target.normal[1]
            return across * target.normal[0], across * target.normal[1], 0.0
        return dx, dy, 0.0 if height is None else target.z - height

    def _with_repeats(self, values: list[float], slots: list[float]) -> Vector:
        for row, slot, sd in self._repeats:
            values[row] += sd * slots[slot]
        return np.array(values)


def _lens_angle(measured: float | None, predicted: float) -> float:
    """What bearing_scale acts on. On the measured bearing, its own noise would pass for a scale."""
    if measured is None:
        return 0.0
    is_close = abs(wrap(predicted - measured)) < _TRUSTED_PREDICTION
    return off_axis(wrap(predicted if is_close else measured))


def _range_row(dx: float, dy: float, dz: float, bearing: float | None, bias: SensorBias) -> _Row:
    distance, lens = max(hypot(dx, dy, dz), _NEAREST), lens_gain(bearing, bias)
    gain, on_axis = bias.range_scale * lens, bias.range_scale * distance
    return (
        gain * distance + bias.range_offset,
        (-gain * dx / distance, -gain * dy / distance, 0.0),
        (
            lens * distance,
            1.0,
            -on_axis * depth_shortfall(bearing),
            on_axis * off_axis(bearing),
            0.0,
        ),
    )
