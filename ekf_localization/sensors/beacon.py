"""A radio's range to a beacon, as by UWB."""

from collections.abc import Mapping
from typing import ClassVar

from ..core.parameters import parameter
from ..core.readings import Located, Polar, Reading
from ..geometry.mount import Mount
from .kind import Values, register
from .range import Range


@register
class Beacon(Range):
    """Its error hardly grows with range, and each antenna adds a delay of its own."""

    name = "beacon"
    defaults: ClassVar[Mapping[str, float]] = {
        "range_noise": 0.15,
        "range_noise_per_metre": 0.005,
        "range_offset_sd": 0.3,
    }

    own_offset_sd: float = parameter(
        0.1,
        "How far the ranges to one beacon or wall may be off, beyond range_offset. "
        "Each one's is learnt while running.",
        "m",
        within=(0.0, 10.0),
    )

    def read(self, reading: Reading, mount: Mount) -> Values | None:
        return None if isinstance(reading, Located | Polar) else super().read(reading, mount)
