"""A hung driver sends its last frame under new stamps. Believed, that says that we stand."""

from dataclasses import dataclass
from math import hypot

from ..core.records import SECOND
from ..sensors.kind import Observation, Values
from ..tracking.timeline import Timeline

_CREEP = 0.03  # Metres or radians a second, which a parked robot's odometry may report.
#: A repeat is a fault after so much time and so many metres or radians. Until then, it may be a
#: coarse reading, or a driver that publishes faster than it detects.
_LONGEST, _FARTHEST = 2 * SECOND, 0.3
_MAX_KEPT = 100


@dataclass(slots=True)
class _Frame:
    values: list[Values]
    last: int
    travel: float = 0.0


class Repeats:
    """For one sensor. No noise model can tell a repeat: it gives itself away by being exact."""

    def __init__(self) -> None:
        # By their ids, since some drivers send a message for each landmark.
        self._frames: dict[tuple[str | None, ...], _Frame] = {}
        self._fresh = 0  # The stamp of the last frame that was new.
        #: Seconds for which the sensor has been frozen, or 0.
        self.frozen_for = 0.0

    def is_stale(self, observation: Observation, timeline: Timeline) -> bool:
        """Whether this is an earlier frame again, and the robot has moved since."""
        stamp, _, _, seen = observation
        ids, values = tuple([each.id for each in seen]), [each.values for each in seen]
        if (frame := self._frames.get(ids)) is None or frame.values != values:
            if len(self._frames) == _MAX_KEPT:
                self._frames.clear()
            self._frames[ids], self.frozen_for = _Frame(values, stamp), 0.0
            self._fresh = stamp
            return False
        if not (seen[0].id or seen[0].kind.locates):
            return False  # Along a wall, a sonar does read the same.
        forward, left, turn = timeline.odometry.velocity_at(timeline.moment_of(observation))
        feels_turns = any(channel.unit == "rad" for channel in seen[0].kind.channels)
        if (speed := hypot(forward, left, turn * feels_turns)) > _CREEP:
            frame.travel += speed * abs(stamp - frame.last) / SECOND
        frame.last = stamp
        if frame.travel > _FARTHEST and stamp - self._fresh > _LONGEST:
            self.frozen_for = (stamp - self._fresh) / SECOND
        return frame.travel > _FARTHEST or speed > _CREEP
