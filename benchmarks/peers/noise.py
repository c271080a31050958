"""The noise model that the peers are given. It has the terms of ours, under the same names."""

from __future__ import annotations

from math import hypot, sqrt
from typing import NamedTuple

from ekf_localization import Pose, Settings


class Noise(NamedTuple):
    forward_noise: float
    lateral_noise: float
    heading_noise: float
    turn_noise: float
    pivot_noise: float
    position_noise: float
    range_noise: float
    range_noise_per_metre: float
    bearing_noise: float
    #: The Mahalanobis distance at which a gate shuts, or Huber's loss turns linear.
    outlier_distance: float

    def motion_variances(self, moved: Pose) -> tuple[float, float, float]:
        """Along, across and in heading."""
        distance, rotation = hypot(moved.x, moved.y), abs(moved.yaw)
        pivot = self.pivot_noise**2 * rotation
        return (
            self.forward_noise**2 * distance + pivot,
            self.lateral_noise**2 * distance + pivot,
            self.heading_noise**2 * distance + self.turn_noise**2 * rotation,
        )

    def sighting_deviations(self, distance: float) -> tuple[float, float]:
        """Of the range and of the bearing."""
        return (
            hypot(self.position_noise, self.range_noise, self.range_noise_per_metre * distance),
            hypot(self.bearing_noise, self.position_noise / distance),
        )


def _workload_noise() -> Noise:
    odometry, sensor = Settings().odometry, Settings().sensors[0]
    white = sqrt(1 - sensor.repeat_share)
    return Noise(
        odometry.forward_noise,
        odometry.lateral_noise,
        odometry.heading_noise,
        odometry.turn_noise,
        0.0,
        white * sensor.position_noise,
        white * sensor.range_noise,
        white * sensor.range_noise_per_metre,
        white * sensor.bearing_noise,
        outlier_distance=3.717,  # 99.9% of true sightings lie within it, as with our gate.
    )


#: The very noise that the timed drive is drawn with.
WORKLOAD_NOISE = _workload_noise()
