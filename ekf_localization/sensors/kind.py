"""What the rest of the package asks of a kind of measurement. None of it asks which kind it is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from math import hypot, sqrt
from typing import Any, ClassVar, NamedTuple, TypeVar

from ..core.landmark_map import FARTHEST, LandmarkMap
from ..core.parameters import LONG_LOOKS, NEAR_AND_FAR, TURNS, Group, bias, noise, parameter
from ..core.readings import Reading
from ..filters.gaussian import Gaussian, Matrix, Vector
from ..geometry.mount import Mount
from ..geometry.se2 import Pose, Twist

#: Metres. It stands in where a sighting gives no range.
TYPICAL_RANGE = 3.0
#: Keeps slopes finite where a sensor is on its landmark.
TINY = 1e-12
#: Radians. No detector counts so many turns.
ANGLES = (-1e3, 1e3)
_GLIMPSE = 1.5  # Seconds. A tag that crosses the view faster than this is only glimpsed.

Values = tuple[float, ...]
Biases = Mapping[str, float]
#: An entry of a vector or a matrix: a float, or an array with one for each of many sightings.
Entry = Any


class Channel(NamedTuple):
    """One number that a kind measures."""

    name: str
    unit: str  # Those in "rad" wrap.
    #: Which of its landmark's repeating errors it has. Kinds that measure the same share one.
    repeat: int = 0
    #: A value outside these is a fault of the detector.
    within: tuple[float, float] = (-FARTHEST, FARTHEST)

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"


class Seen(NamedTuple):
    """One sighting as the state has it, in floats. A fit gives many at once, in arrays."""

    #: From the sensor to the target, along the map's axes.
    dx: Entry
    dy: Entry
    dz: Entry
    facing: Entry  # The target's own yaw.
    distance: Entry
    yaw: Entry  # The sensor's.
    bias: Biases
    measured: Entry  # An entry for each of the values that `read` gave.
    attitudes: Entry  # A tag's rotation matrix in the map, were its facing 0, or a stack of them.


@dataclass(frozen=True)
class Reference:
    """Something known exactly, which needs no place in any state: a wall, or north."""

    name: str
    coordinates: Values = (0.0,) * 4  # x, y, z and facing.
    #: Where it is only the likeliest explanation, for each channel: the shares of a sure match's
    #: information, and of its correction, that this one gives.
    shares: Sequence[tuple[float, float]] = field(default=(), compare=False)


class Explanations(NamedTuple):
    """What may have caused a measurement. Its first channel decides among them."""

    references: list[Reference]
    chances: Vector  # Of each, before the value is looked at.
    otherwise: float  # The value's density under all other causes, times their chance.
    at_random: float  # And its density if the sensor is faulty.


class Location(NamedTuple):
    """Where one sighting puts its landmark."""

    #: In the sensor's level frame: x and y, then z and facing if there are channels for them.
    coordinates: Values
    sd: float  # Metres, in the worst direction.
    area: float  # Square metres for each unit of the first two channels.


class Kind(Group, ABC):
    """The class declares its noises and biases. An instance holds one sensor's values of them."""

    name: ClassVar[str]
    channels: ClassVar[tuple[Channel, ...]]
    #: What the columns of `jacobian` are by: dx, dy, dz, facing, yaw, or the name of a bias.
    columns: ClassVar[tuple[str, ...]]
    #: The values of the `measures` parameter under which it reads. None is all of them.
    measures: ClassVar[Collection[str] | None] = None
    #: The only readings that `read` need be asked about.
    readings: ClassVar[tuple[type, ...]] = (object,)
    #: The readings that it projects to the horizontal plane, so that their dz is 0.
    levels: ClassVar[tuple[type, ...]] = ()
    #: Whether it has `locate`. It can then start a landmark, and be matched without an id.
    locates = False
    #: A companion reads what another kind has read too, and is fused after that one.
    is_companion = False
    #: A spatial kind sees tags in 3-D, so the state needs their heights and facings.
    is_spatial = False
    #: A fix measures the sensor's own pose. Only sensors on `fix_topics` give such kinds.
    is_fix = False
    #: Whether it has `explanations` and `log_odds_at`.
    hears_walls = False
    #: Biases that may be off by these deviations for a moment, as on a ramp.
    sway: ClassVar[Mapping[str, float]] = {}
    #: Its own, for noises, biases and their `_sd` that it shares with other kinds. A value that
    #: the user gave wins. Not for `delay`, which is in the state before any kind is known.
    defaults: ClassVar[Mapping[str, float]] = {}

    #: The deviation of a constant error in the first channel, which each target has for itself.
    own_offset_sd: float = 0.0

    repeat_share: float = parameter(
        0.6,
        "The share of a sighting's variance that repeats when it is made from the same place.",
        within=(0.0, 0.99),
        tunable=True,
        shown_by=LONG_LOOKS,
    )
    delay: float = bias(
        "How much later than odometry the sensor stamps the same moment.",
        "s",
        "start and stop turning with landmarks in view",
        sd=0.1,
        most=2.0,
    )

    def __init__(self, given: Mapping[str, object], override_prefix: str | None = None) -> None:
        super().__init__(given, override_prefix)
        #: Each channel's number, and the values that it must lie within.
        self.limits = [(at, *channel.within) for at, channel in enumerate(self.channels)]
        #: Each channel's pair of repeating errors and its place in that, and all of those pairs.
        self.repeat_places = [divmod(channel.repeat, 2) for channel in self.channels]
        self.repeat_pairs = range(max(self.repeat_places)[0] + 1)

    @abstractmethod
    def read(self, reading: Reading, mount: Mount) -> Values | None:
        """A value for each channel, then any that it wants kept. None if it is another kind's."""

    @abstractmethod
    def expect(self, seen: Seen) -> list[Entry]:
        """h: what each channel should read."""

    @abstractmethod
    def jacobian(self, seen: Seen) -> list[list[Entry]]:
        """∂h: a row for each channel. What a bias does by moving the sensor is not its concern."""

    @abstractmethod
    def variances(self, distance: Entry, values: Entry = ()) -> list[Entry]:
        """Each channel's, for one sighting's floats or for arrays of many."""

    def distance(self, dx: Entry, dy: Entry, dz: Entry, facing: Entry) -> Entry:
        return (dx * dx + dy * dy + dz * dz) ** 0.5

    def references(
        self, measurement: Measurement, survey: LandmarkMap, sensor_in_map: Pose
    ) -> list[Reference] | None:
        """The one that was measured, or none in reach. None has it matched to a landmark."""
        return None

    def explanations(
        self, measurement: Measurement, survey: LandmarkMap, sensor_in_map: Gaussian
    ) -> Explanations | None:
        """In place of `references`, where likelihood must choose among several."""
        return None

    def log_odds_at(
        self,
        measurement: Measurement,
        survey: LandmarkMap,
        sensors_in_map: Matrix,
        bias: Biases,
        position_sd: float,
    ) -> Vector:
        """For the search: its likelihood from each of these poses, over that at random."""
        raise NotImplementedError

    def locate(self, values: Values, bias: Biases, sd: Biases) -> Location:
        raise NotImplementedError

    def chord(self, measured: Values, residuals: Sequence[float]) -> list[float]:
        """The residuals that, by `jacobian`, lead in a straight line to what was measured."""
        return list(residuals)

    def rise(self, values: Values, bias: Biases, sd: Biases) -> tuple[float, float]:
        """For a spatial kind: how far above the sensor its landmark is, and how sure that is."""
        raise NotImplementedError

    def is_blind(self, seen: Seen, turn_sd: float) -> list[bool]:
        """For a companion: the channels to leave out while the heading is this unsure."""
        return [False] * len(self.channels)

    def misfits(self, values: Values, bias: Biases, sd: Biases, tags_in_level: Matrix) -> Vector:
        """For a companion: the squared distance, were its tag turned each of these ways."""
        raise NotImplementedError

    def clue(self, measurement: Measurement, bias: Biases, sd: Biases) -> dict[str, Values]:
        """For the search for a pose: its range and bearing, each with its deviation."""
        return {}

    def in_plane(self, values: Sequence[float]) -> dict[str, float]:
        """These values by name, as a sensor that works in the plane would give them."""
        return {each.name: value for each, value in zip(self.channels, values, strict=False)}

    def point(self, values: Sequence[float]) -> tuple[float, float] | None:
        """The spot in the sensor's level frame that these values name, taken as they are."""
        return None

    def ray(self, values: Values) -> tuple[float, float] | None:
        """Where to draw a line to."""
        return self.point(values)

    def deviations(self, distance: float) -> list[float]:
        return [*map(sqrt, self.variances(distance))]


