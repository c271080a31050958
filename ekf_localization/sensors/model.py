"""A detection's measurements as one model of the state, whatever their kinds."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..core.layout import POSE, YAW, Layout
from ..filters import LinearFit, Model, Space, VectorSpace
from ..filters.gaussian import Matrix, Vector, diagonal_matrix
from ..geometry.rotations import UPRIGHT
from ..geometry.se2 import Pose
from .kind import Entry, Measurement, Seen
from .view import View

#: What a kind's slopes may be by, besides its biases: a target's offset, and the sensor's yaw.
_OFFSET = ("dx", "dy", "dz", "facing")
_BY_SENSOR_POSE = {"dx": (-1.0, 0.0, 0.0), "dy": (0.0, -1.0, 0.0), "yaw": (0.0, 0.0, 1.0)}
TOUCHING = 1e-3  # Metres. Any nearer, slopes and a bearing's noise would grow without bound.
_Z, _FACING = 2, 3
_BLIND = 1.0  # A variance that leaves a channel no weight.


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


def by_row(entries: Sequence[Entry], *shape: int) -> Matrix:
    """From an entry for each channel to a number for each row, sighting after sighting."""
    rows = np.empty((*shape[:-1], shape[-1] * len(entries)))
    for channel, entry in enumerate(entries):
        rows[..., channel :: len(entries)] = entry
    return rows


class KindModel:
    """z = h(target − sensor, biases) + repeating error + white noise, for sightings of one kind."""

    def __init__(self, view: View, pairs: Sequence[Pair], state: Vector) -> None:
        self._view, self.kind = view, pairs[0][0].kind
        self._width = width = len(self.kind.channels)
        self.measurement: list[float] = []
        table, self._uncertain = [], []
        self._attitudes = [target.attitude for _, target, _ in pairs]
        for at, (measurement, ((x, y, z, facing), errors, _, _), _) in enumerate(pairs):
            values, height = measurement.values, measurement.height
            self.measurement += values[:width]
            table.append((x, y, 0.0 if height is None else z - height, facing, *values))
            for spread, slot, first in errors:
                if height is None and first + len(spread) > _Z:  # Levelled, it says nothing of z.
                    spread = spread * (np.arange(len(spread)) + first != _Z)[:, None]
                self._uncertain.append((at, spread, slot, slice(first, first + len(spread))))
        self._table = np.array(table).T
        self._start, self._at_start = state, self._look(state)

        # Noise goes by what is predicted: by what is measured, short readings would weigh more.
        seen = self._at_start[0]
        self._expected, self.distances, self.measured = (
            self.kind.expect(seen),
            seen.distance,
            seen.measured,
        )
        if self.kind.is_companion:
            self.measured = np.vstack((*self._expected, seen.measured[width:]))
        white: list[float] = []
        self._white = white
        for distance, column in zip(self.distances.tolist(), self.measured.T.tolist(), strict=True):
            white += self.kind.variances(distance, column)
        self._repeats, share, scales = [], self.kind.repeat_share, view.noise_scales(self.kind)
        for at, (_, target, repeat_slots) in enumerate(pairs):
            if target.offset_slot is not None:
                self._repeats.append((at * width, target.offset_slot, self.kind.own_offset_sd))
            for channel, row in enumerate(range(at * width, (at + 1) * width)):
                stated = scales.distrust * white[row]
                repeating = share * scales.repeating[channel] * stated
                white[row] = (1.0 - share) * scales.white[channel] * stated
                if repeat_slots:
                    self._repeats.append((row, repeat_slots[channel], sqrt(repeating)))
                else:
                    white[row] += repeating

    def leave_out_blind_channels(self, covariance: Matrix) -> None:
        """`covariance` is the state's. It says how far each target may be turned to the sensor."""
        turns = np.zeros((len(self.distances), len(covariance)))
        turns[:, YAW] = -1.0
        for at, spread, slot, axes in self._uncertain:
            if slot is not None and axes.stop > _FACING:
                turns[at, slot : slot + len(spread)] = spread[-1]
        sds = np.sqrt(np.abs(np.sum(turns.dot(covariance) * turns, axis=1)))
        for row in np.flatnonzero(by_row(self.kind.is_blind(self._at_start[0], sds), len(sds))):
            self._white[row] = _BLIND

    def evaluate(self, state: Vector) -> Vector:
        expected = (
            self._expected if state is self._start else self.kind.expect(self._look(state)[0])
        )
        values, slots = by_row(expected, len(self.distances)).tolist(), state.tolist()
        for row, repeat_slot, sd in self._repeats:
            values[row] += sd * slots[repeat_slot]
        return np.array(values)

    def chords(self, residual: Vector) -> Vector:
        chords = self.kind.chord(self.measured, residual.reshape(-1, self._width).T)
        return by_row(chords, len(self.distances))

    # H = ∂h/∂columns · (∂columns/∂sensor · ∂sensor/∂state + ∂columns/∂state)
    def linearize(self, state: Vector) -> LinearFit:
        view, slopes = self._view, np.zeros((len(self.kind.columns), len(self.measurement)))
        seen, chain = self._at_start if state is self._start else self._look(state)
        for channel, entries in enumerate(self.kind.jacobian(seen)):
            own = slopes[:, channel :: self._width]
            for column, entry in enumerate(entries):
                if type(entry) is not int or entry:
                    own[column] = entry
        by_sensor, by_state, by_target = _inputs(
            self.kind.columns, view.layout, view.sensor, len(state)
        )
        jacobian = slopes.T.dot(by_sensor.dot(view.jacobian(state, chain)) + by_state)
        for row, repeat_slot, sd in self._repeats:
            jacobian[row, repeat_slot] = sd
        covariance = diagonal_matrix(self._white)
        by_targets = slopes.T.dot(by_target) if self._uncertain else by_target
        for at, spread, slot, axes in self._uncertain:
            rows = slice(at * self._width, (at + 1) * self._width)
            by_spread = by_targets[rows, axes].dot(spread)
            if slot is None:
                covariance[rows, rows] += by_spread.dot(by_spread.T)
            else:
                jacobian[rows, slot : slot + len(spread)] = by_spread
        return LinearFit(self.evaluate(state), jacobian, covariance)

    def _look(self, state: Vector) -> tuple[Seen, tuple[Pose, Pose, Pose]]:
        bias = self._view.bias(slots := state.tolist())
        _, _, (x, y, yaw) = chain = self._view.chain(slots, bias)
        table = self._table.copy() if self._uncertain else self._table
        for at, spread, slot, axes in self._uncertain:
            if slot is not None:
                table[axes, at] += spread.dot(state[slot : slot + len(spread)])
        dx, dy, dz, facing = table[0] - x, table[1] - y, table[2], table[3]
        distance = np.maximum(self.kind.distance(dx, dy, dz, facing), TOUCHING)
        return Seen(dx, dy, dz, facing, distance, yaw, bias, table[4:], self._attitudes), chain


