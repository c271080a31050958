"""The tag maps of apriltag_ros, TagSLAM and Limelight, rewritten as plain records."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import cos, hypot, sin
from typing import Any

import numpy as np

from ...errors import UserError
from ...geometry.rotations import quaternion_of
from ...geometry.se3 import Transform3
from .foreign import X_OUT_OF_FACE, Z_OUT_OF_FACE
from .headings import POSE_COLUMNS
from .quantities import number
from .source import Source, place, shown

Record = dict[str, Any]

_NO_OFFSET = dict(zip(POSE_COLUMNS, "0000001", strict=True))


def tag_records(entries: Mapping[str, Any], source: Source) -> list[Record] | None:
    """None unless one of a document's entries is in such a layout."""
    bundles, bodies, fiducials = (
        _mappings(entries.get(name)) for name in ("tag_bundles", "bodies", "fiducials")
    )
    named = [(n, body) for each in bodies for n, body in each.items() if isinstance(body, dict)]
    if any(_mappings(bundle.get("layout")) for bundle in bundles):
        records, axes = _bundle(bundles, source.notes), Z_OUT_OF_FACE
    elif tagged := [(name, body) for name, body in named if _mappings(body.get("tags"))]:
        records, axes = _bodies(tagged, source.notes), Z_OUT_OF_FACE
        if "tag_id_remap" in entries:
            source.notes.append("tag_id_remap is not applied; put repeated ids in ignored_ids")
    elif any(isinstance(tag.get("transform"), list) for tag in fiducials):
        records, axes = map(_fiducial, fiducials), X_OUT_OF_FACE
        source.notes.append("Limelight's origin is the centre of the field, not WPILib's corner")
    else:
        return None
    source.tag_axes = axes
    source.units.append("m")
    return list(records)


def _bundle(bundles: Sequence[Record], notes: list[str]) -> Iterator[Record]:
    if len(bundles) > 1:
        raise UserError(
            f"{place(bundles[1])}a second bundle starts, with an origin of its own; "
            "put every tag of the map in one bundle"
        )
    notes.append("the bundle's frame is taken as the map's, with z up from the floor")
    return (_NO_OFFSET | tag for tag in _mappings(bundles[0]["layout"]))


def _bodies(bodies: Sequence[tuple[str, Record]], notes: list[str]) -> Iterator[Record]:
    for name, body in bodies:
        moves = str(body.get("is_static")).lower() in ("false", "no", "off")
        if moves or ("pose" not in body and len(bodies) > 1):
            notes.append(f"{place([name])}{shown(name)} has no fixed pose; its tags are not used")
            continue
        body_in_map = _tagslam_pose(body) if "pose" in body else Transform3()
        tags = _mappings(body["tags"])
        for tag in (tag for tag in tags if "pose" in tag):
            size = tag.get("size", body.get("default_tag_size"))
            yield _record(tag, body_in_map.compose(_tagslam_pose(tag))) | {"size": size}
        if unplaced := [tag for tag in tags if "pose" not in tag]:
            notes.append(f"{place(unplaced[0])}tags with no pose are not used")
        if ignored := body.get("ignore_tags"):
            notes.append(f"{place(ignored)}ignore_tags is not applied; set ignored_ids instead")


def _tagslam_pose(owner: Record) -> Transform3:
    try:
        written = [owner["pose"][part][axis] for part in ("position", "rotation") for axis in "xyz"]
    except (KeyError, TypeError):
        raise UserError(
            f"{place(owner)}this pose is not TagSLAM's; "
            "give it a position and a rotation, each with x, y and z"
        ) from None
    x, y, z, i, j, k = (number("pose", *entry) for entry in enumerate(written))
    angle = hypot(i, j, k)  # It is a rotation vector.
    scale = sin(angle / 2) / angle if angle else 0.0
    return Transform3((x, y, z), (i * scale, j * scale, k * scale, cos(angle / 2)))


def _fiducial(tag: Record) -> Record:
    written = tag.get("transform")
    if isinstance(written, list) and len(written) == 16:
        matrix = np.reshape([number("transform", *each) for each in enumerate(written)], (4, 4))
        rotation, (x, y, z) = matrix[:3, :3], matrix[:3, 3].tolist()
        is_rigid = np.abs(rotation @ rotation.T - np.eye(3)).max() < 0.05
        if is_rigid and np.linalg.det(rotation) > 0 and not matrix[3, :3].any():
            pose = Transform3((x, y, z), quaternion_of(rotation))
            return _record(tag, pose) | {"size (mm)": tag.get("size")}
    raise UserError(
        f"{place(tag)}this tag's transform is not a rotation and a translation; "
        "give the 16 numbers of its matrix, row by row"
    )


def _record(tag: Record, tag_in_map: Transform3) -> Record:
    pose = zip(POSE_COLUMNS, (*tag_in_map.translation, *tag_in_map.rotation), strict=True)
    return {"id": tag.get("id"), **dict(pose)}


def _mappings(value: Any) -> list[Record]:
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []
