"""Plain words for the counts in a replay's summary."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

_LABELS = {
    "sightings": "Sightings and fixes received",
    "fused": "… used to correct the pose",
    "gated": "… rejected as too far from the prediction",
    "unknown_id": "… with an id that is not on the map",
    "unmatched": "… with no id, and no landmark near",
    "ambiguous": "… with no id, and more than one possible match",
    "searching": "… seen before there was a pose",
    "withheld": "… that fitted, but came while the robot was lost",
    "new": "… that started a landmark",
    "tentative": "… of a landmark that was not yet confirmed",
    "left_out": "… left out by max_range or ignored_ids",
    "repeated": "… left out as copies of an earlier frame",
    "invalid_sighting": "… dropped as impossible",
    "shed_sighting": "… dropped because one message held too many",
    "face_fused": "Tag orientations used",
    "face_gated": "Tag orientations rejected",
    "orientation_fused": "Landmark headings used",
    "orientation_gated": "Landmark headings rejected",
    "fix_heading_fused": "Headings of fixes used",
    "fix_heading_gated": "Headings of fixes rejected",
    "before_odometry": "Detections that came before any odometry",
    "before_transforms": "Detections that came before the sensor's TF",
    "before_camera_info": "Detections that came before the camera's intrinsics",
    "no_transform": "Detections dropped because TF has no mount",
    "untimely_detection": "Detections stamped too far from odometry",
    "unstamped_detection": "Detections with no stamp",
    "shed_message": "Messages dropped to keep up",
    "while_slipping": "Detections while the wheels slipped",
    "untimely_odometry": "Odometry messages stamped out of order",
    "odometry_jump": "Jumps in odometry",
    "wheel_slip": "Times that the wheels slipped",
    "localized": "Times that a search found the first pose",
    "pose_set": "Times that a pose was given",
    "lost": "Times that the robot was lost",
    "relocalized": "Times that the pose moved to a better place",
    "pose_corrected": "Times that the pose was corrected after slip or a nudge",
    "matched_anew": "Times that sightings were matched anew",
    "followed_fixes": "Times that the pose moved to the fixes",
    "loop_closed": "Loops closed",
    "landmarks_merged": "Landmarks merged with their doubles",
    "landmarks_expired": "Landmarks dropped before they were confirmed",
}


def labelled_counts(counts: Mapping[str, int]) -> Iterator[tuple[str, int, str]]:
    """Label, count and name. The rest count the messages that stand at the report's top."""
    for name in dict.fromkeys([*_LABELS, *counts]):
        if name in counts:
            label = _LABELS.get(name, f"Notes or warnings about “{name.replace('_', ' ')}”")
            yield label, counts[name], name
