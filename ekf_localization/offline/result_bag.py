"""`replay --mcap`: what the node would have published, as a bag for RViz and Foxglove."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..core.events import Event
from ..core.records import SECOND, Estimate
from ..estimators.estimator import Estimator
from ..io.bags.writer import mcap_writer
from ..io.markers.scene import MARKERS, Scene
from ..io.messages.diagnostics import DIAGNOSTICS, EVENT_LASTS, diagnostics
from ..io.messages.outgoing import PATH, POSE, TRANSFORMS, Fields, Outgoing
from ..io.messages.pipeline import Pipeline
from ..io.messages.recent_path import RecentPath
from ..io.messages.serialized import encode_pose, encode_transforms
from ..tracking.update import Outcome

RESULT_BAG = "result.mcap"
_NODE = "/ekf_localization"  # For SLAM too, since config/localization.rviz has these names.
_TICK = SECOND // 5  # The nodes' pace: markers with each tick, diagnostics and the path less often.
_TICKS_PER_REPORT = 5
_LONGEST_STEP = 10 * SECOND  # A stamp further than this from the one before may be a stray one.


@contextmanager
def result_bag(path: Path, pipeline: Pipeline[Estimator]) -> Iterator[ResultBag]:
    with mcap_writer(path, latched=[f"{_NODE}/pose"]) as write:
        yield ResultBag(write, pipeline)


class ResultBag:
    def __init__(self, write: Callable[[Outgoing], None], pipeline: Pipeline[Estimator]) -> None:
        self._write, self._pipeline = write, pipeline
        self._scene = Scene(pipeline.estimator, pipeline.mounts.global_frame)
        self._path = RecentPath()
        self._outcomes: list[Outcome] = []
        #: The newest event of each kind that it has taken from the estimator.
        self.events: dict[str, Event] = {}
        self._warned_at: dict[str, int] = {}
        self._last_stamp: int | None = None
        self._time = self._rewound = self._next_tick = self._ticks = 0

    def add(self, estimate: Estimate | None, outcomes: Sequence[Outcome]) -> None:
        """After each odometry message."""
        last, self._last_stamp = self._last_stamp, (stamp := self._pipeline.now)
        self._outcomes += outcomes
        if estimate is not None:
            self._set_time(stamp := estimate.stamp)
            self._add_estimate(estimate)
        elif stamp is None or last is None or not 0 < stamp - last < _LONGEST_STEP:
            return
        else:
            self._set_time(stamp)
        if self._time >= self._next_tick:
            self._next_tick = (self._time // _TICK + 1) * _TICK
            self._tick(stamp)

    def _set_time(self, stamp: int) -> None:
        """A player sorts by the bag's time, so that runs on where the stamps go back."""
        self._rewound = max(self._rewound, self._time - stamp)
        self._time = stamp + self._rewound

    def _add_estimate(self, estimate: Estimate) -> None:
        names, stamps = self._pipeline.mounts, [estimate.stamp]
        self._send(f"{_NODE}/pose", POSE, encode_pose(estimate, names.global_frame))
        for link in (
            (names.global_frame, names.odom_frame, estimate.odom_in_map),
            (names.odom_frame, names.base_frame, estimate.robot_in_odom),
        ):
            self._send("/tf", TRANSFORMS, encode_transforms(stamps, *link))
        self._path.extend(estimate)

    def _tick(self, stamp: int) -> None:
        markers = self._scene.changes(self._outcomes, has_new_viewer=not self._ticks)
        self._send(f"{_NODE}/markers", MARKERS, markers)
        self._outcomes = []
        if self._ticks % _TICKS_PER_REPORT == 0:
            self._send("/diagnostics", DIAGNOSTICS, self._diagnostics(stamp))
            if path := self._path.encoded(self._pipeline.mounts.global_frame):
                self._send(f"{_NODE}/path", PATH, path)
        self._ticks += 1

    def _diagnostics(self, stamp: int) -> Fields:
        estimator = self._pipeline.estimator
        for event in estimator.events.take():
            self.events[event.kind], self._warned_at[event.kind] = event, self._time
        recent = (
            message
            for kind, message, is_warning in self.events.values()
            if is_warning and self._time - self._warned_at[kind] < EVENT_LASTS * SECOND
        )
        return diagnostics(stamp, _NODE, estimator.health(), estimator.events.counts, recent)

    def _send(self, topic: str, type_name: str, message: Fields | bytes) -> None:
        self._write(Outgoing(self._time, topic, type_name, message))
