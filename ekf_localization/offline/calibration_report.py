"""The calibration's before-and-after page."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ..batch.calibrator import Calibration
from ..batch.sightings import Sightings
from ..batch.solver import Solution
from ..filters.gaussian import Matrix, Vector
from ..geometry.se2 import wrap
from ..settings import Settings
from .calibration_file import advice, findings, verdict
from .page import Page
from .plots import BLUE, ORANGE

_MOST_POINTS = 4000
_BINS = 10
_OUTLINE = [withStroke(linewidth=4, foreground="white")]


_MEASURES = (
    ("Distance from the smoothed path (m, RMS)", "{:.3f}"),
    ("95% ellipse holds the smoothed pose", "{:.0%}"),
    ("Sightings used", "{:.0%}"),
    ("Searching or lost", "{:.0%}"),
    ("Times that it had to find itself again", "{}"),
)


def calibration_report(bag_name: str, result: Calibration) -> str:
    page = Page(f"Calibration from {bag_name}")
    for line in verdict(result):
        page.paragraph(line, "plain" if result.is_recommended else "warning")
    for line in advice(result):
        page.paragraph(line, "warning")
    if not (result.solution and result.scorecards):
        return page.html()
    page.heading("The filter, replayed")
    page.table(
        ("Measure", "With the given settings", "With the fit"),
        (
            (label, *map(style.format, figures))
            for (label, style), *figures in zip(_MEASURES, *result.scorecards, strict=True)
        ),
    )
    for sightings, _ in result.solution.fits:
        figure = _residual_figure(result.solution, sightings, result.given)
        page.figure(f"Residuals on {result.given.sensor_topics[sightings.sensor]}", figure)
    page.paragraph(
        "Measured minus predicted from the smoothed path, with the given biases and with the "
        "fitted ones. The lines are medians: one that leaves zero is a systematic error."
    )
    page.heading("Parameters")
    page.table(
        ("Parameter", "Given", "Fitted", "±", "Status"),
        ((name, result.given.value(name), *finding) for name, finding in findings(result).items()),
    )
    return page.html()


def _residual_figure(solution: Solution, sightings: Sightings, given: Settings) -> Figure:
    uncalibrated, biases = solution.values.copy(), solution.problem.graph.layout.biases
    uncalibrated[: len(biases)] = [given.value(bias.parameter) for bias in biases]
    (seen, _), moments = sightings.look(solution.values), sightings.moments
    misses = np.array([sightings.misses(each) for each in (uncalibrated, solution.values)])
    against = {
        "range (m)": seen.distance,
        "bearing (rad)": wrap(np.arctan2(seen.dy, seen.dx) - seen.yaw),
    }
    if sightings.rows is None:
        against = {"time (s)": moments.places[:, 0]}
    against["turn rate (rad/s)"] = moments.velocities[:, 2]
    labels = [channel.label for channel in sightings.kind.channels]
    shown = slice(None, None, len(seen.dx) // _MOST_POINTS + 1)
    figure = Figure(figsize=(10, height := 1 + 2.5 * len(labels)))
    figure.subplots_adjust(
        left=0.08, right=0.99, top=1 - 0.42 / height, bottom=0.54 / height, hspace=0.1, wspace=0.06
    )
    grid = figure.subplots(len(labels), len(against), sharex="col", sharey="row", squeeze=False)
    for row, label, own in zip(grid, labels, misses.transpose(2, 0, 1), strict=True):
        for axes, values in zip(row, against.values(), strict=True):
            for residuals, colour, name in zip(
                own, (ORANGE, BLUE), ("before", "after"), strict=True
            ):
                axes.plot(values[shown], residuals[shown], ".", ms=2, alpha=0.25, color=colour)
                trend = _binned_medians(values[shown], residuals[shown])
                axes.plot(*trend, color=colour, lw=2, label=name, zorder=3, path_effects=_OUTLINE)
        row[0].set_ylabel(f"residual in {label}")
        limit = 1.3 * np.quantile(np.abs(own[:, shown]), 0.98) + 1e-6
        row[0].set_ylim(-limit, limit)
    for axes, label in zip(grid[-1], against, strict=True):
        axes.set_xlabel(label)
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(),
        loc="upper center",
        ncol=2,
        frameon=False,
    )
    return figure


def _binned_medians(values: Vector, residuals: Vector) -> Matrix:
    """A row of each, over bins of equal counts."""
    bins = np.array_split(np.column_stack((values, residuals))[np.argsort(values)], _BINS)
    return np.reshape([np.median(each, axis=0) for each in bins if len(each)], (-1, 2)).T
