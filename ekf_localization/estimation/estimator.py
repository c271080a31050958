"""The loop that localization and SLAM share, and that the nodes and the replay both drive."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque

from numpy.typing import ArrayLike

from ..filters.gaussian import Matrix
from ..models.se2 import Pose
from ..models.sighting import Sighting
from ..models.view import View
from .association import associate
from .belief import Belief
from .events import Events
from .fixtures import fuse_echoes, fuse_orientations
from .fusion import fuse, set_aside
from .health import Health, HealthMonitor
from .joint_compatibility import branch_and_bound
from .landmark_map import FARTHEST, LandmarkMap
from .odometry_buffer import HISTORY
from .odometry_guard import OdometryGuard
from .records import SECOND, Detection, Estimate, Odometry, Outcome
from .screening import pose_covariance, screened
from .settings import Settings
from .timeline import Timeline

_MAX_WAITING = 500
_MAX_UNTAKEN_OUTCOMES = 50_000


class Estimator(ABC):
    """Takes odometry and detections in the order they arrive. Bad input becomes an event."""

    _search = staticmethod(branch_and_bound)

    def __init__(self, belief: Belief) -> None:
        self._belief = belief
        self.events = Events()
        self._guard = OdometryGuard(self.events)
        self._monitor = HealthMonitor(belief.settings)
        self._timeline: Timeline | None = None
        self._waiting: deque[Detection] = deque()
        self._outcomes: deque[Outcome] = deque(maxlen=_MAX_UNTAKEN_OUTCOMES)
        self._start = self._configured_start()
        self._has_pose = False

    @property
    def settings(self) -> Settings:
        return self._belief.settings

    def add_odometry(self, odometry: Odometry) -> Estimate | None:
        """The estimate at this stamp. None if there is no pose yet or the message was dropped."""
        step = self._guard.admit(odometry)
        if step is None:
            return None
        if self._timeline is None or step.rewound:
            self._begin(odometry.stamp)
        else:
            self._timeline.append(odometry.stamp, step.arc)
        self._monitor.saw_odometry(odometry.stamp)
        self._fuse_what_is_ready()
        return self.estimate()

    def add_detection(self, detection: Detection) -> None:
        """Fuse a detection, as soon as odometry has passed its stamp."""
        self.events.counts["sightings"] += len(detection.sightings)
        self.heard_from(detection.sensor)
        detection = screened(detection, self.settings, self.events)
        if not detection.sightings:
            return
        if len(self._waiting) == _MAX_WAITING:
            self._waiting.popleft()
            self.events.warn(
                "shed_detection", "detections pile up with no odometry to match; check odom_topic"
            )
        self._waiting.append(detection)
        self._fuse_what_is_ready()

    def heard_from(self, sensor: int) -> None:
        """Note that a sensor is alive, though it may have seen nothing."""
        self._monitor.heard_from(sensor)

    def set_pose(
        self, robot_in_map: Pose, covariance: ArrayLike | None = None, stamp: int | None = None
    ) -> None:
        """Say where the robot is, or where it was at a recent stamp."""
        if not all(abs(value) <= FARTHEST for value in robot_in_map):
            self.events.warn(
                "invalid_pose", "ignored a pose that is not finite or has a zero quaternion"
            )
            return
        start = robot_in_map, pose_covariance(covariance, self.settings.initial_pose)
        if self._timeline is None:
            self._start = start
        else:
            self._place(*start, stamp)

    def estimate(self) -> Estimate | None:
        """The estimate at the newest odometry."""
        if not self._has_pose or self._timeline is None or self._guard.last is None:
            return None
        stamp, robot_in_odom = self._guard.last
        return Estimate(stamp, *self._timeline.current(), robot_in_odom)

    def take_outcomes(self) -> list[Outcome]:
        """What became of each sighting since the last call."""
        outcomes = list(self._outcomes)
        self._outcomes.clear()
        return outcomes

    def biases(self) -> dict[str, tuple[float, float]]:
        """Each systematic error as learnt so far, by parameter name: value, standard deviation."""
        return self._belief.biases.learnt(self._belief.robot)

    def health(self) -> Health:
        return self._monitor.health(self._has_pose)

    @abstractmethod
    def landmark_map(self) -> LandmarkMap: ...

    def _configured_start(self) -> tuple[Pose, Matrix] | None:
        start = self.settings.initial_pose
        if not self.settings.set_initial_pose:
            return None
        return Pose(start.x, start.y, start.yaw), pose_covariance(None, start)

    def _begin(self, stamp: int) -> None:
        if self._timeline is not None:
            self.events.warn("time_rewound", "time went back, so localization starts again")
            self._waiting.clear()
            self._monitor = HealthMonitor(self.settings)
        self._timeline = Timeline(self._belief, stamp)
        self._has_pose = False
        if self._start is not None:
            self._place(*self._start, stamp)

    def _place(self, robot_in_map: Pose, covariance: Matrix, stamp: int | None) -> None:
        assert self._timeline is not None
        self._timeline.place(robot_in_map, covariance, stamp)
        self._has_pose = True
        self.events.note(
            "pose_set", "pose set to x {:.2f}, y {:.2f}, yaw {:.2f}".format(*robot_in_map)
        )

    def _fuse_what_is_ready(self) -> None:
        if (timeline := self._timeline) is None:
            return
        for _ in range(len(self._waiting)):
            detection = self._waiting.popleft()
            moment, buffer = timeline.moment_of(detection), timeline.odometry
            if buffer.newest <= moment <= buffer.newest + HISTORY:
                self._waiting.append(detection)
            elif not buffer.oldest <= moment < buffer.newest:
                self._drop_untimely(detection, moment - buffer.newest)
            elif self._has_pose:
                outcomes = self._observe(detection, timeline.view(detection))
                self.events.counts.update(outcome.verdict for outcome in outcomes)
                self._monitor.saw_outcomes(outcomes)
                self._outcomes.extend(outcomes)

    def _drop_untimely(self, detection: Detection, lead: int) -> None:
        if self._monitor.is_starting and -60 * SECOND < lead < 0:
            self.events.counts["before_odometry"] += 1
            return
        self.events.warn(
            "untimely_detection",
            f"dropped a detection on {self.settings.landmark_topics[detection.sensor]} stamped "
            f"{lead / SECOND:+.1f} s from odometry; give the detector and the driver the same "
            "use_sim_time, and synchronize their computers' clocks",
        )

    def _observe(self, detection: Detection, view: View) -> list[Outcome]:
        """Sightings with ids go first: they narrow the search for those without."""
        belief = self._belief
        if detection.beam_width is not None:
            if not len(belief.survey.walls):
                return self._meet(detection, view, list(detection.sightings), [])
            return fuse_echoes(belief, view, detection, detection.beam_width)
        matches, strangers, anonymous = [], [], []
        for sighting in detection.sightings:
            if sighting.id is None and None not in (sighting.range, sighting.bearing):
                anonymous.append(sighting)
            elif sighting.id is None or (landmark := belief.find(sighting.id)) is None:
                strangers.append(sighting)
            else:
                matches.append((sighting, landmark))
        outcomes = fuse(belief, view, detection, matches)
        if self.settings.sensors[detection.sensor].measures == "pose":
            oriented = fuse_orientations(belief, view, detection, outcomes)
            self.events.counts.update(f"orientation_{outcome.verdict}" for outcome in oriented)
        if anonymous:
            taken = {landmark for _, landmark in matches}
            found = associate(belief, view, detection.sensor, anonymous, taken, self._search)
            outcomes += fuse(belief, view, detection, found.matches)
            outcomes += set_aside(belief, view, detection, found.ambiguous, "ambiguous")
            strangers += found.strangers
        return outcomes + self._meet(detection, view, strangers, outcomes)

    def _meet(
        self, detection: Detection, view: View, strangers: list[Sighting], known: list[Outcome]
    ) -> list[Outcome]:
        """Deal with the sightings of things that are not on the map."""
        if any(each.id is None and None in (each.range, each.bearing) for each in strangers):
            topic = self.settings.landmark_topics[detection.sensor]
            self.events.warn(
                "cannot_match",
                f"a range or a bearing alone, as on {topic}, needs an id, and a sonar needs walls; "
                "turn use_ids on, or add walls to the map",
            )
        named = [sighting for sighting in strangers if sighting.id is not None]
        anonymous = [sighting for sighting in strangers if sighting.id is None]
        return [
            *set_aside(self._belief, view, detection, named, "unknown_id"),
            *set_aside(self._belief, view, detection, anonymous, "unmatched"),
        ]
