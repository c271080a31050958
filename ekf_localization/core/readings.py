"""What a detector says, free of its message type and not yet flattened to the plane."""

from collections.abc import Sequence
from math import nan
from typing import NamedTuple, Protocol

from ..geometry.mount import Mount
from ..geometry.se3 import Point, Transform3
from ..geometry.square import Appearance

Ellipse = tuple[float, float, float]  # A covariance's xx, xy and yy.


class Reading(Protocol):
    """Any named tuple with an id will do, once a kind of sensor reads it."""

    @property
    def id(self) -> object: ...


class Located(NamedTuple):
    id: object
    landmark_in_sensor: Transform3
    size: float = 0.0  # Metres, if it is a tag whose black square has a known edge.


class Corners(NamedTuple):
    """A square tag in an image, with the lens taken out."""

    id: object
    #: Unit vectors in the optical frame, to the printed tag's top left, top right, bottom right
    #: and bottom left.
    rays: tuple[Point, Point, Point, Point]
    size: float  # Metres: the edge of the black square.
    focal_length: float  # Pixels.

    def centre(self) -> Located:
        """For the kinds that take a tag for a point."""
        seen = Appearance.of_corners(self.rays, self.size)
        x, y, z = [seen.distance * each for each in seen.axes[0]] if seen else (nan, nan, nan)
        return Located(self.id, Transform3((x, y, z), (nan, nan, nan, nan)))


class Polar(NamedTuple):
    """In the sensor's own plane, which may be tilted."""

    id: object
    range: float
    bearing: float


class Scanned(Polar):
    """Found in a lidar's scan."""


class Ranged(NamedTuple):
    """A slant distance, in no known direction."""

    id: object
    range: float


class Echo(NamedTuple):
    id: object
    range: float
    beam_width: float


class Placed(NamedTuple):
    """A fix: where the sensor itself is. Its errors are as stated, and zero where they were not."""

    id: None
    sensor_in_map: Transform3
    ellipse: Ellipse
    yaw_variance: float  # Infinite if it gives no heading.


class Sighting(NamedTuple):
    """One landmark as seen from the sensor's level frame. None marks what was not measured."""

    id: str | None
    range: float | None
    bearing: float | None
    #: The direction that a tag faces.
    yaw: float | None = None


class RawDetection(NamedTuple):
    """Everything that one sensor read at one moment."""

    stamp: int
    sensor: int
    mount: Mount
    readings: Sequence[Reading]
