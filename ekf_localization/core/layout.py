"""The slots of the robot's state, by name.

    pose | odometry's and sensors' biases | fixes' errors | pairs of lasting errors | SLAM's map

Whatever the filter, errors are in these ordinary coordinates: metres along the map's axes, radians.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from math import sqrt
from operator import le, sub
from typing import NamedTuple

import numpy as np

from ..filters import Gaussian
from .parameters import Parameter

X, Y, YAW = range(3)
POSE = slice(0, 3)

#: Metres of travel over which a bias may drift: payloads shift, tyres wear and mounts get knocked.
DRIFT_DISTANCE = 2000.0
#: It drifts by this many of its given deviations, but no more than an uncalibrated one is off.
_DRIFT_DEVIATIONS = 5.0
#: Deviations from its given value. Only wrong sightings drag a bias further.
_BELIEVABLE_DEVIATIONS = 10.0
_BLUNDER_DEVIATIONS = 3.0

#: A bias's key, and the value and deviation that it starts from.
Setting = tuple[str, float, float]


class Bias(NamedTuple):
    """A systematic error that may ride in the state."""

    sensor: int | None  # None for odometry's.
    name: str
    parameter: str  # Its full name, which holds the sensor's topic.
    value: float
    sd: float
    declared: Parameter

    @property
    def key(self) -> str:
        """Its name in saved files, which outlasts a renamed topic."""
        return self.parameter if self.sensor is None else f"sensor{self.sensor}.{self.name}"

    @property
    def setting(self) -> Setting:
        return self.key, self.value, self.sd

    def began_as_one_of(self, settings: Collection[Setting]) -> bool:
        formerly = self.key, self.value, self.declared.former_sd
        return self.setting in settings or (self.sd == self.declared.sd and formerly in settings)

    @property
    def drifted_sd(self) -> float:
        return min(self.declared.sd or 0.0, _DRIFT_DEVIATIONS * self.sd)


class Layout:
    """Which of the declared biases the state holds, and where."""

    def __init__(self, declared: Sequence[Bias], is_held: Callable[[Bias], bool]) -> None:
        self.declared, self.biases = declared, list(filter(is_held, declared))
        self.slots = slice(POSE.stop, POSE.stop + len(self.biases))
        self.slots_of: dict[int | None, dict[str, int]] = defaultdict(dict)
        self._given: dict[int | None, dict[str, float]] = defaultdict(dict)
        for slot, bias in enumerate(self.biases, start=POSE.stop):
            self.slots_of[bias.sensor][bias.name] = slot
        #: The slot of each sensor's delay.
        self.delays = [slot for slot, b in enumerate(self.biases, POSE.stop) if b.name == "delay"]
        for bias in declared:
            self._given[bias.sensor][bias.name] = bias.value
        values, sds, drifted, uncalibrated, self.scale_powers = np.transpose(
            [
                (b.value, b.sd, b.drifted_sd, b.declared.sd, b.declared.scale_power)
                for b in self.biases
            ]
        )
        self.prior = Gaussian.unchecked(values, np.diag(sds**2))
        self._drifted_variances = (drifted**2).tolist()
        reach = _BELIEVABLE_DEVIATIONS * np.maximum(uncalibrated, sds)
        reach = np.maximum(reach, [bias.declared.blunder for bias in self.biases])
        self._prone_to_blunders = [
            each for each in enumerate(self.biases, POSE.stop) if each[1].declared.blunder
        ]
        self._lowest, self._highest = (values - reach).tolist(), (values + reach).tolist()

    def including(self, sensor: int | None, names: Collection[str]) -> Layout:
        return Layout(
            self.declared, lambda b: b in self.biases or (b.sensor == sensor and b.name in names)
        )

    def redeclared(self, biases: Iterable[Bias]) -> Layout:
        """With these in place of their namesakes, but for those that the state already holds."""
        new = {bias.key: bias for bias in (*biases, *self.biases)}
        return Layout([new.get(b.key, b) for b in self.declared], self.biases.__contains__)

    def restoring(
        self, saved: Collection[Setting], of_each_kind: Iterable[Iterable[Bias]]
    ) -> Layout | None:
        """One that also holds these saved biases. None if they began under other settings.

        They may have begun from the defaults of a kind that has yet to show itself, so
        `of_each_kind` gives a sensor's biases as each such kind would declare them.
        """
        layout, keys = self, {key for key, _, _ in saved}
        for biases in of_each_kind:
            own = [bias for bias in biases if bias.key in keys]
            if all(bias.setting in saved for bias in own):
                layout = layout.redeclared(own)
        layout = Layout(layout.declared, lambda b: b.key in keys or b in self.biases)
        is_same = all(bias.began_as_one_of(saved) for bias in layout.biases)
        return layout if is_same and len(saved) == len(layout.biases) else None

    def values(self, sensor: int | None, state: Sequence[float]) -> dict[str, float]:
        """All of a sensor's biases. Those that the state does not hold are as given."""
        values = self._given[sensor].copy()
        for name, slot in self.slots_of[sensor].items():
            values[name] = state[slot]
        return values

    def deviations(self, sensor: int, state: Gaussian) -> dict[str, float]:
        variances = state.covariance.diagonal().tolist()
        return {name: sqrt(abs(variances[at])) for name, at in self.slots_of[sensor].items()}

    def drift(self, state: Gaussian, share: float) -> list[float]:
        """This share of the variance that each bias may still gain."""
        rooms = map(sub, self._drifted_variances, state.covariance.diagonal().tolist()[self.slots])
        return [share * room if room > 0.0 else 0.0 for room in rooms]

    def blunders(self, state: Gaussian) -> list[int]:
        """The slots of biases that are too far off to be the error that their deviation meant."""
        return [
            slot
            for slot, bias in self._prone_to_blunders
            if abs(state.mean.item(slot) - bias.value)
            > _BLUNDER_DEVIATIONS * (bias.declared.sd or 0.0)
        ]

    def is_believable(self, state: Gaussian) -> bool:
        values = state.mean[self.slots].tolist()
        return all(map(le, self._lowest, values)) and all(map(le, values, self._highest))
