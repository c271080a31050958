"""What the localization and SLAM nodes share: everything but their estimator."""

from __future__ import annotations

from collections.abc import Callable

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.exceptions import NameValidationException
from rclpy.validate_topic_name import validate_topic_name
from std_srvs.srv import Empty

from ..errors import UserError
from ..estimation.estimator import Estimator
from ..estimation.settings import Settings
from ..io.pipeline import Pipeline
from .lean_node import LeanNode
from .markers import Markers
from .outputs import Outputs
from .parameters import Parameters, given_parameters
from .qos import SENSOR_INPUT
from .status import Status
from .subscriptions import Subscriptions
from .transforms import make_frames

_TICK = 0.2  # Seconds between markers, and between looks at the graph.
_TICKS_PER_REPORT = 5


class EstimatorNode(LeanNode):
    is_finished = False

    def __init__(
        self, name: str, make_estimator: Callable[[Settings, dict[str, object]], Estimator]
    ) -> None:
        # Declared from the overrides, so that a misspelt name is seen rather than ignored.
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        given, of_map = given_parameters(self)
        settings = Settings(given)
        _check_topics(settings)
        for message in settings.unknown().values():
            self.get_logger().warning(message)

        self.estimator = make_estimator(settings, of_map)
        self._live_parameters = Parameters(self, self.estimator)
        self._pipeline = pipeline = Pipeline(self.estimator, make_frames())
        self._outputs = Outputs(self, settings, pipeline.mounts)
        self._markers = Markers(self, self.estimator, pipeline.mounts.global_frame)
        self._status = Status(self, self.estimator)
        self._late_subscriptions = Subscriptions(self, pipeline)
        self.create_subscription(Odometry, settings.odom_topic, self._on_odometry, SENSOR_INPUT)
        self.create_subscription(
            PoseWithCovarianceStamped, "initialpose", pipeline.on_initial_pose, SENSOR_INPUT
        )
        self.create_service(Empty, "~/reinitialize_global_localization", self._on_reinitialize)
        self._ticks = 0
        self.every(_TICK, self._on_tick)

    def finish(self) -> None:
        """Called once, when the node is told to stop."""

    def _on_odometry(self, message: Odometry) -> None:
        self._status.saw_odometry(message.header)
        if (estimate := self._pipeline.on_odometry(message)) is not None:
            self._outputs.publish(estimate, message)

    def _on_reinitialize(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self.estimator.forget_pose()
        return response

    def _on_tick(self) -> None:
        self._live_parameters.sync()
        self._late_subscriptions.refresh()
        self._markers.publish(self.estimator.take_outcomes())
        if self._ticks % _TICKS_PER_REPORT == 0:
            self._outputs.publish_path()
            self._status.report()
        self._ticks += 1


def _check_topics(settings: Settings) -> None:
    named = [("odom_topic", settings.odom_topic)]
    for parameter, topic in named + [("landmark_topics", t) for t in settings.landmark_topics]:
        try:
            validate_topic_name(topic)
        except NameValidationException:
            raise UserError(
                f"parameter {parameter} holds '{topic}', which is no topic name; "
                "use letters, digits, underscores and slashes"
            ) from None
