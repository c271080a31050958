"""AprilTag and ArUco detectors' own messages."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ....core.ids import is_tag_name
from ....core.readings import Located
from ..batch import Batch
from ..fields import from_pose, from_transform
from .registry import Context, adapter, by_header


def tag_name(tag: Any) -> str:
    """As apriltag_ros names its frame. Some detectors spell the family tf36h11, or leave it out."""
    full = f"{tag.family.replace('tf', 'tag')}:{tag.id}"
    return full if is_tag_name(full) else str(tag.id)


@adapter("isaac_ros_apriltag_interfaces/msg/AprilTagDetectionArray")
def _isaac(message: Any, _: Context) -> Iterator[Batch]:
    tags = [Located(tag_name(tag), from_pose(tag.pose.pose.pose)) for tag in message.detections]
    yield Batch.under(message.header, tags)


@adapter("aruco_opencv_msgs/msg/ArucoDetection")
def _aruco_opencv(message: Any, _: Context) -> Iterator[Batch]:
    markers = [Located(each.marker_id, from_pose(each.pose)) for each in message.markers]
    boards = [Located(each.board_name, from_pose(each.pose)) for each in message.boards]
    yield Batch.under(message.header, markers + boards)


@adapter("aruco_msgs/msg/MarkerArray")
def _aruco_ros(message: Any, _: Context) -> list[Batch]:
    tags = ((each.header, Located(each.id, from_pose(each.pose.pose))) for each in message.markers)
    return by_header(tags, message.header)


@adapter("ros2_aruco_interfaces/msg/ArucoMarkers")
def _ros2_aruco(message: Any, _: Context) -> Iterator[Batch]:
    ids, poses = message.marker_ids, message.poses
    if len(ids) != len(poses):
        raise ValueError(f"it has {len(ids)} marker_ids for {len(poses)} poses; mend the detector")
    yield Batch.under(message.header, list(map(Located, ids, map(from_pose, poses))))


@adapter("fiducial_msgs/msg/FiducialTransformArray")
def _fiducials(message: Any, _: Context) -> Iterator[Batch]:
    tags = [
        Located(each.fiducial_id, from_transform(each.transform)) for each in message.transforms
    ]
    yield Batch.under(message.header, tags)


@adapter("rtabmap_msgs/msg/LandmarkDetections")
def _rtabmap(message: Any, _: Context) -> list[Batch]:
    tags = (
        (each.header, Located(each.id, from_pose(each.pose.pose))) for each in message.landmarks
    )
    return by_header(tags, message.header)
