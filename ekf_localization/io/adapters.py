"""One small function for each detector's message type."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from ..models.se3 import Transform3
from .fields import frame_name, from_pose, stamp_of
from .readings import Batch, Located, Polar, Ranged, Reading

Adapter = Callable[[Any], Iterable[Batch]]

ADAPTERS: dict[str, Adapter] = {}

_MARKER_ADD = 0
_MARKERS_WITHOUT_ONE_PLACE = {4, 5, 6, 7, 8, 9, 11}  # Lines, lists and labels.


def adapter(type_name: str) -> Callable[[Adapter], Adapter]:
    def register(function: Adapter) -> Adapter:
        ADAPTERS[type_name] = function
        return function

    return register


def describe_unsupported(topic: str, type_name: str) -> str:
    return (
        f"{topic} carries {type_name}, which is not a supported detector type; "
        f"set landmark_topics to a topic of one of these: {', '.join(sorted(ADAPTERS))}"
    )


def _by_header(readings: Iterable[tuple[Any, Reading]]) -> list[Batch]:
    groups = defaultdict(list)
    for header, reading in readings:
        groups[stamp_of(header), frame_name(header.frame_id)].append(reading)
    return [Batch(*header, group) for header, group in groups.items()]


@adapter("landmark_msgs/msg/LandmarkArray")
def _landmark_array(message: Any) -> Iterator[Batch]:
    readings = [Polar(each.id, each.range, each.bearing) for each in message.landmarks]
    yield Batch.under(message.header, readings)


@adapter("visualization_msgs/msg/MarkerArray")
def _marker_array(message: Any) -> list[Batch]:
    return _by_header(
        (marker.header, Located(marker.id, from_pose(marker.pose)))
        for marker in message.markers
        if marker.action == _MARKER_ADD and marker.type not in _MARKERS_WITHOUT_ONE_PLACE
    )


@adapter("geometry_msgs/msg/PoseArray")
def _pose_array(message: Any) -> Iterator[Batch]:
    yield Batch.under(message.header, [Located(None, from_pose(pose)) for pose in message.poses])


@adapter("mrpt_msgs/msg/ObservationRangeBeacon")
def _range_beacon(message: Any) -> Iterator[Batch]:
    yield _from_mrpt(message, [Ranged(each.id, each.range) for each in message.sensed_data])


def _from_mrpt(message: Any, readings: Sequence[Reading]) -> Batch:
    """Its mount counts where it is filled in. Otherwise the header's frame does."""
    mount = from_pose(message.sensor_pose_on_robot)
    is_given = mount.is_finite() and mount != Transform3()
    return Batch.under(message.header, readings)._replace(
        sensor_in_base=mount if is_given else None
    )


@adapter("sensor_msgs/msg/Range")
def _sonar(message: Any) -> Iterator[Batch]:
    # Drivers report "no echo" as infinity, or as a limit itself.
    if message.min_range < message.range < message.max_range:
        batch = Batch.under(message.header, [Ranged(None, message.range)])
        yield batch._replace(beam_width=message.field_of_view)
