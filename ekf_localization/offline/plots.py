"""The report's figures. They use no pyplot, so they need no display and share no state."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ..core.landmark_map import LEAST_UPRIGHT, LandmarkMap
from ..core.records import SECOND
from ..core.tag_squares import tag_squares
from ..filters.gaussian import Matrix, Vector
from ..geometry.ellipse import Ellipse
from ..geometry.se3 import Transform3
from ..tracking.update import Outcome
from .health_log import Spell
from .scoring import Errors
from .trajectory import Trajectory

Span = tuple[float, float]  # The first and last second of a run.

BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#882255", "#8a929c"
_MOST_POINTS = 5000
_MOST_LABELS = 60
_PATH_ELLIPSES = 40
_WIDEST_ELLIPSE = 1 / 8  # Of the plot's width. Wider ones would hide the map.
_ALWAYS_DRAWN = 1.0  # Metres. A parked robot's plot is hardly wider than its ellipse.
_HIGHEST_NIS = 30.0
_STATE_COLOURS = {
    "tracking": BLUE,
    "dead_reckoning": "#56b4e9",
    "lost": ORANGE,
    "searching": "#e69f00",
    "waiting": GREY,
}
_PALE_GREEN = "#a6ddce"
_LEAST_TAG = 0.012  # Of the map's width. A smaller square would show no direction.
# Outlines, ahead and to the left of a tag. A stroke leaves a wall tag's face, or a flat one's top.
_WALL_TAG = np.array([(0, 0), (0, 0.5), (-1, 0.5), (-1, -0.5), (0, -0.5), (0, 0), (1, 0)])
_FLAT_TAG = _WALL_TAG + np.array([(0.5, 0.0)] * 6 + [(0.0, 0.0)])


def path_figure(
    landmark_map: LandmarkMap,
    trajectory: Trajectory,
    errors: Errors | None,
    smoothed: Trajectory | None = None,
) -> Figure:
    panels = [
        (trajectory.poses, trajectory, "Estimate, with 95% ellipses", BLUE),
        (trajectory.odometry_alone, None, "Odometry alone", ORANGE),
    ]
    if smoothed:
        panels.insert(1, (smoothed.poses, smoothed, "Smoothed, with 95% ellipses", PURPLE))
    figure = Figure(figsize=(5 * len(panels), 5))
    figure.subplots_adjust(left=0.07, right=0.96, top=0.93, bottom=0.17, wspace=0.16)
    for axes, (poses, path, title, colour) in zip(
        figure.subplots(1, len(panels)), panels, strict=True
    ):
        draw_map(axes, landmark_map)
        if errors is not None:
            axes.plot(*errors.truth[:, :2].T, color=GREY, lw=3, alpha=0.5, label="truth")
        axes.plot(*_thinned(poses)[:, :2].T, color=colour, lw=1)
        axes.plot(*poses[0, :2], "o", color=colour, label="start")
        axes.set_title(title, y=1.0)
        if path:
            rows = np.linspace(0, len(path) - 1, _PATH_ELLIPSES).astype(np.intp)
            draw_ellipses(axes, poses[rows], path.covariances(rows), colour)
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="lower center", ncol=7, frameon=False)
    return figure


def state_figure(spells: Sequence[Spell], span: Span) -> Figure:
    """A lane for each state, so that one that lasts a moment still shows."""
    figure, (axes,) = _over_time(1, span, height=1.6)
    for lane, (state, colour) in enumerate(_STATE_COLOURS.items()):
        bars = [(s.start - span[0], s.end - s.start) for s in spells if s.state == state]
        axes.broken_barh(bars, (lane - 0.35, 0.7), color=colour, lw=1)
    labels = [state.replace("_", " ") for state in _STATE_COLOURS]
    axes.set_yticks(range(len(labels)), labels, fontsize=9)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    return figure


def innovation_figure(outcomes: Sequence[Outcome], span: Span) -> Figure:
    """A plot for each channel that was measured, and one of NIS."""
    series: dict[str, Vector] = defaultdict(lambda: np.full(len(outcomes), np.nan))
    for at, outcome in enumerate(outcomes):
        for channel, residual in outcome.by_channel():
            series[channel.label][at] = residual
    series["NIS"] = np.array([outcome.squared_distance for outcome in outcomes], dtype=float)
    seconds = np.array([outcome.stamp / SECOND for outcome in outcomes]) - span[0]
    is_gated = np.array([outcome.verdict == "gated" for outcome in outcomes], dtype=bool)
    figure, all_axes = _over_time(len(series), span)
    for axes, (label, values) in zip(all_axes, series.items(), strict=True):
        # Gross outliers would flatten the rest.
        fused = np.abs(values[~is_gated & np.isfinite(values)])
        limit = _HIGHEST_NIS if label == "NIS" else 4 * fused.max() if len(fused) else np.inf
        shown = np.clip(values, -limit, limit)
        for rows, verdict, colour in ((~is_gated, "fused", BLUE), (is_gated, "gated", ORANGE)):
            axes.plot(seconds[rows], shown[rows], ".", ms=2.5, color=colour, label=verdict)
        axes.set_ylabel(label)
    all_axes[-1].axhline(2.0, color=GREY, lw=1)
    figure.subplots_adjust(top=0.93)
    handles = all_axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="upper center", ncol=2, markerscale=4, frameon=False)
    return figure


def error_figure(errors: Errors, span: Span) -> Figure:
    figure, all_axes = _over_time(3, span)
    seconds = errors.seconds - span[0]
    for axis, label in enumerate(("x (m)", "y (m)", "yaw (rad)")):
        axes = all_axes[axis]
        error = errors.estimate[:, axis]
        bound = 3 * np.sqrt(errors.covariances[:, axis, axis])
        axes.fill_between(seconds, -bound, bound, color=BLUE, alpha=0.18, lw=0, label="3σ")
        axes.plot(seconds, error, color=BLUE, lw=0.8, label="error")
        # The start's wide bound would flatten the rest.
        limit = 1.2 * max(np.abs(error).max(), np.quantile(bound, 0.9))
        axes.set(ylabel=label, ylim=(-limit, limit))
    all_axes[0].legend(loc="upper right", ncol=2)
    return figure


def map_figure(landmark_map: LandmarkMap, joint_covariance: Matrix | None = None) -> Figure:
    """The landmarks with their ellipses, and their correlations if those are given."""
    figure = Figure(figsize=(10, 5))
    figure.subplots_adjust(left=0.07, right=0.97, top=0.93, bottom=0.11, wspace=0.2)
    axes = figure.add_subplot(1, 1 if joint_covariance is None else 2, 1)
    draw_map(axes, landmark_map)
    rows = _thinned(np.flatnonzero(landmark_map.covariances.any(axis=(1, 2))), 1000)
    if len(rows):
        axes.set_title("Landmarks, with 95% ellipses")
        if crosses := draw_ellipses(
            axes, landmark_map.positions[rows], landmark_map.covariances[rows], BLUE
        ):
            axes.legend(handles=crosses)
    if joint_covariance is not None:
        deviations = np.sqrt(np.maximum(joint_covariance.diagonal(), 1e-18))
        matrix = figure.add_subplot(1, 2, 2, title="Correlation of x₁, y₁, x₂, y₂, …")
        correlation = joint_covariance / np.outer(deviations, deviations)
        figure.colorbar(matrix.imshow(correlation, cmap="RdBu_r", vmin=-1, vmax=1), shrink=0.8)
    return figure


def draw_map(axes: Axes, landmark_map: LandmarkMap) -> None:
    is_sparse = len(landmark_map) <= _MOST_LABELS
    positions = landmark_map.positions[:, :2]
    orientations, sizes = tag_squares(landmark_map)
    is_tag = np.isfinite(orientations[:, 0])
    if not is_tag.all():
        points = positions[~is_tag].T
        axes.plot(*points, "^", color=GREEN, ms=6 if is_sparse else 2, label="landmark")
    if is_tag.any():
        least = np.ptp(positions, axis=0).max() * _LEAST_TAG * (1.0 if is_sparse else 0.5)
        _draw_tags(axes, positions[is_tag], orientations[is_tag], sizes[is_tag].clip(least))
    if len(landmark_map.walls):
        # One line, broken by NaN, draws far faster than a line for each wall.
        ends = np.pad(landmark_map.walls, ((0, 0), (0, 2)), constant_values=np.nan)
        axes.plot(*ends.reshape(-1, 2).T, color="black", lw=1.5, label="wall")
    if is_sparse:
        for name, (x, y) in zip(landmark_map.ids, positions, strict=True):
            axes.annotate(
                _literal(name), (x, y), (0, 6), textcoords="offset points", fontsize=8, ha="center"
            )
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def _draw_tags(axes: Axes, centres: Matrix, orientations: Matrix, sizes: Vector) -> None:
    """From above. A wall's tag would be only a line, so it is folded back behind its face."""
    tags_in_map = Transform3(rotation=tuple(orientations.T))
    top, out = (np.array(tags_in_map.rotate(axis)).T for axis in ((0.0, 1.0, 0.0), (0.0, 0.0, 1.0)))
    is_upright = np.hypot(*out[:, :2].T) > LEAST_UPRIGHT
    ahead = np.where(is_upright[:, None], out, top)[:, :2]
    ahead *= (sizes / np.hypot(*ahead.T))[:, None]
    left = ahead[:, ::-1] * (-1.0, 1.0)
    bases = np.stack((ahead, left), axis=1)
    for is_meant, label, fill, strokes in (
        (is_upright, "wall tag", GREEN, _WALL_TAG),
        (~is_upright & (out[:, 2] > 0), "floor tag", _PALE_GREEN, _FLAT_TAG),
        (~is_upright & (out[:, 2] < 0), "ceiling tag", "white", _FLAT_TAG),
    ):
        if is_meant.any():
            outlines = centres[is_meant, None] + strokes @ bases[is_meant]
            squares = PolyCollection(list(outlines), facecolor=fill, edgecolor=GREEN, lw=1)
            axes.add_collection(squares)
            axes.plot([], [], "s", color=GREEN, markerfacecolor=fill, label=label)
    axes.autoscale_view()


