"""What was seen lately, placed along odometry's path. It holds whatever the map pose is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from math import cos, dist, hypot, inf, sin, sqrt
from typing import NamedTuple

from ..core.records import Verdict
from ..geometry.se2 import Pose
from ..motion.wheels import OdometrySettings
from ..sensors.kind import TYPICAL_RANGE, Biases, Measurement
from ..sensors.view import View
from ..tracking.update import Outcome

MAX_CLUES = 40  # More than any search uses, so that clutter does not push the real ones out.
#: Agreeing sightings after which a clue is taken for a real object, and not for clutter.
STEADY = 3
_STRETCH = 0.4  # Metres of path, from each of which a lone range or bearing is kept.
_USELESS_DRIFT = 0.6  # Radians of odometry's error, after which a clue could lie anywhere.
_SKIPPED = 3  # Messages. Sightings any further apart agree by accident, and make no object.
#: Metres plus radians, out of view and in it, after which an object is fresh evidence.
_AWAY, _IN_VIEW = 2.0, 8.0

_OFF_THE_MAP: tuple[Verdict, ...] = ("unknown_id", "unmatched", "new", "tentative")
FITS = {"fused": True, "withheld": True, "gated": False} | dict.fromkeys(_OFF_THE_MAP, False)
_UNSAID = None, 1.0  # A reading and its deviation.
_LOOKS = 10  # Of one tag's face. More would only repeat the same errors.


class Odometer(NamedTuple):
    """How much odometry had been through at some moment."""

    stamp: int
    metres: float
    radians: float

    @property
    def travel(self) -> float:
        return self.metres + self.radians

    def drift_since(self, then: Odometer, noise: OdometrySettings) -> tuple[float, float]:
        """The standard deviations of position and heading gained between the two."""
        metres, radians = abs(self.metres - then.metres), abs(self.radians - then.radians)
        heading = self.heading_drift_since(then, noise)
        position = sqrt(
            max(noise.forward_noise, noise.lateral_noise) ** 2 * metres
            + noise.pivot_noise**2 * radians
            + (noise.distance_scale_sd * metres) ** 2
            + (heading * metres) ** 2 / 3
        )
        return position, heading

    def heading_drift_since(self, then: Odometer, noise: OdometrySettings) -> float:
        """That of the heading alone."""
        metres, radians = abs(self.metres - then.metres), abs(self.radians - then.radians)
        wandered = sqrt(noise.heading_noise**2.0 * metres + noise.turn_noise**2.0 * radians)
        return hypot(wandered, noise.curvature_sd * metres, noise.turn_scale_sd * radians)


class Look(NamedTuple):
    """How a tag seemed to be turned."""

    sensor_in_path: Pose
    face: Measurement
    bias: Biases
    sd: Biases


@dataclass(slots=True, eq=False)
class Clue:
    """The newest sighting of one object, with its sensor's biases taken out."""

    id: str | None
    odometer: Odometer
    sensor_in_path: Pose
    height: float | None
    readings: tuple[float | None, float | None]  # Range and bearing.
    deviations: tuple[float, float]
    #: Where it lies along the path, if it has both a range and a bearing.
    point: tuple[float, float] | None
    #: Whether it agrees with the pose being tracked. None if that could not be told.
    fits: bool | None
    #: If it does not, how far from its landmark it lay, in metres.
    miss: float
    #: Metres by which a lone range grows with one deviation of its sensor's scale.
    stretch: float = 0.0
    hits: int = 1
    looks: tuple[Look, ...] = ()
    #: How many times running it has not fitted, and since when.
    misfits: int = 0
    misfit_since: int = 0
    #: Whether it misses although others have vouched for the pose.
    is_excused: bool = False
    has_raised_doubt: bool = False
    is_counted: bool = False  # Towards the share of clutter.
    #: The sensor, and how many messages it had sent.
    message: tuple[int, int] = (0, 0)
    #: The same for all the sightings that count as one piece of evidence.
    key: int = 0
    key_from: float = 0.0  # The travel when it began.
    branched_at: int | None = None

    @property
    def contradicts_pose(self) -> bool:
        """Whether it keeps missing, and nothing has excused that."""
        return self.misfits >= STEADY and not self.is_excused


def clues_from(
    outcomes: Sequence[Outcome],
    view: View,
    biases: tuple[Biases, Biases],
    robot_in_path: Pose,
    odometer: Odometer,
) -> dict[int, Clue]:
    """By the `id()` of their measurements."""
    bias, bias_sd = biases
    x, y, yaw = sensor_in_path = robot_in_path.compose(view.mount(bias))
    clues, kind, widening = {}, None, 1.0
    for outcome in outcomes:
        measurement, name = outcome.measurement, outcome.measurement.id
        if outcome.verdict in _OFF_THE_MAP if name else not measurement.kind.locates:
            continue
        if not (said := measurement.kind.clue(measurement, bias, bias_sd)):
            continue
        distance, range_sd = said.get("range", _UNSAID)
        bearing, bearing_sd = said.get("bearing", _UNSAID)
        if measurement.kind is not kind:
            kind = measurement.kind
            widening = view.noise_scales(kind).widening(kind.repeat_share)
        readings, deviations = (distance, bearing), (widening * range_sd, widening * bearing_sd)
        fits = FITS.get(outcome.verdict)
        miss = 0.0 if fits else outcome.miss(distance or TYPICAL_RANGE)
        name, point = name and (outcome.landmark_id or name), None
        if distance is not None and bearing is not None:
            point = x + distance * cos(yaw + bearing), y + distance * sin(yaw + bearing)
        height = None if kind.is_spatial else measurement.height
        clue = Clue(name, odometer, sensor_in_path, height, readings, deviations, point, fits, miss)
        if distance is not None and bearing is None:
            clue.stretch = distance * bias_sd["range_scale"]
        if kind.is_spatial:
            clue.hits = measurement.weight(view.velocity)
        for face in measurement.companions:
            clue.looks += (Look(sensor_in_path, face, bias, bias_sd),)
        clues[id(measurement)] = clue
    return clues


