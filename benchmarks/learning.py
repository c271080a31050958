"""How many sightings the filter needs to learn that a sensor's stated noise is wrong."""

from __future__ import annotations

from math import inf
from typing import cast

import numpy as np

from ekf_localization import Localizer, Settings
from ekf_localization.sim.scenario import EVERYDAY_ERRORS, Scenario
from ekf_localization.sim.simulation import Moved, simulate

from .runs import print_table

_NOISES = ("range_noise", "range_noise_per_metre", "bearing_noise")
_SEEDS = 20
#: The true noise over the stated one, and half way to it. No noise is lowered below a half.
_CASES = ((3.0, 2.0), (9.0, 5.0), (0.5, 0.75))


def sightings_until(half_way: float, times_stated: float, seed: int) -> float:
    true = {name: times_stated * cast(float, EVERYDAY_ERRORS[name]) for name in _NOISES}
    errors = {**EVERYDAY_ERRORS, **true}
    scenario = Scenario(seed, duration=60.0, odometry_rate=10.0, parked_for=0.0, errors=errors)
    localizer = Localizer(scenario.landmarks, Settings(EVERYDAY_ERRORS))
    localizer.set_pose(scenario.start)
    for sample in simulate(scenario):
        if not isinstance(sample, Moved):
            localizer.add_detection(sample.detection)
            continue
        localizer.add_odometry(sample.odometry)
        learnt = localizer.health().figures.get("landmarks learnt noise (× stated)", 1.0)
        if (learnt - half_way) * (half_way - 1) >= 0:
            return localizer.events.counts["sightings"]
    return inf


def main() -> None:
    rows = []
    for times_stated, half_way in _CASES:
        counts = [sightings_until(half_way, times_stated, seed) for seed in range(_SEEDS)]
        figures = np.median(counts), min(counts), max(counts)
        rows.append([f"{each:g}" for each in (times_stated, half_way, *figures)])
    print_table(("True noise (× stated)", "Half way", "Sightings: median", "Fewest", "Most"), rows)


if __name__ == "__main__":
    main()
