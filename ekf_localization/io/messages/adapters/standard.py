"""General-purpose messages that detectors borrow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ....core.readings import Located
from ..batch import Batch
from ..fields import frame_name, from_pose, from_transform
from .registry import Context, adapter, by_header

_MARKER_ADD = 0
_MARKERS_WITHOUT_ONE_PLACE = {4, 5, 6, 7, 8, 9, 11}  # Lines, lists and labels.


@adapter("visualization_msgs/msg/MarkerArray")
def _marker_array(message: Any, _: Context) -> list[Batch]:
    return by_header(
        (marker.header, Located(marker.id, from_pose(marker.pose)))
        for marker in message.markers
        if marker.action == _MARKER_ADD and marker.type not in _MARKERS_WITHOUT_ONE_PLACE
    )


@adapter("geometry_msgs/msg/PoseArray")
def _pose_array(message: Any, _: Context) -> Iterator[Batch]:
    yield Batch.under(message.header, [Located(None, from_pose(pose)) for pose in message.poses])


# The message itself is read: a look-up in a TF buffer would race it, and return a stale pose.
@adapter("tf2_msgs/msg/TFMessage")
def _tag_frames(message: Any, context: Context) -> list[Batch]:
    # A tag's transform from the global frame is a map, not a sighting.
    return by_header(
        (link.header, Located(name, from_transform(link.transform)))
        for link in message.transforms
        if (name := context.id_of_frame(frame_name(link.child_frame_id)))
        and frame_name(link.header.frame_id) != context.global_frame
    )


@adapter("vision_msgs/msg/Detection3DArray")
def _detections_3d(message: Any, context: Context) -> list[Batch]:
    readings = ((each.header, _detection_3d(each, context)) for each in message.detections)
    return by_header(readings, message.header)


def _detection_3d(detection: Any, context: Context) -> Located:
    name = detection.id or None
    pose = from_pose(detection.bbox.center)
    if detection.results:
        best = max(detection.results, key=lambda result: result.hypothesis.score)
        # A class such as "cone" is shared by many, so it is no id.
        label = best.hypothesis.class_id
        is_better = context.is_landmark(label) or (label.isdigit() and name is None)
        if is_better and not context.is_landmark(name or ""):
            name = label
        if any((own := from_pose(best.pose.pose)).translation):
            pose = own
    return Located(name, pose)


@adapter("cartographer_ros_msgs/msg/LandmarkList")
def _cartographer(message: Any, _: Context) -> Iterator[Batch]:
    entries = message.landmarks if hasattr(message, "landmarks") else message.landmark
    readings = [
        Located(each.id, from_pose(each.tracking_from_landmark_transform)) for each in entries
    ]
    yield Batch.under(message.header, readings)


# Its top-level pose is the simulator's ground truth, and must never be read.
@adapter("ros_gz_interfaces/msg/LogicalCameraImage")
def _logical_camera(message: Any, context: Context) -> Iterator[Batch]:
    models = [model for model in message.model if context.is_landmark(model.name)]
    yield Batch.under(message.header, [Located(each.name, from_pose(each.pose)) for each in models])
