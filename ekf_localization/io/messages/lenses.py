"""From pixels to rays, as a sensor_msgs/CameraInfo describes them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import cos, hypot, isfinite, pi, sin, sqrt
from typing import Any, NamedTuple

from ...geometry.se3 import Point
from .fields import frame_name

CAMERA_INFO = "sensor_msgs/msg/CameraInfo"

Pixel = tuple[float, float]
#: From the image plane at unit depth, and the lens's coefficients, to a direction.
_Inverse = Callable[[float, float, Sequence[float]], Point]

_ITERATIONS, _TOLERANCE = 20, 1e-9  # Newton's method needs about four.
_MARGIN = 0.1  # Of the image. A corner is where two edges cross, which may be a little outside.
_OUT_OF_REACH = "a corner lies where the lens's model has no inverse; calibrate out to the edges"


class CameraInfo(NamedTuple):
    """What matters of the message, so that two can be compared."""

    frame: str
    size: tuple[int, int]
    model: str
    d: tuple[float, ...]
    k: tuple[float, ...]
    r: tuple[float, ...]
    p: tuple[float, ...]
    binning: tuple[int, int]
    offset: tuple[int, int]

    @classmethod
    def of(cls, message: Any) -> CameraInfo:
        names = "dkrp" if hasattr(message, "k") else "DKRP"  # ROS 1.
        d, k, r, p = (tuple(map(float, getattr(message, name))) for name in names)
        return cls(
            frame_name(message.header.frame_id),
            (message.width, message.height),
            message.distortion_model,
            d,
            k,
            r,
            p,
            (message.binning_x or 1, message.binning_y or 1),
            (message.roi.x_offset, message.roi.y_offset),
        )


class Lens:
    """Of the raw image or of the rectified one. Raises ValueError with the cause and the fix."""

    def __init__(self, info: CameraInfo, is_rectified: bool) -> None:
        self._info = info
        # With no projection matrix, nothing can have rectified the image.
        self.is_rectified = is_rectified and bool(info.p[0])
        matrix = info.p[:3] + info.p[4:7] if self.is_rectified else info.k
        self._fx, self._skew, self._cx, _, self._fy, self._cy = matrix[:6]
        if not (min(self._fx, self._fy) > 0 and isfinite(sum(info.d + info.r + matrix))):
            raise ValueError(
                "the camera is not calibrated; run camera_calibration, and give the driver its file"
            )
        self._inverse, self._coefficients = (_pinhole, ()) if self.is_rectified else _model(info)
        self._rectification = info.r if self.is_rectified and any(info.r) else None
        self.focal_length = sqrt(self._fx * self._fy / (info.binning[0] * info.binning[1]))

    def ray(self, pixel: Pixel) -> Point:
        """A unit vector in the optical frame. The first pixel's centre is (0, 0)."""
        info = self._info
        u = pixel[0] * info.binning[0] + info.offset[0]
        v = pixel[1] * info.binning[1] + info.offset[1]
        width, height = info.size
        if width and height and max(abs(u / width - 0.5), abs(v / height - 0.5)) > 0.5 + _MARGIN:
            raise ValueError(
                f"a corner lies outside the {width} × {height} image; "
                "calibrate at the resolution that the detector sees"
            )
        y = (v - self._cy) / self._fy
        x, y, z = self._inverse((u - self._cx - self._skew * y) / self._fx, y, self._coefficients)
        if r := self._rectification:  # It turned the camera to face as its stereo pair does.
            x, y, z = (r[at] * x + r[at + 3] * y + r[at + 6] * z for at in range(3))
        length = hypot(x, y, z)
        return x / length, y / length, z / length


def _pinhole(x: float, y: float, _: Sequence[float]) -> Point:
    return x, y, 1.0


def _radial_tangential(seen_x: float, seen_y: float, d: Sequence[float]) -> Point:
    k1, k2, p1, p2, k3, k4, k5, k6 = d
    x, y = seen_x, seen_y
    for _ in range(_ITERATIONS):
        s = x * x + y * y
        above, below = 1 + s * (k1 + s * (k2 + s * k3)), 1 + s * (k4 + s * (k5 + s * k6))
        if not below:
            break
        gain = above / below
        slope = (k1 + s * (2 * k2 + 3 * s * k3) - gain * (k4 + s * (2 * k5 + 3 * s * k6))) / below
        miss_x = x * gain + 2 * p1 * x * y + p2 * (s + 2 * x * x) - seen_x
        miss_y = y * gain + 2 * p2 * x * y + p1 * (s + 2 * y * y) - seen_y
        xx = gain + 2 * (slope * x * x + p1 * y + 3 * p2 * x)
        yy = gain + 2 * (slope * y * y + p2 * x + 3 * p1 * y)
        xy = 2 * (slope * x * y + p1 * x + p2 * y)
        if not (gain > 0 and (determinant := xx * yy - xy * xy) > 0):  # The image folds here.
            break
        if hypot(miss_x, miss_y) < _TOLERANCE:
            return x, y, 1.0
        x -= (yy * miss_x - xy * miss_y) / determinant
        y -= (xx * miss_y - xy * miss_x) / determinant
    raise ValueError(_OUT_OF_REACH)


def _equidistant(x: float, y: float, d: Sequence[float]) -> Point:
    k1, k2, k3, k4 = d
    angle = seen = hypot(x, y)
    for _ in range(_ITERATIONS):
        s = angle * angle
        miss = angle * (1 + s * (k1 + s * (k2 + s * (k3 + s * k4)))) - seen
        slope = 1 + s * (3 * k1 + s * (5 * k2 + s * (7 * k3 + 9 * s * k4)))
        if not (slope > 0 and 0 <= angle < pi):
            break
        if abs(miss) < _TOLERANCE:
            scale = sin(angle) / seen if seen else 0.0
            return x * scale, y * scale, cos(angle)
        angle -= miss / slope
    raise ValueError(_OUT_OF_REACH)


# ROS's names, and those of OpenCV, Kalibr and camodocal, with how many coefficients each takes.
_MODELS: dict[str, tuple[_Inverse, int]] = {
    **dict.fromkeys(
        ("plumbbob", "rationalpolynomial", "radtan", "radialtangential", "brownconrady"),
        (_radial_tangential, 8),
    ),
    **dict.fromkeys(("equidistant", "equi", "fisheye", "kannalabrandt"), (_equidistant, 4)),
    **dict.fromkeys(("", "none", "pinhole"), (_pinhole, 0)),
}


def _model(info: CameraInfo) -> tuple[_Inverse, tuple[float, ...]]:
    inverse, count = _MODELS.get("".join(filter(str.isalpha, info.model.lower())), (None, 0))
    if inverse is None or any(info.d[count:]):
        raise ValueError(
            f"the lens model '{info.model:.40}' with {len(info.d)} coefficients is not supported; "
            "calibrate as plumb_bob, rational_polynomial or equidistant"
        )
    return inverse, (info.d + (0.0,) * count)[:count]
