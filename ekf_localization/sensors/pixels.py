"""Tags whose noise follows from their pixels: sharp across the ray, and poor along it."""

from collections.abc import Collection
from typing import ClassVar

from ..core.parameters import NEAR_AND_FAR, Group, bias, noise
from ..core.readings import Corners, Located, Reading
from ..geometry.numbers import functions_for
from .kind import TINY, Biases, Entry, Seen, register
from .tag import FOCAL_LENGTH, SIZE, TREMOR, Tag, is_oriented

#: A tag of unknown size is taken to be of these metres, but to fill between these radians.
_USUAL_SIZE, _NARROWEST, _WIDEST = 0.15, 0.03, 0.3
_NOISES_IN_THE_PLANE = "range_noise", "range_noise_per_metre", "bearing_noise"


class Pixels(Group):
    pixel_noise: float = noise(0.6, "Error in a tag's corner.", "px", NEAR_AND_FAR, least=0.01)
    corner_inset: float = bias(
        "How far inside a tag's edges its corners are found, which makes far tags read long.",
        "px",
        NEAR_AND_FAR,
        usual=0.2,
        sd=0.3,
        most=5.0,
    )

    @staticmethod
    def edge(distance: Entry, values: Entry) -> Entry:
        """The tag's, in pixels, were it seen head-on."""
        size, xp = values[SIZE], functions_for(distance)
        guess = xp.minimum(xp.maximum(_USUAL_SIZE, _NARROWEST * distance), _WIDEST * distance)
        return (size + (size == 0) * guess) * values[FOCAL_LENGTH] / distance


@register
class TagCorners(Pixels, Tag):
    """The centre is the mean of four corners, and an edge's length is that of two pairs."""

    name = "tag_corners"
    measures: ClassVar[Collection[str]] = ("auto", "pose")

    def reads(self, reading: Reading) -> bool:
        return isinstance(reading, Corners)

    columns = (*Tag.columns, "corner_inset")

    def jacobian(self, seen: Seen) -> list[list[Entry]]:
        of_range, of_left, of_up = super().jacobian(seen)
        distance = self.distance(seen.dx, seen.dy, seen.dz - seen.bias["mount_z"], seen.facing)
        per_pixel = self._excess(distance + TINY, seen.measured, {"corner_inset": 1.0})
        return [[*of_range, per_pixel], [*of_left, 0], [*of_up, 0]]

    def variances(self, distance: Entry, values: Entry = ()) -> list[Entry]:
        of_edge = self.pixel_noise / self.edge(distance, values)
        of_centre = self.pixel_noise / values[FOCAL_LENGTH] / 2
        along = self.position_noise**2 + (of_edge * distance) ** 2 / 2
        across = (self.position_noise / distance) ** 2 + of_centre * of_centre + TREMOR**2
        return [along, across, across]

    def _excess(self, distance: Entry, values: Entry, bias: Biases) -> Entry:
        return 2 * bias["corner_inset"] * distance / self.edge(distance, values)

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
