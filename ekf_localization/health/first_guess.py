"""Where a fit starts, with no help from any pose that is tracked."""

from collections.abc import Mapping
from math import log
from typing import NamedTuple

import numpy as np

from ..filters.gaussian import Matrix, Vector
from ..geometry.se2 import wrap
from ..sensors.kind import Seen
from .tracks import Indices, Window

_GRID = np.linspace(-0.8, 0.8, 9)  # Across the landmarks, and a little past them.
_HEADINGS = np.exp(1j * np.linspace(0, 2 * np.pi, 16, endpoint=False))
_TRIED_SIGHTINGS = 20
_PREFERS_NONE = 0.05  # From far away all landmarks look alike, and any scale or turn would fit.


class Guess(NamedTuple):
    poses: Matrix
    objects: Matrix
    shifts: dict[str, float]


def first_guess(
    window: Window,
    places: Matrix,
    bias: Mapping[str, float],
    turns: int,
    bearings: int,
    is_trusting: bool,
) -> Guess:
    """Odometry's path is laid on the map. A trusting guess takes the path and the biases as given.
    Any other lays a piece at a time, and finds the scale and the turn that suit the sightings.

    Points and rotations are complex numbers. `places` has a row for each track.
    """
    kind, frames, tracks = window.kind, window.frames, window.tracks
    seconds, *columns = window.path
    x, y, yaw, metres, radians = (
        np.interp(window.times - bias["delay"], seconds, each) for each in columns
    )
    robots, headings = x + 1j * turns * y, np.exp(1j * turns * yaw)
    sensors = (robots + headings * window.mounts[:, :2].dot((1, 1j)))[frames]
    axes = (headings * np.exp(1j * (window.mounts[:, 2] - bias.get("bearing_offset", 0))))[frames]
    objects, shifts = places[:, :2].dot((1, 1j)), {}
    thirds, is_mapped = np.zeros(len(objects)), window.landmarks >= 0
    if kind.locates:
        unsure = dict.fromkeys(bias, 0.0)
        spots = np.array(
            [kind.locate(m.values, bias, unsure).coordinates for m in window.measurements]
        )
        rays = axes * (spots[:, 0] + 1j * bearings * spots[:, 1])
        gain = 1.0 if is_trusting else _gain(sensors, rays, tracks)
        shifts = {"range_scale": -log(abs(gain)), "bearing_offset": -float(np.angle(gain))}
        points, way = sensors + gain * rays, metres + radians
        apart = np.abs(way[:, None] - way[frames]) * (not is_trusting)
        weights = is_mapped[tracks] / (0.3 + apart) ** 3
        rotation, shift = _laid_on(points, objects[tracks], weights)
        counts = np.bincount(tracks)
        means = _sums(tracks, rotation[frames] * points + shift[frames]) / counts
        objects = means if is_trusting else np.where(is_mapped, objects, means)
        if kind.is_spatial:
            thirds = abs(gain) * np.bincount(tracks, spots[:, 2]) / counts
    else:
        rotation, shift, shifts = _searched(
            window, sensors, axes, objects[tracks], bias, bearings, is_trusting
        )
    robots, headings = rotation * robots + shift, rotation * headings
    return Guess(
        np.column_stack((robots.real, robots.imag, np.angle(headings))),
        np.column_stack((objects.real, objects.imag, thirds)),
        shifts,
    )


def _gain(sensors: Vector, rays: Vector, tracks: Indices) -> complex:
    """The scale and turn of the rays that keep each object in one place: Δsensor = −gain · Δray."""
    is_pair = np.diff(tracks) == 0
    moves, sweeps = np.diff(sensors)[is_pair], np.diff(rays)[is_pair]
    # A sweep with no move is noise. A robot that stands leaves the gain at 1.
    weights = np.minimum(np.abs(moves) / (np.abs(sweeps) + 1e-9), 1.0)
    turn = np.angle(0.02 - np.sum(weights * moves * sweeps.conj()))
    size = (0.1 + np.sum(weights * np.abs(moves))) / (0.1 + np.sum(weights * np.abs(sweeps)))
    return complex(size * np.exp(1j * turn))


def _laid_on(points: Vector, places: Vector, weights: Matrix) -> tuple[Vector, Vector]:
    """For each row of weights, the rotation and the shift that take the points to the places."""
    if not weights.any():
        return np.ones(len(weights), complex), np.zeros(len(weights), complex)
    weights = weights / weights.sum(axis=1, keepdims=True)
    here, there = weights.dot(points), weights.dot(places)
    moments = weights * (places - there[:, None]) * (points - here[:, None]).conj()
    # Near one landmark alone any rotation would do, so the one of the whole path is a weak prior.
    whole = np.exp(1j * np.angle(moments.sum() + 1e-6))
    rotation = np.exp(1j * np.angle(moments.sum(axis=1) + 0.01 * whole))
    return rotation, there - rotation * here


def _searched(
    window: Window,
    sensors: Vector,
    axes: Vector,
    places: Vector,
    bias: Mapping[str, float],
    bearings: int,
    is_trusting: bool,
) -> tuple[Vector, Vector, dict[str, float]]:
    """Lone ranges or bearings name no point, so a grid of poses is tried on a few of them."""
    kind, few = window.kind, slice(None, None, len(places) // _TRIED_SIGHTINGS + 1)
    side = max(np.ptp(places.real), np.ptp(places.imag), 2.0)
    centres = places.mean() + side * (_GRID + 1j * _GRID[:, None])
    centres, rotations = (each.reshape(-1, 1) for each in np.meshgrid(centres, _HEADINGS))
    shifts = centres - rotations * sensors.mean()
    points = (places[few] - rotations * sensors[few] - shifts) / (rotations * axes[few])
    measured, flat = np.transpose([m.values for m in window.measurements[few]]), 0 * points.real
    seen = Seen(points.real, bearings * points.imag, flat, flat, abs(points), 0, bias, measured, ())
    expected = kind.expect(seen)[0]
    # At each pose, a common turn of the bearings or a common scale of the ranges is left free.
    if kind.channels[0].unit == "rad":
        name, misses = "bearing_offset", measured[0] - expected
        shared = np.angle(np.exp(1j * misses).sum(axis=1)) * (not is_trusting)
        misses = wrap(misses - shared[:, None])
    else:
        name, misses = "range_scale", np.log(measured[0] / np.maximum(expected, 0.1))
        shared = misses.mean(axis=1) * (not is_trusting)
        misses = misses - shared[:, None]
    best = np.argmin(np.abs(misses).mean(axis=1) + _PREFERS_NONE * np.abs(shared))
    return rotations[best], shifts[best], {name: float(shared[best])}


def _sums(groups: Indices, values: Vector) -> Vector:
    return np.bincount(groups, values.real) + 1j * np.bincount(groups, values.imag)
