"""The same drive under a ceiling of tags, whose corners a camera sees from below."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice

import numpy as np

from ekf_localization import Detection, LandmarkMap, Localizer, Odometry, Pose, Settings, Slam
from ekf_localization.core.readings import Corners, RawDetection
from ekf_localization.estimators.estimator import Estimator
from ekf_localization.geometry.mount import Mount
from ekf_localization.geometry.se3 import Transform3

from .ours import MAPPING, PLACED, WholeEstimator
from .workload import SIGHTINGS, Step, survey_steps

_CEILING, _SIZE = 3.0, 0.3  # Metres.
_FOCAL_LENGTH, _NOISE = 500.0, 0.3  # Pixels.
_CAMERA = Mount.of(Transform3())
_FACE_DOWN = 1.0, 0.0, 0.0, 0.0
#: From a tag's centre along the map's axes: its top left, and on clockwise as seen from below.
_CORNERS = _SIZE / 2 * np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)])


class UnderTags(WholeEstimator):
    """In place of each step's ranges and bearings, it is given the corners of the same ids."""

    def __init__(self, estimator: Estimator, landmarks: LandmarkMap, steps: Iterable[Step]) -> None:
        super().__init__(estimator)
        self._landmarks, self._random = landmarks, np.random.default_rng(2)
        self._filmed = {step.detection.stamp: self._film(step) for step in steps}

    def step(self, odometry: Odometry, detection: Detection) -> Pose:
        return super().step(odometry, self._filmed.pop(detection.stamp))

    def _film(self, step: Step) -> RawDetection:
        # A survey shows tags that are a few pixels wide, which only exact corners can place.
        noise = _NOISE / _FOCAL_LENGTH * (len(step.detection.sightings) <= SIGHTINGS)
        map_in_robot, readings = Transform3.from_pose(step.robot_in_map.inverse()), []
        for name, *_ in step.detection.sightings:
            centre = *self._landmarks.positions[self._landmarks.find(name), :2], _CEILING
            rays = np.array([map_in_robot.apply(each) for each in centre + _CORNERS]) / _CEILING
            rays[:, :2] += self._random.normal(0.0, noise, (4, 2))
            rays /= np.linalg.norm(rays, axis=1, keepdims=True)
            readings.append(Corners(name, tuple(map(tuple, rays.tolist())), _SIZE, _FOCAL_LENGTH))
        return RawDetection(step.detection.stamp, 0, _CAMERA, readings)


def tag_localizer(landmarks: LandmarkMap, steps: Iterable[Step]) -> UnderTags:
    count = len(landmarks)
    positions = np.column_stack((landmarks.positions[:, :2], np.full(count, _CEILING)))
    tags = LandmarkMap(
        landmarks.ids, positions, orientations=[_FACE_DOWN] * count, sizes=[_SIZE] * count
    )
    return UnderTags(Localizer(tags, Settings(PLACED)), landmarks, steps)


def surveyed_tag_slam(landmarks: LandmarkMap, steps: list[Step]) -> UnderTags:
    """`steps` begin with the survey, which it has followed."""
    slam = UnderTags(Slam(None, Settings(MAPPING)), landmarks, steps)
    slam.follow(islice(steps, survey_steps(landmarks)))
    return slam
