"""What a sensor should read, given the state."""

from __future__ import annotations

from collections.abc import Sequence
from math import atan2, cos, hypot, sqrt

import numpy as np

from ..filters import LinearFit, Model, Space, VectorSpace
from ..filters.gaussian import Matrix, Vector, diagonal_matrix
from .se2 import wrap
from .sighting import Sighting, Target, off_axis
from .state import BEARING_OFFSET, POSE
from .view import View, noise_at

_NEAREST = 1e-6
_TRUSTED_PREDICTION = 0.2  # Radians.
#: A reading has slopes by the sensor's x, y and yaw, and by the biases that are not in its pose.
_SLOPES = 3 + BEARING_OFFSET


class SightingModel(Model):
    """All the sightings of one detection, stacked. With d from the sensor to the landmark:

    range   = range_scale · lens_gain(bearing) · |d| + range_offset
    bearing = atan2(d) − sensor's yaw + (bearing_scale − 1) · bearing
    yaw     = tag's yaw − sensor's yaw

    Each has a repeating error added, if its landmark has slots for one.
    """

    def __init__(self, view: View, pairs: Sequence[tuple[Sighting, Target]], state: Vector) -> None:
        self._view, self._pairs = view, pairs
        self._start, self._start_slots = state, state.tolist()
        #: The rows of each pair, and its predicted distance.
        self.rows: list[range] = []
        self.distances: list[float] = []
        self._lens_angles: list[float] = []
        self._start_readings = self._readings(self._start_slots)

        measurement: list[float] = []
        angle_rows: list[int] = []
        self._white_variances: list[float] = []
        self._repeats: list[tuple[int, int, float]] = []  # Row, slot and standard deviation.
        for (sighting, target), distance in zip(pairs, self.distances, strict=True):
            _, measured_range, bearing, yaw = sighting
            # By the predicted range: by the measured one, short readings would weigh more.
            range_sd, bearing_sd = noise_at(view.noise, distance)
            first = len(measurement)
            if measured_range is not None:
                measurement.append(measured_range)
                self._add_noise(range_sd, target.repeat_slot, 0)
            for angle, sd, part in ((bearing, bearing_sd, 1), (yaw, view.noise.yaw_noise, 0)):
                if angle is not None:
                    angle_rows.append(len(measurement))
                    measurement.append(angle)
                    self._add_noise(sd, target.repeat_slot, part)
            self.rows.append(range(first, len(measurement)))
        self.measurement: Vector = np.array(measurement)
        self.space = VectorSpace(angle_rows)

    def evaluate(self, state: Vector) -> Vector:
        slots = state.tolist()
        return self._with_repeats(self._readings(slots)[0], slots)

    def jacobian(self, state: Vector) -> Matrix:
        return self.linearize(state, self.space, self.space).jacobian

    def covariance(self, state: Vector) -> Matrix:
        return self.linearize(state, self.space, self.space).covariance

    def linearize(self, state: Vector, state_space: Space, result_space: Space) -> LinearFit:
        view, slots, (values, slopes) = self._view, self._start_slots, self._start_readings
        if state is not self._start:
            values, slopes = self._readings(slots := state.tolist())
        chain = view.sensor_jacobian(slots, _SLOPES)
        for bias in range(BEARING_OFFSET):
            chain[3 + bias, view.bias_slots.start + bias] = 1.0
        by_sensor = np.fromiter(slopes, float, len(slopes)).reshape(-1, _SLOPES)
        jacobian = by_sensor.dot(chain)
        for row, slot, sd in self._repeats:
            jacobian[row, slot] = sd

        covariance = diagonal_matrix(self._white_variances)
        if view.then_covariance is not None:
            covariance += jacobian[:, POSE] @ view.then_covariance @ jacobian[:, POSE].T
        for (_, target), rows in zip(self._pairs, self.rows, strict=True):
            if target.spread is not None:
                own = slice(rows.start, rows.stop)
                by_spread = -by_sensor[own, :2].dot(target.spread)
                if target.slot is None:
                    covariance[own, own] += by_spread.dot(by_spread.T)
                else:
                    jacobian[own, target.slot : target.slot + 2] = by_spread
        return LinearFit(self._with_repeats(values.copy(), slots), jacobian, covariance)

    def _readings(self, slots: list[float]) -> tuple[list[float], list[float]]:
        """The values, and their slopes row after row. The first call fixes the distances and lens
        angles, which the others then treat as constants.
        """
        view, is_first = self._view, not self.distances
        sensor_x, sensor_y, sensor_yaw = view.sensor_in_map(slots)
        range_scale, offset, depth_share, skew, bearing_scale, *_ = slots[view.bias_slots]
        values: list[float] = []
        slopes: list[float] = []
        for pair, ((_, measured_range, bearing, yaw), target) in enumerate(self._pairs):
            dx, dy, dz = target.offset_from(sensor_x, sensor_y, view.height, slots)
            distance, direction = hypot(dx, dy, dz), atan2(dy, dx) - sensor_yaw
            if is_first:
                self.distances.append(distance)
                self._lens_angles.append(_lens_angle(bearing, direction))
            if measured_range is not None:
                angle = off_axis(bearing)
                shortfall, on_axis = 1.0 - cos(angle), range_scale * distance
                lens = 1.0 - depth_share * shortfall + skew * angle
                gain = -range_scale * lens / (distance + _NEAREST**2)
                values.append(lens * on_axis + offset)
                slopes += gain * dx, gain * dy, 0.0
                slopes += lens * distance, 1.0, -on_axis * shortfall, on_axis * angle, 0.0
            if bearing is not None:
                angle, squared = self._lens_angles[pair], dx * dx + dy * dy + _NEAREST**2
                values.append(direction + (bearing_scale - 1.0) * angle)
                slopes += dy / squared, -dx / squared, -1.0, 0.0, 0.0, 0.0, 0.0, angle
            if yaw is not None:
                values.append(target.yaw - sensor_yaw)
                slopes += 0.0, 0.0, -1.0, 0.0, 0.0, 0.0, 0.0, 0.0
        return values, slopes

    def _add_noise(self, sd: float, repeat_slot: int | None, part: int) -> None:
        variances = self._white_variances
        if repeat_slot is None:
            variances.append(sd * sd)
        else:
            share = self._view.noise.repeat_share
            self._repeats.append((len(variances), repeat_slot + part, sqrt(share) * sd))
            variances.append((1.0 - share) * sd * sd)

    def _with_repeats(self, values: list[float], slots: list[float]) -> Vector:
        for row, slot, sd in self._repeats:
            values[row] += sd * slots[slot]
        return np.array(values)


def _lens_angle(measured: float | None, predicted: float) -> float:
    """What bearing_scale acts on. On the measured bearing, its own noise would pass for a scale."""
    if measured is None:
        return 0.0
    miss = wrap(predicted - measured)
    return off_axis(
        wrap(predicted if -_TRUSTED_PREDICTION < miss < _TRUSTED_PREDICTION else measured)
    )