@lru_cache(maxsize=64)
def _inputs(
    columns: tuple[str, ...], layout: Layout, sensor: int, size: int
) -> tuple[Matrix, Matrix, Matrix]:
    """What a kind's columns name, by the sensor's pose, by the state and by the target."""
    by_state, slots = np.zeros((len(columns), size)), layout.slots_of[sensor]
    for row, name in enumerate(columns):
        if name not in _OFFSET and name not in _BY_SENSOR_POSE:
            by_state[row, slots[name]] = 1.0
    by_sensor = np.array([_BY_SENSOR_POSE.get(name, (0.0, 0.0, 0.0)) for name in columns])
    return by_sensor, by_state, np.array([[float(a == b) for b in _OFFSET] for a in columns])


class MeasurementModel(Model):
    """Each run of sightings of one kind has its model, and they are stacked in order."""

    def __init__(self, view: View, pairs: Sequence[Pair], state: Vector) -> None:
        self._view = view
        runs = groupby(pairs, key=lambda pair: pair[0].kind)
        self.parts = [KindModel(view, list(run), state) for _, run in runs]
        self.measurement: Vector = np.array([z for part in self.parts for z in part.measurement])
        self.channels = [channel for each, _, _ in pairs for channel in each.kind.channels]
        self.angles = [at for at, channel in enumerate(self.channels) if channel.unit == "rad"]
        self.space = VectorSpace(self.angles)

    def evaluate(self, state: Vector) -> Vector:
        return np.concatenate([part.evaluate(state) for part in self.parts])

    def chords(self, residual: Vector) -> Vector:
        ends = np.cumsum([len(part.measurement) for part in self.parts])
        return np.concatenate(list(map(KindModel.chords, self.parts, np.split(residual, ends))))

    def jacobian(self, state: Vector) -> Matrix:
        return self.linearize(state, self.space, self.space).jacobian

    def covariance(self, state: Vector) -> Matrix:
        return self.linearize(state, self.space, self.space).covariance

    def linearize(self, state: Vector, state_space: Space, result_space: Space) -> LinearFit:
        fit, *others = [part.linearize(state) for part in self.parts]
        if others:
            values, jacobians, noises = zip(fit, *others, strict=True)
            fit = LinearFit(np.concatenate(values), np.vstack(jacobians), block_diag(*noises))
        if (lateness := self._view.then_covariance) is None:
            return fit
        by_pose = fit.jacobian[:, POSE]
        return fit._replace(covariance=fit.covariance + by_pose @ lateness @ by_pose.T)
