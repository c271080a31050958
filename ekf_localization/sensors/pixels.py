"""Tags whose noise follows from their pixels: sharp across the ray, and poor along it."""

from collections.abc import Collection
from typing import ClassVar

from ..core.parameters import NEAR_AND_FAR, Group, noise
from ..core.readings import Corners, Located, Reading
from .kind import Entry, register
from .tag import FOCAL_LENGTH, SIZE, Tag, is_oriented

_TREMOR = 0.006  # Radians: vibration, a rolling shutter and what calibration leaves of the lens.
_NOISES_IN_THE_PLANE = "range_noise", "range_noise_per_metre", "bearing_noise"


class Pixels(Group):
    pixel_noise: float = noise(0.6, "Error in a tag's corner.", "px", NEAR_AND_FAR, least=0.01)


@register
class TagCorners(Pixels, Tag):
    """The centre is the mean of four corners, and an edge's length is that of two pairs."""

    name = "tag_corners"
    measures: ClassVar[Collection[str]] = ("auto", "pose")

    def reads(self, reading: Reading) -> bool:
        return isinstance(reading, Corners)

    def variances(self, distance: Entry, values: Entry = ()) -> list[Entry]:
        pixel = self.pixel_noise / values[FOCAL_LENGTH]
        along = self.position_noise**2 + (pixel * distance * distance / values[SIZE]) ** 2 / 2
        across = (self.position_noise / distance) ** 2 + pixel * pixel / 4 + _TREMOR**2
        return [along, across, across]

    @classmethod
    def fitted_noises(cls) -> list[str]:
        return ["pixel_noise", "position_noise", "repeat_share"]


@register
class TagPose(TagCorners):
    """A whole pose was solved from corners. A user who gives its noise in metres knows better."""

    name = "tag_pose"
    measures = ("auto",)

    def reads(self, reading: Reading) -> bool:
        return (
            isinstance(reading, Located)
            and is_oriented(reading)
            and all(getattr(self, n) == getattr(Tag, n).default for n in _NOISES_IN_THE_PLANE)
        )