def draw_ellipses(axes: Axes, centres: Matrix, covariances: Matrix, colour: str) -> list[Line2D]:
    """Call it last. Ellipses too wide for what is drawn become crosses, which it returns."""
    widest = max(_WIDEST_ELLIPSE * max(axes.dataLim.size), _ALWAYS_DRAWN)
    shapes = np.array([Ellipse.holding_95_percent(each) for each in covariances])
    fits = shapes[:, 0] <= widest
    lengths, widths, angles = shapes[fits].T
    turns = np.linspace(0, 2 * np.pi, 48)
    outlines = np.outer(lengths, np.cos(turns)) + 1j * np.outer(widths, np.sin(turns))
    outlines *= np.exp(1j * angles)[:, None] / 2
    points = centres[fits, None, :2] + np.stack((outlines.real, outlines.imag), axis=-1)
    axes.add_collection(LineCollection(list(points), color=colour, lw=0.7, alpha=0.7), False)
    if fits.all():
        return []
    label = f"ellipse over {widest:.1f} m wide"
    return axes.plot(*centres[~fits, :2].T, "x", color=ORANGE, label=label)


def _over_time(rows: int, span: Span, height: float = 5.5) -> tuple[Figure, list[Axes]]:
    """All such figures of a run share one time axis, so that they line up on the page."""
    figure = Figure(figsize=(10, height))
    figure.subplots_adjust(left=0.12, right=0.98, top=0.98, bottom=0.5 / height, hspace=0.12)
    all_axes = list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
    duration = max(span[1] - span[0], 1.0)
    all_axes[-1].set(xlabel="time (s)", xlim=(-0.01 * duration, 1.01 * duration))
    # Ticks take most of matplotlib's time. Fixed places save it from measuring each of them.
    all_axes[-1].xaxis.set_label_coords(0.55, 0.25 / height, figure.transFigure)
    for axes in all_axes:
        axes.set_title("", y=1.0)
        axes.xaxis.set_visible(axes is all_axes[-1])
        axes.yaxis.set_label_coords(-0.095, 0.5)
    return figure, all_axes


def _thinned(rows: NDArray[Any], most: int = _MOST_POINTS) -> NDArray[Any]:
    return rows[:: len(rows) // most + 1]


def _literal(text: str) -> str:
    """Short, and safe from being parsed as mathtext."""
    return text[:24].replace("$", r"\$")
