"""The door. Readings get their kind here, impossible ones stop, and the rest wait for odometry."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from functools import lru_cache

from ..core.events import Events
from ..core.ids import IdIndex, canonical_id
from ..core.readings import RawDetection
from ..core.records import SECOND
from ..geometry.se2 import new
from ..motion.odometry_buffer import HISTORY
from ..sensors.kind import Measurement, Observation
from ..sensors.range import RANGE
from ..settings import Settings
from .timeline import Timeline

#: In one message. An update's cost grows with the cube of their number.
MAX_SIGHTINGS = 50
MAX_WAITING = 500  # Detections: seconds of any real sensor's.
#: Messages a second, by odometry's clock.
MAX_DETECTION_RATE, MAX_ODOMETRY_RATE = 500, 2000
_ODOMETRY = -1


def admit(raw: RawDetection, settings: Settings, events: Events) -> Observation:
    """The detection with only the readings that can be used, each as its kind measures it."""
    stamp, number, mount, readings = raw
    sensor, topic = settings.sensors[number], settings.sensor_topics[number]
    (x, y, yaw), possible = mount.level_in_base, []
    if abs(x) < 1e3 and abs(y) < 1e3 and abs(yaw) < 1e3 and abs(mount.height or 0.0) < 1e3:
        possible = [m for each in readings if (m := sensor.measure(each, mount))]
    if impossible := len(readings) - len(possible):
        events.warn(
            "invalid_sighting",
            f"dropped a sighting on {topic} that is not finite or lies at the sensor's origin; "
            "check the detector and its mount",
            impossible,
        )
    kept = [m for m in possible if _range(m) <= sensor.max_range]
    if settings.ignored_ids:
        kept = [m for m in kept if _ignored(settings.ignored_ids).match(m.id or "") is None]
    if left_out := len(possible) - len(kept):
        events.counts["left_out"] += left_out
    if len(kept) > MAX_SIGHTINGS:
        events.warn(
            "shed_sighting",
            f"a message on {topic} holds {len(kept)} sightings, and only the nearest "
            f"{MAX_SIGHTINGS} are used; lower max_range or filter the detector's output",
            len(kept) - MAX_SIGHTINGS,
        )
        kept = sorted(kept, key=_range)[:MAX_SIGHTINGS]
    if not sensor.use_ids:
        kept = [new(Measurement, (m.kind, None, *m[2:])) for m in kept]
    return new(Observation, (stamp, number, mount.level_in_base, kept))


def _range(measurement: Measurement) -> float:
    return measurement.values[0] if measurement.kind.channels[0] is RANGE else 0.0


@lru_cache(maxsize=4)
def _ignored(ids: tuple[str, ...]) -> IdIndex:
    return IdIndex(map(canonical_id, ids))


class Intake:
    """The queue, and the limits on what may join it."""

    def __init__(self, topics: Sequence[str], events: Events) -> None:
        self._topics, self._events = topics, events
        self.waiting: deque[Observation] = deque()
        self._second = 0
        self._this_second: defaultdict[int, int] = defaultdict(int)

    def has_room_for_odometry(self, stamp: int) -> bool:
        """Skipping some loses nothing, since each message holds the whole pose."""
        if stamp // SECOND != self._second:
            self._second = stamp // SECOND
            self._this_second.clear()
        return self._is_within_limit(_ODOMETRY, MAX_ODOMETRY_RATE, "odometry")

    def add(self, observation: Observation) -> None:
        if not self._is_within_limit(
            observation.sensor, MAX_DETECTION_RATE, self._topics[observation.sensor]
        ):
            return
        if len(self.waiting) == MAX_WAITING:
            self.waiting.popleft()
            self._events.warn(
                "shed_message", "detections pile up with no odometry; check odom_topic"
            )
        self.waiting.append(observation)

    def retune(self, settings: Settings) -> None:
        for at, each in enumerate(list(self.waiting)):
            adopted = map(settings.sensors[each.sensor].adopted, each.measurements)
            self.waiting[at] = each._replace(measurements=list(adopted))

    def clear(self) -> None:
        self.waiting.clear()

    def ready(self, timeline: Timeline, is_starting: bool) -> Iterator[Observation]:
        for _ in range(len(self.waiting)):
            observation = self.waiting.popleft()
            moment, newest = timeline.moment_of(observation), timeline.odometry.newest
            if newest <= moment <= newest + HISTORY:
                self.waiting.append(observation)
            elif timeline.odometry.oldest <= moment < newest:
                yield observation
            elif is_starting and 0 < newest - moment < 60 * SECOND:
                self._events.counts["before_odometry"] += 1
            else:
                self._events.warn(
                    "untimely_detection",
                    f"dropped a detection on {self._topics[observation.sensor]} stamped "
                    f"{(moment - newest) / SECOND:+.1f} s from odometry; give the detector and the "
                    "driver the same use_sim_time, and synchronize their computers' clocks",
                )

    def _is_within_limit(self, source: int, limit: int, name: str) -> bool:
        self._this_second[source] += 1
        if self._this_second[source] <= limit:
            return True
        self._events.warn(
            "shed_message",
            f"{name} sends over {limit} messages for each second of odometry, and the rest "
            "are skipped; lower its rate, or check that odometry is running",
        )
        return False
