"""Where the sightings, seen from the guessed path, put their landmarks: the solver's start."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.spatial import cKDTree

from ..filters.gaussian import Vector
from ..geometry import poses
from ..mapping.attitudes import AttitudeScores
from ..sensors.face import Face
from ..tracking.tag_survey import Facing, Height
from .graph import FREE_FACING, FREE_HEIGHT, Graph
from .landmarks import MAP_ERROR
from .sightings import Sighted

_Item = TypeVar("_Item")
_SAMPLE, _LOOKS = 15, 6  # Sightings of one landmark: for its place, and for the way it is turned.
#: Deviations: within which a sighting is of a landmark, and within which no other may be.
_NEAR, _CLEAR = 3.0, 6.0


class Located(NamedTuple):
    """A row for each sighting."""

    in_sensor: Vector  # As complex numbers.
    in_map: Vector
    heights: Vector  # NaN where the kind gives none.
    sds: Vector

    @property
    def share_together(self) -> float:
        return float(np.mean(np.abs(self.in_map - centre_of(self.in_map)) < _NEAR * self.sds))


def sample(items: Sequence[_Item], most: int) -> Sequence[_Item]:
    return items[:: (len(items) - 1) // most + 1] if items else items


def located(graph: Graph, sighted: Sequence[Sighted]) -> Located:
    """For kinds that locate."""
    sensors = range(len(graph.settings.sensors))
    biases, sds = list(map(graph.bias, sensors)), list(map(graph.deviations, sensors))
    rows = []
    for _, _, sensor, (kind, _, values, height, _), _, _, _ in sighted:
        (x, y, *rise), sd, _ = kind.locate(values, biases[sensor], sds[sensor])
        rows.append((x, y, rise[0] + (height or 0.0) if rise else np.nan, sd))
    table = np.reshape(rows, (-1, 4))
    in_map = poses.places(poses.compose(graph.sensors_in_map(sighted), table[:, :3]))
    return Located(poses.places(table), in_map, table[:, 2], table[:, 3])


def views_of(graph: Graph, numbers: Sequence[int]) -> dict[int, Located]:
    """A sample of the sightings of each of these landmarks that has any which locate it."""
    seen = graph.by_landmark()
    samples = [
        sample([each for each in seen[number] if each.measurement.kind.locates], _SAMPLE)
        for number in numbers
    ]
    found = located(graph, [each for own in samples for each in own])
    ends = np.cumsum([len(own) for own in samples], dtype=int).tolist()
    return {
        number: Located(*(column[end - len(own) : end] for column in found))
        for number, own, end in zip(numbers, samples, ends, strict=True)
        if own
    }


def centre_of(points: Vector) -> complex:
    return complex(np.median(points.real), np.median(points.imag))


def place(graph: Graph, numbers: Sequence[int]) -> list[int]:
    """Put these landmarks where they are seen. Returns those that could be."""
    views = views_of(graph, numbers)
    for number, (_, in_map, heights, _) in views.items():
        landmark, centre = graph.landmarks[number], centre_of(in_map)
        landmark.coordinates[:2] = centre.real, centre.imag
        if np.isfinite(heights).any():
            landmark.coordinates[2] = z = float(np.nanmedian(heights))
            landmark.height = Height(z, FREE_HEIGHT)
    return list(views)


def follow_moved_landmarks(graph: Graph) -> None:
    """One that was mostly gated, and is always seen in one other place, starts there."""
    gated = [
        number
        for number, own in graph.by_landmark().items()
        if graph.landmarks[number].is_placed and np.mean([each.is_trusted for each in own]) < 0.5
    ]
    moved = []
    for number, view in views_of(graph, gated).items():
        centre, (x, y, _, _) = centre_of(view.in_map), graph.landmarks[number].coordinates
        scatter = np.median(np.abs(view.in_map - centre))
        if len(view.in_map) > 2 and scatter < abs(centre - complex(x, y)) / 2:
            moved.append(number)
            graph.landmarks[number].turn_to(None)
    place(graph, moved)


def find_attitudes(graph: Graph) -> bool:
    """Of the tags that have none. Returns whether any was found."""
    looks = [
        (number, each)
        for number, own in graph.by_landmark().items()
        if graph.landmarks[number].is_placed and graph.landmarks[number].facing is None
        for each in sample([each for each in own if each.measurement.companions], _LOOKS)
    ]
    yaws = graph.sensors_in_map([each for _, each in looks])[:, 2].tolist()
    current, scores, has_found = None, AttitudeScores(), False
    for (number, (_, _, sensor, measurement, *_)), yaw in zip(looks, yaws, strict=True):
        if number != current:
            current, scores = number, AttitudeScores()
        landmark, face = graph.landmarks[number], measurement.companions[0]
        if landmark.facing is None and isinstance(face.kind, Face):
            bias, sd = graph.bias(sensor), graph.deviations(sensor)
            if (attitude := scores.add(face.kind, face.values, bias, sd, -yaw)) is not None:
                landmark.turn_to(Facing(0.0, FREE_FACING, attitude))
                has_found = True
    return has_found


def unmatched(graph: Graph) -> list[int]:
    """The sightings without an id that could still be matched by their place."""
    return [
        at
        for at, each in enumerate(graph.sighted)
        if each.target is None and each.measurement.kind.locates
    ]


def match_by_place(graph: Graph) -> None:
    """The filter had to decide at once. From the whole path, more sightings are beyond doubt."""
    own = [each for each in graph.landmarks if each.is_placed and not each.mapped]
    names = [*graph.survey.ids, *(each.id for each in own)]
    if not ((open_ones := unmatched(graph)) and names):
        return
    points = np.vstack((graph.survey.positions[:, :2], *(each.coordinates[:2] for each in own)))
    _, in_map, _, sds = located(graph, [graph.sighted[at] for at in open_ones])
    distances, nearest = cKDTree(points).query(np.column_stack((in_map.real, in_map.imag)), 2)
    sds = np.hypot(sds, graph.noises[MAP_ERROR])
    is_sure = (distances[:, 0] < _NEAR * sds) & (distances[:, 1] > _CLEAR * sds)
    taken = {(*each[:3], each.target) for each in graph.sighted}
    for at, index in zip(np.array(open_ones)[is_sure], nearest[is_sure, 0], strict=True):
        sighted = graph.sighted[at]._replace(target=graph.landmark(names[index]), is_trusted=False)
        if (key := (*sighted[:3], sighted.target)) not in taken:
            taken.add(key)
            graph.sighted[at] = sighted
