"""Seeded simulated runs that mix kidnaps, slip, clutter, moved landmarks and symmetric rooms."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import pi
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np

from ekf_localization import Estimate, LandmarkMap, Localizer, Pose, Settings
from ekf_localization.core.records import SECOND
from ekf_localization.geometry.se2 import Twist
from ekf_localization.sim.scenario import ROOM, Scenario, Sensor
from ekf_localization.sim.simulation import Moved, simulate

from .recovery import is_right
from .runs import is_misled, print_table

_RATE, _DURATION = 10.0, 30.0
_CAMERA, _LIDAR = Sensor(rate=5.0), Sensor(rate=5.0, field_of_view=2 * pi, max_range=5.0)
#: Twelve pillars that look the same from both ends, and last, the one that tells the ends apart.
_HALL = [*product((-4.2, -1.4, 1.4, 4.2), (-2.4, 0.0, 2.4)), (3.1, 1.3)]
WORLDS = ("tags", "tags, ids unused", "poles", "symmetric hall")


class Run(NamedTuple):
    seed: int
    world: str
    #: Seconds, in all and while the sightings could tell.
    misled: float
    misled_with_evidence: float
    is_right_at_the_end: bool
    tracking: float  # A share of the time.


def _world(seed: int, random: np.random.Generator) -> tuple[str, np.ndarray, Sensor]:
    name = WORLDS[seed % len(WORLDS)]
    if name.startswith("tags"):
        return name, ROOM.positions[:, :2], _CAMERA
    poles = random.uniform((-8, -6), (8, 6), (24, 2))
    return name, poles if name == "poles" else np.array(_HALL), _LIDAR


def mishaps(seed: int) -> tuple[str, Scenario, LandmarkMap, set[int]]:
    """The world's name, what really happens, the map, and the landmarks that are as mapped."""
    random = np.random.default_rng(seed)
    name, mapped, sensor = _world(seed, random)
    moved = random.choice(len(mapped) - 1, random.integers(0, 4), replace=False)
    shifts = random.uniform(0.3, 1.0, len(moved)) * np.exp(2j * pi * random.random(len(moved)))
    true = mapped.copy()
    true[moved] += np.column_stack((shifts.real, shifts.imag))
    landing = Pose(*random.uniform((-3, -1.8, -pi), (3, 1.8, pi)).tolist())
    carried_at, held_at = random.uniform(4, 16, 2).tolist()
    spin = Twist(random.uniform(0.0, 0.6), 0.0, random.uniform(-0.6, 0.6))
    scenario = Scenario(
        seed,
        _DURATION,
        LandmarkMap(range(len(true)), true),
        odometry_rate=_RATE,
        sensors=(replace(sensor, clutter=random.choice((0.0, 0.2, 0.5))),),
        kidnaps=((carried_at, landing),) * (random.random() < 0.6),
        spins=((held_at, held_at + random.uniform(0.5, 3.0), spin),) * (random.random() < 0.6),
    )
    return name, scenario, LandmarkMap(range(len(true)), mapped), set(range(len(true))) - {*moved}


def misleads(estimate: Estimate, true: Pose) -> bool:
    miss = np.subtract(estimate.robot_in_map[:2], true[:2])
    return bool(is_misled(miss @ miss, miss @ np.linalg.solve(estimate.covariance[:2, :2], miss)))


def run(seed: int, on_another_map: bool = False) -> Run:
    """The sightings can tell once three landmarks that are as mapped have been seen since the last
    mishap began. Without ids it takes four, and in the hall the odd one among them.
    """
    name, scenario, survey, in_place = mishaps(seed)
    if on_another_map:
        places = np.random.default_rng(~seed & 0xFFFF).uniform((-5, -4), (5, 4), (len(survey), 2))
        survey = LandmarkMap(survey.ids, places)
    localizer = Localizer(survey, Settings({"use_ids": name == "tags"}))
    if not (on_another_map and seed % 8 > 3):
        localizer.set_pose(scenario.start)
    onsets = sorted(each[0] for each in (*scenario.kidnaps, *scenario.spins))
    needed = {len(survey) - 1} if name == "symmetric hall" else set()
    seen: set[int | None] = set()
    misled, with_evidence, tracking, is_good = 0, 0, 0, False
    for sample in simulate(scenario, start=0):
        if not isinstance(sample, Moved):
            if onsets and sample.detection.stamp >= onsets[0] * SECOND:
                onsets, seen = onsets[1:], set()
            seen |= in_place.intersection(sample.landmarks)
            localizer.add_detection(sample.detection)
        elif estimate := localizer.add_odometry(sample.odometry):
            is_good, is_wrong = (
                is_right(estimate, true := sample.robot_in_map),
                misleads(estimate, true),
            )
            misled, tracking = misled + is_wrong, tracking + (localizer.state == "tracking")
            with_evidence += is_wrong and len(seen) >= 4 - (name == "tags") and seen >= needed
    return Run(
        seed, name, misled / _RATE, with_evidence / _RATE, is_good, tracking / _RATE / _DURATION
    )


def _rows(runs: Sequence[Run]) -> Iterator[Sequence[object]]:
    for world in WORLDS:
        own = [each for each in runs if each.world == world]
        yield (
            world,
            len(own),
            sum(each.misled_with_evidence > 2 for each in own),
            f"{max(each.misled_with_evidence for each in own):.1f}",
            f"{np.mean([each.misled for each in own]):.2f}",
            f"{np.mean([each.is_right_at_the_end for each in own]):.1%}",
        )


def _rows_on_another_map(runs: Sequence[Run]) -> Iterator[Sequence[object]]:
    for world in WORLDS:
        seconds = [_DURATION * each.tracking for each in runs if each.world == world]
        yield world, len(seconds), f"{np.mean(seconds):.1f}", f"{max(seconds):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    with Pool() as pool:
        runs = pool.map(run, seeds)
        elsewhere = pool.starmap(run, [(seed, True) for seed in seeds[: len(seeds) // 5]])
    header = (
        "Runs",
        "Misled over 2 s",
        "Longest (s)",
        "Mean, mishaps and all (s)",
        "Right at the end",
    )
    print_table(("World", *header), _rows(runs))
    print("\nSeeds misled over 2 s:", [each.seed for each in runs if each.misled_with_evidence > 2])
    print("Seeds not right at the end:", [e.seed for e in runs if not e.is_right_at_the_end])
    header = "On the map of another place", "Runs", "Tracking: mean (s)", "Longest"
    print_table(header, _rows_on_another_map(elsewhere))


if __name__ == "__main__":
    main()
