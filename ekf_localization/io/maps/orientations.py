"""Which way each tag faces. A robot may start from one tag, so none is better than a guess."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ...core.landmark_map import LEAST_UPRIGHT
from ...filters.gaussian import Matrix, Vector
from ...geometry.se3 import Point, Transform3
from .headings import QUATERNION_COLUMNS
from .source import Source
from .tag_fields import Mask, note_tags

_AXES = "a tag's x to its right, y to its top and z out of its face"
_FLOOR = 0.1  # Metres. A tag below this may be lying on the floor.
_ROUNDING = 0.04  # Of a quaternion's length, and of a yaw in radians.
_UP, _OUT = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


def yaws_and_orientations(
    numbers: Mapping[str, Vector], ids: Sequence[object], source: Source
) -> tuple[Vector, Matrix]:
    unknown = np.full(len(ids), np.nan)
    yaws, heights = numbers.get("yaw", unknown), numbers.get("z", unknown)
    orientations = np.column_stack([numbers.get(name, unknown) for name in QUATERNION_COLUMNS])
    note = partial(note_tags, ids=ids, notes=source.notes)

    if source.tag_axes:
        return yaws, _in_known_axes(numbers, orientations, source.tag_axes)

    is_unit = np.abs(np.linalg.norm(orientations, axis=1) - 1.0) < _ROUNDING
    note(np.isfinite(orientations).any(axis=1) & ~is_unit, "its quaternion is not of length 1")
    orientations[~is_unit] = np.nan
    if "roll" in numbers:
        pitches = numbers.get("pitch", unknown)
        yaws, turned = _from_angles(numbers["roll"], pitches, yaws, heights)
        is_turned = ~is_unit & np.isfinite(turned[:, 0])
        orientations[is_turned] = turned[is_turned]
        note(
            np.isfinite(yaws + numbers["roll"]) & ~is_unit,
            "with so little roll and pitch, it is taken to hang upright and face along its yaw; "
            "give a tag that lies flat qx, qy, qz and qw instead",
        )
    elif "yaw" in numbers:  # As in a saved map. The two bear each other out, or the yaw stands.
        is_at_odds = is_unit & _differ(orientations, yaws)
        note(is_at_odds, f"only its yaw is used, since its quaternion differs, with {_AXES}")
        orientations[is_at_odds] = np.nan
        return yaws, orientations

    for is_doubted, reason in _doubts(orientations, heights, source.is_order_assumed):
        note(is_doubted, f"its orientation is not used, since {reason}")
        orientations[is_doubted] = np.nan
    order = "as x, y, z, w, " if source.is_order_assumed else ""
    note(np.isfinite(orientations[:, 0]), f"its orientation is read {order}with {_AXES}")
    return yaws, orientations


def _in_known_axes(numbers: Mapping[str, Vector], given: Matrix, axes: Transform3) -> Matrix:
    if "yaw" in numbers:
        level = np.zeros(len(given))
        given = _turned(numbers.get("roll", level), numbers.get("pitch", level), numbers["yaw"])
    unit = given.T / np.linalg.norm(given, axis=1)  # As the layouts' own programs do.
    return np.column_stack(Transform3(rotation=tuple(unit)).compose(axes).rotation)


def _turned(rolls: Vector, pitches: Vector, yaws: Vector) -> Matrix:
    """Quaternions, or NaN. A blank roll or pitch is 0."""
    angles = np.column_stack((rolls, pitches, yaws))
    angles[:, :2][np.isnan(angles[:, :2])] = 0.0
    angles[np.isinf(angles)] = np.nan
    turned = [Transform3.from_euler(_OUT, *row).rotation for row in angles.tolist()]
    return np.reshape(turned, (-1, 4))


def _from_angles(
    rolls: Vector, pitches: Vector, yaws: Vector, heights: Vector
) -> tuple[Vector, Matrix]:
    """The yaws that are facings, and the orientations of the tags whose yaws are not."""
    turned = _turned(rolls, pitches, yaws)
    is_level = _in_map(turned, _OUT)[2] > LEAST_UPRIGHT
    # Zeros throughout only fill in the form of a pose.
    is_on_floor = (heights < _FLOOR) & np.isfinite(rolls) & np.nan_to_num([rolls, pitches]).any()
    is_facing = is_level & ~is_on_floor
    turned[is_facing] = np.nan
    return np.where(is_facing, yaws, np.nan), turned


def _differ(orientations: Matrix, yaws: Vector) -> Mask:
    east, north, _ = _in_map(orientations, _OUT)
    is_flat = np.hypot(east, north) <= LEAST_UPRIGHT
    is_turned = np.cos(np.arctan2(north, east) - yaws) < np.cos(_ROUNDING)
    return np.isfinite(yaws) & (is_flat | is_turned)


def _doubts(
    orientations: Matrix, heights: Vector, is_order_assumed: bool
) -> list[tuple[Mask, str]]:
    """What other conventions and mere placeholders look like when they are read as ours."""
    face_up, top_up = _in_map(orientations, _OUT)[2], _in_map(orientations, _UP)[2]
    is_given, is_standing = np.isfinite(face_up), np.abs(face_up) < LEAST_UPRIGHT
    top_up_if_w_first = _in_map(np.roll(orientations, -1, axis=1), _UP)[2]
    if is_order_assumed and (top_up_if_w_first > 0.9).sum() > (top_up > 0.9).sum():
        return [(is_given, "its quaternion may start with w; name the list wxyz or xyzw")]
    if is_standing.any() and (top_up[is_standing] < -LEAST_UPRIGHT).all():
        return [(is_given, f"every standing tag would be upside down; give {_AXES}")]
    is_low = heights < _FLOOR
    return [
        ((face_up > LEAST_UPRIGHT) & ~is_low, f"it would face up, off the floor; give {_AXES}"),
        ((face_up < -LEAST_UPRIGHT) & is_low, f"it would face into the floor; give {_AXES}"),
    ]


def _in_map(orientations: Matrix, axis: Point) -> Matrix:
    """One of the tags' own axes, as rows of x, y and z."""
    return np.array(Transform3(rotation=tuple(orientations.T)).rotate(axis))
