"""An IMU on the simulated robot."""

from __future__ import annotations

from math import exp, sqrt

import numpy as np

from ..core.records import SECOND, TurnRate
from ..motion.wheels import OdometrySettings

_FILTER_TIME = 0.02  # Seconds. Real gyros have a low-pass filter too.


class Gyro:
    def __init__(self, rate: float, errors: OdometrySettings, random: np.random.Generator) -> None:
        self._period, self._errors, self._random = 1 / rate, errors, random
        self._turned = self._rate = 0.0

    def measure(self, stamp: int, turned: float) -> TurnRate:
        """`turned` is all the robot's true turn so far."""
        true_rate, self._turned = (turned - self._turned) / self._period, turned
        self._rate += (1 - exp(-self._period / _FILTER_TIME)) * (true_rate - self._rate)
        noise = self._errors.gyro_noise / sqrt(self._period) * self._random.normal()
        rate = self._rate / self._errors.gyro_scale + self._errors.gyro_bias + noise
        # Its driver dates each sample back by the filter's lag.
        return TurnRate(stamp - round(_FILTER_TIME * SECOND), rate)
