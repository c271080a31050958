"""A robot whose wheels do as they are told, and whose body slips."""

from __future__ import annotations

from math import copysign, cos, hypot, sin

import numpy as np

from ..geometry.se2 import ORIGIN, Pose, Twist
from ..motion.wheels import OdometrySettings
from .scenario import Scenario

_LOOKAHEAD = 0.6
_TOP_TURN_RATE = 1.2
_STRAFING_TURN_RATE = 0.15  # So that a camera sweeps the room.


class Robot:
    def __init__(
        self, scenario: Scenario, errors: OdometrySettings, random: np.random.Generator
    ) -> None:
        self._scenario, self._errors, self._random = scenario, errors, random
        self._waypoint = 0
        self.in_map, self.in_odom = scenario.start, ORIGIN
        self.velocity = Twist()
        self.travel = self.turned = self._seconds = 0.0

    def steer(self) -> None:
        """Pure pursuit of the route."""
        route, pose = self._scenario.route, self.in_map
        for _ in route:
            x, y = route[self._waypoint]
            if hypot(x - pose.x, y - pose.y) > _LOOKAHEAD:
                break
            self._waypoint = (self._waypoint + 1) % len(route)
        bearing = pose.bearing_to(x, y)
        if self._scenario.strafes:
            speed = self._scenario.speed
            self.velocity = Twist(speed * cos(bearing), speed * sin(bearing), _STRAFING_TURN_RATE)
            return
        turn_rate = 2 * self._scenario.speed * bearing / _LOOKAHEAD
        self.velocity = Twist(
            self._scenario.speed * max(cos(bearing), 0.0),
            0.0,
            min(max(turn_rate, -_TOP_TURN_RATE), _TOP_TURN_RATE),
        )

    def drive(self, seconds: float) -> None:
        errors, scenario = self._errors, self._scenario
        began, self._seconds = self._seconds, self._seconds + seconds
        for start, end, wheels in scenario.spins:
            if start <= began < end:
                self.in_odom = self.in_odom.compose(wheels.scaled(seconds).exp())
                return
        reported = self.velocity.scaled(seconds)
        distance, rotation = hypot(reported.forward, reported.left), abs(reported.turn)
        pivot = errors.pivot_noise**2 * rotation
        variances = (
            errors.forward_noise**2 * distance + pivot,
            errors.lateral_noise**2 * distance + pivot,
            errors.heading_noise**2 * distance + errors.turn_noise**2 * rotation,
        )
        slips = np.sqrt(variances) * self._random.normal(size=3)
        forward_slip, left_slip, turn_slip = slips.tolist()
        ahead = max(
            errors.distance_scale * abs(reported.forward) - errors.turn_drag * rotation, 0.0
        )
        forward, left = Pose(0.0, 0.0, errors.slip_angle).apply(
            copysign(ahead, reported.forward),
            errors.distance_scale * errors.lateral_scale * reported.left,
        )
        loss = errors.turn_loss * (scenario.east_floor if self.in_map.x > 0 else 1.0)
        turn = (errors.turn_scale - loss) * reported.turn + errors.curvature * reported.forward
        true = Twist(
            forward + forward_slip, left - errors.pivot_offset * turn + left_slip, turn + turn_slip
        )
        self.turned += true.turn
        self.in_map = self.in_map.compose(true.exp())
        self.in_odom = self.in_odom.compose(reported.exp())
        self.travel += distance + rotation
