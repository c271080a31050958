"""Where a sensor was when it took a detection, as a function of the state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import cos, hypot, sin
from typing import Protocol

import numpy as np

from ..filters.gaussian import Matrix
from .se2 import ORIGIN, Pose, Twist
from .state import BEARING_OFFSET, DELAY, MOUNT_X, MOUNT_Y, POSE, YAW, SensorBias, X, Y


class SensorNoise(Protocol):
    @property
    def position_noise(self) -> float: ...
    @property
    def range_noise(self) -> float: ...
    @property
    def range_noise_per_metre(self) -> float: ...
    @property
    def bearing_noise(self) -> float: ...
    @property
    def yaw_noise(self) -> float: ...
    @property
    def repeat_share(self) -> float: ...


def noise_at(noise: SensorNoise, distance: float) -> tuple[float, float]:
    """The standard deviations of a range and of a bearing, at this distance."""
    return (
        hypot(noise.position_noise, noise.range_noise, noise.range_noise_per_metre * distance),
        hypot(noise.bearing_noise, noise.position_noise / max(distance, 1e-3)),
    )


@dataclass(slots=True)
class View:
    """One detection's geometry, apart from the sightings themselves."""

    noise: SensorNoise
    bias_slots: slice
    sensor_in_base: Pose = ORIGIN
    #: The sensor's height where ranges are slant distances; None where they are horizontal.
    height: float | None = None
    #: The delay by which the stamp was corrected, and the velocity that carries any change of it.
    delay: float = 0.0
    velocity: Twist = Twist()  # noqa: RUF009 (it is immutable)
    #: For a detection older than the filter: where the robot was then, and how well that is known.
    then_in_now: Pose = ORIGIN
    then_covariance: Matrix | None = None

    def bias(self, state: Sequence[float]) -> SensorBias:
        return SensorBias(*state[self.bias_slots])

    def mount(self, bias: SensorBias) -> Pose:
        x, y, yaw = self.sensor_in_base
        return Pose(x + bias.mount_x, y + bias.mount_y, yaw - bias.bearing_offset)

    def sensor_in_map(self, state: Sequence[float]) -> Pose:
        return self._chain(state)[2]

    def sensor_jacobian(self, state: Sequence[float]) -> Matrix:
        """∂ sensor_in_map / ∂ state."""
        stamped, robot, sensor = self._chain(state)
        jacobian = np.zeros((3, len(state)))
        jacobian[X, X] = jacobian[Y, Y] = jacobian[YAW, YAW] = 1.0
        jacobian[X, YAW], jacobian[Y, YAW] = state[Y] - sensor.y, sensor.x - state[X]

        by_bias = jacobian[:, self.bias_slots]
        c, s = cos(robot.yaw), sin(robot.yaw)
        by_bias[X, MOUNT_X], by_bias[X, MOUNT_Y] = c, -s
        by_bias[Y, MOUNT_X], by_bias[Y, MOUNT_Y] = s, c
        by_bias[YAW, BEARING_OFFSET] = -1.0
        forward, left, turn = self.velocity
        c, s = cos(stamped.yaw), sin(stamped.yaw)
        by_bias[X, DELAY] = s * left - c * forward + turn * (sensor.y - robot.y)
        by_bias[Y, DELAY] = -s * forward - c * left - turn * (sensor.x - robot.x)
        by_bias[YAW, DELAY] = -turn
        return jacobian

    def _chain(self, state: Sequence[float]) -> tuple[Pose, Pose, Pose]:
        """In the map: the robot at the corrected stamp, the robot as it really was, the sensor."""
        bias = self.bias(state)
        stamped = Pose(*state[POSE]).compose(self.then_in_now)
        robot = stamped.compose(Pose(*self.velocity.scaled(self.delay - bias.delay)))
        return stamped, robot, robot.compose(self.mount(bias))
