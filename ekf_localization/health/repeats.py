"""A hung driver sends its last frame under new stamps. Believed, that says that we stand."""

from dataclasses import dataclass
from math import hypot

from ..core.records import SECOND
from ..motion.odometry_buffer import OdometryBuffer
from ..sensors.kind import Observation, Values

_CREEP = 0.03  # Metres or radians a second, which a parked robot's odometry may report.
#: A repeat is a fault after so much time and so many metres or radians. Until then, it may be a
#: coarse reading, or a driver that publishes faster than it detects.
_LONGEST, _FARTHEST = SECOND, 0.3
_MAX_KEPT = 100


@dataclass(slots=True)
class _Frame:
    values: list[Values]
    first: int
    last: int
    travel: float = 0.0


class Repeats:
    """For one sensor. No noise model can tell a repeat: it gives itself away by being exact."""

    def __init__(self) -> None:
        # By their ids, since some drivers send a message for each landmark.
        self._frames: dict[tuple[str | None, ...], _Frame] = {}
        #: Seconds for which the sensor has been frozen, or 0.
        self.frozen_for = 0.0

    def is_stale(self, observation: Observation, odometry: OdometryBuffer) -> bool:
        """Whether this is an earlier frame again, and the robot has moved since."""
        stamp, _, _, seen = observation
        ids, values = tuple([each.id for each in seen]), [each.values for each in seen]
        if (frame := self._frames.get(ids)) is None or frame.values != values:
            if len(self._frames) == _MAX_KEPT:
                self._frames.clear()
            self._frames[ids], self.frozen_for = _Frame(values, stamp, stamp), 0.0
            return False
        if not (seen[0].id or seen[0].kind.locates):
            return False  # Along a wall, a sonar does read the same.
        forward, left, turn = odometry.velocity_at(stamp)
        feels_turns = any(channel.unit == "rad" for channel in seen[0].kind.channels)
        if (speed := hypot(forward, left, turn * feels_turns)) > _CREEP:
            frame.travel += speed * abs(stamp - frame.last) / SECOND
        frame.last = stamp
        if frame.travel > _FARTHEST and stamp - frame.first > _LONGEST:
            self.frozen_for = (stamp - frame.first) / SECOND
        return frame.travel > _FARTHEST or speed > _CREEP
