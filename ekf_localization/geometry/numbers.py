"""Arithmetic that is written once: for one sighting's floats, and for arrays of many sightings'.

The filter has a few sightings at a time, and numpy would cost it ten times as much as floats do.
"""

import cmath
import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy import ndarray

from ..filters.gaussian import Matrix

#: A number, or an array with one for each sighting.
Numbers = Any
#: A vector's x, y and z, and a frame's three axes.
Triple = Sequence[Numbers]
Axes = Sequence[Triple]

_ON_FLOATS = SimpleNamespace(
    **{name: getattr(math, name) for name in ("cos", "hypot", "isnan", "sin", "sqrt")},
    angle=cmath.phase,
    arctan2=math.atan2,
    maximum=max,
    minimum=min,
    where=lambda condition, yes, no: yes if condition else no,
)


def functions_for(numbers: Numbers) -> Any:
    """numpy for an array. For a float, quicker functions under the same names."""
    return np if type(numbers) is ndarray else _ON_FLOATS


def dot(first: Triple, second: Triple) -> Numbers:
    (x, y, z), (u, v, w) = first, second
    return x * u + y * v + z * w


def cross(first: Triple, second: Triple) -> Triple:
    (x, y, z), (u, v, w) = first, second
    return y * w - z * v, z * u - x * w, x * v - y * u


def into(frame: Axes, vector: Triple) -> Triple:
    """Its coordinates along these axes."""
    ((a, b, c), (d, e, f), (g, h, i)), (x, y, z) = frame, vector
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def out_of(frame: Axes, vector: Triple) -> Triple:
    """The vector that has these coordinates along these axes."""
    ((a, b, c), (d, e, f), (g, h, i)), (x, y, z) = frame, vector
    return a * x + d * y + g * z, b * x + e * y + h * z, c * x + f * y + i * z


def euler_axes(roll: float, pitch: float, yaw: Numbers = 0.0) -> Axes:
    """After a roll about x, a pitch about y and a yaw about z. A positive pitch looks down."""
    cr, sr, cp, sp = math.cos(roll), math.sin(roll), math.cos(pitch), math.sin(pitch)
    xp = functions_for(yaw)
    c, s = xp.cos(yaw), xp.sin(yaw)
    return (
        (c * cp, s * cp, -sp),
        (c * sp * sr - s * cr, s * sp * sr + c * cr, cp * sr),
        (c * sp * cr + s * sr, s * sp * cr - c * sr, cp * cr),
    )


def axes_of(rotation: Matrix) -> Axes:
    """Of one rotation matrix, or of a stack of them."""
    return rotation.T.tolist() if rotation.ndim == 2 else list(rotation.T)
