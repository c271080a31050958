"""A stand-in for an estimator, which keeps what a pipeline gives it."""

from numpy.typing import ArrayLike

from ekf_localization import LandmarkMap, Odometry, Pose, Settings
from ekf_localization.core.events import Events
from ekf_localization.core.readings import RawDetection
from ekf_localization.core.records import TurnRate


class Recorder:
    def __init__(self, survey: LandmarkMap, settings: Settings) -> None:
        self.survey, self.settings, self.events = survey, settings, Events()
        self.datum = settings.datum.given() or survey.datum
        self.odometry: list[Odometry] = []
        self.turn_rates: list[TurnRate] = []
        self.detections: list[RawDetection] = []

    def add_odometry(self, odometry: Odometry) -> None:
        self.odometry.append(odometry)

    def add_turn_rate(self, sample: TurnRate) -> None:
        self.turn_rates.append(sample)

    def add_detection(self, detection: RawDetection) -> None:
        self.detections.append(detection)

    def heard_from(self, sensor: int) -> None:
        """Rates are for health, which a recording has no use for."""

    def set_pose(self, robot_in_map: Pose, covariance: ArrayLike | None, stamp: int | None) -> None:
        """Only what the sensors gave is kept."""
