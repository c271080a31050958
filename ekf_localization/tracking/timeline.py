"""Keeps the filter at the stamp of the last detection, and carries it forward for publishing."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from copy import copy
from math import cos, sin
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..core.layout import POSE
from ..core.records import SECOND
from ..filters.gaussian import Gaussian, Matrix, diagonal_matrix
from ..geometry.se2 import Pose, Twist, new
from ..motion.odometry_buffer import HISTORY, OdometryBuffer
from ..motion.wheels import Motion, Step, Triangle, pose_covariance
from ..sensors.kind import Observation
from ..sensors.view import View
from .belief import Belief

#: With these, all of a slip's metre or radian is about one deviation.
SLIPPING = {"forward_noise": 0.7, "turn_noise": 1.0}
SLIP_LASTS = SECOND  # After the last evidence of it.
_NEGLIGIBLE_DELAY = 0.01  # Seconds: a centimetre at walking pace.
#: Seconds by which a detection's stamp may be off. Without a gyro the wheels' noise over that time
#: forgives it. With one, as much is allowed for each detection.
_FRAME = 0.1
_STAMP = itemgetter(0)


class _Known(NamedTuple):
    """What publishing needs of the filter. Most odometry messages find it unchanged."""

    robot: Gaussian
    pose: Pose
    covariance: Matrix  # Of the pose and odometry's biases.
    least_delay: float


class Timeline:
    def __init__(self, belief: Belief, stamp: int) -> None:
        self._belief = belief
        self.odometry = OdometryBuffer(stamp)
        self._filter_stamp = stamp
        # The motion from the filter's stamp to each published one, so that none is summed twice.
        self._ahead: list[tuple[int, Motion]] = []
        self._known: _Known | None = None
        #: The last moment at which the wheels were seen to slip, and until when they may.
        self.slipped_at = self.slips_until = stamp - HISTORY
        #: Told the stamp before which odometry is about to be dropped. Its forks must pass that.
        self.before_trimming: Callable[[int], None] | None = None

    def fork(self, belief: Belief) -> Timeline:
        """For a fork of its belief."""
        other = copy(self)
        other._belief, other._ahead, other._known = belief, [], None
        return other

    def adopt(self, fork: Timeline) -> None:
        self._filter_stamp, self._ahead = fork._filter_stamp, []

    def append(self, stamp: int, step: Step, arc: Twist, driven: Twist) -> None:
        self.odometry.append(stamp, step, arc, driven)
        if (oldest := self.odometry.due_for_trimming()) is not None:
            self.advance(oldest)
            if self.before_trimming:
                self.before_trimming(oldest)
            self.odometry.trim(oldest)

    def place(self, robot_in_map: Pose, covariance: Matrix, stamp: int | None) -> None:
        """Set the pose as of `stamp`, or of the newest odometry if that is out of reach."""
        if stamp is None or not self.odometry.oldest <= stamp <= self.odometry.newest:
            stamp = self.odometry.newest
        self._belief.place(robot_in_map, covariance)
        self._filter_stamp, self._ahead = stamp, []

    def moment_of(self, observation: Observation) -> int:
        """When a detection was really taken, on odometry's clock."""
        return observation.stamp - round(self._delay(observation.sensor) * SECOND)

    def predict(self, observation: Observation) -> View:
        """Bring the filter up to a detection, and say where its sensor was."""
        belief, moment = self._belief, self.moment_of(observation)
        # A fork's delay may differ from the one by which the detection was let in.
        if not self.odometry.oldest <= moment <= self.odometry.newest:
            moment = min(max(moment, self.odometry.oldest), self.odometry.newest)
        self.advance(moment)
        self._ahead = []
        delay, velocity = self._delay(observation.sensor), self.odometry.velocity_at(moment)
        view = View(observation, belief.layout, moment, delay, velocity)
        if belief.settings.learn_noise:
            view.noise = belief.noise.scales
        if moment < self._filter_stamp:
            # A faster sensor got there first. Odometry reaches back, and its noise is added.
            since = self.odometry.integrate(self.new_motion(), moment, self._filter_stamp)
            view.then_in_now = since.end_in_start.inverse()
            _, jacobian, noise = since.applied_to(belief.pose.compose(view.then_in_now))
            biases = slice(POSE.stop, since.slots.stop)
            by_bias, back = jacobian[:, biases], np.linalg.inv(jacobian[:, POSE])
            noise = noise + by_bias @ belief.robot.covariance[biases, biases] @ by_bias.T
            view.then_covariance = back @ noise @ back.T
        if velocity.turn and "gyro_bias" in belief.layout.slots_of[None]:
            turn = _FRAME * abs(velocity.turn)
            jitter = diagonal_matrix(
                (0.0, 0.0, min(turn, belief.settings.odometry.turn_noise**2) * turn)
            )
            earlier = view.then_covariance
            view.then_covariance = jitter if earlier is None else earlier + jitter
        return view

    # P_now = F P Fᵀ + Q, with F and Q from the motion since the filter's stamp.
    def current(self) -> tuple[Pose, Matrix]:
        """The pose and its covariance at the newest odometry."""
        ahead, newest = self._ahead, self.odometry.newest
        if not ahead or ahead[-1][0] < newest:
            ahead.append((newest, self.motion_until(newest)))
        motion = ahead[-1][1]
        if self._known is None or self._known.robot is not self._belief.robot:
            self._known = self._summary(motion.slots)
        _, start, known, delay = self._known
        robot_in_map, triangle = motion.carrying(start, known)
        if delay >= _NEGLIGIBLE_DELAY:
            triangle = self._with_timing(triangle, robot_in_map.yaw, delay)
        return robot_in_map, pose_covariance(triangle)

    def path_in_map(self) -> Pose:
        """The origin of odometry's unbroken path."""
        return self.current()[0].compose(self.odometry.pose_at(self.odometry.newest).inverse())

    def _summary(self, slots: slice) -> _Known:
        mean = (robot := self._belief.robot).mean.tolist()
        delay = min([abs(mean[slot]) for slot in self._belief.layout.delays] or [0.0])
        return new(
            _Known, (robot, new(Pose, mean[POSE]), robot.covariance[slots, slots].copy(), delay)
        )

    def _with_timing(self, triangle: Triangle, heading: float, delay: float) -> Triangle:
        """A delay shows that two clocks disagree, but not that odometry's is the right one."""
        xx, xy, yy, x_yaw, y_yaw, yaw_yaw = triangle
        forward, left, turn = self.odometry.latest_velocity()
        c, s = delay * cos(heading), delay * sin(heading)
        x, y, yaw = c * forward - s * left, s * forward + c * left, turn * delay
        return (
            xx + x * x,
            xy + x * y,
            yy + y * y,
            x_yaw + x * yaw,
            y_yaw + y * yaw,
            yaw_yaw + yaw * yaw,
        )

    def _delay(self, sensor: int) -> float:
        return self._belief.robot.mean.item(self._belief.layout.delays[sensor])

    def new_motion(self) -> Motion:
        belief, noise = self._belief, self._belief.settings.odometry
        if belief.settings.learn_noise:
            noise = belief.noise.applied_to(noise)
        return Motion.starting(noise, belief.layout, belief.robot.mean)

    def forget_motion(self) -> None:
        """For when the biases that it was summed with have changed."""
        self._ahead = []

    def slip(self, moment: int) -> None:
        """Put little faith in the wheels, from the filter's stamp until a while after this."""
        self.slipped_at = max(moment, self.slipped_at)
        self.slips_until, self._ahead = self.slipped_at + SLIP_LASTS, []

    def motion_until(self, stamp: int) -> Motion:
        if (at := len(ahead := self._ahead)) and stamp < ahead[-1][0]:
            at = bisect_right(ahead, stamp, key=_STAMP)
        start, motion = ahead[at - 1] if at else (self._filter_stamp, self.new_motion())
        if start < self.slips_until:
            gripping, end = motion.noise, min(stamp, self.slips_until)
            slipping = motion._replace(noise=gripping.with_values(SLIPPING))
            motion = self.odometry.integrate(slipping, start, end)._replace(noise=gripping)
            start = end
        return self.odometry.integrate(motion, start, stamp)

    def advance(self, stamp: int) -> None:
        if stamp > self._filter_stamp:
            self._belief.predict(self.motion_until(stamp))
            self._filter_stamp, self._ahead = stamp, []
