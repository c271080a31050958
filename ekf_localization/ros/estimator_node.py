"""What the localization and SLAM nodes share: everything but their estimator."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.validate_topic_name import validate_topic_name

from ..core.records import Estimate
from ..errors import UserError
from ..estimators.estimator import Estimator
from ..io.messages.adapters import Adapter
from ..io.messages.fields import Link
from ..io.messages.pipeline import Pipeline
from ..settings import Settings
from .imu_input import ImuInput
from .managed_node import TICK, ManagedNode
from .map_to_odom import MapToOdom
from .markers import Markers
from .odometry_input import OdometryInput, read_odometry
from .outputs import Outputs
from .parameters import Parameters, given_parameters
from .pose_keeper import PoseKeeper
from .pose_requests import PoseRequests
from .sensor_subscriptions import SensorSubscriptions
from .simulated_clock import SimulatedClock
from .status import Status
from .tf_listener import TfListener
from .transforms import make_frames
from .tree_check import TreeCheck

_TICKS_PER_REPORT = 5


class EstimatorNode(ManagedNode):
    """It follows the robot until it is shut down, so that a pause or a reset never costs the pose.
    It publishes only while it is active.
    """

    def __init__(
        self, name: str, make_estimator: Callable[[Settings, dict[str, object]], Estimator]
    ) -> None:
        # Declared from the overrides, so that a misspelt name is seen rather than ignored.
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        given, of_map = given_parameters(self)
        settings = Settings(given)
        _check_topics(settings)
        for message in (*settings.unknown().values(), *settings.overridden()):
            self.get_logger().warning(message)

        self.estimator = estimator = make_estimator(settings, of_map)
        self.pose_keeper = PoseKeeper(self, estimator) if settings.remember_pose else None
        self._live_parameters = Parameters(self, estimator)
        self._pipeline = pipeline = Pipeline(estimator, make_frames(), self.get_namespace())

        self._outputs = Outputs(self, pipeline)
        self._markers = Markers(self, estimator, pipeline.mounts.global_frame)
        self._status = Status(self, estimator)
        self._map_to_odom = MapToOdom(self, pipeline) if settings.tf_broadcast else None
        self._tree_check = TreeCheck(self, pipeline)

        # Messages that wait together are handled in the order of these subscriptions.
        PoseRequests(self, pipeline)
        is_echo = self._map_to_odom.is_echo if self._map_to_odom else None
        self._tf = TfListener(self, pipeline, self._on_transforms, is_echo)
        self._odometry = OdometryInput(self, pipeline, self._on_odometry)
        self._imu = ImuInput(self, pipeline)
        self._sensors = SensorSubscriptions(self, pipeline, self._on_landmarks)
        if pipeline.takes_odometry_from_tf:
            self._tf.wake_for_each_message()
        self._simulated_clock = SimulatedClock(self)
        self._ticks = 0
        self.every(TICK, self._on_tick)
        keeper = self.pose_keeper
        self.start(settings.autostart, keeper is not None and keeper.crashed_while_active)

    def finish(self) -> None:
        if self.pose_keeper is not None:
            self.pose_keeper.finish()

    @property
    def _is_shut_down(self) -> bool:
        return self.lifecycle_state == "finalized"

    def _on_odometry(self, data: bytes) -> None:
        message = self._pipeline.decode_odometry(data) or read_odometry(data)
        if message is not None and not self._is_shut_down:
            self._tf.catch_up()
            self._imu.catch_up()
            self._on_estimates([self._pipeline.on_odometry(message)], data)

    def _on_transforms(self, links: Sequence[Link], is_static: bool) -> None:
        if self._is_shut_down:
            return
        for link in links:
            self._tree_check.saw(link, is_static)
        if self._pipeline.takes_odometry_from_tf:
            self._imu.catch_up()
        elif not is_static:
            self._odometry.saw(links)
        self._on_estimates(self._pipeline.on_transforms(links, is_static))

    def _on_landmarks(self, sensor: int, adapter: Adapter, message: Any) -> None:
        if not self._is_shut_down:
            if self._pipeline.mounts.needs_moving_transforms:
                self._tf.catch_up()
            self._imu.catch_up()
            self._pipeline.on_landmarks(sensor, adapter, message)
            # This sums the motion since the detection, which would otherwise delay the next pose.
            self.estimator.estimate()

    def _on_estimates(
        self, estimates: Iterable[Estimate | None], odometry: bytes | None = None
    ) -> None:
        """Takes what each odometry message led to."""
        for estimate in estimates:
            self._status.saw_odometry(self._pipeline.now or 0)
            if estimate is not None and self.is_active:
                self._outputs.publish(estimate, odometry)
                if self._map_to_odom is not None:
                    self._map_to_odom.send(estimate)
            self.estimator.work_ahead()

    def _on_tick(self) -> None:
        self._simulated_clock.on_tick(self._pipeline.now)
        if self._is_shut_down:
            return
        self.bond.beat()
        self._live_parameters.sync()
        self._sensors.refresh()
        self._tf.catch_up()
        self._imu.on_tick()
        if held := self._odometry.fall_back_on_tf():
            self._on_estimates(map(self._pipeline.on_odometry_link, held))
            self._tf.wake_for_each_message()
        if self.pose_keeper is not None:
            self.pose_keeper.update()
        outcomes = self.estimator.take_outcomes()
        if self.is_active:
            self._markers.publish(outcomes)
        if self._ticks % _TICKS_PER_REPORT == 0:
            if self.is_active:
                self._outputs.publish_path()
            of_tree = self._tree_check.warnings() if self._map_to_odom else ()
            self._status.report(dict(of_tree), self.lifecycle_state)
        self._ticks += 1


def _check_topics(settings: Settings) -> None:
    named = [("odom_topic", settings.odom_topic)]
    named += [("landmark_topics", topic) for topic in settings.landmark_topics]
    named += [("fix_topics", topic) for topic in settings.fix_topics]
    named += [("camera_info_topic", t) for s in settings.sensors if (t := s.camera_info_topic)]
    named += [("imu_topic", settings.imu_topic)] if settings.imu_topic else []
    for parameter, topic in named:
        try:
            validate_topic_name(topic)
        except NameValidationException:
            raise UserError(
                f"parameter {parameter} holds '{topic}', which is no topic name; "
                "use letters, digits, underscores and slashes"
            ) from None
