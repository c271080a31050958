"""Raw scans, and clouds of landmark points."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....core.readings import Located, Scanned
from ....core.records import SECOND
from ....geometry.se3 import Transform3
from ....sensors.lidar import Lidar
from ..batch import Batch
from ..scans import poles, reflectors
from .registry import MAX_READINGS, Context, adapter

_POINT_FIELD_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), start=1))
_MAX_BEAMS = 50_000


@adapter("sensor_msgs/msg/LaserScan")
def _laser_scan(message: Any, context: Context) -> Iterator[Batch]:
    sensor = context.sensor
    ranges = np.array(message.ranges, dtype=float)
    if (
        len(ranges) > _MAX_BEAMS
        or not 0 < abs(message.angle_increment) < 1
        or not abs(message.angle_min) < 1e3
    ):
        raise ValueError(f"it has impossible angles or over {_MAX_BEAMS} beams; check the driver")
    ranges[~((message.range_min <= ranges) & (ranges < message.range_max) & (ranges > 0))] = np.nan
    angles = message.angle_min + message.angle_increment * np.arange(len(ranges))
    if sensor.min_intensity:
        intensities = np.array(message.intensities, dtype=float)
        found = reflectors(
            ranges, angles, intensities, sensor.min_intensity, sensor.landmark_radius
        )
    elif sensor.landmark_radius:
        noise = sensor.kind(Lidar).least_range_noise
        found = poles(ranges, angles, sensor.landmark_radius, noise)
    else:
        raise ValueError(
            "a scan does not say what a landmark is; set landmark_radius or min_intensity"
        )
    batch = Batch.under(message.header, [Scanned(None, *each) for each in found])
    # The stamp is the first beam's. The sweep's middle suits the others better.
    sweep = message.time_increment * len(ranges)
    yield batch._replace(stamp=batch.stamp + round(sweep / 2 * SECOND)) if 0 < sweep < 1 else batch


@adapter("sensor_msgs/msg/PointCloud2")
def _point_cloud(message: Any, _: Context) -> Iterator[Batch]:
    """One point for each landmark, with an optional field `id`."""
    if (count := message.height * message.width) > MAX_READINGS:
        raise ValueError(
            f"it has {count} points, past the limit of {MAX_READINGS}; "
            "publish one point for each landmark"
        )
    if not count:
        return
    fields = {field.name: field for field in message.fields if field.datatype in _POINT_FIELD_TYPES}
    if not {"x", "y"} <= fields.keys():
        raise ValueError("its points have no x and y; publish them")
    data = bytes(message.data)
    order = ">" if message.is_bigendian else "<"

    def column(name: str, default: object = None) -> list[Any]:
        if name not in fields:
            return [default] * count
        kind = order + _POINT_FIELD_TYPES[fields[name].datatype]
        strides = message.row_step, message.point_step
        grid: Any = np.ndarray(
            (message.height, message.width), kind, data, fields[name].offset, strides
        )
        return list(grid.ravel().tolist())

    points = map(Transform3, zip(column("x"), column("y"), column("z", 0.0), strict=True))
    yield Batch.under(message.header, list(map(Located, column("id"), points)))
