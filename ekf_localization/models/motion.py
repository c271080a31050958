"""Many odometry steps summed into one motion, with its covariance and its bias Jacobian."""

from __future__ import annotations

from math import cos, hypot, sin
from typing import Protocol

import numpy as np

from ..filters.gaussian import Matrix
from .se2 import Pose, chord_ratio, chord_ratio_slope, wrap
from .state import OdometryBias

# In turns tighter than this radius (m) drag fades out, so that a pivot stays on the spot.
_PIVOT_RADIUS = 0.1


class OdometryNoise(Protocol):
    """Standard deviations after one metre or one radian. Their variances grow linearly."""

    @property
    def forward_noise(self) -> float: ...
    @property
    def lateral_noise(self) -> float: ...
    @property
    def heading_noise(self) -> float: ...
    @property
    def turn_noise(self) -> float: ...
    @property
    def pivot_noise(self) -> float: ...


class Motion:
    """The robot's displacement since some start, in the frame that it had there.

    Each step's error is kept as the shift and the rotation about the start that it amounts to.
    In those coordinates errors simply add, so a step costs a few dozen float operations.
    """

    def __init__(self, noise: OdometryNoise, bias: OdometryBias) -> None:
        self.bias = bias
        self.noise = noise
        self.x = self.y = self.yaw = 0.0
        self.distance = self.rotation = 0.0  # Unsigned totals.
        self._covariance = [0.0] * 6  # xx, xy, yy, x·yaw, y·yaw, yaw·yaw
        self._bias_jacobian = [0.0] * 12  # x and y for each bias, then yaw for the two that turn.

    @property
    def end_in_start(self) -> Pose:
        return Pose(self.x, self.y, wrap(self.yaw))

    def add(self, forward: float, left: float, turn: float) -> None:
        """Append one arc, as odometry reported it."""
        distance, rotation = hypot(forward, left), abs(turn)
        if not distance + rotation:
            return
        distance_scale, turn_scale, curvature, slip_angle, turn_drag = self.bias
        dragged = -forward * rotation / hypot(distance, _PIVOT_RADIUS * turn)
        true_forward = distance_scale * forward + turn_drag * dragged
        true_left = distance_scale * left
        true_turn = turn_scale * turn + curvature * forward

        # (c, s) carries a length along the arc into the start frame.
        heading, ratio = self.yaw + true_turn / 2 + slip_angle, chord_ratio(true_turn)
        c, s = ratio * cos(heading), ratio * sin(heading)
        dx, dy = c * true_forward - s * true_left, s * true_forward + c * true_left
        # (u, v) is the shift that goes with one more radian in this step.
        stretch = chord_ratio_slope(true_turn) / ratio
        u, v = self.y + dy / 2 + stretch * dx, -self.x - dx / 2 + stretch * dy

        noise = self.noise
        pivot = noise.pivot_noise**2 * rotation
        along = noise.forward_noise**2 * distance + pivot
        across = noise.lateral_noise**2 * distance + pivot
        turning = noise.heading_noise**2 * distance + noise.turn_noise**2 * rotation
        total = self._covariance
        total[0] += c * c * along + s * s * across + u * u * turning
        total[1] += c * s * (along - across) + u * v * turning
        total[2] += s * s * along + c * c * across + v * v * turning
        total[3] += u * turning
        total[4] += v * turning
        total[5] += turning

        slopes = (
            *(c * forward - s * left, u * turn, u * forward, -dy, c * dragged),
            *(s * forward + c * left, v * turn, v * forward, dx, s * dragged),
            *(turn, forward),
        )
        self._bias_jacobian = list(map(float.__add__, self._bias_jacobian, slopes))
        self.x, self.y, self.yaw = self.x + dx, self.y + dy, self.yaw + true_turn
        self.distance += distance
        self.rotation += rotation

    def applied_to(self, start_in_map: Pose) -> tuple[Pose, Matrix, Matrix]:
        """The end pose, its Jacobian by the start pose and the biases, and the noise it gained."""
        end_in_map = start_in_map.compose(self.end_in_start)
        c, s = cos(start_in_map.yaw), sin(start_in_map.yaw)
        lever_x, lever_y = start_in_map.y - end_in_map.y, end_in_map.x - start_in_map.x
        to_map = np.array(((c, -s, lever_x), (s, c, lever_y), (0.0, 0.0, 1.0)))

        xx, xy, yy, x_yaw, y_yaw, yaw_yaw = self._covariance
        slopes = self._bias_jacobian
        in_start = np.array(
            (
                (c, s, 0.0, *slopes[0:5], xx, xy, x_yaw),
                (-s, c, 0.0, *slopes[5:10], xy, yy, y_yaw),
                (0.0, 0.0, 1.0, 0.0, *slopes[10:], 0.0, 0.0, x_yaw, y_yaw, yaw_yaw),
            )
        )
        in_map = to_map.dot(in_start)
        return end_in_map, in_map[:, :-3], in_map[:, -3:].dot(to_map.T)
