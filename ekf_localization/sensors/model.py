"""A detection's measurements as one model of the state, whatever their kinds."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, chain, compress, pairwise
from math import sqrt
from typing import NamedTuple

import numpy as np

from ..core.layout import POSE, YAW, Layout
from ..filters import LinearFit, Model, Space, VectorSpace
from ..filters.gaussian import Matrix, Vector, diagonal_matrix, matrix_of
from ..geometry.rotations import UPRIGHT
from ..geometry.se2 import Pose, new
from .kind import Kind, Measurement, Seen
from .view import View

#: What a kind's slopes may be by, besides its biases: a target's offset, and the sensor's yaw.
_OFFSET = ("dx", "dy", "dz", "facing")
_BY_SENSOR_POSE = {"dx": (-1.0, 0.0, 0.0), "dy": (0.0, -1.0, 0.0), "yaw": (0.0, 0.0, 1.0)}
TOUCHING = 1e-3  # Metres. Any nearer, slopes and a bearing's noise would grow without bound.
_FACING = 3
_BLIND = 1.0  # A variance that leaves a channel no weight.
_flat = chain.from_iterable


class Error(NamedTuple):
    """Some of a target's coordinates are off by spread · state[slot : slot + len(spread)].

    With no slot, the spread adds to the noise.
    """

    spread: Matrix
    slot: int | None
    first: int = 0  # The first of those coordinates.


class Target(NamedTuple):
    """A landmark as the state knows it. An exact one has no errors."""

    coordinates: Sequence[float]  # x, y, z and facing.
    errors: Sequence[Error] = ()
    attitude: Matrix = UPRIGHT
    offset_slot: int | None = None  # Of its own offset, in deviations.


#: With the slot of each channel's repeating error, if it has any. Those are in deviations.
Pair = tuple[Measurement, Target, Sequence[int]]
#: One of a target's coordinates, a slot, and how far a unit in that slot moves the coordinate.
_Term = tuple[int, int, float]


class MeasurementModel(Model):
    """z = h(target − sensor, biases) + repeating error + white noise, sighting after sighting."""

    def __init__(self, view: View, pairs: Sequence[Pair], state: Vector) -> None:
        self._view, self._pairs = view, pairs
        self._terms = [_terms(target.errors) if target.errors else () for _, target, _ in pairs]
        self._start, self._at_start = state, self._look(state.tolist())
        #: Each run of sightings of one kind, with the number of its first.
        self._runs: list[tuple[Kind, int]] = []
        self._repeats: list[tuple[int, int, float]] = []  # A row, a slot and a deviation.
        self._white: list[float] = []
        self._expected: list[float] = []
        measurement: list[float] = []
        kind, white, repeats = None, self._white, self._repeats
        for at, seen in enumerate(self._at_start[0]):
            (own_kind, _, values, _, _), target, repeat_slots = pairs[at]
            if own_kind is not kind:
                kind, width = own_kind, len(own_kind.channels)
                shares = view.noise_scales(kind).shares(kind.repeat_share)
                self._runs.append((kind, at))
            measurement += values[:width]
            self._expected += (expected := kind.expect(seen))
            if target.offset_slot is not None:
                repeats.append((len(white), target.offset_slot, kind.own_offset_sd))
            # Noise goes by what is predicted: by what is measured, short readings would weigh more.
            if kind.is_companion:
                values = (*expected, *values[width:])
            for channel, variance in enumerate(kind.variances(seen.distance, values)):
                fresh, repeating = shares[channel]
                if repeat_slots:
                    repeats.append((len(white), repeat_slots[channel], sqrt(repeating * variance)))
                    white.append(fresh * variance)
                else:
                    white.append((fresh + repeating) * variance)
        self.measurement: Vector = np.array(measurement, float)
        self.rows, self.angles, self.space = _arrangement(*[type(each[0].kind) for each in pairs])

    def leave_out_blind_channels(self, covariance: Matrix) -> None:
        """`covariance` is the state's. It says how far each target may be turned to the sensor."""
        for at, seen in enumerate(self._at_start[0]):
            turn = [(slot, weight) for axis, slot, weight in self._terms[at] if axis == _FACING]
            turn.append((YAW, -1.0))
            variance = sum(u * v * covariance.item(i, j) for i, u in turn for j, v in turn)
            are_blind = self._pairs[at][0].kind.is_blind(seen, sqrt(abs(variance)))
            for row in compress(self.rows[at], are_blind):
                self._white[row] = _BLIND

    def chords(self, residual: Vector) -> Vector:
        chords, residuals = [], residual.tolist()
        for (each, _, _), rows in zip(self._pairs, self.rows, strict=True):
            chords += each.kind.chord(each.values, residuals[rows.start : rows.stop])
        return np.array(chords)

    def evaluate(self, state: Vector) -> Vector:
        return self._values(state, self._look_again(state)[0])

    def jacobian(self, state: Vector) -> Matrix:
        return self.linearize(state, self.space, self.space).jacobian

    def covariance(self, state: Vector) -> Matrix:
        return self.linearize(state, self.space, self.space).covariance

    # H = ∂h/∂columns · (∂columns/∂sensor · ∂sensor/∂state + ∂columns/∂state)
    def linearize(self, state: Vector, state_space: Space, result_space: Space) -> LinearFit:
        view, (all_seen, poses) = self._view, self._look_again(state)
        sensor_by_state, blocks = view.jacobian(state, poses), []
        slopes = [each.kind.jacobian(all_seen[at]) for at, (each, _, _) in enumerate(self._pairs)]
        end = len(slopes)
        for kind, first in reversed(self._runs):
            by_sensor, by_state = _inputs(kind.columns, view.layout, view.sensor, len(state))
            by_columns = matrix_of([*_flat(_flat(slopes[first:end]))], len(kind.columns))
            blocks.append(by_columns.dot(by_sensor.dot(sensor_by_state) + by_state))
            end = first
        jacobian = np.vstack(blocks[::-1]) if len(blocks) > 1 else blocks[0]
        for row, slot, sd in self._repeats:
            jacobian[row, slot] = sd
        covariance = diagonal_matrix(self._white)
        for at, (_, target, _) in enumerate(self._pairs):
            if target.errors:
                self._add_target(at, slopes[at], jacobian, covariance)
        if (lateness := view.then_covariance) is not None:
            covariance += jacobian[:, POSE].dot(lateness).dot(jacobian[:, POSE].T)
        return new(LinearFit, (self._values(state, all_seen), jacobian, covariance))

    def _add_target(
        self, at: int, slopes: list[list[float]], jacobian: Matrix, covariance: Matrix
    ) -> None:
        """Its errors that have slots join the Jacobian, and the others the noise."""
        (measurement, target, _), rows = self._pairs[at], self.rows[at]
        columns = _target_columns(measurement.kind.columns, measurement.height is None)
        for axis, slot, weight in self._terms[at]:
            if (column := columns[axis]) is not None:
                for row, own in enumerate(slopes, rows.start):
                    jacobian[row, slot] += own[column] * weight
        for spread, error_slot, first in target.errors:
            if error_slot is None:
                axes, block = columns[first : first + len(spread)], slice(rows.start, rows.stop)
                by_axes = [0.0 if each is None else own[each] for own in slopes for each in axes]
                by_error = matrix_of(by_axes, len(axes)).dot(spread)
                covariance[block, block] += by_error.dot(by_error.T)

    def _values(self, state: Vector, all_seen: Sequence[Seen]) -> Vector:
        if state is self._start:
            values = self._expected[:]
        else:
            pairs = zip(self._pairs, all_seen, strict=True)
            values = [value for (each, _, _), seen in pairs for value in each.kind.expect(seen)]
        for row, slot, sd in self._repeats:
            values[row] += sd * state.item(slot)
        return np.array(values, float)

    def _look_again(self, state: Vector) -> tuple[list[Seen], tuple[Pose, Pose, Pose]]:
        return self._at_start if state is self._start else self._look(state.tolist())

    def _look(self, slots: list[float]) -> tuple[list[Seen], tuple[Pose, Pose, Pose]]:
        bias, all_seen = self._view.bias(slots), []
        _, _, (sensor_x, sensor_y, yaw) = poses = self._view.chain(slots, bias)
        for at, (measurement, (coordinates, _, attitude, _), _) in enumerate(self._pairs):
            if terms := self._terms[at]:
                coordinates = list(coordinates)
                for axis, slot, weight in terms:
                    coordinates[axis] += weight * slots[slot]
            (kind, _, values, height, _), (x, y, z, facing) = measurement, coordinates
            dx, dy, dz = x - sensor_x, y - sensor_y, 0.0 if height is None else z - height
            if (distance := kind.distance(dx, dy, dz, facing)) < TOUCHING:
                distance = TOUCHING
            all_seen.append(new(Seen, (dx, dy, dz, facing, distance, yaw, bias, values, attitude)))
        return all_seen, poses


