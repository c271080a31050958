"""~/markers: the map, the pose's ellipse, and rays to what was just seen."""

from __future__ import annotations

from collections.abc import Sequence

from ...estimators.estimator import Estimator
from ...geometry.se2 import ORIGIN, Pose
from ...tracking.update import Outcome
from ..messages.outgoing import Fields
from . import shapes
from .map_markers import MapMarkers

MARKERS = "visualization_msgs/msg/MarkerArray"
_RESEND_EVERY = 50  # Calls. One viewer may replace another with no change in their count.


class Scene:
    def __init__(self, estimator: Estimator, frame: str) -> None:
        self._estimator, self._frame = estimator, frame
        self._map = MapMarkers()
        self._calls = 0

    def changes(self, outcomes: Sequence[Outcome], has_new_viewer: bool) -> Fields:
        """A MarkerArray that brings a viewer up to date."""
        self._calls += 1
        landmark_map, markers = self._estimator.landmark_map(), []
        if has_new_viewer or self._calls % _RESEND_EVERY == 0:
            self._map.resend()
            walls = landmark_map.walls.reshape(-1, 2).tolist()
            markers.append(shapes.lines("walls", 0, walls, shapes.WHITE))
        estimate = self._estimator.estimate()
        robot_in_map = estimate.robot_in_map if estimate else ORIGIN
        markers += self._map.changes(landmark_map, robot_in_map)
        if estimate is None:
            markers.append(shapes.deletion("covariance", 0))
        else:
            markers.append(shapes.ellipse("covariance", 0, robot_in_map, estimate.covariance))
        markers += _rays(outcomes)
        markers.append(_arrows(self._estimator.hypotheses()))
        return {"markers": [each | {"header": {"frame_id": self._frame}} for each in markers]}


def _rays(outcomes: Sequence[Outcome]) -> list[Fields]:
    """Each sensor's newest detection: green where it was used, orange where it was not."""
    newest = {outcome.sensor: outcome.stamp for outcome in outcomes}
    used: list[Sequence[float]] = []
    unused: list[Sequence[float]] = []
    for outcome in outcomes:
        kind, _, values, _, _ = outcome.measurement
        if outcome.stamp == newest[outcome.sensor] and (ray := kind.ray(values)):
            end = outcome.sensor_in_map.apply(*ray)
            (used if outcome.verdict == "fused" else unused).extend((outcome.sensor_in_map, end))
    return [
        shapes.lines("sightings", 0, used, shapes.GREEN),
        shapes.lines("sightings", 1, unused, shapes.ORANGE),
    ]


def _arrows(poses: Sequence[Pose]) -> Fields:
    strokes = ((0.0, 0.0), (0.5, 0.0), (0.5, 0.0), (0.35, 0.1), (0.5, 0.0), (0.35, -0.1))
    ends = [pose.apply(*point) for pose in poses for point in strokes]
    return shapes.lines("hypotheses", 0, ends, shapes.ORANGE)