class Memory:
    def __init__(self) -> None:
        #: The most recently seen last.
        self.clues: list[Clue] = []
        self._by_id: dict[str | None, list[Clue]] = {}
        self._keys = count()
        self._messages: defaultdict[int, int] = defaultdict(int)
        self._message = (0, 0)

    @property
    def has_unnamed(self) -> bool:
        return None in self._by_id

    def begin_message(self, sensor: int) -> None:
        self._messages[sensor] += 1
        self._message = sensor, self._messages[sensor]

    def add(self, clue: Clue, noise: OdometrySettings) -> None:
        weight, clue.key, clue.message = clue.hits, next(self._keys), self._message
        clue.key_from = travel = clue.odometer.travel
        namesakes = self._by_id.setdefault(clue.id, [])
        if namesakes and (before := self._same_object(clue, namesakes, noise)):
            clue.hits += before.hits
            if clue.looks:
                clue.looks = (before.looks + clue.looks)[-_LOOKS:]
            clue.misfits, clue.misfit_since = before.misfits, before.misfit_since
            if not clue.fits:
                clue.is_excused, clue.has_raised_doubt = before.is_excused, before.has_raised_doubt
            if clue.point is None and _stretch(before) != _stretch(clue):
                before.fits, before.misfits = None, 0  # From a new place it is a further clue.
            else:
                self.clues.remove(before)
                namesakes.remove(before)
                if travel - before.odometer.travel < _AWAY:
                    clue.is_counted, clue.branched_at = before.is_counted, before.branched_at
                    if travel - before.key_from < _IN_VIEW:
                        clue.key, clue.key_from = before.key, before.key_from
        if clue.fits is False:
            clue.misfit_since = clue.misfit_since if clue.misfits else clue.odometer.stamp
            clue.misfits += weight
        elif clue.fits:
            clue.misfits = 0
        self.clues.append(clue)
        namesakes.append(clue)
        if len(self.clues) > MAX_CLUES:
            older = self.clues[: MAX_CLUES // 2]
            self._forget(next((each for each in older if each.hits < STEADY), older[0]))

    def forget_stale(self, now: Odometer, noise: OdometrySettings) -> None:
        while (
            self.clues and now.heading_drift_since(self.clues[0].odometer, noise) > _USELESS_DRIFT
        ):
            self._forget(self.clues[0])

    def _is_recent(self, clue: Clue) -> bool:
        sensor, number = clue.message
        return self._messages[sensor] - number <= _SKIPPED

    def _forget(self, clue: Clue) -> None:
        self.clues.remove(clue)
        self._by_id[clue.id].remove(clue)
        if not self._by_id[clue.id]:
            del self._by_id[clue.id]

    def _same_object(
        self, clue: Clue, namesakes: Sequence[Clue], noise: OdometrySettings
    ) -> Clue | None:
        if clue.point is None:
            return namesakes[-1]
        nearest, found, point, stamp = inf, None, clue.point, clue.odometer.stamp
        for other in namesakes:
            if (
                other.point
                and (apart := dist(point, other.point)) < nearest
                and other.odometer.stamp != stamp
                and (other.hits >= STEADY or self._is_recent(other))
            ):
                nearest, found = apart, other
        distance, (range_sd, bearing_sd) = clue.readings[0] or 0.0, clue.deviations
        if found is None or nearest < 3.0 * hypot(range_sd, distance * bearing_sd):
            return found
        position_sd, heading_sd = clue.odometer.drift_since(found.odometer, noise)
        if clue.id is None:
            heading_sd = min(heading_sd, 0.05)  # Past that, it may as well be its neighbour.
        reach = 3 * hypot(range_sd, position_sd, distance * bearing_sd, distance * heading_sd)
        return found if nearest < reach else None


def change_point(clues: Sequence[Clue]) -> int:
    """The stamp since which the steady objects speak most against the pose."""
    balance, most, since = 0.0, 0.0, 0
    for clue in reversed(clues):
        if clue.hits >= STEADY and clue.fits is not None:
            balance += -1.0 if clue.fits else 1.0
            if balance > most:
                most, since = balance, clue.odometer.stamp
    return since


def count_objects(clues: Sequence[Clue]) -> int:
    return len({clue.id or at for at, clue in enumerate(clues)})


def _stretch(clue: Clue) -> int:
    return int(clue.odometer.metres / _STRETCH)
