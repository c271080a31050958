"""Publishing ~/markers, while someone is looking."""

from __future__ import annotations

from collections.abc import Sequence

from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from ..estimators.estimator import Estimator
from ..io.markers.scene import MARKERS, Scene
from ..tracking.update import Outcome
from .conversions import build


class Markers:
    def __init__(self, node: Node, estimator: Estimator, frame: str) -> None:
        self._scene = Scene(estimator, frame)
        self._publisher = node.create_publisher(MarkerArray, "~/markers", 10)
        self._viewers = 0

    def publish(self, outcomes: Sequence[Outcome]) -> None:
        viewers, self._viewers = self._viewers, self._publisher.get_subscription_count()
        if self._viewers:
            changes = self._scene.changes(outcomes, has_new_viewer=self._viewers > viewers)
            self._publisher.publish(build(MARKERS, changes))
