"""A recorded drive, and the estimator's own account of it."""

from collections import Counter, deque
from collections.abc import Hashable, Iterator, Sequence
from heapq import merge
from typing import NamedTuple, TypeVar

from numpy.typing import ArrayLike

from ..core.events import Events
from ..core.landmark_map import LandmarkMap
from ..core.readings import RawDetection
from ..core.records import SECOND, Odometry, TurnRate
from ..estimators.estimator import Estimator
from ..geometry.se2 import Pose, Twist
from ..motion.gyro import Gyro
from ..motion.odometry_buffer import OdometryBuffer
from ..motion.odometry_guard import OdometryGuard
from ..motion.turns import Turns
from ..sensors.kind import Kind, Measurement, Observation
from ..settings import Settings
from ..tracking.intake import admit
from ..tracking.lasting_errors import Match
from ..tracking.placeholders import Placeholders
from ..tracking.update import Outcome

#: More detections than this add little but time.
MAX_DETECTIONS = 2500
_BURST = 5  # Neighbours are kept together, since they show how errors repeat.
_GROSS = 15.0  # Standard deviations. No noise is that far off, so the sighting is false.
_RESTARTS = ("relocalized", "pose_corrected", "matched_anew", "while_slipping", "followed_fixes")
_TRACKING_PERIOD = SECOND // 12  # Finer odometry would only slow the search for the path.
_Stamped = TypeVar("_Stamped", RawDetection, TurnRate)


class Sighted(NamedTuple):
    """One detection, with the sightings that were matched to a landmark."""

    observation: Observation
    outcomes: list[Outcome]
    #: How many times the pose had been set anew by then, or freed from slipping wheels.
    restarts: int

    @property
    def matches(self) -> list[Match]:
        return [(o.measurement, o.feature) for o in self.outcomes if o.feature is not None]


class Recorder:
    """Takes a pipeline's output as an estimator would, and only keeps it."""

    def __init__(self, survey: LandmarkMap, settings: Settings) -> None:
        self.survey, self.settings, self.events = survey, settings, Events()
        self.datum = settings.datum.given() or survey.datum
        self.odometry: list[Odometry] = []
        self.turn_rates: list[TurnRate] = []
        self.detections: list[RawDetection] = []

    def add_odometry(self, odometry: Odometry) -> None:
        self.odometry.append(odometry)

    def add_turn_rate(self, sample: TurnRate) -> None:
        self.turn_rates.append(sample)

    def add_detection(self, detection: RawDetection) -> None:
        self.detections.append(detection)

    def heard_from(self, sensor: int) -> None:
        """Rates are for health, which a recording has no use for."""

    def set_pose(self, robot_in_map: Pose, covariance: ArrayLike | None, stamp: int | None) -> None:
        """Calibration starts from initial_pose, or finds the robot by itself."""


