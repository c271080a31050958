"""Feeds the timeline from the wheels and the gyro, and learns what they show without landmarks."""

from collections.abc import Callable
from math import hypot, isnan, nan

import numpy as np

from ..core.events import Events
from ..core.layout import POSE, YAW
from ..core.records import SECOND
from ..filters import Innovation, LinearFit, chi_square_gate
from ..geometry.se2 import Twist
from ..motion.gyro import LEAST_GAIN, Gyro
from ..motion.turns import Stretch, Turns
from ..motion.wheels import GYRO_BIASES, SKID_BIASES
from .belief import Belief
from .skid import skids, take_for_skid_steer
from .slip import SlipWatch
from .timeline import Timeline

#: Metres. A base off its axle moves sideways in turns, but by no more than this a radian.
_LONGEST_OVERHANG = 3.0
_STRAFE = 0.05  # Metres of any other sideways motion that mark a holonomic base.
FLOOR_LENGTH = 10.0  # Metres over which a skid-steer may come onto another floor.
FLOOR_SHARE = 0.5  # Of its loss, by which floors differ.
BIAS_WALK = 5e-5  # rad/s/√s: a MEMS gyro that warms up.
_LARGEST_BIAS = 0.15  # rad/s
_SKEW = 0.2  # Of a stretch: how far the clocks of the wheels and the gyro may disagree.
_LATENCY = SECOND  # Past most detectors'. The filter is kept this near, so little is summed again.


