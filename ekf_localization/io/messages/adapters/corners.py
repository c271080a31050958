"""AprilTag detectors that send pixels. The pipeline adds the lens and the size."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..batch import Batch
from ..lenses import Pixel
from .registry import Context, adapter
from .tags import tag_name

APRILTAG_DETECTIONS = "apriltag_msgs/msg/AprilTagDetectionArray"
# TagSLAM's. Another package has the name apriltag_msgs too, so it was renamed for ROS 2.
_STAMPED = (
    "apriltag_msgs/msg/ApriltagArrayStamped",
    "apriltag_detector_msgs/msg/ApriltagArrayStamped",
)
CORNER_TYPES = (APRILTAG_DETECTIONS, *_STAMPED)


class Pixels(NamedTuple):
    id: object
    #: In the order of `Corners.rays`. The first pixel's centre is (0, 0), as in CameraInfo.
    corners: tuple[Pixel, ...]
    #: Which image the detector is meant to be given.
    is_rectified: bool


def _pixels(tag: Any, first_centre: float, is_rectified: bool) -> Pixels:
    """They are sent anticlockwise from the printed tag's bottom left."""
    corners = tuple((at.x - first_centre, at.y - first_centre) for at in reversed(tag.corners))
    return Pixels(tag_name(tag), corners, is_rectified)


# The AprilTag library counts from the first pixel's corner.
@adapter(APRILTAG_DETECTIONS)
def _apriltag_ros(message: Any, _: Context) -> Iterator[Batch]:
    yield Batch.under(message.header, [_pixels(tag, 0.5, True) for tag in message.detections])


@adapter(_STAMPED[0])
@adapter(_STAMPED[1])
def _tagslam(message: Any, _: Context) -> Iterator[Batch]:
    yield Batch.under(message.header, [_pixels(tag, 0.0, False) for tag in message.apriltags])
