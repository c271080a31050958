"""`ekf-localization map`: checks, plots and converts a map."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterator
from os.path import realpath
from pathlib import Path

import numpy as np

from ...core.landmark_map import LandmarkMap
from ...errors import UserError
from ...filters.gaussian import Matrix
from ...io.files import atomic_writer, write_text
from ...io.maps import Suspicion, map_text, read_map_with_notes, table_text

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_MOST_LISTED = 40
_WIDEST_LIKELY = 500.0  # Metres. A room in millimetres is wider.


def run(arguments: Namespace) -> None:
    path, plot, out = arguments.file, arguments.plot, arguments.out
    _check_target("--out", out, (".yaml", ".yml", *_DELIMITERS), path)
    _check_target("--plot", plot, (".png",), path)
    landmark_map, notes = read_map_with_notes(path, arguments.units)
    if not landmark_map:
        raise UserError(f"{path}: it holds no landmarks and no walls; add some")
    if out:
        write_text(out, _converted(landmark_map, out))
    if plot:
        _plot(landmark_map, plot)
    print(*_summary(landmark_map), sep="\n")
    for note in notes:
        print(f"{'warning' if isinstance(note, Suspicion) else 'note'}: {note}", file=sys.stderr)
    for warning in _warnings(landmark_map):
        print(f"warning: {warning}", file=sys.stderr)
    for label, written in (("map, in metres and radians", out), ("plot", plot)):
        if written:
            print(f"{label}: {written}")


def _check_target(flag: str, target: Path | None, suffixes: tuple[str, ...], path: Path) -> None:
    if target and target.suffix.lower() not in suffixes:
        raise UserError(f"{flag} {target}: cannot write that format; use {', '.join(suffixes)}")
    if target and realpath(target) == realpath(path.expanduser()):
        raise UserError(f"{flag} {target} would replace the map being read; pick another name")


def _converted(landmark_map: LandmarkMap, out: Path) -> str:
    delimiter = _DELIMITERS.get(out.suffix.lower())
    return table_text(landmark_map, delimiter) if delimiter else map_text(landmark_map)


def _summary(landmark_map: LandmarkMap) -> Iterator[str]:
    yaws = landmark_map.yaws
    yield (
        f"landmarks: {len(landmark_map)} ({np.isfinite(yaws).sum()} with a yaw, "
        f"{landmark_map.covariances.any(axis=(1, 2)).sum()} with a covariance); "
        f"walls: {len(landmark_map.walls)}"
    )
    oriented, sized = np.isfinite([landmark_map.orientations[:, 0], landmark_map.sizes]).sum(axis=1)
    if oriented or sized:
        yield f"tags: {oriented} with a whole orientation, {sized} with a size"
    if datum := landmark_map.datum:
        yield (
            f"datum: latitude {datum.latitude:.8f}, longitude {datum.longitude:.8f}, "
            f"x axis {datum.yaw:.4f} rad from east"
        )
    points = _points(landmark_map)
    left, bottom = points.min(axis=0)
    right, top = points.max(axis=0)
    yield f"x from {left:.3f} to {right:.3f} m; y from {bottom:.3f} to {top:.3f} m"
    listed = landmark_map.ids[:_MOST_LISTED]
    width = max(map(len, ("id", *listed)))
    if listed:
        headings = ("x (m)", "y (m)", "z (m)", "yaw (rad)")
        yield "id".ljust(width) + "".join(f" {heading:>10}" for heading in headings)
    for name, position, yaw in zip(listed, landmark_map.positions, yaws, strict=False):
        yield f"{name:{width}}" + "".join(f" {v:10.3f}" for v in (*position, yaw) if np.isfinite(v))
    if len(landmark_map) > len(listed):
        yield f"and {len(landmark_map) - len(listed)} more"


def _warnings(landmark_map: LandmarkMap) -> Iterator[str]:
    if (width := np.ptp(_points(landmark_map), axis=0).max()) > _WIDEST_LIKELY:
        yield f"the map is {width:.0f} m across; if it is not in metres, give --units"
    first_at: dict[tuple[float, ...], str] = {}
    for name, position in zip(landmark_map.ids, landmark_map.positions.tolist(), strict=True):
        if (first := first_at.setdefault(tuple(position), name)) != name:
            yield f"landmarks {first} and {name} are in the same place; check for a copied row"
            break


def _points(landmark_map: LandmarkMap) -> Matrix:
    return np.vstack((landmark_map.positions[:, :2], landmark_map.walls.reshape(-1, 2)))


def _plot(landmark_map: LandmarkMap, path: Path) -> None:
    from ..plots import map_figure  # Late, so that checking a map needs no matplotlib.

    figure = map_figure(landmark_map)
    axes = figure.axes[0]
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)
    axes.margins(0.1)
    with atomic_writer(path, binary=True) as file:
        figure.savefig(file, format="png", dpi=120, bbox_inches="tight")
