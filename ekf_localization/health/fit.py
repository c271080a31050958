"""A window of sightings explained all at once: the robot's poses, the objects and the biases.

Sightings, odometry's steps and the map each have Student's t errors, with a learnt scale. So a
false sighting, a slip or a moved landmark costs a bounded amount, and the rest still fit.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from math import exp
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..core.landmark_map import LandmarkMap
from ..core.layout import Bias
from ..filters.gaussian import Matrix, Vector
from ..geometry.se2 import wrap
from ..motion.wheels import OdometrySettings
from ..sensors.kind import TYPICAL_RANGE, Entry, Seen
from .first_guess import first_guess
from .tracks import Indices, Window

ODOMETRY_BIASES = ("distance_scale", "turn_scale", "curvature", "slip_angle")
_SURVEY_SD = 0.04  # Metres. No map is taken to be better than this.
_UNKNOWN_SD = 30.0  # Metres, for a place or a height that the map does not give.
_OWN_OFFSET_SD = 0.2  # Metres by which one beacon's ranges may be longer than another's.
_LEAST_STEP_SD = 0.01  # Metres and radians.
_TAILS = 3.0, 3.0, 1.0  # Degrees of freedom: of the sightings, of odometry and of the map.
_MEDIANS = {1: 0.45, 2: 1.39, 3: 2.37}  # Of χ², by its degrees of freedom.


class Hand(NamedTuple):
    """−1 where left and right are reversed."""

    turns: int = 1
    bearings: int = 1


class Rows(NamedTuple):
    """Residuals in their given deviations, a row for each item, with the predictions' slopes."""

    residuals: Matrix
    slopes: Matrix  # Item, channel, unknown.
    columns: Indices  # Item, unknown: where that is in the state.


