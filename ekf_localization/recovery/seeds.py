"""Rough poses worth trying, a batch at a time."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ..filters.gaussian import Matrix
from .constellation import Constellation

#: Poses, and landmarks whose neighbours are listed. They bound the work of one odometry message.
BATCH, _ANCHORS_AT_A_TIME = 400, 100
_BASE_PAIRS = 4  # Of clues. One of so many is likely to be free of clutter.
_AROUND = np.exp(1j * np.linspace(0, 2 * np.pi, 12, endpoint=False))  # Refining closes 30° gaps.


#: A centre, x + iy, and a radius.
Disc = tuple[complex, float]


def seeds(seen: Constellation, within: Disc | None = None) -> Iterator[Matrix]:
    """`within` is where the robot is. Landmarks with ids are tried wherever they are."""
    points = np.flatnonzero(np.isfinite(seen.points))
    named = points[seen.known[points] >= 0]
    pairs = [(a, b) for a, b in combinations(named, 2) if seen.known[a] != seen.known[b]]
    if pairs:
        first, second = np.transpose(pairs)
        yield _laid_on(seen, first, second, seen.known[first], seen.known[second])
    elif (seen.known >= 0).any():
        yield _around_one_landmark(
            seen, int(np.argmax(np.where(seen.known >= 0, seen.gains, -np.inf)))
        )
    for first_clue, second_clue in _base_pairs(seen, points):
        yield from _matching_pairs(seen, first_clue, second_clue, within)


def _base_pairs(seen: Constellation, points: NDArray[np.intp]) -> list[tuple[int, int]]:
    """A few sharp pairs with an anonymous end. They share no clue while there are enough."""
    order = sorted(points.tolist(), key=lambda clue: (seen.known[clue] < 0, -seen.gains[clue]))
    usable = [
        (a, b)
        for a, b in combinations(order, 2)
        if seen.known[b] < 0
        and seen.gains[b] > 0
        and abs(seen.points[a] - seen.points[b]) > 3 * (seen.reach[a] + seen.reach[b])
    ]
    chosen: list[tuple[int, int]] = []
    while usable and len(chosen) < _BASE_PAIRS:
        used = [clue for pair in chosen for clue in pair]
        chosen.append(min(usable, key=lambda pair: sum(map(used.count, pair))))
        usable.remove(chosen[-1])
    return chosen


def _matching_pairs(
    seen: Constellation, first: int, second: int, within: Disc | None
) -> Iterator[Matrix]:
    """Every pair of landmarks that lie as far apart as these two clues."""
    atlas, apart = seen.atlas, abs(seen.points[first] - seen.points[second])
    slack = 2.5 * np.hypot(seen.reach[first], seen.reach[second])
    anchors = np.arange(len(atlas.positions)) if seen.known[first] < 0 else seen.known[[first]]
    if within is not None and seen.known[first] < 0:
        centre, radius = within
        rings = np.abs(atlas.positions @ (1, 1j) - centre) - abs(seen.points[first])
        anchors = anchors[np.abs(rings) < radius + slack]
    for start in range(0, len(anchors), _ANCHORS_AT_A_TIME):
        block = anchors[start : start + _ANCHORS_AT_A_TIME]
        near = atlas.tree.query_ball_point(atlas.positions[block], apart + slack)
        heads = np.repeat(block, [len(each) for each in near])
        tails = np.concatenate(near).astype(int)
        lengths = np.hypot(*(atlas.positions[heads] - atlas.positions[tails]).T)
        matching = np.flatnonzero(lengths > max(apart - slack, 0.0))
        for batch in np.array_split(matching, len(matching) // BATCH + 1):
            yield _laid_on(seen, np.array([first]), np.array([second]), heads[batch], tails[batch])


def _laid_on(
    seen: Constellation,
    first: NDArray[np.intp],
    second: NDArray[np.intp],
    heads: NDArray[np.intp],
    tails: NDArray[np.intp],
) -> Matrix:
    """The poses that lay pairs of clues on pairs of landmarks."""
    here, there = seen.points[first], seen.points[second]
    head, tail = (seen.atlas.positions[ends] @ (1, 1j) for ends in (heads, tails))
    yaws = np.angle((tail - head) * (there - here).conj())
    origins = (head + tail - np.exp(1j * yaws) * (here + there)) / 2
    return np.column_stack((origins.real, origins.imag, yaws))


def _around_one_landmark(seen: Constellation, clue: int) -> Matrix:
    """A grid over whatever one clue leaves open."""
    distance, bearing = seen.readings[clue]
    distances = np.geomspace(0.5, seen.atlas.sides.max(), 8) if np.isnan(distance) else distance
    bearings = np.angle(_AROUND) if np.isnan(bearing) else bearing
    towards, distances, bearings = (
        grid.ravel() for grid in np.meshgrid(_AROUND, distances, bearings)
    )
    yaws = np.angle(towards) - bearings - seen.sensors[clue, 2]
    sensors = seen.atlas.positions[seen.known[clue]] @ (1, 1j) - distances * towards
    origins = sensors - np.exp(1j * yaws) * (seen.sensors[clue, :2] @ (1, 1j))
    return np.column_stack((origins.real, origins.imag, yaws))
