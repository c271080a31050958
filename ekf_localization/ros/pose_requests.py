"""AMCL's ways of telling the node where the robot is, or that it does not know."""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from time import monotonic
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from std_srvs.srv import Empty

from ..estimators.estimator import Estimator
from ..io.messages.pipeline import Pipeline
from .conversions import message_class
from .qos import RELIABLE_INPUT, SENSOR_INPUT

_SAME_MESSAGE_WITHIN = 1.0  # Seconds.


class PoseRequests:
    def __init__(self, node: Node, pipeline: Pipeline[Estimator]) -> None:
        self._pipeline = pipeline
        self._heard: deque[tuple[float, Any]] = deque(maxlen=RELIABLE_INPUT.depth)
        # It is sent once, so it must not be lost. Yet a best-effort publisher must be heard too.
        for qos in (RELIABLE_INPUT, SENSOR_INPUT):
            node.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_pose, qos)
        node.create_service(Empty, "~/reinitialize_global_localization", self._on_reinitialize)
        # Every sighting is used, moving or not, so there is nothing more to do.
        node.create_service(Empty, "~/request_nomotion_update", lambda _, response: response)
        with suppress(ImportError):  # Whoever would call it has nav2_msgs installed.
            service_type = message_class("nav2_msgs/srv/SetInitialPose")
            node.create_service(service_type, "~/set_initial_pose", self._on_set_pose)

    def _on_pose(self, message: Any) -> None:
        now = monotonic()
        for at, (heard_at, earlier) in enumerate(self._heard):
            if earlier == message and now - heard_at < _SAME_MESSAGE_WITHIN:
                del self._heard[at]  # This is its copy, from the other subscription.
                return
        self._heard.append((now, message))
        self._pipeline.on_initial_pose(message)

    def _on_set_pose(self, request: Any, response: Any) -> Any:
        self._pipeline.on_initial_pose(request.pose)
        return response

    def _on_reinitialize(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self._pipeline.estimator.forget_pose()
        return response
