"""Finding where a sensor sits on the robot."""

from __future__ import annotations

from functools import lru_cache

from ...core.events import Events
from ...core.readings import Located
from ...geometry.mount import Mount
from ...geometry.se3 import Transform3
from ...settings import MAX_SENSORS
from .batch import Batch
from .frames import Frames

_mount = lru_cache(maxsize=64)(Mount.of)
_AT_BASE = Mount.of(Transform3())
# REP 120 puts one straight above the other, so in the plane they are the same.
BASE_NAMES = {"base_link", "base_footprint"}


class Mounts:
    def __init__(self, frames: Frames, events: Events, global_frame: str) -> None:
        self._frames, self._events = frames, events
        self.global_frame, self.odom_frame, self.base_frame = global_frame, "", ""
        #: Set once the static transforms alone have failed a look-up.
        self.needs_moving_transforms = False
        self._unlinked_antennas: set[str] = set()

    def find(self, batch: Batch) -> Mount | None:
        if batch.sensor_in_base is not None:
            return _mount(batch.sensor_in_base)
        if not batch.frame or not self.base_frame:
            return None
        if batch.frame == self.base_frame:
            return _AT_BASE
        if self.is_fixed(batch.frame):
            if any(isinstance(reading, Located) for reading in batch.readings):
                return None
            return self._assume_at_base(batch, "ranges and bearings are taken from the robot")
        sensor_in_base = self._frames.lookup(self.base_frame, batch.frame, batch.stamp)
        if sensor_in_base is not None:
            return _mount(sensor_in_base)
        if {name.rpartition("/")[2] for name in (batch.frame, self.base_frame)} <= BASE_NAMES:
            return self._assume_at_base(batch, "TF does not link the two")
        self.needs_moving_transforms = True
        return None

    def of_antenna(self, batch: Batch) -> Mount | None:
        """A fix that names no frame on the robot is of the base."""
        if not self.base_frame:
            return None
        if not batch.frame or self.is_fixed(batch.frame):
            return _AT_BASE
        return self.find(batch) or (_AT_BASE if batch.frame in self._unlinked_antennas else None)

    def give_up_on_antenna(self, topic: str, frame: str) -> Mount:
        """Its fixes are worth more than the decimetres that this may cost."""
        if len(self._unlinked_antennas) < MAX_SENSORS:
            self._unlinked_antennas.add(frame)
        self._events.warn(
            "no_antenna",
            f"fixes on {topic} are taken to be of '{self.base_frame}', since TF does not link it "
            f"to '{frame:.100}'; publish the antenna's mount, or set sensor_frame for this topic",
        )
        return _AT_BASE

    def began_after(self, batch: Batch) -> bool:
        """Whether TF has the mount, but only from a later stamp on."""
        return (self._frames.newest(self.base_frame, batch.frame) or 0) > batch.stamp

    def describe_failure(self, topic: str, frame: str) -> str:
        if not frame:
            cause, fix = "their frame_id is empty", "set sensor_frame to the sensor's frame"
        elif self.is_fixed(frame):
            cause = f"their frame '{frame}' does not move with the robot"
            fix = "if they are really relative to a sensor, set sensor_frame to its frame"
        else:
            cause = f"TF has no transform from '{self.base_frame}' to '{frame}' at their stamp"
            fix = "publish one, or set sensor_frame to a frame that TF knows"
        return f"dropped detections on {topic}: {cause}; {fix}"

    def is_fixed(self, frame: str) -> bool:
        return frame in ("world", self.global_frame, self.odom_frame)

    def _assume_at_base(self, batch: Batch, reason: str) -> Mount:
        if not self._events.counts["assumed_mount"]:
            self._events.note(
                "assumed_mount",
                f"detections labelled '{batch.frame}' are read as in '{self.base_frame}', since "
                f"{reason}; set sensor_frame if the sensor is elsewhere",
            )
        return _AT_BASE
