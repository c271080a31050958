"""The few kinds of RViz marker that are drawn. A zero stamp makes RViz use the newest TF."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ...filters.gaussian import Matrix
from ...geometry.ellipse import Ellipse
from ...geometry.se2 import Pose
from ...geometry.se3 import Transform3
from ..messages.outgoing import Fields, pose, xyz

Colour = tuple[float, float, float, float]

GREEN: Colour = (0.0, 0.62, 0.45, 1.0)
ORANGE: Colour = (0.84, 0.37, 0.0, 1.0)
WHITE: Colour = (1.0, 1.0, 1.0, 1.0)
CLEAR_BLUE: Colour = (0.2, 0.6, 0.9, 0.5)
# The constants of visualization_msgs/Marker.
CUBE, SPHERE, CYLINDER, LINE_LIST, TEXT_VIEW_FACING = 1, 2, 3, 5, 9
DELETE = 2


def sphere(namespace: str, number: int, centre: Sequence[float], colour: Colour) -> Fields:
    x, y, z = centre
    return _marker(namespace, number, SPHERE, Transform3((x, y, z)), (0.15, 0.15, 0.15), colour)


def tag(namespace: str, number: int, tag_in_map: Transform3, size: float) -> Fields:
    return _marker(namespace, number, CUBE, tag_in_map, (size, size, 0.005), GREEN)


def tag_axes(namespace: str, number: int, tag_in_map: Transform3, size: float) -> Fields:
    """A line out of the face, and one on the face to its top edge."""
    centre, out, top = (0.0, 0.0, 0.005), (0.0, 0.0, size), (0.0, size / 2, 0.005)
    marker = _marker(namespace, number, LINE_LIST, Transform3(), (size / 16, 0.0, 0.0), WHITE)
    return marker | {"points": [xyz(tag_in_map.apply(end)) for end in (centre, out, centre, top)]}


def label(namespace: str, number: int, centre: Sequence[float], text: str) -> Fields:
    above = Transform3((centre[0], centre[1], centre[2] + 0.25))
    marker = _marker(namespace, number, TEXT_VIEW_FACING, above, (0.0, 0.0, 0.2), WHITE)
    return marker | {"text": text}


def ellipse(namespace: str, number: int, centre: Sequence[float], covariance: Matrix) -> Fields:
    length, width, angle = Ellipse.holding_95_percent(covariance)
    in_map = Transform3.from_pose(Pose(centre[0], centre[1], angle))
    size = (max(length, 1e-3), max(width, 1e-3), 0.01)  # RViz complains of a zero scale.
    return _marker(namespace, number, CYLINDER, in_map, size, CLEAR_BLUE)


def lines(namespace: str, number: int, ends: Iterable[Sequence[float]], colour: Colour) -> Fields:
    """A segment for each two points."""
    if not (points := [xyz((x, y)) for x, y, *_ in ends]):
        return deletion(namespace, number)
    marker = _marker(namespace, number, LINE_LIST, Transform3(), (0.02, 0.0, 0.0), colour)
    return marker | {"points": points}


def deletion(namespace: str, number: int) -> Fields:
    return {"ns": namespace, "id": number, "action": DELETE}


def _marker(
    namespace: str,
    number: int,
    kind: int,
    in_map: Transform3,
    size: tuple[float, float, float],
    colour: Colour,
) -> Fields:
    return {
        "ns": namespace,
        "id": number,
        "type": kind,
        "pose": pose(in_map),
        "scale": xyz(size),
        "color": dict(zip("rgba", colour, strict=True)),
    }
