"""One sensor's settings, and the choice of a kind for each of its readings."""

from collections.abc import Mapping
from math import isfinite
from typing import TypeVar

from ..core.ids import canonical_id
from ..core.landmark_map import LARGEST_TAG
from ..core.parameters import Group, Parameter, parameter
from ..core.readings import Corners, Reading
from ..geometry.mount import Mount
from ..geometry.se2 import new
from .kind import KINDS, Kind, Measurement, Values

_Kind = TypeVar("_Kind", bound=Kind)


class SensorSettings(Group):
    """Sensors"""

    sensor_frame: str = parameter(
        "", "The frame that detections are in. Empty means the one in each message."
    )
    use_ids: bool = parameter(True, "False matches sightings to landmarks by position alone.")
    measures: str = parameter(
        "auto",
        "What to use of a sighting. `auto` is all that the sensor and the map can be trusted for. "
        "The others flatten a tag's pose to the plane, where `pose` keeps its yaw.",
        choices=("auto", "range_bearing", "range", "bearing", "pose"),
    )
    tag_size: float = parameter(
        0.0,
        "The edge of a tag's black square, where the map gives none. Pixel corners need it.",
        "m",
        within=(0.0, LARGEST_TAG),
    )
    camera_info_topic: str = parameter(
        "", "For pixel corners: the CameraInfo topic. Empty means the one in the same frame."
    )
    raw_corners: bool = parameter(
        False, "For apriltag_ros's corners: it was given the raw image, not the rectified one."
    )
    tag_frame_prefixes: tuple[str, ...] = parameter(
        (), "For tags on /tf: further prefixes of their frames, such as `dock_` for dock_3."
    )
    landmark_radius: float = parameter(
        0.0,
        "For a LaserScan: the radius of the poles to find.",
        "m",
        within=(0.0, 10.0),
        tunable=True,
    )
    min_intensity: float = parameter(
        0.0,
        "For a LaserScan: above 0, landmarks are the returns at least this bright.",
        within=(0.0, 1e9),
        tunable=True,
    )
    max_range: float = parameter(
        200.0, "Farther sightings are left out.", "m", within=(0.1, 1e5), tunable=True
    )

    def __init__(
        self, given: Mapping[str, object], override_prefix: str | None = None, is_fix: bool = False
    ) -> None:
        super().__init__(given, override_prefix)
        self.kinds = [kind({**kind.defaults, **given}, override_prefix) for kind in KINDS]
        self.kinds_by_name = {kind.name: kind for kind in self.kinds}
        chosen = [k for k in self.kinds if k.measures is None or self.measures in k.measures]
        chosen = [kind for kind in chosen if self.use_ids or not kind.is_spatial]
        chosen = [kind for kind in chosen if kind.is_fix == is_fix]
        self._chosen = [kind for kind in chosen if not kind.is_companion]
        self._offered: dict[type, list[Kind]] = {}  # By the type of reading.
        self._companions = {
            is_spatial: [k for k in chosen if k.is_companion and k.is_spatial == is_spatial]
            for is_spatial in (False, True)
        }

    @classmethod
    def members(cls) -> dict[str, Parameter]:
        """Every kind's are accepted for every sensor, since its readings choose among them."""
        of_kinds = {name: entry for kind in KINDS for name, entry in kind.members().items()}
        noises_first = sorted(of_kinds.items(), key=lambda item: item[1].sd is not None)
        return super().members() | dict(noises_first)

    def kind(self, wanted: type[_Kind]) -> _Kind:
        return next(kind for kind in self.kinds if type(kind) is wanted)

    def adopted(self, measurement: Measurement) -> Measurement:
        """One that was made under earlier settings, with these noises."""
        kind, companions = self.kind(type(measurement.kind)), measurement.companions
        return measurement._replace(kind=kind, companions=tuple(map(self.adopted, companions)))

    def measure(self, reading: Reading, mount: Mount) -> Measurement | None:
        """None if no kind reads it, or if the first that does finds it impossible."""
        name = None if reading.id is None else canonical_id(reading.id) or None
        if (offered := self._offered.get(type(reading))) is None:
            offered = [kind for kind in self._chosen if isinstance(reading, kind.readings)]
            self._offered[type(reading)] = offered
        for kind in offered:
            if (values := kind.read(reading, mount)) is None:
                continue
            if not _is_possible(kind, values):
                return None
            height = None if isinstance(reading, kind.levels) else mount.height
            companions: tuple[Measurement, ...] = ()
            for other in self._companions[kind.is_spatial]:
                if (own := other.read(reading, mount)) and _is_possible(other, own):
                    companions += (new(Measurement, (other, name, own, height, ())),)
            return new(Measurement, (kind, name, values, height, companions))
        return self.measure(reading.centre(), mount) if isinstance(reading, Corners) else None


def _is_possible(kind: Kind, values: Values) -> bool:
    for at, least, most in kind.limits:
        if not least <= values[at] < most:
            return False
    return isfinite(sum(values))
