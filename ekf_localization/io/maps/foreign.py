"""What the maps of WPILib and fiducial_slam mean but do not say."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...errors import UserError
from ...filters.gaussian import Matrix
from ...geometry.se3 import Transform3
from ..yaml_text import Scalar
from .headings import heading
from .source import Column, Source, place

#: For layouts with x out of a tag's face and z to its top.
X_OUT_OF_FACE = Transform3(rotation=(0.5, 0.5, 0.5, 0.5))

_DECIMAL = r"\s+[-+]?[0-9]+\.[0-9]+"
# id, x, y, z, roll, pitch, yaw, variance, the number of sightings, then the ids seen with it.
FIDUCIAL_SLAM_ROW = re.compile(rf"\s*[0-9]+(?:{_DECIMAL}){{7}}\s[0-9\s]*[0-9]\s*")


def fiducial_slam_source(lines: Sequence[Scalar]) -> Source:
    for line in lines:
        if not FIDUCIAL_SLAM_ROW.fullmatch(line):
            raise UserError(
                f"line {line.line}: not a row of a fiducial_slam map, as the first is; "
                "give id, x, y, z, three angles, a variance and a count"
            )
    rows = [[Scalar.at(cell, line.line) for cell in line.split(maxsplit=7)[:7]] for line in lines]
    ids, x, y, z, *angles = zip(*rows, strict=True)
    roll, pitch, yaw = np.radians(np.clip(np.array(angles, dtype=float), -1e9, 1e9))
    # An ArUco tag's z axis leaves its face. This is that axis before the turn by yaw.
    ahead, left = np.cos(roll) * np.sin(pitch), -np.sin(roll)
    yaws = _azimuths(
        ahead * np.cos(yaw) - left * np.sin(yaw),
        ahead * np.sin(yaw) + left * np.cos(yaw),
        np.cos(roll) * np.cos(pitch),
    )
    columns = {"id": ids, "x": x, "y": y, "z": z, "yaw (rad)": yaws.tolist()}
    return Source([Column(*entry) for entry in columns.items()])


def adapt_wpilib_table(source: Source) -> None:
    """Its Z-Rotation is the yaw in degrees. Copies that were converted keep the same header."""
    for index, column in enumerate(source.landmarks):
        _, unit, words = heading(column.name)
        if "".join(words) == "zrotation":
            source.landmarks[index] = column._replace(name=f"yaw ({unit or 'deg'})")
            source.doubt = (
                f"{place([column.name])}this is WPILib's layout, which is in inches (--units in)"
            )


def adapt_wpilib_document(source: Source) -> None:
    columns = {"".join(heading(column.name).words) for column in source.landmarks}
    if "rotationquaternionw" in columns and "yaw" not in columns:
        source.tag_axes = X_OUT_OF_FACE


def _azimuths(x: Matrix, y: Matrix, z: Matrix) -> Matrix:
    """Unknown for a face that points more up or down than sideways, as on a ceiling."""
    return np.where(np.hypot(x, y) > np.abs(z), np.arctan2(y, x), np.nan)
