"""What a solved survey says of each landmark, and the map that follows from it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from math import hypot, nan, sqrt
from typing import Literal, NamedTuple

import numpy as np

from ..core.datum import Datum
from ..core.landmark_map import LandmarkMap
from ..filters import chi_square_gate
from ..filters.gaussian import Matrix, Vector
from ..geometry.rotations import about_z, quaternion_of
from ..sensors.tag import SIZE
from .graph import Graph
from .landmarks import MAP_ERROR, Landmark, MapPrior
from .placing import views_of
from .solver import Solution

#: Metres, one deviation: what a tape measure leaves, and a sensor's errors towards one landmark.
TOLERANCE = 0.02
_ROUGH = 0.07  # Metres. If a typical landmark is this far off, all are corrected.
_CONFIDENCE = 0.999  # That a landmark which is in its place is left there.
_UNMEASURED = 1e-4  # 1/m². The least information, in a direction that no sighting measures.

Status = Literal["in place", "moved", "refined", "new", "not seen"]


class Entry(NamedTuple):
    id: str
    status: Status
    sightings: int
    #: Where the sightings put it, and how sure that is. The map's own entry for it has no say.
    place: Vector
    covariance: Matrix
    #: From its place on the given map. NaN for a new one.
    offset: Vector

    @property
    def distance(self) -> float:
        return hypot(*self.offset)

    @property
    def sd(self) -> float:
        """In the least sure direction."""
        (xx, xy), (_, yy) = self.covariance.tolist()
        return sqrt((xx + yy) / 2 + hypot((xx - yy) / 2, xy))


def judge(solution: Solution) -> list[Entry]:
    """The given map's landmarks in their order, and then the new ones."""
    graph, unknowns = solution.problem.graph, solution.problem.landmarks
    counts = Counter(each.target for each in graph.sighted)
    unseen = np.full(2, nan), np.full((2, 2), nan), np.full(2, nan)
    entries = {name: Entry(name, "not seen", 0, *unseen) for name in graph.survey.ids}
    covariances = solution.marginals.of_nodes(unknowns.columns[:, :2])
    roughness = graph.noises[MAP_ERROR]
    unstated = (roughness > _ROUGH) * roughness**2 * np.eye(2)
    priors = (each for each in solution.problem.factors if isinstance(each, MapPrior))
    held = (own for each in priors for own in solution.information_of(each))
    for number, landmark, covariance in zip(
        unknowns.numbers.tolist(), unknowns.records, covariances, strict=True
    ):
        place, name = landmark.coordinates[:2], landmark.id
        if landmark.mapped is None:
            entries[name] = Entry(name, "new", counts[number], place, covariance, unseen[0])
            continue
        (mapped, stated), information = landmark.mapped, np.linalg.inv(covariance)
        sizes, axes = np.linalg.eigh(information - next(held))
        measured = axes / np.maximum(sizes, _UNMEASURED) @ axes.T
        offset = measured @ information @ (place - mapped)
        allowed = measured + stated + TOLERANCE**2 * np.eye(2)
        status: Status = (
            "refined" if (stated + unstated).trace() > 2 * measured.trace() else "in place"
        )
        if offset @ np.linalg.solve(allowed, offset) > chi_square_gate(_CONFIDENCE, 2):
            status = "moved"
        entries[name] = Entry(name, status, counts[number], mapped + offset, measured, offset)
    return list(entries.values())


def corrected_map(solution: Solution, entries: list[Entry], datum: Datum | None) -> LandmarkMap:
    """What is in its place, or was not seen, stays exactly as it was given.

    A new landmark's covariance is no wider than one sighting's. The rest of it is shared with its
    neighbours, which a localizer would take for independent errors.
    """
    graph, unknowns = solution.problem.graph, solution.problem.landmarks
    changed = {each.id for each in entries if each.status in ("moved", "refined", "new")}
    views, covariances = views_of(graph, unknowns.numbers.tolist()), {}
    marginals = solution.marginals.of_nodes(unknowns.columns[:, :2])
    for number, covariance in zip(unknowns.numbers.tolist(), marginals, strict=True):
        if graph.landmarks[number].id in changed:
            widest = 2 * views[number].sds.min() ** 2 if number in views else np.inf
            covariances[number] = covariance * min(widest / covariance.trace(), 1.0)
    return _map(graph, covariances, datum)


def provisional_map(graph: Graph, vague: Mapping[int, Matrix]) -> LandmarkMap:
    """All that has a place so far, for the filter to follow."""
    placed = [n for n in graph.by_landmark() if graph.landmarks[n].is_placed]
    usual = TOLERANCE**2 * np.eye(2)
    return _map(graph, {number: vague.get(number, usual) for number in placed}, graph.datum)


def _map(graph: Graph, covariances: Mapping[int, Matrix], datum: Datum | None) -> LandmarkMap:
    """The given map, with these landmarks as the graph has them."""
    given, seen = graph.survey, graph.by_landmark()
    columns = given.positions, given.covariances, given.yaws, given.orientations, given.sizes
    rows = dict(zip(given.ids, zip(*columns, strict=True), strict=True))
    for number, covariance in covariances.items():
        landmark, measurement = graph.landmarks[number], seen[number][0].measurement
        _, _, yaw, orientation, size = rows.get(landmark.id, (0, 0, nan, (nan,) * 4, nan))
        if measurement.kind.is_spatial:
            yaw, orientation = nan, _orientation(landmark)
            size = measurement.values[SIZE] or size
        rows[landmark.id] = landmark.coordinates[:3], covariance, yaw, orientation, size
    positions, spreads, yaws, orientations, sizes = (
        zip(*rows.values(), strict=True) if rows else [()] * 5
    )
    return LandmarkMap(
        rows,
        positions,
        spreads,
        yaws=yaws,
        walls=given.walls,
        orientations=orientations,
        sizes=sizes,
        datum=datum,
    )


def _orientation(landmark: Landmark) -> tuple[float, ...]:
    if landmark.facing is None:
        return (nan,) * 4
    return quaternion_of(about_z(landmark.coordinates[3]) @ landmark.facing.attitude)
