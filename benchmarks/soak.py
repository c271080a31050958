"""Long runs: does memory or delay grow?

python -m benchmarks.soak simulated [--minutes 1440]
python -m benchmarks.soak live [--minutes 20]        (needs ROS 2 and Linux)
"""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ekf_localization import Localizer
from ekf_localization.core.records import SECOND
from ekf_localization.ros.loopback import node_command
from ekf_localization.sim.messages import TRUTH_TOPIC, messages
from ekf_localization.sim.scenario import Scenario, Sensor
from ekf_localization.sim.simulation import Moved, simulate

from .runs import print_table, resident_megabytes

_PARTS = 4
_MAP = Path(__file__).resolve().parents[1] / "config" / "example_map.yaml"


def _simulated(seconds: float) -> Iterator[Sequence[object]]:
    scenario = Scenario(
        duration=seconds, odometry_rate=10.0, sensors=(Sensor(rate=2.0, clutter=0.1),)
    )
    localizer, part, squares, poses = Localizer(scenario.landmarks), 1, 0.0, 0
    started = time.process_time()
    for sample in simulate(scenario, start=0):
        if not isinstance(sample, Moved):
            localizer.add_detection(sample.detection)
        elif (estimate := localizer.add_odometry(sample.odometry)) is not None:
            localizer.take_outcomes()
            squares += np.sum(np.subtract(estimate.robot_in_map, sample.robot_in_map)[:2] ** 2)
            poses += 1
        if sample.arrival >= part * seconds * SECOND / _PARTS:
            spent = f"{1e3 * (time.process_time() - started) / poses:.2f}"
            yield (
                f"{sample.arrival / SECOND / 3600:.0f}",
                f"{resident_megabytes(os.getpid()):.1f}",
                spent,
                (squares / poses) ** 0.5,
            )
            part, squares, poses, started = part + 1, 0.0, 0, time.process_time()


def _live(seconds: float) -> Iterator[Sequence[object]]:
    from .player import WARM_UP, Contender, play, serialized  # It needs ROS.

    duration = WARM_UP + seconds + 0.1
    scenario = Scenario(duration=duration, odometry_rate=200.0, sensors=(Sensor(rate=30.0),))
    inputs = (each for each in messages(scenario, time.time_ns()) if each.topic != TRUTH_TOPIC)
    node = Contender(node_command("localization", "-p", f"map_file:={_MAP}"), serialized(inputs))
    for part, (stretch,) in enumerate(play([node], seconds / _PARTS), start=1):
        delays = (f"{ms:.1f}" for ms in np.percentile(stretch.delays, (50, 99)))
        minutes = f"{part * seconds / _PARTS / 60:.0f}"
        yield minutes, f"{stretch.megabytes:.1f}", len(stretch.delays), *delays


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=("simulated", "live"))
    parser.add_argument("--minutes", type=float)
    arguments = parser.parse_args()
    if arguments.kind == "simulated":
        header = ("Hours", "Memory (MB)", "CPU per pose (ms)", "RMSE (m)")
        print_table(header, _simulated(60 * (arguments.minutes or 1440)))
    else:
        header = ("Minutes", "Node's memory (MB)", "Poses", "Delay: median (ms)", "99th percentile")
        print_table(header, _live(60 * (arguments.minutes or 20)))


if __name__ == "__main__":
    main()