class Fit:
    """Gauss-Newton, a step at a time. The state is the frames' x, y and yaw; the tracks' x, y and
    either height or range offset; and how far each bias is from its given value.
    """

    def __init__(
        self,
        survey: LandmarkMap,
        noise: OdometrySettings,
        biases: Sequence[Bias],
        window: Window,
        bias_sds: Vector,
        hand: Hand,
        is_trusting: bool,
    ) -> None:
        self.window, self.hand, self._biases, self.bias_sds = window, hand, biases, bias_sds
        self._names = [bias.name for bias in biases]
        kind, measurements = window.kind, window.measurements
        self._measured = np.transpose([each.values for each in measurements])
        ranges = self._measured[0] if kind.channels[0].unit == "m" else TYPICAL_RANGE
        variances = kind.variances(ranges + 0 * self._measured[0], self._measured)
        self._sds = np.sqrt(np.broadcast_arrays(*variances, self._measured[0])[:-1]).T
        self._step_sds = _step_deviations(window, noise)

        self.is_mapped = window.landmarks >= 0
        mapped = window.landmarks[self.is_mapped]
        places = np.zeros((len(window.landmarks), 3))
        places[self.is_mapped] = survey.positions[mapped]
        # What all of a map's variances share is its frame's error, and the rest is learnt.
        spreads = np.trace(survey.covariances[mapped], axis1=1, axis2=2) / 2
        own = np.maximum(spreads - np.median(spreads), 0.0) if len(spreads) else spreads
        self._survey_sds = np.sqrt(own + _SURVEY_SD**2)[:, None]
        heights = np.array([each.height for each in measurements], dtype=float)  # None is NaN.
        self._rises = np.nan_to_num(places[window.tracks, 2] - heights) * (not kind.is_spatial)
        self._places = places[:, :2]

        given = {bias.name: bias.value for bias in biases}
        guess = first_guess(window, places, given, *hand, is_trusting)
        shifts = [guess.shifts.get(name, 0.0) for name in self._names]
        self.state = np.concatenate((guess.poses.ravel(), guess.objects.ravel(), shifts))
        self._first_track, self._first_bias = guess.poses.size, len(self.state) - len(biases)
        self._has_prior = np.arange(len(self.state)) >= self._first_bias
        self._has_prior[self._first_track + 2 : self._first_bias : 3] = True
        #: How many times their given deviations the errors are: by channel, odometry's, the map's.
        self.noises = [np.ones(len(kind.channels)), np.ones(1), np.ones(1)]
        self.log_evidence, self.gain, self.steps = -np.inf, np.inf, 0

    @property
    def shifts(self) -> Vector:
        """Of the biases from their given values. A scale's is the logarithm of the ratio."""
        return self.state[self._first_bias :]

    @property
    def offsets(self) -> Matrix:
        """Of the mapped tracks from their landmarks."""
        objects = self.state[self._first_track : self._first_bias].reshape(-1, 3)
        return (objects[:, :2] - self._places)[self.is_mapped]

    @property
    def map_sds(self) -> Vector:
        return self.noises[2] * self._survey_sds[:, 0]

    def values(self, shifts: Vector) -> dict[str, float]:
        return {
            bias.name: bias.value * exp(min(max(shift, -9.0), 9.0))
            if is_scale(bias)
            else bias.value + shift
            for bias, shift in zip(self._biases, shifts.tolist(), strict=True)
        }

    def under(self, bias_sds: Vector) -> Fit:
        """One that goes on from here, with another prior for the biases."""
        other = copy(self)
        other.bias_sds, other.noises, other.steps = bias_sds, self.noises[:], 0
        other.log_evidence, other.gain = -np.inf, np.inf
        return other

    def bias_covariance(self) -> Matrix:
        return self._covariance(np.arange(self._first_bias, len(self.state)))

    def offset_covariances(self) -> Matrix:
        at = np.arange(count := len(self.offsets))
        joint = self._covariance(self._map().columns.ravel())
        return joint.reshape(count, 2, count, 2)[at, :, at]

    def _covariance(self, columns: Indices) -> Matrix:
        return cho_solve(self._factor, np.eye(len(self.state))[:, columns])[columns]

    # log p(data) ≈ log p(data | state) + log p(state) − ½ log |H|
    def improve(self) -> None:
        size, values, sds = len(self.state), self.values(self.shifts), self._prior_sds()
        away = self.state * self._has_prior  # For the rest, the deviations only damp the step.
        gradient, cells, entries = -away / sds**2, [np.arange(size) * (size + 1)], [sds**-2]
        log_density = away.dot(gradient) / 2 - np.log(self.bias_sds).sum()
        for at, rows in enumerate((self._sightings(values), self._odometry(values), self._map())):
            residuals, slopes, columns = rows
            if not len(residuals):
                continue
            noise = self.noises[at] = _learnt(residuals, self.noises[at])
            residuals, width = residuals / noise, residuals.shape[1]
            squares = np.sum(residuals**2, axis=1)
            log_density -= (_TAILS[at] + width) / 2 * np.log1p(squares / _TAILS[at]).sum()
            log_density -= residuals.size * np.log(noise).mean()
            roots = np.sqrt((_TAILS[at] + width) / (_TAILS[at] + squares))[:, None]
            slopes = slopes * (roots / noise)[:, :, None]
            across = slopes.transpose(0, 2, 1)
            cells.append((columns[:, :, None] * size + columns[:, None, :]).ravel())
            entries.append((across @ slopes).ravel())
            pulls = across @ (roots * residuals)[:, :, None]
            gradient += np.bincount(columns.ravel(), pulls.ravel(), size)
        # What no map places is as likely anywhere in the sensor's view, whatever size that is.
        free = 2 * np.sum(~self.is_mapped) + len(self.is_mapped) * self.window.kind.is_spatial
        log_density += free * np.log(values.get("range_scale", 1.0))
        hessian = np.bincount(np.concatenate(cells), np.concatenate(entries)).reshape(size, size)
        if not np.isfinite(gradient.sum() + hessian.trace()):
            raise ValueError("the fit did not stay finite")
        # Transposed, it is the column-major array that LAPACK takes without a copy.
        self._factor = cho_factor(hessian.T, lower=True, overwrite_a=True, check_finite=False)
        step = cho_solve(self._factor, gradient, check_finite=False)
        log_evidence = float(log_density - np.log(self._factor[0].diagonal()).sum())
        self.gain, self.log_evidence = abs(log_evidence - self.log_evidence), log_evidence
        # No angle turns so far in one step that its slopes would mean nothing.
        widest = np.abs(np.r_[step[2 : self._first_track : 3], step[self._first_bias :]]).max()
        self.state, self.steps = self.state + step / max(2 * widest, 1.0), self.steps + 1

    def _prior_sds(self) -> Vector:
        sds = np.full(len(self.state), _UNKNOWN_SD)
        sds[2 : self._first_track : 3] = np.pi
        if not self.window.kind.is_spatial:
            sds[self._first_track + 2 : self._first_bias : 3] = _OWN_OFFSET_SD
        sds[self._first_bias :] = self.bias_sds
        return sds

    def _sightings(self, bias: Mapping[str, float]) -> Rows:
        """The kind's own model, with each object given in the sensor's frame."""
        window, kind, mirror = self.window, self.window.kind, self.hand.bearings
        of_pose = 3 * window.frames[:, None] + np.arange(3)
        of_object = self._first_track + 3 * window.tracks[:, None] + np.arange(3)
        (x, y, yaw), (east, north, third) = self.state[of_pose].T, self.state[of_object].T
        mount_x, mount_y, mount_yaw = window.mounts[window.frames].T
        base_to_sensor = np.exp(-1j * (mount_yaw - bias.get("bearing_offset", 0.0)))
        map_to_sensor = base_to_sensor * np.exp(-1j * yaw)
        lever = mount_x + bias["mount_x"] + 1j * (mount_y + bias["mount_y"])
        from_base = (east - x + 1j * (north - y)) * map_to_sensor
        point = from_base - lever * base_to_sensor
        offset = point.real, mirror * point.imag, third if kind.is_spatial else self._rises, 0 * x
        distance = np.maximum(kind.distance(*offset), 1e-3)
        seen = Seen(*offset, distance, 0.0, bias, self._measured, ())

        table = np.zeros((len(kind.columns), len(x), len(kind.channels)))
        for channel, entries in enumerate(kind.jacobian(seen)):
            for column, entry in enumerate(entries):
                table[column, :, channel] = entry
        by, nothing = dict(zip(kind.columns, table, strict=True)), 0 * table[0]
        by_point = by["dx"] - 1j * mirror * by["dy"]

        def along(move: Vector) -> Matrix:
            return (by_point * move[:, None]).real

        by |= {
            "mount_x": -along(base_to_sensor),
            "mount_y": -along(1j * base_to_sensor),
            "bearing_offset": along(1j * point),
        }
        by_east, by_north = along(map_to_sensor), along(1j * map_to_sensor)
        by_third = by["dz"] if kind.is_spatial else nothing
        expected = np.transpose(kind.expect(seen))
        if not kind.locates:
            by_third = by.get("range_offset", nothing)
            expected = expected + by_third * third[:, None]
        residuals = self._measured[: len(kind.channels)].T - expected
        residuals = np.where(
            [each.unit == "rad" for each in kind.channels], wrap(residuals), residuals
        )
        slopes = [-by_east, -by_north, -along(1j * from_base), by_east, by_north, by_third]
        return self._rows(residuals, slopes, np.hstack((of_pose, of_object)), by, bias, self._sds)

    def _odometry(self, bias: Mapping[str, float]) -> Rows:
        """Each step between two frames, as the state has it against what the wheels said."""
        x, y, yaw = self.state[: self._first_track].reshape(-1, 3).T
        back = np.exp(-1j * yaw[:-1])
        moved, (said, turn) = np.diff(x + 1j * y) * back, self._said(bias, bias["delay"])
        (later, later_turn), (sooner, sooner_turn) = (
            self._said(bias, bias["delay"] + shift) for shift in (0.1, -0.1)
        )
        zero, one = 0 * turn, 1 + 0 * turn

        def stacked(shift: Entry, turn: Vector) -> Matrix:
            return np.column_stack((shift.real, shift.imag, turn))

        reported = (turn - bias["curvature"] * said.real) / bias["turn_scale"]
        by = {
            "distance_scale": -stacked(said / bias["distance_scale"], zero),
            "turn_scale": -stacked(0.5j * said * reported, reported),
            "curvature": -stacked(0.5j * said * said.real, said.real),
            "slip_angle": -stacked(1j * said, zero),
            "delay": -stacked(later - sooner, later_turn - sooner_turn) / 0.2,
        }
        by_east, by_north = stacked(back, zero), stacked(1j * back, zero)
        slopes = [-by_east, -by_north, stacked(-1j * moved, -one), by_east, by_north]
        return self._rows(
            stacked(said - moved, wrap(turn - np.diff(yaw))),
            [*slopes, stacked(zero, one)],
            3 * np.arange(len(turn))[:, None] + np.arange(6),
            by,
            bias,
            self._step_sds,
        )

    def _said(self, bias: Mapping[str, float], delay: float) -> tuple[Vector, Vector]:
        seconds, *pose = self.window.path[:4]
        x, y, yaw = (np.interp(self.window.times - delay, seconds, each) for each in pose)
        y, yaw = self.hand.turns * y, self.hand.turns * yaw
        step = bias["distance_scale"] * np.diff(x + 1j * y) * np.exp(-1j * yaw[:-1])
        further = (bias["turn_scale"] - 1) * np.diff(yaw) + bias["curvature"] * step.real
        return step * np.exp(1j * (bias["slip_angle"] + further / 2)), np.diff(yaw) + further

    def _map(self) -> Rows:
        columns = self._first_track + 3 * np.flatnonzero(self.is_mapped)[:, None] + np.arange(2)
        sds = self._survey_sds
        return Rows(-self.offsets / sds, np.eye(2) / sds[:, :, None], columns)

    def _rows(
        self,
        residuals: Matrix,
        slopes: list[Matrix],
        columns: Indices,
        by_bias: Mapping[str, Matrix],
        values: Mapping[str, float],
        sds: Matrix,
    ) -> Rows:
        """With the biases' slopes and columns added."""
        used = [(at, bias) for at, bias in enumerate(self._biases) if bias.name in by_bias]
        slopes += [by_bias[b.name] * (values[b.name] if is_scale(b) else 1.0) for _, b in used]
        shared = np.tile([self._first_bias + at for at, _ in used], (len(columns), 1))
        return Rows(
            residuals / sds, np.dstack(slopes) / sds[:, :, None], np.hstack((columns, shared))
        )


def is_scale(bias: Bias) -> bool:
    return bias.declared.default == 1.0


def _learnt(residuals: Matrix, before: Vector) -> Vector:
    """By the median, never below what was given. Falling slowly keeps a fit out of local minima."""
    squares, width = residuals**2, 1
    if len(before) == 1:
        squares, width = squares.sum(axis=1, keepdims=True), residuals.shape[1]
    median = np.sort(squares, axis=0)[len(squares) // 2]
    return np.maximum(np.sqrt(median / _MEDIANS[width]), np.maximum(before / 3, 1.0))


def _step_deviations(window: Window, noise: OdometrySettings) -> Matrix:
    seconds, *totals = window.path[[0, 4, 5]]
    metres, radians = (np.diff(np.interp(window.times, seconds, each)) for each in totals)
    heading = noise.heading_noise**2 * metres + noise.turn_noise**2 * radians
    both = noise.pivot_noise**2 * radians
    lateral = noise.lateral_noise**2 * metres + both + heading * metres**2 / 3
    variances = np.column_stack((noise.forward_noise**2 * metres + both, lateral, heading))
    return np.sqrt(variances + _LEAST_STEP_SD**2)
