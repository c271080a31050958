"""From ROS messages to the estimator. The nodes and the replay differ only in who calls this."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...core.readings import Located, RawDetection, Reading
from ...core.records import SECOND, Estimate, Odometry, TurnRate
from ...geometry.se2 import Pose, new
from .adapters import ADAPTERS, MAX_READINGS, Adapter, Context
from .adapters.corners import Pixels
from .adapters.fixes import Geodetic, InFrame
from .batch import Batch
from .cameras import Cameras
from .fields import PLANAR_COVARIANCE, Link, frame_name, from_pose, stamp_of
from .frames import Frames
from .imu import Imu
from .mounts import Mounts
from .optical_check import OpticalCheck
from .outgoing import TRANSFORMS
from .serialized import decode_odometry, decode_odometry_link
from .tag_frames import TagFrames
from .tf_odometry import TfOdometry, is_tf
from .twist_odometry import TwistOdometry
from .world import Mapped, World

_PATIENCE = SECOND  # For a transform or a CameraInfo to arrive.
_START_UP = 5 * SECOND  # In which their publishers may not all have been heard yet.
_MAX_WAITING = 500


class _Waiting(NamedTuple):
    sensor: int
    batch: Batch
    since: int | None


class Receiver(Mapped, Protocol):
    """An estimator, or something that keeps a run for later."""

    def add_odometry(self, odometry: Odometry) -> Estimate | None: ...
    def add_turn_rate(self, sample: TurnRate) -> None: ...
    def add_detection(self, detection: RawDetection) -> None: ...
    def heard_from(self, sensor: int) -> None: ...
    def set_pose(
        self, robot_in_map: Pose, covariance: ArrayLike | None, stamp: int | None
    ) -> None: ...


_Receiver = TypeVar("_Receiver", bound=Receiver, covariant=True)


class Pipeline(Generic[_Receiver]):
    def __init__(self, estimator: _Receiver, frames: Frames, namespace: str = "") -> None:
        self.estimator, self.frames = estimator, frames
        settings = estimator.settings
        self.mounts = Mounts(frames, estimator.events, frame_name(settings.global_frame_id))
        self.tf_odometry = TfOdometry(settings, namespace)
        self.takes_odometry_from_tf = is_tf(settings.odom_topic)
        self.cameras, self._tag_frames = Cameras(), TagFrames(estimator.events, self.mounts)
        self._twists = TwistOdometry(estimator.events)
        self._imu = Imu(settings.imu_topic, frames, self.mounts, estimator.events)
        self._world = World(estimator, frames, self.mounts)
        self._waiting: deque[_Waiting] = deque(maxlen=_MAX_WAITING)
        self._optical_check = OpticalCheck(estimator.events)
        #: The stamp of the last odometry message.
        self.now: int | None = None
        self._began = 0

    def decode_odometry(self, data: bytes) -> Any:
        """From its bytes, as much of a message as `on_odometry` needs. None if they are damaged."""
        return decode_odometry(data) if self._twists.may_be_needed else decode_odometry_link(data)

    def on_odometry(self, message: Any) -> Estimate | None:
        if type(message) is Link:
            return self.on_odometry_link(message)
        parent, child = frame_name(message.header.frame_id), frame_name(message.child_frame_id)
        stamp, child_in_parent = stamp_of(message.header), from_pose(message.pose.pose)
        if self._twists.may_be_needed:
            child_in_parent = self._twists.pose(stamp, message, child_in_parent)
        return self.on_odometry_link(Link(stamp, parent, child, child_in_parent))

    def on_odometry_link(self, link: Link) -> Estimate | None:
        settings, events, mounts = self.estimator.settings, self.estimator.events, self.mounts
        stamp, parent, child, base_in_odom = link
        mounts.odom_frame = frame_name(settings.odom_frame_id) or parent or "odom"
        mounts.base_frame = frame_name(settings.base_frame_id) or child or "base_link"
        if child and child != mounts.base_frame:
            # With no transform between them, base_frame_id only renames the frame.
            base_in_child = self.frames.lookup(child, mounts.base_frame, stamp)
            if base_in_child is None:
                mounts.needs_moving_transforms = True
            else:
                base_in_odom = base_in_odom.compose(base_in_child)

        if self.now is None:
            self._began = self.now = stamp
        else:  # The first decides whether an earlier run is resumed, and with it its datum.
            self.now = stamp
            for _ in range(len(self._waiting)):
                self._submit(self._waiting.popleft())
        rewinds = events.counts.get("time_rewound")
        estimate = self.estimator.add_odometry(new(Odometry, (stamp, base_in_odom.planar())))
        if events.counts.get("time_rewound") != rewinds:
            self.frames.clear()
            self._began = stamp
        return estimate

    def on_imu(self, message: Any) -> None:
        if self.now is not None:  # Odometry names the base.
            self.estimator.add_turn_rate(self._imu.read(message, self.now))

    def on_landmarks(self, sensor: int, adapter: Adapter, message: Any) -> None:
        settings, events = self.estimator.settings, self.estimator.events
        topic = settings.sensor_topics[sensor]
        context = self._context(sensor)
        self.estimator.heard_from(sensor)
        try:
            batches = list(adapter(message, context))
        except (AttributeError, TypeError, ValueError) as error:
            cause = str(error)
            if not isinstance(error, ValueError):
                cause = f"its fields are not as expected ({error}); check the detector's version"
            events.warn("malformed_detection", text := f"dropped a message on {topic}: {cause}")
            events.explain_empty(topic, text)
            return
        if (count := sum(len(batch.readings) for batch in batches)) > MAX_READINGS:
            events.warn(
                "shed_message",
                f"dropped a message on {topic} with {count} sightings, past the limit of "
                f"{MAX_READINGS}; filter the detector's output",
            )
            return
        if adapter is ADAPTERS[TRANSFORMS]:
            batches = self._tag_frames.sift(message, batches, context)
        for batch in batches:
            if not batch.readings:
                if camera := self.cameras.of_sensor.get(sensor):
                    camera.find(batch.frame)  # So that the others are let go before a tag is seen.
                continue
            if batch.stamp == 0 and (self.now or 0) > _PATIENCE:
                events.warn(
                    "unstamped_detection",
                    f"detections on {topic} have no stamp, so they are taken as current; "
                    "have the detector stamp them, or set delay to its latency",
                )
                batch = batch._replace(stamp=self.now or 0)
            self._submit(_Waiting(sensor, batch, self.now))

    def on_transforms(self, links: Sequence[Link], is_static: bool) -> list[Estimate | None]:
        """If odometry comes from TF, returns what each of its links among these led to."""
        for link in links:
            self.frames.insert(link, is_static)
        if is_static:
            self._imu.forget_mount()
        if is_static or not self.takes_odometry_from_tf:
            return []
        return [self.on_odometry_link(link) for link in self.tf_odometry.among(links)]

    def on_initial_pose(self, message: Any) -> None:
        frame, global_frame = frame_name(message.header.frame_id), self.mounts.global_frame
        if frame != global_frame:
            self.estimator.events.warn(
                "invalid_pose",
                f"ignored an initialpose in frame '{frame}'; it must be in '{global_frame}', "
                "so set RViz's fixed frame to that",
            )
            return
        covariance = np.take(message.pose.covariance, PLANAR_COVARIANCE).reshape(3, 3)
        robot_in_map = from_pose(message.pose.pose).planar()
        self.estimator.set_pose(robot_in_map, covariance, stamp_of(message.header) or None)

    def _context(self, sensor: int) -> Context:
        settings, global_frame = self.estimator.settings, self.mounts.global_frame
        topic = settings.sensor_topics[sensor]
        return Context(settings.sensors[sensor], self.estimator.survey, global_frame, topic)

    def _submit(self, waiting: _Waiting) -> None:
        sensor, batch, since = waiting
        events, context = self.estimator.events, self._context(sensor)
        if isinstance(batch.readings[0], Pixels):
            camera = self.cameras.of_sensor.get(sensor) or self.cameras.add(
                sensor, context.topic, context.sensor.camera_info_topic
            )
            if not camera.find(batch.frame):
                if not self._waits(waiting):
                    self._miss_camera_info(camera.describe_failure(batch.frame), context, since)
                return
            batch = batch._replace(readings=list(camera.corners(batch, context, events)))
            if not batch.readings:
                return
            self._tag_frames.saw_corners(batch)
        elif isinstance(batch.readings[0], Located):
            batch = batch._replace(readings=[_sized(each, context) for each in batch.readings])
        if frame := frame_name(context.sensor.sensor_frame):
            batch = batch._replace(frame=frame, sensor_in_base=None)
        if isinstance(fix := batch.readings[0], (Geodetic, InFrame)):
            self._submit_fix(waiting._replace(batch=batch), fix, context.topic)
        elif (mount := self.mounts.find(batch)) is not None:
            self._optical_check.inspect(context.topic, batch, mount)
            mount = self._imu.levelled(mount, batch)
            readings = list(map(_without_placeholder_id, batch.readings))
            self.estimator.add_detection(RawDetection(batch.stamp, sensor, mount, readings))
        elif self._waits(waiting._replace(batch=batch)):
            return
        elif self._is_early(since) and self.mounts.began_after(batch):
            events.counts["before_transforms"] += 1
        else:
            message = self.mounts.describe_failure(context.topic, batch.frame)
            events.warn("no_transform", message)
            events.explain_empty(context.topic, message)

    def _submit_fix(self, waiting: _Waiting, fix: Geodetic | InFrame, topic: str) -> None:
        (sensor, batch, since), events = waiting, self.estimator.events
        if (mount := self.mounts.of_antenna(batch)) is None and self._waits(waiting):
            return
        try:
            placed = self._world.placed(fix, batch.stamp)
        except ValueError as error:
            events.explain_empty(topic, message := f"dropped a fix on {topic}: {error}")
            if isinstance(fix, InFrame) and self._is_early(since):
                events.counts["before_transforms"] += 1
            else:
                events.warn("unusable_fix", message)
            return
        mount = mount or self.mounts.give_up_on_antenna(topic, batch.frame)
        self.estimator.add_detection(RawDetection(batch.stamp, sensor, mount, [placed]))

    def _waits(self, waiting: _Waiting) -> bool:
        """Queues it for another try, unless it has waited long enough."""
        if waiting.since is None or self.now is None:
            waiting = waiting._replace(since=self.now)
        elif abs(self.now - waiting.since) >= _PATIENCE:
            return False
        self._waiting.append(waiting)
        return True

    def _is_early(self, since: int | None) -> bool:
        return abs((since or 0) - self._began) < _START_UP

    def _miss_camera_info(self, message: str, context: Context, since: int | None) -> None:
        events = self.estimator.events
        events.explain_empty(context.topic, message)
        if self._is_early(since):
            events.counts["before_camera_info"] += 1
        else:
            events.warn("no_camera_info", message)


def _without_placeholder_id(reading: Any) -> Reading:
    """Detectors that number their sightings give -1 to one that they could not identify."""
    return reading._replace(id=None) if reading.id == -1 else reading


def _sized(reading: Reading, context: Context) -> Reading:
    if not isinstance(reading, Located) or reading.id is None:
        return reading
    size = context.size_of(reading.id)
    return reading if size == reading.size else reading._replace(size=size)
