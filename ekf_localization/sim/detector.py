"""A sensor that sees the landmarks in its field of view, imperfectly."""

from __future__ import annotations

from math import cos, exp, hypot, sqrt

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..core.readings import Sighting
from ..core.records import Detection
from ..filters.gaussian import Vector
from ..geometry.mount import Mount
from ..geometry.se2 import Pose, wrap
from ..sensors.range_bearing import RangeBearing
from .robot import Robot
from .scenario import BEACONS, SONAR, Sensor

_BLIND_WITHIN = 0.3


class Detector:
    def __init__(
        self,
        sensor: Sensor,
        errors: RangeBearing,
        repeat_distance: float,
        random: np.random.Generator,
    ) -> None:
        self.sensor, self.errors, self._random = sensor, errors, random
        self.level_in_base = Mount.of(sensor.in_base).level_in_base
        self.height = sensor.in_base.translation[2] if sensor.type_name == BEACONS else None
        self._repeat_distance = repeat_distance
        self._repeating: dict[int, tuple[float, Vector]] = {}  # The travel when drawn, the error.

    def in_map(self, robot: Robot) -> Pose:
        x, y, yaw = self.level_in_base
        return robot.in_map.compose(Pose(x + self.errors.mount_x, y + self.errors.mount_y, yaw))

    def detect(
        self, stamp: int, number: int, robot: Robot, landmarks: LandmarkMap
    ) -> tuple[Detection, list[int | None]]:
        seen = self.look(robot, landmarks)
        beam_width = self.sensor.field_of_view if self.sensor.type_name == SONAR else None
        sightings = [each for each, _ in seen]
        detection = Detection(stamp, sightings, self.level_in_base, number, self.height, beam_width)
        return detection, [index for _, index in seen]

    def look(self, robot: Robot, landmarks: LandmarkMap) -> list[tuple[Sighting, int | None]]:
        """Sightings, each with its landmark's index."""
        errors = self.errors
        in_map = self.in_map(robot)
        is_beacon = self.height is not None
        offsets = landmarks.positions[:, :2] - in_map[:2]
        seen: list[tuple[Sighting, int | None]] = []
        for index in np.flatnonzero(np.hypot(*offsets.T) < self.sensor.max_range).tolist():
            distance = hypot(*offsets[index])
            bearing = in_map.bearing_to(*landmarks.positions[index, :2])
            if distance < _BLIND_WITHIN or abs(bearing) > self.sensor.field_of_view / 2:
                continue
            if self.height is not None:
                distance = hypot(distance, landmarks.positions[index, 2] - self.height)
            noise = self.unit_error(index, robot.travel) * errors.deviations(distance)
            range_error, bearing_error = noise.tolist()
            distance *= 1 - errors.depth_share * (1 - cos(bearing)) + errors.range_skew * bearing
            sighting = Sighting(
                landmarks.ids[index],
                errors.range_scale * distance + errors.range_offset + range_error,
                None if is_beacon else wrap(bearing + errors.bearing_offset + bearing_error),
            )
            seen.append((sighting, index))
        for _ in range(self._random.poisson(self.sensor.clutter * len(seen))):
            seen.append((self._false_sighting(landmarks), None))
        return seen

    def _false_sighting(self, landmarks: LandmarkMap) -> Sighting:
        """Spread evenly over the field of view."""
        distance = sqrt(self._random.uniform(_BLIND_WITHIN**2, self.sensor.max_range**2))
        bearing = self._random.uniform(-0.5, 0.5) * self.sensor.field_of_view
        return Sighting(landmarks.ids[self._random.integers(len(landmarks))], distance, bearing)

    def unit_error(self, landmark: int, travel: float) -> Vector:
        fresh, white = self._random.normal(size=(2, 2))
        then, before = self._repeating.get(landmark, (-np.inf, fresh))
        kept = exp((then - travel) / self._repeat_distance)
        repeating = kept * before + sqrt(1 - kept**2) * fresh
        self._repeating[landmark] = travel, repeating
        share = self.errors.repeat_share
        return sqrt(share) * repeating + sqrt(1 - share) * white
