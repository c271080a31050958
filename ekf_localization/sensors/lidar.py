"""A pole or a reflector that was found in a scan."""

from collections.abc import Mapping
from math import hypot
from typing import ClassVar

from ..core.readings import Reading, Scanned
from ..geometry.mount import Mount
from .kind import Values, register
from .range_bearing import RangeBearing


@register
class Lidar(RangeBearing):
    """It has no lens, and measures true distances about as well far as near."""

    name = "lidar"
    readings = (Scanned,)
    defaults: ClassVar[Mapping[str, float]] = {
        "range_noise": 0.01,
        "range_noise_per_metre": 0.002,
        "range_scale_sd": 0.002,
        "depth_share_sd": 0.0,
        "range_skew_sd": 0.0,
    }

    @property
    def least_range_noise(self) -> float:
        """Of one return. Calibration fits the noise of a pole's centre, which is far smaller."""
        return max(hypot(self.position_noise, self.range_noise), self.defaults["range_noise"])

    def read(self, reading: Reading, mount: Mount) -> Values | None:
        return super().read(reading, mount) if isinstance(reading, Scanned) else None
