"""What a survey found, in words, as a table and as a page."""

from __future__ import annotations

import csv
from collections import Counter
from collections.abc import Sequence
from io import StringIO
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..batch.survey_map import Entry
from ..core.landmark_map import LandmarkMap
from ..io.spreadsheets import guarded
from .page import Page
from .plots import BLUE, GREY, ORANGE, draw_ellipses, draw_map
from .trajectory import Trajectory

_COLUMNS = "id", "status", "sightings", "x", "y", "sd", "dx", "dy", "distance"
_MOST_LISTED, _MOST_DRAWN = 200, 1000
_SHORTEST_ARROW = 0.03  # Of the map's width, for the longest. If it is shorter, all are magnified.
_ARROWS: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "width": 0.003, "zorder": 4}


def summary(entries: Sequence[Entry]) -> str:
    counts = Counter(each.status for each in entries)
    return f"{len(entries)} landmarks: " + ", ".join(
        f"{n} {status}" for status, n in counts.items()
    )


def by_distance(entries: Sequence[Entry]) -> list[Entry]:
    """Those that were moved first, and the farthest off before the others."""
    return sorted(entries, key=lambda e: (e.status != "moved", -np.nan_to_num(e.distance, nan=-1)))


def survey_table(entries: Sequence[Entry]) -> str:
    writer = csv.writer(text := StringIO(), lineterminator="\n")
    writer.writerow(_COLUMNS)
    writer.writerows([guarded(each.id), *_cells(each, 4)] for each in entries)
    return text.getvalue()


def _cells(entry: Entry, digits: int) -> list[object]:
    numbers = *entry.place, entry.sd, *entry.offset, entry.distance
    texts = (f"{each:.{digits}f}" if np.isfinite(each) else "" for each in numbers)
    return [entry.status, entry.sightings, *texts]


def survey_report(
    bag_names: Sequence[str],
    found: LandmarkMap,
    entries: Sequence[Entry],
    path: Trajectory,
    warnings: Sequence[str],
) -> str:
    page = Page(f"Survey from {', '.join(bag_names)}")
    page.paragraph(f"{summary(entries)}.")
    for warning in warnings:
        page.paragraph(warning, "warning")
    page.figure("Map", _figure(found, entries, path))
    page.paragraph(
        "Each arrow starts where the given map has a landmark, and points to where the sightings "
        "put it. The ellipses hold that place with 95% probability."
    )
    page.heading("Landmarks")
    listed = by_distance(entries)[:_MOST_LISTED]
    page.table(_COLUMNS, ([each.id, *_cells(each, 3)] for each in listed))
    page.paragraph(
        "In metres. sd is one standard deviation in the least sure direction, and dx and dy lead "
        "from the given map's place."
        + (" The .survey.csv file lists them all." if len(listed) < len(entries) else "")
    )
    return page.html()


def _figure(found: LandmarkMap, entries: Sequence[Entry], path: Trajectory) -> Figure:
    figure = Figure(figsize=(10, 7))
    figure.subplots_adjust(left=0.07, right=0.97, top=0.95, bottom=0.14)
    axes = figure.add_subplot()
    axes.plot(*path.poses[:: len(path) // 20_000 + 1, :2].T, color=GREY, lw=0.6, label="path")
    draw_map(axes, found)
    checked = [each for each in entries if np.isfinite(each.distance)]
    width = np.ptp(np.vstack((found.positions[:, :2], path.poses[:, :2])), axis=0).max()
    longest = max((each.distance for each in checked), default=np.inf)
    gain = max(10 ** np.ceil(np.log10(_SHORTEST_ARROW * width / (longest + 1e-4) + 1e-9)), 1.0)
    for is_corrected, label, colour in (
        (False, "left in place", GREY),
        (True, "corrected", ORANGE),
    ):
        if own := [each for each in checked if (each.status != "in place") == is_corrected]:
            starts, offsets = np.array([(e.place - e.offset, e.offset) for e in own]).transpose(
                1, 2, 0
            )
            axes.quiver(*starts, *offsets, scale=1 / gain, color=colour, label=label, **_ARROWS)
    if gain > 1:
        axes.set_title(f"Arrows are drawn {gain:.0f} times as long")
    seen = [each for each in entries if each.sightings]
    seen = seen[:: len(seen) // _MOST_DRAWN + 1]
    places, covariances = np.array([e.place for e in seen]), np.array([e.covariance for e in seen])
    draw_ellipses(axes, places, covariances, BLUE)
    figure.legend(*axes.get_legend_handles_labels(), loc="lower center", ncol=7, frameon=False)
    return figure
