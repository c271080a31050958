"""A gyro's samples as turns between odometry's stamps, for as long as they can be believed."""

from bisect import bisect_right, insort
from math import exp, inf, isnan, nan

from ..core.events import Events
from ..core.records import SECOND, TurnRate

_LONGEST_GAP = SECOND // 4  # That is bridged at the last rate.
_SILENT_AFTER, _FAULT_LASTS = 2 * SECOND, 5 * SECOND
_MAX_WAITING = 10_000
_FASTEST = 1e4  # Past any gyro's range, even in degrees.
#: rad/s. Few gyros clip lower, so a flat peak above it is clipped even if the signal has no noise.
_SMALLEST_RANGE = 1.9
_CLIPPED_AFTER, _STUCK_AFTER = SECOND // 20, SECOND // 2
#: Radians of the wheels' turn: to judge the gyro by, to find it deaf by, and remembered.
#: A wheel that spins also leaves the gyro unmoved, but not for a whole turn.
_ENOUGH, _LONGEST_SPIN, _MEMORY = 0.3, 6.3, 20.0
#: Of the gyro's turn over the wheels'. Neither skidding nor a wrong track leads outside these.
LEAST_GAIN, _MOST_GAIN = 0.25, 3.0


class Gyro:
    def __init__(self, topic: str, events: Events) -> None:
        self._name, self._events = f"the gyro on {topic}" if topic else "the gyro", events
        #: Whether one is configured, or has been heard.
        self.is_expected = bool(topic)
        self._waiting: list[TurnRate] = []
        self._last = TurnRate(0, nan)
        self._newest: int | None = None  # The stamp that arrived last.
        self._bridged = nan  # The turn since the last sample that has already been given out.
        self._flat_since, self._changes, self._lowest, self._highest = 0, 0, inf, -inf
        self._last_hold = 0  # How long the value before lasted. Some drivers send each many times.
        self._products = self._squares = self._radians = 0.0
        self._now = self._usable_at = self._fault_at = 0
        self._fault = ""

    @property
    def fault(self) -> str:
        """What has lately been wrong, and what to change. Empty if nothing."""
        return self._fault if self._now - self._fault_at < _FAULT_LASTS else ""

    @property
    def gain(self) -> float:
        """Its turn over the wheels', by least squares. NaN until they have turned enough."""
        return self._products / self._squares if self._radians > _ENOUGH else nan

    @property
    def is_proven(self) -> bool:
        return LEAST_GAIN < self.gain < _MOST_GAIN

    @property
    def is_refuted(self) -> bool:
        if abs(self.gain) <= LEAST_GAIN:
            return self._radians > _LONGEST_SPIN
        return not (self.is_proven or isnan(self.gain))

    def add(self, sample: TurnRate) -> None:
        self.is_expected = True
        if not abs(sample.rate) < _FASTEST:
            self._fail("invalid_imu", "sends rates that are not finite; check its driver")
            return
        if len(self._waiting) == _MAX_WAITING:
            self._waiting.clear()
        insort(self._waiting, sample)
        self._newest = sample.stamp

    def turn_until(self, stamp: int) -> tuple[float, float]:
        """The turn since the last call, NaN if any of it is unknown, and its variance.

        It never waits. The last rate is carried to `stamp`, and the next call makes up for that.
        """
        due = bisect_right(self._waiting, (stamp, inf))
        turn, variance = -self._bridged, 0.0
        for sample in self._waiting[:due]:
            if (elapsed := sample.stamp - self._last.stamp) > 0:
                seconds = elapsed / SECOND if elapsed <= _LONGEST_GAP else nan
                turn += (sample.rate + self._last.rate) / 2 * seconds
                variance += ((sample.rate - self._last.rate) * seconds) ** 2 / 2
                turn += nan if self._is_flat(sample) else 0.0
                self._last = sample
        del self._waiting[:due]
        elapsed = stamp - self._last.stamp
        self._bridged = self._last.rate * elapsed / SECOND if elapsed <= _LONGEST_GAP else nan
        self._now = stamp
        if not (isnan(self._bridged) and self._usable_at):
            self._usable_at = stamp
        elif stamp - self._usable_at > _SILENT_AFTER and not self.fault:
            self._fail("silent_imu", self._describe_silence())
        return turn + self._bridged, variance

    def compare(self, gyro_turn: float, wheel_turn: float) -> None:
        """Weigh a turn that both reported. The gyro's is NaN where it was unknown."""
        if isnan(gyro_turn):
            if self._last.stamp - self._flat_since > _STUCK_AFTER and not self.fault:
                self._fail("stuck_imu", "repeats one value while the wheels turn; restart it")
            return
        if self.is_proven and abs(gyro_turn) < LEAST_GAIN * abs(wheel_turn):
            return  # A wheel spins, and may do so for minutes.
        kept = exp(-abs(wheel_turn) / _MEMORY)
        self._products = kept * self._products + gyro_turn * wheel_turn
        self._squares = kept * self._squares + wheel_turn**2
        self._radians = kept * self._radians + abs(wheel_turn)
        if self.is_refuted:
            self._fail("wrong_imu", self._describe_gain())

    def _is_flat(self, sample: TurnRate) -> bool:
        """Whether it is clipped or stuck. Real gyros have noise, but a simulated one may not."""
        stamp, rate = sample
        if rate != self._last.rate:
            self._last_hold = min(stamp - self._flat_since, _LONGEST_GAP)
            self._flat_since, self._changes = stamp, min(self._changes + 1, 100)
            self._lowest, self._highest = min(self._lowest, rate), max(self._highest, rate)
            return False
        lasted, is_noisy = stamp - self._flat_since, self._changes == 100
        is_peak = rate == (self._highest if rate > 0 else self._lowest)
        is_held = lasted >= max(_CLIPPED_AFTER, 2 * self._last_hold)
        if is_peak and is_held and abs(rate) > (0.3 if is_noisy else _SMALLEST_RANGE):
            cause = f"saturates at {abs(rate):.2f} rad/s; raise its range, or turn more slowly"
            self._fail("saturated_imu", cause)
            return True
        return is_noisy and lasted > _STUCK_AFTER

    def _describe_silence(self) -> str:
        if self._newest is None or self._newest <= self._usable_at <= self._newest + _LONGEST_GAP:
            return "is silent; check imu_topic and its driver"
        return (
            f"is stamped {(self._newest - self._now) / SECOND:+.1f} s from odometry; "
            "give both drivers the same use_sim_time, and synchronize their computers' clocks"
        )

    def _describe_gain(self) -> str:
        if abs(self.gain) >= _MOST_GAIN:
            return (
                f"reads {self.gain:.0f} times the wheels' turn; "
                "its driver must send radians per second, not degrees"
            )
        if self.gain < -LEAST_GAIN:
            return (
                "has the wrong sign: it turns right when the wheels turn left; "
                "if it is mounted upside down, say so in TF"
            )
        return "does not turn with the wheels; check which way up TF has it"

    def _fail(self, kind: str, cause: str) -> None:
        self._fault = f"{self._name} {cause}. Meanwhile the wheels give the heading"
        self._fault_at = self._now
        self._events.warn(kind, self._fault)