class Drive:
    def __init__(
        self,
        odometry: Sequence[Odometry],
        detections: Sequence[RawDetection],
        turn_rates: Sequence[TurnRate] = (),
    ) -> None:
        """Only what comes before time first goes back is used."""
        self.events, self.buffer = Events(), OdometryBuffer(0)
        guard, gyro = OdometryGuard(self.events), Gyro("", self.events)
        turns, robot_in_odom = Turns(gyro), Pose()
        self._turn_rates = _before_rewind(turn_rates)
        ahead = deque(self._turn_rates)
        self._coarse: list[Odometry] = []
        self.follows_gyro = False
        for message in odometry:
            if (admitted := guard.admit(message)) is None:
                continue
            if admitted.rewound:
                detections = _before_rewind(detections)
                break
            stamp, arc = message.stamp, admitted.arc
            while ahead and ahead[0].stamp <= stamp:
                gyro.add(ahead.popleft())
            if self._coarse:
                step = turns.step(stamp, (stamp - self.buffer.newest) / SECOND, arc, 0.0)
                self.buffer.append(stamp, step.arc(0.0), step)
                self.follows_gyro |= bool(step.gyro_seconds)
                turns.finished(0.0)
            else:
                self.buffer = OdometryBuffer(stamp)
            robot_in_odom = robot_in_odom.compose(arc.exp())
            if not self._coarse or stamp - self._coarse[-1].stamp >= _TRACKING_PERIOD:
                self._coarse.append(Odometry(stamp, robot_in_odom))
        self.metres, self.radians = self.buffer.totals_at(self.buffer.newest)
        in_order = sorted(_thinned(detections), key=lambda each: each.stamp)
        self.detections = list(map(Placeholders().removed_from, in_order))

    def turn_rate(self, stamp: int) -> float:
        is_covered = self.buffer.oldest <= stamp <= self.buffer.newest
        return (self.buffer.velocity_at(stamp) if is_covered else Twist()).turn

    def kinds(self, settings: Settings) -> Counter[tuple[int, Kind]]:
        """How many sightings each sensor has of each kind."""
        return Counter(
            (detection.sensor, measurement.kind)
            for detection in self.detections
            for measurement in admit(detection, settings, Events()).measurements
        )

    def track(self, estimator: Estimator) -> list[Sighted]:
        """Run an estimator over the drive. What it saw while lost is left out."""
        matched: dict[Hashable, tuple[Outcome, int]] = {}
        counts = estimator.events.counts
        streams: list[Sequence[TurnRate | Odometry | RawDetection]] = [
            self._turn_rates,
            self._coarse,
            self.detections,
        ]
        for record in merge(*streams, key=lambda each: each.stamp):
            restarts = sum(counts[kind] for kind in _RESTARTS)
            if isinstance(record, Odometry):
                estimator.add_odometry(record)
            elif isinstance(record, TurnRate):
                estimator.add_turn_rate(record)
            else:
                estimator.add_detection(record)
            for outcome in estimator.take_outcomes():
                if _is_informative(outcome) and estimator.state != "lost":
                    key = _key(outcome.sensor, outcome.stamp, outcome.measurement)
                    matched[key] = outcome, restarts
        suspects, sighted = estimator.health().suspects, []
        for detection in self.detections:
            observation = admit(detection, estimator.settings, Events())
            keys = [
                _key(detection.sensor, detection.stamp, each) for each in observation.measurements
            ]
            found = [matched[key] for key in keys if key in matched]
            if found := [each for each in found if each[0].landmark_id not in suspects]:
                sighted.append(Sighted(observation, [outcome for outcome, _ in found], found[0][1]))
        return sighted


def _key(sensor: int, stamp: int, measurement: Measurement) -> Hashable:
    """Without the values that the estimator may have changed."""
    return sensor, stamp, measurement.id, measurement.values[: len(measurement.kind.channels)]


def _is_informative(outcome: Outcome) -> bool:
    """Near misses show that the noise is too tight. Gross ones would drag a loose landmark off."""
    if outcome.measurement.kind.is_fix:
        return outcome.verdict == "fused"
    return outcome.verdict in ("fused", "gated") and (outcome.squared_distance or 0) < _GROSS**2


def _before_rewind(records: Sequence[_Stamped]) -> Sequence[_Stamped]:
    drops = (
        at
        for at in range(1, len(records))
        if records[at].stamp < records[at - 1].stamp - 2 * SECOND
    )
    return records[: next(drops, None)]


def _thinned(detections: Sequence[RawDetection]) -> Iterator[RawDetection]:
    """Each sensor keeps an equal share."""
    sensors = {detection.sensor for detection in detections}
    for sensor in sorted(sensors):
        own = [detection for detection in detections if detection.sensor == sensor]
        kept = min(MAX_DETECTIONS / len(sensors) / len(own), 1.0)
        for burst, start in enumerate(range(0, len(own), _BURST)):
            if int((burst + 1) * kept) > int(burst * kept) or not burst:
                yield from own[start : start + _BURST]
