"""How much a source's fixes really err, as their kinks against odometry's path show it.

A kink is how far a fix lies from where two others and odometry put it. It needs neither a pose
nor odometry's scale. Kinks between neighbours show the white noise. Those over several seconds
also show the error that wanders, which cheap receivers understate.
"""

from __future__ import annotations

from cmath import phase, rect
from collections import deque
from math import exp, hypot, sqrt
from typing import NamedTuple

import numpy as np

from ..core.records import SECOND
from ..geometry.se2 import Pose
from ..motion.wheels import OdometrySettings
from ..tracking.fix_errors import QUICK_SHARE
from .clues import Odometer

#: Fixes over which jitter is averaged, and how many of them the stated covariance counts for.
_JITTER_MEMORY, _JITTER_PRIOR = 50, 2
_LEAST_JITTER, _MOST_JITTER = 0.02, 1e4
_JUMP = 9.0  # Times the jitter so far. A fix further off than that counts as no more.
_ARM = 4  # Of a long kink, in fixes that are a second or more apart.
_SCALES = 2 ** np.arange(0.0, 5.5, 0.5)
_LOG_PRIOR = -np.log(_SCALES) / 2 - 1.5 * (_SCALES > 1)
#: Long kinks that are remembered, and what each counts for, since they overlap.
_SCALE_MEMORY, _OWN_SHARE = 200, 0.4
_MOST_EVIDENCE = 3.0  # Log odds, from one of them. Slip makes kinks too.
_BY_TURNS = 0.02  # Of the way, per square radian: the kink if turns are a third off, as in a skid.


class Mark(NamedTuple):
    """One fix, with its stated deviation. Positions are x + iy."""

    odometer: Odometer
    sensor_in_path: Pose
    in_map: complex
    sd: float

    @property
    def in_path(self) -> complex:
        return complex(self.sensor_in_path.x, self.sensor_in_path.y)


class Scatter:
    def __init__(self) -> None:
        #: The white noise's variance over the stated one. A receiver smooths; a simulator does not.
        self.jitter = 1.0
        #: The lasting error's deviation over the stated one.
        self.scale = 1.0
        self._newest: deque[Mark] = deque(maxlen=3)
        self._spaced: deque[Mark] = deque(maxlen=2 * _ARM + 1)
        self._weight, self._log_likelihoods = _JITTER_PRIOR, np.zeros(len(_SCALES))

    def add(self, mark: Mark, error_time: float, noise: OdometrySettings) -> None:
        newest, spaced = self._newest, self._spaced
        newest.append(mark)
        if len(newest) == newest.maxlen:
            self._learn_jitter(abs(_kink(*newest)) ** 2 / 2)
        if not spaced or abs(mark.odometer.stamp - spaced[-1].odometer.stamp) > 0.9 * SECOND:
            spaced.append(mark)
            if len(spaced) == spaced.maxlen and not _turns_back(spaced[0], spaced[_ARM], mark):
                self._learn_scale(spaced[0], spaced[_ARM], mark, error_time, noise)

    def _learn_jitter(self, kink: float) -> None:
        if kink > _JUMP * self.jitter:
            self._spaced.clear()
        self._weight = min(self._weight + 1, _JITTER_MEMORY)
        step = (min(kink, _JUMP * self.jitter) - self.jitter) / self._weight
        self.jitter = min(max(self.jitter + step, _LEAST_JITTER), _MOST_JITTER)

    def _learn_scale(
        self, first: Mark, middle: Mark, last: Mark, error_time: float, noise: OdometrySettings
    ) -> None:
        """Only along the path, since across it odometry's heading hides the wander."""
        span, metres, radians = np.abs(np.subtract(last.odometer, first.odometer, dtype=float))
        kept = exp(-span / (2 * SECOND * error_time))
        wander = QUICK_SHARE * (1 - kept) * (3 - kept) / 3
        drift = hypot(noise.forward_noise * sqrt(metres) / 2, _BY_TURNS * radians**2 * metres)
        variances = self.jitter + wander * _SCALES**2 + (drift / middle.sd) ** 2
        gain = -(np.log(variances) + _kink(first, middle, last).real ** 2 / variances) / 2
        gain = np.maximum(gain - gain.max(), -_MOST_EVIDENCE)
        self._log_likelihoods += _OWN_SHARE * gain - self._log_likelihoods / _SCALE_MEMORY
        self.scale = _SCALES.item(np.argmax(self._log_likelihoods + _LOG_PRIOR))


def _kink(first: Mark, middle: Mark, last: Mark) -> complex:
    """Along the path + i across it, in stated deviations."""
    part, whole = middle.in_path - first.in_path, last.in_path - first.in_path
    share = part / whole if abs(part) < abs(whole) else 0.5
    chord = last.in_map - first.in_map
    miss = middle.in_map - first.in_map - share * chord
    sd = hypot(middle.sd, abs(1 - share) * first.sd, abs(share) * last.sd)
    return miss * rect(1 / sd, -phase(chord))


def _turns_back(first: Mark, middle: Mark, last: Mark) -> bool:
    return abs(middle.in_path - first.in_path) > abs(last.in_path - first.in_path) + first.sd / 10
