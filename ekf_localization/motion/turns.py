"""Whose turn to believe: the wheels', the gyro's, or neither's because the robot stands."""

from dataclasses import dataclass
from math import hypot, isnan
from operator import sub

from ..geometry.se2 import Twist, new
from .gyro import Gyro
from .wheels import Step

#: Seconds. Long enough for an encoder's ticks and the jitter of stamps to average out.
STRETCH = 0.5
_STILL = 0.002  # m/s
#: rad/s. Odometry that holds a gyro of its own creeps at rest. A turn slower than the first is
#: always taken for that, and up to the second if this odometry has crept as fast from the start.
_LEAST_CREEP, _MOST_CREEP = 0.005, 0.03
_GYRO_SLACK = 0.03  # Radians that an unknown bias may add to a stretch.
#: Radians in a stretch: what is as good as none, and what shows how the gyro responds.
_STRAIGHT, _TELLING_TURN = 0.01, 0.05


@dataclass(slots=True)
class Stretch:
    """What was reported, summed."""

    seconds: float = 0.0
    forward: float = 0.0
    left: float = 0.0
    wheel_turn: float = 0.0
    gyro_turn: float = 0.0  # NaN if there is none.
    gyro_variance: float = 0.0
    #: As far as the wheels can tell.
    is_standing: bool = False
    follows_gyro: bool = False


class Turns:
    """The choice is made for a whole stretch. When it changes within one, the next step makes up
    the difference, so nothing waits and no turn is lost.
    """

    def __init__(self, gyro: Gyro) -> None:
        self._gyro = gyro
        self._stretch, self._given = Stretch(), (0.0,) * 4
        self._was_standing, self._creep = True, _MOST_CREEP
        self._wheels_can_turn = False  # A speedometer alone gives no heading.

    def step(self, stamp: int, seconds: float, arc: Twist, gyro_bias: float) -> Step:
        stretch, gyro, (forward, left, wheel_turn) = self._stretch, self._gyro, arc
        stretch.seconds += seconds
        stretch.forward += forward
        stretch.left += left
        stretch.wheel_turn += wheel_turn
        span = stretch.seconds if stretch.seconds > STRETCH else STRETCH
        stretch.is_standing = (
            hypot(stretch.forward, stretch.left) < _STILL * span
            and abs(stretch.wheel_turn) < self._creep * span
        )
        if gyro.is_expected:
            turn, variance = gyro.turn_until(stamp)
            stretch.gyro_turn += turn
            stretch.gyro_variance += variance
            self._wheels_can_turn |= wheel_turn != 0.0
            stretch.follows_gyro = self._believes(stretch.gyro_turn - gyro_bias * stretch.seconds)
        if stretch.follows_gyro:
            total = 0.0, stretch.gyro_turn, stretch.seconds, stretch.gyro_variance
        elif stretch.is_standing and self._was_standing:
            total = 0.0, 0.0, 0.0, 0.0
        else:
            total = stretch.wheel_turn, 0.0, 0.0, 0.0
        given, self._given = self._given, total
        return new(Step, (forward, left, *map(sub, total, given)))

    def finished(self, gyro_bias: float) -> Stretch | None:
        """The stretch, if the last step has ended it."""
        if (stretch := self._stretch).seconds < STRETCH - 1e-3:
            return None
        self._stretch, self._given = Stretch(), (0.0,) * 4
        if stretch.is_standing:
            seen = 1.5 * abs(stretch.wheel_turn) / stretch.seconds
            self._creep = min(max((self._creep + seen) / 2, _LEAST_CREEP), _MOST_CREEP)
        # The stretch in which it stops may still hold a little motion.
        was_standing, self._was_standing = self._was_standing, stretch.is_standing
        stretch.is_standing &= was_standing
        if self._gyro.is_expected and abs(stretch.wheel_turn) > _TELLING_TURN:
            self._gyro.compare(stretch.gyro_turn - gyro_bias * stretch.seconds, stretch.wheel_turn)
        return stretch

    def _believes(self, gyro_turn: float) -> bool:
        stretch, gyro = self._stretch, self._gyro
        if isnan(gyro_turn) or gyro.is_refuted:
            return False
        if stretch.is_standing and self._was_standing:
            return gyro.is_proven and abs(gyro_turn) > _GYRO_SLACK  # Someone is turning it.
        if gyro.is_proven or not self._wheels_can_turn:
            return True
        if not isnan(gyro.gain):
            return False
        # On trial, it must agree with the wheels, as far as skidding and its bias allow.
        if abs(stretch.wheel_turn) < _STRAIGHT:
            return abs(gyro_turn) < _GYRO_SLACK
        return 0.4 < gyro_turn / stretch.wheel_turn < 1.4

    def can_teach(self, stretch: Stretch) -> bool:
        """Whether the gyro's and the wheels' accounts of it may correct each other's biases."""
        is_trusted = stretch.follows_gyro or self._gyro.is_proven
        return stretch.is_standing or (is_trusted and self._wheels_can_turn)
