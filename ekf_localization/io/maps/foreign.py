"""What the maps of WPILib and fiducial_slam mean but do not say."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...errors import UserError
from ...geometry.se3 import Transform3
from ..yaml_text import Scalar
from .headings import heading
from .source import Column, Source, place

Z_OUT_OF_FACE = Transform3()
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
    names = ("id", "x", "y", "z", "roll (deg)", "pitch (deg)", "yaw (deg)")
    columns = map(Column, names, zip(*rows, strict=True))
    return Source(list(columns), tag_axes=Z_OUT_OF_FACE)


def adapt_wpilib_table(source: Source) -> None:
    """Its rotations are in degrees. Copies that were converted keep the same header."""
    names = ["".join(heading(column.name).words) for column in source.landmarks]
    if "zrotation" not in names:
        return
    # WPILib's converter takes the one other rotation as the pitch, even where it is headed X.
    about_x = "roll" if "yrotation" in names else "pitch"
    angles = {"xrotation": about_x, "yrotation": "pitch", "zrotation": "yaw"}
    for index, (name, column) in enumerate(zip(names, source.landmarks, strict=True)):
        if name in angles:
            renamed = f"{angles[name]} ({heading(column.name).unit or 'deg'})"
            source.landmarks[index] = column._replace(name=renamed)
            source.doubt = (
                f"{place([column.name])}this is WPILib's layout, which is in inches (--units in)"
            )
    source.tag_axes = X_OUT_OF_FACE


def adapt_wpilib_document(source: Source) -> None:
    columns = {"".join(heading(column.name).words) for column in source.landmarks}
    if "rotationquaternionw" in columns and "yaw" not in columns:
        source.tag_axes = X_OUT_OF_FACE
