"""Driving an estimator through simulated or scripted runs."""

from math import hypot

import numpy as np

from ekf_localization import (
    Detection,
    LandmarkMap,
    Localizer,
    Odometry,
    Pose,
    Settings,
    Sighting,
    Slam,
)
from ekf_localization.core.records import SECOND
from ekf_localization.geometry.se2 import Twist, wrap
from ekf_localization.sim.simulation import Moved, Turned, simulate

SQUARE = LandmarkMap([1, 2, 3, 4], [(4, 3), (-4, 3), (-4, -3), (4, -3)])
#: The plain three-state filter of the textbooks.
TEXTBOOK = {"learn_biases": False, "learn_noise": False, "repeat_share": 0.0}


def stamp(seconds):
    return round((1000 + seconds) * SECOND)


def localizer(landmarks=SQUARE, start=Pose(), covariance=None, **parameters):  # noqa: B008
    estimator = Localizer(landmarks, Settings(parameters))
    assert not estimator.settings.unknown()
    estimator.set_pose(start, covariance)
    return estimator


def slam(start_map=None, **parameters):
    estimator = Slam(start_map, Settings(parameters))
    assert not estimator.settings.unknown()
    return estimator


def sightings_from(sensor_in_map, landmarks=SQUARE):
    return [
        Sighting(
            name, hypot(x - sensor_in_map.x, y - sensor_in_map.y), sensor_in_map.bearing_to(x, y)
        )
        for name, (x, y, _) in zip(landmarks.ids, landmarks.positions.tolist(), strict=True)
    ]


class Script:
    """Moves a robot with perfect odometry, one step at a time."""

    def __init__(self, estimator, start=Pose(), period=0.1):  # noqa: B008
        self.estimator, self.period = estimator, period
        self.in_map, self.in_odom, self.seconds = start, Pose(), 0.0
        self.estimate = estimator.add_odometry(Odometry(stamp(0), self.in_odom))

    def step(self, forward=0.0, turn=0.0, left=0.0):
        moved = Twist(forward, left, turn).exp()
        self.in_map, self.in_odom = self.in_map.compose(moved), self.in_odom.compose(moved)
        self.seconds += self.period
        self.estimate = self.estimator.add_odometry(Odometry(stamp(self.seconds), self.in_odom))
        return self.estimate

    def show(self, sightings, sensor=0):
        self.estimator.add_detection(Detection(stamp(self.seconds), sightings, sensor=sensor))

    def drive(self, steps, forward=0.0, turn=0.0, sees=SQUARE):
        for _ in range(steps):
            if sees:
                self.show(sightings_from(self.in_map, sees))
            self.step(forward, turn)
        return self.estimate

    @property
    def miss(self):
        return hypot(*error(self.estimate, self.in_map)[:2])


def error(estimate, true):
    x, y, yaw = estimate.robot_in_map
    return np.array([x - true.x, y - true.y, wrap(yaw - true.yaw)])


def run(estimator, scenario):
    """Each estimate with the true pose."""
    pairs = []
    for sample in simulate(scenario):
        if isinstance(sample, Turned):
            estimator.add_turn_rate(sample.turn_rate)
        elif not isinstance(sample, Moved):
            estimator.add_detection(sample.detection)
        elif (estimate := estimator.add_odometry(sample.odometry)) is not None:
            pairs.append((estimate, sample.robot_in_map))
    return pairs


def rmse(pairs):
    return np.sqrt(np.mean([np.sum(error(*pair)[:2] ** 2) for pair in pairs]))


def coverage(pairs):
    """The share of poses whose 95% position ellipse holds the truth."""
    misses = [(error(*pair)[:2], pair[0].covariance[:2, :2]) for pair in pairs]
    return np.mean([miss @ np.linalg.solve(covariance, miss) < 5.99 for miss, covariance in misses])
