"""The calibration's before-and-after page."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ..batch.calibrator import Calibration
from ..batch.drive import Drive
from ..core.records import SECOND
from ..filters.gaussian import Matrix, Vector
from ..settings import sensor_prefix
from .calibration_file import advice, findings, verdict
from .page import Page
from .plots import BLUE, ORANGE

_MOST_POINTS = 4000
_BINS = 10
_OUTLINE = [withStroke(linewidth=4, foreground="white")]


def calibration_report(bag_name: str, result: Calibration, drive: Drive) -> str:
    page = Page(f"Calibration from {bag_name}")
    page.paragraph(
        f"{drive.metres:.0f} m, {drive.radians:.0f} rad and {len(result.steps)} detections."
    )
    for line in verdict(result):
        page.paragraph(line, "plain" if result.is_better else "warning")
    for line in advice(result):
        page.paragraph(line, "warning")
    for topic in result.given.sensor_topics:
        if any(step.prefix == sensor_prefix(topic) for step in result.steps):
            page.figure(f"Residuals on {topic}", _residual_figure(result, drive, topic))
    page.paragraph(
        "Measured minus predicted, with the biases held fixed. The lines are medians: one that "
        "leaves zero is a systematic error."
    )
    page.heading("Parameters")
    page.table(
        ("Parameter", "Before", "After", "±", "Status"),
        ((name, result.given.value(name), *finding) for name, finding in findings(result).items()),
    )
    return page.html()


def _residual_figure(result: Calibration, drive: Drive, topic: str) -> Figure:
    steps = result.steps
    rows = [len(step.residual) for step in steps]
    is_own = np.repeat([step.prefix == sensor_prefix(topic) for step in steps], rows)
    channels = np.array([channel.label for step in steps for channel in step.channels])
    labels = list(dict.fromkeys(channels[is_own].tolist()))
    distances = [np.repeat(at, len(kind.channels)) for step in steps for kind, at, _ in step.kinds]
    against = {
        "range (m)": np.concatenate(distances),
        "bearing (rad)": np.concatenate([step.bearings for step in steps]),
        "turn rate (rad/s)": np.repeat([drive.turn_rate(step.stamp) for step in steps], rows),
    }
    if topic in result.given.fix_topics:
        seconds = np.repeat([(step.stamp - steps[0].stamp) / SECOND for step in steps], rows)
        against = {"time (s)": seconds} | dict([against.popitem()])
    figure = Figure(figsize=(10, height := 1 + 2.5 * len(labels)))
    figure.subplots_adjust(
        left=0.08, right=0.99, top=1 - 0.42 / height, bottom=0.54 / height, hspace=0.1, wspace=0.06
    )
    grid = figure.subplots(len(labels), len(against), sharex="col", sharey="row", squeeze=False)
    for row, label in zip(grid, labels, strict=True):
        shown = np.flatnonzero(is_own & (channels == label))
        shown = shown[:: len(shown) // _MOST_POINTS + 1]
        for axes, values in zip(row, against.values(), strict=True):
            for residuals, colour, name in zip(
                result.residuals, (ORANGE, BLUE), ("before", "after"), strict=True
            ):
                axes.plot(values[shown], residuals[shown], ".", ms=2, alpha=0.25, color=colour)
                trend = _binned_medians(values[shown], residuals[shown])
                axes.plot(*trend, color=colour, lw=2, label=name, zorder=3, path_effects=_OUTLINE)
        row[0].set_ylabel(f"residual in {label}")
        limit = 1.3 * np.quantile(np.abs(result.residuals[:, shown]), 0.995) + 1e-6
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
