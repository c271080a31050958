"""A sensor's noise as its own sightings show it, in multiples of what its parameters state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import sqrt

_MOST = 1e4  # A variance.
#: Independent errors over which a variance follows upwards, and downwards.
_RISE, _FALL = 8.0, 40.0
_HIDDEN = 0.25  # Of the white scale: the least for the repeating one, which much noise would hide.
_TREND = 10.0  # Errors over which it is judged which way that is, so that neither is favoured.
_LARGEST_ERROR = 9.0  # Squared deviations. One outlier teaches no more than this.
#: What each sighting that another sensor contradicts does to the variance. One that fits undoes it.
_CONTRADICTED = 1.1


@dataclass(slots=True)
class NoiseScales:
    """Factors on the variances of one kind of measurement, for each channel."""

    white: list[float]
    repeating: list[float]
    _trends: list[float]
    least: float
    #: On all of them. It rises for as long as most sightings contradict the other sensors.
    distrust: float = 1.0
    #: For a kind with explanations: the chance that its values have to do with the map at all.
    soundness: float = 0.8

    @classmethod
    def as_stated(cls, channels: int, least: float = 1.0) -> NoiseScales:
        return cls([1.0] * channels, [1.0] * channels, [0.0] * 2 * channels, least)

    def copy(self) -> NoiseScales:
        return replace(
            self, white=self.white[:], repeating=self.repeating[:], _trends=self._trends[:]
        )

    def total(self, repeat_share: float) -> Sequence[float]:
        return [
            self.distrust * (white + repeat_share * (self.repeating[at] - white))
            for at, white in enumerate(self.white)
        ]

    def shares(self, repeat_share: float) -> list[tuple[float, float]]:
        """For each channel: the factors that give its white and its repeating variance."""
        fresh, lasting = self.distrust * (1.0 - repeat_share), self.distrust * repeat_share
        return [
            (fresh * white, lasting * self.repeating[at]) for at, white in enumerate(self.white)
        ]

    def widening(self, repeat_share: float) -> float:
        """A factor on every channel's deviation that covers them all. It is never below 1."""
        return sqrt(max(1.0, *self.total(repeat_share)))

    # MacKay's rule. Given a sighting, an error of unit variance has a mean m and a variance v.
    # If the noise is right, m² averages 1 − v: the share of the error that could be seen.
    def learn(
        self, channel: int, repeats: bool, squared_mean: float, seen: float, weight: float = 1.0
    ) -> None:
        # It runs for every number that is measured, so it compares where min and max would do.
        scales, at = self.repeating if repeats else self.white, 2 * channel + repeats
        if squared_mean > _LARGEST_ERROR * seen:
            squared_mean = _LARGEST_ERROR * seen
        excess, trend = weight * (squared_mean - seen), self._trends[at]
        self._trends[at] = trend = trend + (excess - weight * seen * trend) / _TREND
        change = excess / _FALL
        if trend > 1.0:
            change += (trend - 1.0) * weight * seen / _RISE
        scale = scales[channel] * (1.0 + change)
        scales[channel] = self.least if scale < self.least else _MOST if scale > _MOST else scale
        if self.repeating[channel] < (hidden := _HIDDEN * self.white[channel]):
            self.repeating[channel] = hidden

    def note_dispute(self, is_contradicted: bool) -> None:
        factor = _CONTRADICTED if is_contradicted else 1 / _CONTRADICTED
        self.distrust = min(max(self.distrust * factor, 1.0), _MOST)