class PositionKind(Kind):
    """One that depends on where the sensor is, and not only on which way it faces."""

    position_noise: float = noise(
        0.01, "A sighting's error in every direction.", "m", NEAR_AND_FAR, least=1e-4
    )
    mount_x: float = bias(
        "How far the sensor is ahead of where TF says.", "m", TURNS, sd=0.02, most=10.0
    )
    mount_y: float = bias("How far it is to the left of that.", "m", TURNS, sd=0.02, most=10.0)


class Measurement(NamedTuple):
    """A reading, as its kind took it."""

    kind: Kind
    id: str | None
    values: Values
    #: The sensor's. None if the values lie in the horizontal plane.
    height: float | None = None
    companions: tuple[Measurement, ...] = ()

    def weight(self, velocity: Twist) -> int:
        """How many sightings it counts for. A tag that rushes past can be seen only once."""
        if not self.kind.is_spatial:
            return 1
        return max(int(_GLIMPSE * hypot(velocity.forward, velocity.left) / self.values[0]), 1)


class Observation(NamedTuple):
    """A detection that has been let in."""

    stamp: int
    sensor: int
    sensor_in_base: Pose
    measurements: Sequence[Measurement]


#: In the order in which they are offered a reading: the one that makes the most of it first.
KINDS: list[type[Kind]] = []
_KindType = TypeVar("_KindType", bound=type[Kind])


def register(kind: _KindType) -> _KindType:
    KINDS.append(kind)
    KINDS.sort(key=lambda each: (-len(each.channels), each.name))
    return kind
