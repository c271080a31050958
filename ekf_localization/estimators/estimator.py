"""The loop that localization and SLAM share, and that the nodes and the replay both drive."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping, Sequence
from math import hypot

import numpy as np
from numpy.typing import ArrayLike

from ..core.events import Events
from ..core.landmark_map import FARTHEST, LandmarkMap
from ..core.layout import YAW, X, Y
from ..core.readings import RawDetection
from ..core.records import Detection, Estimate, Odometry, TurnRate
from ..filters.gaussian import Matrix
from ..geometry.se2 import Pose, Twist, new
from ..health.monitor import Health, HealthMonitor, State
from ..motion.gyro import Gyro
from ..motion.odometry_guard import OdometryGuard
from ..recovery.checkpoint import Checkpoint, EarlierRun
from ..recovery.fixes import Fixes
from ..sensors.kind import Observation
from ..sensors.view import View
from ..settings import Settings
from ..tracking.association import Association
from ..tracking.belief import Belief
from ..tracking.dead_reckoning import DeadReckoning
from ..tracking.intake import Intake, admit
from ..tracking.joint_compatibility import branch_and_bound
from ..tracking.lasting_errors import Match
from ..tracking.placeholders import Placeholders
from ..tracking.slip import SlipWatch
from ..tracking.timeline import Timeline
from ..tracking.update import Outcome, Update, correct, gate, innovate, set_aside
from .journal import Journal
from .placement import Placement

_NEGLIGIBLE = 0.01  # Metres.
_MAX_UNTAKEN_OUTCOMES = 20_000  # Bounds the memory of a program that never takes them.


class Estimator(ABC):
    """Takes odometry and detections in the order they arrive. Bad input becomes an event."""

    _search = staticmethod(branch_and_bound)

    def __init__(self, belief: Belief) -> None:
        self._belief = belief
        self.events = Events()
        #: With no map and none given, the first GNSS fix sets it.
        self.datum = belief.settings.datum.given() or belief.survey.datum
        self._guard = OdometryGuard(self.events)
        self._gyro = Gyro(belief.settings.imu_topic, self.events)
        self._intake = Intake(belief.settings.sensor_topics, self.events)
        self._placeholders, self._fixes = Placeholders(), Fixes()
        self._monitor = HealthMonitor(belief, self.events)
        self._outcomes: deque[Outcome] = deque(maxlen=_MAX_UNTAKEN_OUTCOMES)
        self._placement = Placement(
            belief,
            self._fixes,
            self.events,
            self._configured_start(),
            self._note_placement,
        )
        self._journal: Journal | None = None
        # These begin with the first odometry message.
        self._dead_reckoning: DeadReckoning
        self._slip: SlipWatch
        self._timeline: Timeline | None = None

    @property
    def settings(self) -> Settings:
        return self._belief.settings

    @property
    def survey(self) -> LandmarkMap:
        """The map that it was started with."""
        return self._belief.survey

    @property
    def state(self) -> State:
        return self._monitor.state(self._placement.has_pose, self._placement.is_lost)

    def add_odometry(self, odometry: Odometry) -> Estimate | None:
        """The estimate at this stamp. None if there is no pose yet or the message was dropped."""
        if not self._intake.has_room_for_odometry(odometry.stamp):
            return None
        if (step := self._guard.admit(odometry)) is None:
            return None
        if self._timeline is None or step.rewound:
            self._begin(odometry)
        else:
            self._dead_reckoning.add(odometry.stamp, step.arc)
        assert self._timeline is not None
        self._monitor.saw_odometry(self._timeline.odometry)
        self._fuse_what_is_ready()
        self._placement.recover()
        estimate = self.estimate()
        if self._journal:
            tracked = estimate if self._placement.has_pose else None
            self._journal.note_odometry(self._timeline, tracked, self._placement.is_lost)
        return estimate

    def work_ahead(self) -> None:
        """For a node that has just published: do the slow work that would delay the next pose.

        It changes no result.
        """
        self._monitor.work_ahead()
        self._placement.work_ahead()

    def add_turn_rate(self, sample: TurnRate) -> None:
        """Give a gyro's sample. It takes effect with the odometry that follows."""
        self._gyro.add(sample)

    def add_detection(self, detection: Detection | RawDetection) -> None:
        """Fuse a detection, as soon as odometry has passed its stamp."""
        raw = detection.raw() if isinstance(detection, Detection) else detection
        self.events.counts["sightings"] += len(raw.readings)
        self._monitor.saw_detection(raw.sensor, raw.stamp)
        observation = admit(self._placeholders.removed_from(raw), self.settings, self.events)
        if observation.measurements:
            self._intake.add(observation)
            self._fuse_what_is_ready()

    def _step(self, timeline: Timeline, observation: Observation) -> None:
        """The filter, for one detection."""
        belief = self._belief
        belief.track_biases(observation)
        view = timeline.predict(observation)
        association = Association(belief, view, self._search)
        if view.sensor in self._fixes:
            association.record(self._take_fix(timeline, view))
        elif self._placement.has_pose:
            belief.is_frozen = self._placement.is_lost
            self._fuse(view, association)
            if self._slip.explains_misses(view, association):
                self._fuse(view, association := Association(belief, view, self._search))
            association.record(self._take_unmapped(view, association))
            if matches := association.companions():
                association.record_update(self._update(view, matches))
            association.check_survey()
            self._slip.remember(view, association.outcomes)
        else:
            association.defer()
        self._report(observation, association)
        if self._journal:
            self._journal.note_outcomes(view, association.outcomes)
        self._placement.weigh(view, association)
        self._check_biases()

    def _fuse(self, view: View, association: Association) -> None:
        for matches in association.associate():
            association.record_update(self._update(view, matches))

    def _update(self, view: View, matches: Sequence[Match]) -> Update:
        belief = self._belief
        belief.track_errors(view.sensor, matches)
        innovations = innovate(belief, view, matches)
        if self._slip.explains(view, innovations):
            innovations = innovate(belief, view, matches)
        return correct(belief, view, innovations, gate(belief, view, innovations))

    def _take_fix(self, timeline: Timeline, view: View) -> list[Outcome]:
        (source := self._fixes[view.sensor]).note(view)
        if not self._placement.has_pose:
            if (start := source.start(view.moment)) is None:
                return set_aside(self._belief, view, view.observation.measurements, "searching")
            self._placement.place(*start, view.moment, "started_by_fixes", "fixes put the robot at")
            view = timeline.predict(view.observation)
        return [self._fixes.fuse(view, self._placement.doubt.backs_pose)]

    def heard_from(self, sensor: int) -> None:
        """Note one message of a sensor, whatever it held. Health takes its rate from these."""
        self._monitor.heard_from(sensor)

    def set_pose(
        self, robot_in_map: Pose, covariance: ArrayLike | None = None, stamp: int | None = None
    ) -> None:
        """Say where the robot is, or where it was at a recent stamp."""
        if not hypot(*robot_in_map) <= 2 * FARTHEST:
            self.events.warn(
                "invalid_pose",
                "ignored a pose that is not finite or has a zero quaternion; send another",
            )
            return
        self._placement.give(robot_in_map, self.settings.initial_pose.covariance(covariance), stamp)

    def forget_pose(self) -> None:
        """Search the whole map again. There is no estimate until the robot is found."""
        if self._belief.can_be_searched():
            self._placement.forget()

    def checkpoint(self) -> Checkpoint | None:
        if not self._placement.has_pose or (estimate := self.estimate()) is None:
            return None
        forward, left, _ = self.velocity()
        return Checkpoint(estimate, hypot(forward, left), self._belief.learnt_biases(), self.datum)

    def recall(self, earlier: EarlierRun) -> None:
        """The first odometry message decides whether to resume it, or take it as a hint."""
        self._placement.recalled = earlier

    def velocity(self) -> Twist:
        """As odometry reports it."""
        return self._timeline.odometry.latest_velocity() if self._timeline else Twist()

    def retune(self, parameters: Mapping[str, object]) -> None:
        """Change noise and gate parameters. Raises UserError for any other, and changes nothing."""
        self._belief.settings = self.settings.retuned(parameters)
        self._intake.retune(self.settings)

    def estimate(self) -> Estimate | None:
        """The estimate at the newest odometry. From fixes it may have a position but no heading."""
        if self._timeline is None or (last := self._guard.last) is None:
            return None
        if self._placement.has_pose:
            robot_in_map, covariance = self._timeline.current()
            covariance = self._placement.covering_rivals(robot_in_map, covariance)
            if turn := self._monitor.unlearnt_heading():
                covariance[YAW, YAW] += turn**2
            if (bent := self._belief.frame_error) > _NEGLIGIBLE:
                covariance[X, X] += bent**2
                covariance[Y, Y] += bent**2
            if self._fixes:
                covariance = self._fixes.widened(covariance)
        elif self._fixes and (rough := self._fixes.rough_pose()):
            robot_in_map, covariance = rough
        else:
            return None
        return new(Estimate, (last.stamp, robot_in_map, covariance, last.robot_in_odom))

    def hypotheses(self) -> list[Pose]:
        """While searching or lost: the poses that fit, the likeliest first."""
        return self._placement.hypotheses()

    def take_outcomes(self) -> list[Outcome]:
        """What became of each sighting since the last call."""
        outcomes = list(self._outcomes)
        self._outcomes.clear()
        return outcomes

    def biases(self) -> dict[str, tuple[float, float]]:
        """Each systematic error as learnt so far, by parameter name: value, standard deviation."""
        return self._belief.biases()

    def health(self) -> Health:
        health = self._monitor.health(self.state, len(self.hypotheses()))
        warnings = {
            kind: self.events.causes.get(kind, text) for kind, text in health.warnings.items()
        }
        warnings |= self._fixes.warnings()
        if self._gyro.fault:
            warnings["imu"] = self._gyro.fault
        return health._replace(warnings=warnings)

    @abstractmethod
    def landmark_map(self) -> LandmarkMap: ...

    @abstractmethod
    def _take_unmapped(self, view: View, association: Association) -> list[Outcome]:
        """Deal with the sightings of things that are not on the map."""

    def keep_journal(self) -> Journal:
        """For `batch`, which calls it before the first message."""
        self._journal = Journal(self._belief, self.events)
        return self._journal

    def _note_placement(self, kind: str) -> None:
        if self._journal and self._timeline and kind == "pose_set":
            self._journal.note_given_pose(self._timeline)
        self._on_placed(kind)

    def _on_placed(self, kind: str) -> None:  # noqa: B027
        """The pose was set anew. `kind` is that of the event that says how."""

    def _configured_start(self) -> tuple[Pose, Matrix] | None:
        start = self.settings.initial_pose
        if not self.settings.set_initial_pose:
            return None
        return Pose(start.x, start.y, start.yaw), start.covariance()

    def _begin(self, odometry: Odometry) -> None:
        if self._timeline is not None:
            self.events.warn(
                "time_rewound",
                "time went back, so localization starts again; "
                "unless a bag looped or a simulator was reset, check the clock",
            )
            self._intake.clear()
            self._gyro = Gyro(self.settings.imu_topic, self.events)
            self._monitor = HealthMonitor(self._belief, self.events)
        self._timeline = Timeline(self._belief, odometry.stamp)
        self._slip = SlipWatch(self._belief, self._timeline, self.events)
        self._dead_reckoning = DeadReckoning(
            self._belief, self._timeline, self._gyro, self._slip, self.events
        )
        if self._journal:
            self._journal.begin()
            self._dead_reckoning.on_check = self._journal.note_gyro_check
        self._fixes.begin(self._belief, self._timeline.odometry, self.events)
        resumed = self._placement.begin(
            odometry, self._timeline, self._slip, self._monitor.suspects
        )
        if resumed is not None:
            self.datum = self.datum or resumed.datum

    def _fuse_what_is_ready(self) -> None:
        if self._timeline is None or not self._intake.waiting:
            return
        for observation in self._intake.ready(self._timeline, self._monitor.is_starting):
            if self._monitor.is_repeat(observation, self._timeline):
                continue
            try:
                self._step(self._timeline, observation)
            except np.linalg.LinAlgError:
                self.events.warn(
                    "singular", "dropped a detection that is too exact to fuse; raise its noise"
                )

    def _report(self, observation: Observation, association: Association) -> None:
        for outcome in association.outcomes:
            self.events.counts[outcome.verdict] += 1
        for outcome in association.of_companions:
            self.events.counts[f"{outcome.measurement.kind.name}_{outcome.verdict}"] += 1
        self._outcomes.extend(association.outcomes)
        self._monitor.saw_outcomes(observation, association.outcomes)

    def _check_biases(self) -> None:
        self._belief.allow_for_blunders()
        if not self._belief.layout.is_believable(self._belief.robot):
            self._belief.reset_biases()
            self.events.warn(
                "biases_reset",
                "the learnt biases ran wild and were reset; the diagnostics name any cause found",
            )