class DeadReckoning:
    def __init__(
        self, belief: Belief, timeline: Timeline, gyro: Gyro, slip: SlipWatch, events: Events
    ) -> None:
        self._belief, self._timeline, self._gyro = belief, timeline, gyro
        self._slip, self._events = slip, events
        self._turns = Turns(gyro)
        #: Told the stamp and the innovation of each check of the gyro that is about to be fused.
        self.on_check: Callable[[int, Innovation], None] | None = None
        self._biases: tuple[float, ...] = ()  # They change slowly, so are read once in a stretch.
        self._last_gyro_turn = 0.0
        self._implied = nan  # The bias that would have explained the last stretch, if it misfit.
        if belief.settings.odometry.turn_loss or belief.settings.odometry.pivot_offset:
            self._track(*SKID_BIASES)

    def add(self, stamp: int, arc: Twist) -> None:
        seconds, drift = (stamp - self._timeline.odometry.newest) / SECOND, 0.0
        if self._gyro.is_expected:
            self._track(*GYRO_BIASES)
            drift = self._value("gyro_bias")
        step = self._turns.step(stamp, seconds, arc, drift)
        self._biases = self._biases or self._timeline.new_motion().bias
        self._timeline.append(stamp, step, step.arc(drift), step.driven(self._biases))
        if (stretch := self._turns.finished(drift)) is not None:
            self._learn(stretch)
            self._biases = ()

    def _learn(self, stretch: Stretch) -> None:
        belief, turn = self._belief, abs(stretch.wheel_turn)
        if abs(stretch.left) > _STRAFE + _LONGEST_OVERHANG * turn:
            self._track("lateral_scale")
        if (slot := self._slots.get("turn_loss")) is not None:
            room = (FLOOR_SHARE * self._value("turn_loss")) ** 2
            room -= belief.robot.covariance.item(slot, slot)
            self._loosen(slot, room * min(hypot(stretch.forward, stretch.left) / FLOOR_LENGTH, 1))
        elif skids(belief):
            self._take_for_skid_steer()
        if self._gyro.is_expected and not (isnan(stretch.gyro_turn) or self._gyro.is_refuted):
            self._timeline.advance(self._timeline.odometry.newest - _LATENCY)
            self._loosen(self._slots["gyro_bias"], BIAS_WALK**2 * stretch.seconds)
            if self._turns.can_teach(stretch):
                self._compare(stretch)
            self._timeline.forget_motion()
        elif stretch.is_standing:
            # The creep was left out. Should it have been a very slow turn, landmarks can follow it.
            self._loosen(YAW, belief.settings.odometry.turn_noise**2 * turn)

    def _take_for_skid_steer(self) -> None:
        take_for_skid_steer(self._belief)
        self._timeline.forget_motion()
        self._events.note(
            "skid_steer",
            "the robot turns much less than its wheels report, so it is taken for a skid-steer",
        )

    def _compare(self, stretch: Stretch) -> None:
        belief = self._belief
        innovation = self._innovation(stretch)
        self._last_gyro_turn, implied, self._implied = stretch.gyro_turn, self._implied, nan
        limit = chi_square_gate(0.999, 1)
        if innovation.squared_distance() <= limit:
            if self.on_check:
                self.on_check(self._timeline.odometry.newest, innovation)
            belief.correct([], innovation)
            return
        # A slip or a shove passes. A misfit that repeats, and that a bias could cause, is one.
        name = "gyro_bias" if stretch.is_standing else "turn_scale"
        slope = innovation.jacobian.item(self._slots[name])
        change = innovation.residual.item() / slope if slope else nan
        if stretch.is_standing:
            is_possible = abs(self._value(name) + change) < _LARGEST_BIAS
        else:
            is_possible = (
                stretch.gyro_turn * stretch.wheel_turn > LEAST_GAIN * stretch.wheel_turn**2
            )
        if is_possible:
            self._implied = change
        if ((self._implied - implied) * slope) ** 2 < 2 * limit * innovation.noise.item():
            if not stretch.is_standing and "turn_loss" not in self._slots:
                self._take_for_skid_steer()
            self._loosen(self._slots[name if stretch.is_standing else "turn_loss"], change**2)
        elif stretch.follows_gyro and not stretch.is_standing:
            self._slip.begin(self._timeline.odometry.newest, "the gyro")

    # At rest,  gyro = bias · t.
    # Else,  wheels = (gyro_scale · (gyro − bias · t) − curvature · forward) / (turn_scale − loss).
    def _innovation(self, stretch: Stretch) -> Innovation:
        """The wheels are the measurement, since their jitter would pull a scale down."""
        belief, seconds = self._belief, stretch.seconds
        noise = belief.settings.odometry
        bias = belief.layout.values(None, belief.robot.mean.tolist())
        by_gyro = stretch.gyro_turn - bias["gyro_bias"] * seconds
        variance = noise.gyro_noise**2 * seconds + stretch.gyro_variance + 1e-12
        if stretch.is_standing:
            residual, slopes = by_gyro, {"gyro_bias": seconds}
        else:
            scale = max(bias["turn_scale"] - bias["turn_loss"], LEAST_GAIN)
            expected = (bias["gyro_scale"] * by_gyro - bias["curvature"] * stretch.forward) / scale
            residual = scale * (stretch.wheel_turn - expected)
            slopes = {
                "turn_scale": -expected,
                "turn_loss": expected,
                "curvature": -stretch.forward,
                "gyro_bias": -bias["gyro_scale"] * seconds,
                "gyro_scale": by_gyro,
            }
            variance += (
                noise.heading_noise**2 * hypot(stretch.forward, stretch.left)
                + noise.turn_noise**2 * max(abs(stretch.wheel_turn), abs(expected))
                + (_SKEW * (stretch.gyro_turn - self._last_gyro_turn)) ** 2
            )
        jacobian = np.zeros((1, len(belief.robot.mean)))
        for name in slopes.keys() & self._slots.keys():
            jacobian[0, self._slots[name]] = slopes[name]
        fit = LinearFit(np.zeros(1), jacobian, np.array([[variance]]))
        return Innovation.from_fit(belief.robot, fit, np.array([residual]))

    @property
    def _slots(self) -> dict[str, int]:
        return self._belief.layout.slots_of[None]

    def _value(self, name: str) -> float:
        return self._belief.robot.mean.item(self._slots[name])

    def _track(self, *names: str) -> None:
        if names[0] not in self._slots:
            self._belief.track_odometry_biases(*names)
            self._timeline.forget_motion()

    def _loosen(self, slot: int, variance: float) -> None:
        """A bias that was given as exact stays so."""
        if variance > 0 and (slot == YAW or self._belief.layout.biases[slot - POSE.stop].sd):
            variances = np.zeros(len(self._belief.robot.mean))
            variances[slot] = variance
            self._belief.disturb(np.zeros(len(variances)), np.diag(variances))
