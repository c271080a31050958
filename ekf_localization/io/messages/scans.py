"""The centres of poles and reflectors in a laser scan, as range and bearing.

Invalid returns are NaN. Angles are evenly spaced, run either way and may go full circle.
"""

from __future__ import annotations

from copy import copy
from math import pi, tau
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

MIN_POLE_RETURNS = 3  # Fewer show neither a width nor a curve.
MAX_TAPE_WIDTH = 0.3  # Metres. Anything wider is a bright wall or a sign.

_MIN_VISIBLE_SHARE = 0.7
_GLARE = 0.05  # Metres. A reflector looks wider than it is, since a beam's fringe lights it up.
_BLUR = 0.007  # Radians. A beam that passes a pole by this much may still return from it.
_SHAPELY_RETURNS = 5  # Fewer fit almost any shape.
_NOISE_SAMPLE = 40  # Returns, at like ranges.
_CORNER_TURNS = np.linspace(0.0, pi / 2, 20)[:, None]


class _Scan(NamedTuple):
    """Angles rise by `step`."""

    ranges: Floats
    angles: Floats
    step: float
    is_closed: bool


class _Runs:
    """Stretches of neighbouring returns, laid end to end so that all are fitted at once."""

    def __init__(self, scan: _Scan, beams: Indices, counts: Indices) -> None:
        self.scan, self.beams, self.counts = scan, beams, counts
        self._starts = np.cumsum(counts) - counts
        self._first = beams[self._starts]
        self._last = beams[self._starts + counts - 1]
        size = len(scan.ranges)
        self.span = (self._last - self._first) % size * scan.step
        self.bearing = scan.angles[self._first] + self.span / 2
        self.ranges = scan.ranges[beams]
        # From the middle of the run, which is also where x points.
        self.angles = (beams - self.spread(self._first)) % size * scan.step
        self.angles -= self.spread(self.span / 2)

    @property
    def x(self) -> Floats:
        return self.ranges * np.cos(self.angles)

    @property
    def y(self) -> Floats:
        return self.ranges * np.sin(self.angles)

    def where(self, is_kept: Flags) -> _Runs:
        return _Runs(self.scan, self.beams[self.spread(is_kept)], self.counts[is_kept])

    def without_mixed_edges(self, depths: Floats) -> _Runs:
        """A beam that straddles an edge returns a range between the two surfaces. `depths` has,
        for each beam, how far behind its run's nearest return it may be.
        """
        behind = self.ranges - self.spread(self.reduce(self.ranges, np.minimum))
        is_inside = np.abs(self.angles) < self.spread(self.span / 2 - _BLUR)
        is_kept = is_inside | (behind <= depths[self.beams])
        return _Runs(self.scan, self.beams[is_kept], self.reduce(1 * is_kept).astype(np.intp))

    def narrowed_to(self, spans: Floats) -> _Runs:
        narrowed = copy(self)
        narrowed.angles = self.angles * self.spread(np.minimum(spans / self.span, 1.0))
        return narrowed

    def spread(self, per_run: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(per_run, self.counts, axis=-1)

    def reduce(self, per_return: NDArray[Any], how: np.ufunc = np.add) -> Floats:
        return np.asarray(how.reduceat(per_return, self._starts, axis=-1), dtype=float)

    def mean(self, per_return: Floats) -> Floats:
        return self.reduce(per_return) / self.counts

    def width(self) -> Floats:
        first, last = self._starts, self._starts + self.counts - 1
        x, y = self.x, self.y
        return np.hypot(x[last] - x[first], y[last] - y[first])

    def hidden_ends(self, margin: Floats | float, beams_out: int = 1) -> Indices:
        """How many of each run's ends meet something nearer, or the edge of the scan."""
        ranges, beyond = self.scan.ranges, np.full(beams_out, -np.inf)
        padded = ranges if self.scan.is_closed else np.concatenate((ranges, beyond))
        before = padded.take(self._first - beams_out, mode="wrap") < ranges[self._first] - margin
        after = padded.take(self._last + beams_out, mode="wrap") < ranges[self._last] - margin
        return before.astype(np.intp) + after

    def polar(self, x: Floats, y: Floats, is_kept: Flags) -> list[tuple[float, float]]:
        bearings = (self.bearing + np.arctan2(y, x) + pi) % tau - pi
        return list(zip(np.hypot(x, y)[is_kept].tolist(), bearings[is_kept].tolist(), strict=True))


def poles(ranges: Floats, angles: Floats, radius: float, noise: float) -> list[tuple[float, float]]:
    """Free-standing circles of this radius. `noise` is the least deviation of a range."""
    if (scan := _ordered(ranges, angles)) is None or not radius > 0:
        return []
    # No pole is perfectly round, or measured exactly.
    noises = np.maximum(_range_noises(scan), max(noise, 0.02 * radius))
    # Range changes most between a circle's tangent and the beam beside it.
    largest_step = np.minimum(np.sqrt(2 * radius * (scan.step + _BLUR) * scan.ranges), radius)
    runs = _split(scan, np.isfinite(scan.ranges), largest_step + 4 * noises)
    runs = runs.without_mixed_edges(radius + 2 * noises)
    depth = runs.mean(runs.ranges)
    runs = runs.where(
        (runs.counts >= MIN_POLE_RETURNS)
        & ((runs.span - 2 * _BLUR) * depth < 2.2 * radius)
        # Any farther, and it is blur that gives a pole that many returns, as it would a wire.
        & ((MIN_POLE_RETURNS - 1) * scan.step * depth < 2 * radius)
    )
    if not len(runs.counts):
        return []
    variances = runs.mean(noises[runs.beams]) ** 2
    outline = 2 * np.arcsin(radius / np.maximum(_centre_depth(runs, radius), radius))
    # Blur spreads the returns past the outline. A sharp lidar's stop a little short of it.
    x, y, circle_error = _fit_circles(runs.narrowed_to(0.95 * outline), radius)
    misfit, freedom = circle_error / variances, runs.counts - 2
    lead_over_corner = _corner_error(runs) / variances - misfit

    distance = np.maximum(np.hypot(x, y), radius)
    hidden_ends = runs.hidden_ends(0.0)
    # Each true edge lies up to one step beyond the last return.
    is_whole = (hidden_ends == 0) & (runs.span + 2 * scan.step > 0.9 * outline)
    # A few returns may as well be a bump or a wall's end, so they need room around them.
    is_whole &= (runs.counts >= _SHAPELY_RETURNS) | (runs.hidden_ends(-3 * radius, 2) == 0)
    is_mostly_seen = (hidden_ends == 1) & (runs.span > _MIN_VISIBLE_SHARE * outline)
    # At the limit of the lidar's reach, the tip of a wall seems to stand free.
    is_in_reach = distance < np.nanmax(scan.ranges)
    is_pole = (
        (misfit < freedom + 4 * np.sqrt(2 * freedom))
        & (is_in_reach | (runs.counts >= 2 * _SHAPELY_RETURNS))
        & (x > runs.mean(runs.x))
        & (runs.span < outline + 2 * _BLUR + np.sqrt(variances) / distance)
        # With part of the outline hidden, the curve alone must prove it.
        & ((is_whole & (lead_over_corner > -4)) | (is_mostly_seen & (lead_over_corner > 6)))
    )
    return runs.polar(x, y, is_pole)


def reflectors(
    ranges: Floats, angles: Floats, intensities: Floats, min_intensity: float, radius: float
) -> list[tuple[float, float]]:
    """Bright cylinders of this radius, or with radius 0, strips of flat tape."""
    if len(intensities) != len(ranges):
        raise ValueError(
            f"the scan has {len(ranges)} ranges but {len(intensities)} intensities; "
            "have the driver publish them, or set min_intensity to 0 to find poles by shape"
        )
    if (scan := _ordered(ranges, angles)) is None:
        return []
    is_bright = np.asarray(intensities)[_beam_order(angles)] >= min_intensity
    # Enough for tape on a wall that is seen 75° from its normal.
    largest_step = 0.1 + radius + 4 * scan.step * scan.ranges
    runs = _split(scan, is_bright & np.isfinite(scan.ranges), largest_step)
    if not len(runs.counts):
        return []
    spacing = scan.step * runs.mean(runs.ranges)
    is_whole = runs.hidden_ends(0.1 + 4 * spacing) == 0
    if radius == 0:
        is_tape = is_whole & (runs.width() <= MAX_TAPE_WIDTH + spacing)
        return runs.polar(runs.mean(runs.x), runs.mean(runs.y), is_tape)
    # A free circle fit would be unsteady on the one or two returns that a reflector may give.
    x = _centre_depth(runs, radius)
    is_seen = is_whole | (runs.span * x > 2 * _MIN_VISIBLE_SHARE * radius)
    is_narrow = runs.width() <= 2 * (radius + spacing) + _GLARE
    return runs.polar(x, np.zeros_like(x), is_seen & is_narrow)


def _step(angles: Floats) -> float:
    """The mean turn from beam to beam, also where the angles wrap or are rounded."""
    return float(np.mean((np.diff(angles) + pi) % tau - pi))


def _beam_order(angles: Floats) -> slice:
    """Rising angles, less any beams that go round a second time."""
    step = _step(angles)
    count = min(len(angles), round(tau / abs(step)))
    return slice(count) if step > 0 else slice(count - 1, None, -1)


def _ordered(ranges: Floats, angles: Floats) -> _Scan | None:
    if len(angles) != len(ranges):
        raise ValueError(f"the scan has {len(ranges)} ranges but {len(angles)} angles")
    if len(angles) < 2 or not np.isfinite(angles).all() or (step := abs(_step(angles))) < 1e-9:
        return None
    order = _beam_order(angles)
    ranges, angles = np.asarray(ranges, float)[order], np.asarray(angles, float)[order]
    ranges = np.where((ranges > 0) & (ranges < np.inf), ranges, np.nan)
    return _Scan(ranges, angles, step, is_closed=(len(angles) + 1.5) * step > tau)


def _range_noises(scan: _Scan) -> Floats:
    """Each return's deviation, by how far those at like ranges lie off their neighbours' line."""
    bends, ranges = np.abs(np.diff(scan.ranges, 2)) / np.sqrt(6), scan.ranges[1:-1]
    is_smooth = bends < 0.05 + 0.01 * ranges  # The others are at edges.
    bends, ranges = bends[is_smooth], ranges[is_smooth]
    if len(ranges) < _NOISE_SAMPLE // 4:
        return np.zeros(len(scan.ranges))
    count = max(len(ranges) // _NOISE_SAMPLE, 1)
    groups = np.argsort(ranges)[len(ranges) % count :].reshape(count, -1)
    middle = groups.shape[1] // 2
    noises = 1.48 * np.sort(bends[groups])[:, middle]  # A Gaussian's, from the median.
    return np.asarray(np.interp(scan.ranges, ranges[groups[:, middle]], noises))


def _split(scan: _Scan, is_used: Flags, largest_step: Floats) -> _Runs:
    """Runs of the used returns. They end at a jump in range, but not at one lost or dim return."""
    beams = np.flatnonzero(is_used)
    previous = np.roll(beams, 1)
    gap = (beams - previous) % len(is_used)
    is_elsewhere = np.abs(scan.ranges[beams - 1] - scan.ranges[beams]) > largest_step[beams]
    is_adjacent = (gap == 1) | ((gap == 2) & ~is_elsewhere)
    jump = np.abs(scan.ranges[beams] - scan.ranges[previous])
    is_start = ~is_adjacent | (jump > np.minimum(largest_step[beams], largest_step[previous]))
    if not scan.is_closed or not is_start.any():
        is_start[:1] = True
    starts = np.flatnonzero(is_start)
    # The returns before the first start belong to the run that crosses the scan's seam.
    counts = np.diff(starts, append=starts[:1] + len(beams))
    return _Runs(scan, np.roll(beams, -starts[:1].sum()), counts)


def _centre_depth(runs: _Runs, radius: float) -> Floats:
    """How far away the centre is, if it lies behind the middle of the run."""
    return runs.mean(runs.x + np.sqrt(np.maximum(radius**2 - runs.y**2, 0.0)))


def _fit_circles(runs: _Runs, radius: float) -> tuple[Floats, Floats, Floats]:
    """Each centre's x and y by Gauss-Newton, and the sum of its squared range errors."""
    x, y = _centre_depth(runs, radius), np.zeros(len(runs.counts))
    cosines, sines = np.cos(runs.angles), np.sin(runs.angles)
    for _ in range(4):
        dx, dy = runs.spread(x) - runs.ranges * cosines, runs.spread(y) - runs.ranges * sines
        length = np.maximum(np.hypot(dx, dy), 1e-9)
        # Noise lies along the beam. The floor allows for the beam's width at a grazing angle.
        incidence = (dx * cosines + dy * sines) / length
        weight = 1 / np.maximum(incidence, 0.5)
        error = weight * (length - radius)
        by_x, by_y = weight * dx / length, weight * dy / length
        products = (by_x**2, by_x * by_y, by_y**2, by_x * error, by_y * error, error**2)
        xx, xy, yy, x_error, y_error, squared_error = runs.reduce(np.array(products))
        determinant = np.maximum(xx * yy - xy**2, 1e-9)
        x = x - (yy * x_error - xy * y_error) / determinant
        y = y - (xx * y_error - xy * x_error) / determinant
    return x, y, squared_error


def _corner_error(runs: _Runs) -> Floats:
    """The least sum of squared range errors for a box's corner, or for one flat face."""
    # A beam meets a face at offset / cosine, and enters the box at the farther of the two faces.
    turned = runs.angles - _CORNER_TURNS
    cosines = np.array((np.cos(turned), np.cos(turned + pi / 2)))
    slopes = np.where(cosines > 0.02, 1 / np.maximum(cosines, 0.02), 0.0)
    offsets = runs.reduce(runs.ranges * cosines, np.minimum)
    for _ in range(3):
        hits = runs.spread(offsets) * slopes
        used = slopes * (hits == hits.max(axis=0))
        weight = runs.reduce(used**2)
        fitted = runs.reduce(used * runs.ranges) / np.maximum(weight, 1e-9)
        offsets = np.where(weight > 0, fitted, offsets)
    errors = runs.ranges - (runs.spread(offsets) * slopes).max(axis=0)
    return np.asarray(runs.reduce(errors**2).min(axis=0))
