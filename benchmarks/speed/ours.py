"""Our estimators, stepped as the peers are."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from itertools import islice

from ekf_localization import Detection, LandmarkMap, Localizer, Odometry, Pose, Settings, Slam
from ekf_localization.core.events import Events
from ekf_localization.estimators.estimator import Estimator
from ekf_localization.geometry.se2 import ORIGIN
from ekf_localization.motion import wheels
from ekf_localization.tracking.association import Association
from ekf_localization.tracking.intake import admit
from ekf_localization.tracking.mapped_belief import MappedBelief
from ekf_localization.tracking.timeline import Timeline
from ekf_localization.tracking.update import correct, gate, innovate

from ..peers.peer import Peer
from .workload import FIRST_ODOMETRY, Step, drive, survey_steps

PLACED, MAPPING = {"set_initial_pose": True}, {"slam.sightings_to_confirm": 1}


class WholeEstimator(Peer):
    def __init__(self, estimator: Estimator) -> None:
        self.estimator = estimator
        estimator.add_odometry(FIRST_ODOMETRY)

    def step(self, odometry: Odometry, detection: Detection) -> Pose:
        self.estimator.add_detection(detection)
        estimate = self.estimator.add_odometry(odometry)
        self.estimator.take_outcomes()
        assert estimate is not None
        return estimate.robot_in_map


class FilterAlone(Peer):
    """The localizer's door, predict, models, gates and update, with no health or recovery."""

    def __init__(self, landmarks: LandmarkMap) -> None:
        settings = Settings({"filter": "ekf", "learn_noise": False})  # As FilterPy has it.
        self._belief, self._events = MappedBelief(landmarks, settings), Events()
        self._timeline = Timeline(self._belief, FIRST_ODOMETRY.stamp)
        self._timeline.place(ORIGIN, Settings().initial_pose.covariance(), None)
        self._robot_in_odom, self._waiting = ORIGIN, deque()

    def step(self, odometry: Odometry, detection: Detection) -> Pose:
        belief, timeline, waiting = self._belief, self._timeline, self._waiting
        arc = self._robot_in_odom.between(odometry.robot_in_odom).log()
        timeline.append(odometry.stamp, wheels.Step(*arc), arc, arc)
        self._robot_in_odom = odometry.robot_in_odom
        waiting.append(admit(detection.raw(), belief.settings, self._events))
        while waiting and timeline.moment_of(waiting[0]) < odometry.stamp:
            belief.track_biases(waiting[0])
            view = timeline.predict(waiting.popleft())
            for matches in Association(belief, view).associate():
                belief.track_errors(view.sensor, matches)
                innovations = innovate(belief, view, matches)
                correct(belief, view, innovations, gate(belief, view, innovations))
        return self._belief.pose.compose(timeline.motion_until(odometry.stamp).end_in_start)


def localizer(landmarks: LandmarkMap, use_ids: bool = True) -> WholeEstimator:
    settings = Settings({**PLACED, "use_ids": use_ids})
    return WholeEstimator(Localizer(landmarks, settings))


def surveyed_slam(
    landmarks: LandmarkMap, roaming: bool = False
) -> tuple[WholeEstimator, Iterator[Step]]:
    """SLAM that has mapped every landmark, and the rest of its drive."""
    slam = WholeEstimator(Slam(None, Settings(MAPPING)))
    steps = drive(landmarks, survey=True, roaming=roaming)
    slam.follow(islice(steps, survey_steps(landmarks)))
    return slam, steps
