"""The report's figures. They use no pyplot, so they need no display and share no state."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from math import degrees
from typing import Any

import numpy as np
from matplotlib import patches
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..core.landmark_map import LEAST_UPRIGHT, LandmarkMap
from ..core.records import SECOND
from ..core.tag_squares import tag_squares
from ..filters.gaussian import Matrix, Vector
from ..geometry.ellipse import Ellipse
from ..geometry.se3 import Transform3
from ..tracking.update import Outcome
from .scoring import Errors
from .trajectory import Trajectory

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#8a929c"
_MOST_POINTS = 5000
_MOST_LABELS = 60
_PATH_ELLIPSES = 40
_HIGHEST_NIS = 30.0
_PALE_GREEN = "#a6ddce"
_LEAST_TAG = 0.012  # Of the map's width. A smaller square would show no direction.
# Outlines, ahead and to the left of a tag. A stroke leaves a wall tag's face, or a flat one's top.
_WALL_TAG = np.array([(0, 0), (0, 0.5), (-1, 0.5), (-1, -0.5), (0, -0.5), (0, 0), (1, 0)])
_FLAT_TAG = _WALL_TAG + np.array([(0.5, 0.0)] * 6 + [(0.0, 0.0)])


def path_figure(landmark_map: LandmarkMap, trajectory: Trajectory, errors: Errors | None) -> Figure:
    figure = Figure(figsize=(10, 5))
    figure.subplots_adjust(left=0.07, right=0.96, top=0.93, bottom=0.17, wspace=0.16)
    filtered, alone = figure.subplots(1, 2)
    for axes, poses, title, colour in (
        (filtered, trajectory.poses, "Estimate, with 95% ellipses", BLUE),
        (alone, trajectory.odometry_alone, "Odometry alone", ORANGE),
    ):
        draw_map(axes, landmark_map)
        if errors is not None:
            axes.plot(*errors.truth[:, :2].T, color=GREY, lw=3, alpha=0.5, label="truth")
        axes.plot(*_thinned(poses)[:, :2].T, color=colour, lw=1)
        axes.plot(*poses[0, :2], "o", color=colour, label="start")
        axes.set_title(title)
    rows = np.linspace(0, len(trajectory) - 1, _PATH_ELLIPSES).astype(np.intp)
    for pose, covariance in zip(trajectory.poses[rows], trajectory.covariances(rows), strict=True):
        draw_ellipse(filtered, pose, covariance, BLUE)
    figure.legend(*filtered.get_legend_handles_labels(), loc="lower center", ncol=7, frameon=False)
    return figure


def innovation_figure(outcomes: Sequence[Outcome], start: float) -> Figure:
    """A plot for each channel that was measured, and one of NIS."""
    series: dict[str, Vector] = defaultdict(lambda: np.full(len(outcomes), np.nan))
    for at, outcome in enumerate(outcomes):
        for channel, residual in outcome.by_channel():
            series[channel.label][at] = residual
    series["NIS"] = np.array([outcome.squared_distance for outcome in outcomes], dtype=float)
    seconds = np.array([outcome.stamp / SECOND for outcome in outcomes])
    is_gated = np.array([outcome.verdict == "gated" for outcome in outcomes], dtype=bool)
    figure, all_axes = _over_time(len(series))
    for axes, (label, values) in zip(all_axes, series.items(), strict=True):
        # Gross outliers would flatten the rest.
        fused = np.abs(values[~is_gated & np.isfinite(values)])
        limit = _HIGHEST_NIS if label == "NIS" else 4 * fused.max() if len(fused) else np.inf
        shown = np.clip(values, -limit, limit)
        for rows, verdict, colour in ((~is_gated, "fused", BLUE), (is_gated, "gated", ORANGE)):
            axes.plot(seconds[rows] - start, shown[rows], ".", ms=2.5, color=colour, label=verdict)
        axes.set_ylabel(label)
    all_axes[-1].axhline(2.0, color=GREY, lw=1)
    figure.subplots_adjust(top=0.93)
    handles = all_axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="upper center", ncol=2, markerscale=4, frameon=False)
    return figure


def error_figure(errors: Errors, start: float) -> Figure:
    figure, all_axes = _over_time(3)
    seconds = errors.seconds - start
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
    for index in _thinned(np.flatnonzero(landmark_map.covariances.any(axis=(1, 2))), 1000):
        draw_ellipse(axes, landmark_map.positions[index], landmark_map.covariances[index], BLUE)
        axes.set_title("Landmarks, with 95% ellipses")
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


def draw_ellipse(axes: Axes, centre: Matrix, covariance: Matrix, colour: str) -> None:
    length, width, angle = Ellipse.holding_95_percent(covariance)
    shape = patches.Ellipse((centre[0], centre[1]), length, width, angle=degrees(angle))
    shape.set(color=colour, fill=False, lw=0.7, alpha=0.7)
    axes.add_artist(shape)  # Unlike add_patch, this leaves the axes' limits alone.


def _over_time(rows: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, 5.5))
    figure.subplots_adjust(left=0.11, right=0.99, top=0.98, bottom=0.09, hspace=0.12)
    all_axes = list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
    all_axes[-1].set_xlabel("time (s)")
    return figure, all_axes


def _thinned(rows: NDArray[Any], most: int = _MOST_POINTS) -> NDArray[Any]:
    return rows[:: len(rows) // most + 1]


def _literal(text: str) -> str:
    """Short, and safe from being parsed as mathtext."""
    return text[:24].replace("$", r"\$")