def _terms(errors: Sequence[Error]) -> list[_Term]:
    return [
        (axis, own_slot, weight)
        for spread, slot, first in errors
        if slot is not None
        for axis, weights in enumerate(spread.tolist(), first)
        for own_slot, weight in enumerate(weights, slot)
        if weight
    ]


@lru_cache(maxsize=256)
def _arrangement(*kinds: type[Kind]) -> tuple[list[range], list[int], Space]:
    """Of sightings of these kinds: each one's rows, the rows that are angles, and their space."""
    channels = [channel for kind in kinds for channel in kind.channels]
    angles = [at for at, channel in enumerate(channels) if channel.unit == "rad"]
    return row_ranges(len(kind.channels) for kind in kinds), angles, VectorSpace(angles)


def row_ranges(sizes: Iterable[int]) -> list[range]:
    return [range(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


@lru_cache(maxsize=64)
def _inputs(
    columns: tuple[str, ...], layout: Layout, sensor: int, size: int
) -> tuple[Matrix, Matrix]:
    """What a kind's columns name, by the sensor's pose and by the state."""
    by_state, slots = np.zeros((len(columns), size)), layout.slots_of[sensor]
    for row, name in enumerate(columns):
        if name not in _OFFSET and name not in _BY_SENSOR_POSE:
            by_state[row, slots[name]] = 1.0
    return np.array([_BY_SENSOR_POSE.get(name, (0.0, 0.0, 0.0)) for name in columns]), by_state


@lru_cache(maxsize=64)
def _target_columns(columns: tuple[str, ...], is_levelled: bool) -> list[int | None]:
    """The column that each of a target's coordinates has. A levelled sighting says nothing of z."""
    used = set(columns) - ({"dz"} if is_levelled else set())
    return [columns.index(name) if name in used else None for name in _OFFSET]
