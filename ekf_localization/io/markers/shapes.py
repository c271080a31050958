<<<<<<< Updated upstream
"""The few kinds of RViz marker that the nodes draw. A zero stamp makes RViz use the newest TF."""
=======
"""The few kinds of RViz marker that are drawn. A zero stamp makes RViz use the newest TF."""
>>>>>>> Stashed changes

from __future__ import annotations

from collections.abc import Iterable, Sequence

<<<<<<< Updated upstream
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker

from ..filters.gaussian import Matrix
from ..geometry.ellipse import Ellipse
from ..geometry.se2 import Pose
from ..geometry.se3 import Transform3
from .conversions import set_pose
=======
from ...filters.gaussian import Matrix
from ...geometry.ellipse import Ellipse
from ...geometry.se2 import Pose
from ...geometry.se3 import Transform3
from ..messages.outgoing import Fields, pose, xyz
>>>>>>> Stashed changes

Colour = tuple[float, float, float, float]

GREEN: Colour = (0.0, 0.62, 0.45, 1.0)
ORANGE: Colour = (0.84, 0.37, 0.0, 1.0)
WHITE: Colour = (1.0, 1.0, 1.0, 1.0)
CLEAR_BLUE: Colour = (0.2, 0.6, 0.9, 0.5)
<<<<<<< Updated upstream


def sphere(namespace: str, number: int, centre: Sequence[float], colour: Colour) -> Marker:
    return _marker(namespace, number, Marker.SPHERE, centre, (0.15, 0.15, 0.15), colour)


def tag(namespace: str, number: int, tag_in_map: Transform3, size: float) -> Marker:
    marker = _marker(
        namespace, number, Marker.CUBE, tag_in_map.translation, (size, size, 0.005), GREEN
    )
    turn = marker.pose.orientation
    turn.x, turn.y, turn.z, turn.w = tag_in_map.rotation
    return marker


def tag_axes(namespace: str, number: int, tag_in_map: Transform3, size: float) -> Marker:
    """A line out of the face, and one on the face to its top edge."""
    centre, out, top = (0.0, 0.0, 0.005), (0.0, 0.0, size), (0.0, size / 2, 0.005)
    marker = _marker(
        namespace, number, Marker.LINE_LIST, (0.0, 0.0, 0.0), (size / 16, 0.0, 0.0), WHITE
    )
    ends = map(tag_in_map.apply, (centre, out, centre, top))
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in ends]
    return marker


def label(namespace: str, number: int, centre: Sequence[float], text: str) -> Marker:
    above = (centre[0], centre[1], centre[2] + 0.25)
    marker = _marker(namespace, number, Marker.TEXT_VIEW_FACING, above, (0.0, 0.0, 0.2), WHITE)
    marker.text = text
    return marker


def ellipse(namespace: str, number: int, centre: Sequence[float], covariance: Matrix) -> Marker:
    length, width, angle = Ellipse.holding_95_percent(covariance)
    x, y = centre[:2]
    size = (max(length, 1e-3), max(width, 1e-3), 0.01)  # RViz complains of a zero scale.
    marker = _marker(namespace, number, Marker.CYLINDER, (x, y, 0.0), size, CLEAR_BLUE)
    set_pose(marker.pose.position, marker.pose.orientation, Pose(x, y, angle))
    return marker


def lines(namespace: str, number: int, ends: Iterable[Sequence[float]], colour: Colour) -> Marker:
    """A segment for each two points."""
    marker = _marker(namespace, number, Marker.LINE_LIST, (0.0, 0.0, 0.0), (0.02, 0.0, 0.0), colour)
    marker.points = [Point(x=float(x), y=float(y)) for x, y, *_ in ends]
    return marker if marker.points else deletion(namespace, number)


def deletion(namespace: str, number: int) -> Marker:
    return Marker(ns=namespace, id=number, action=Marker.DELETE)
=======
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
>>>>>>> Stashed changes


def _marker(
    namespace: str,
    number: int,
    kind: int,
<<<<<<< Updated upstream
    centre: Sequence[float],
    size: Sequence[float],
    colour: Colour,
) -> Marker:
    marker = Marker(ns=namespace, id=number, type=kind)
    position, scale, paint = marker.pose.position, marker.scale, marker.color
    position.x, position.y, position.z = centre
    scale.x, scale.y, scale.z = size
    paint.r, paint.g, paint.b, paint.a = colour
    return marker
=======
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
>>>>>>> Stashed changes
