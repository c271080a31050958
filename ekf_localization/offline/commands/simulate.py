"""`ekf-localization simulate`."""

from __future__ import annotations

import shlex
from argparse import Namespace
from copy import copy

from ...errors import UserError
from ...io.bags.writer import write_bag
from ...io.files import write_text
from ...io.maps import map_text
from ...sim.messages import TRUTH_TOPIC, bag_messages
from ...sim.scenario import Scenario
from ...sim.scenes import equipped

_LONGEST = 86_400.0


def run(arguments: Namespace) -> None:
    if arguments.seed < 0 or not 0 < arguments.duration <= _LONGEST:
        raise UserError(
            f"give a --seed of 0 or more, and a --duration above 0 and up to {_LONGEST:g} seconds"
        )
    bag = arguments.out
    scenario = equipped(
        Scenario(arguments.seed, arguments.duration), arguments.drive, arguments.imu, arguments.gnss
    )
    write_bag(bag, bag_messages(scenario))
    map_path = bag / "map.yaml" if bag.is_dir() else bag.with_suffix(".map.yaml")
    survey = copy(scenario.landmarks)
    survey.datum = scenario.gnss.datum if scenario.gnss else None
    write_text(map_path, map_text(survey))
    inputs = shlex.join([str(bag), "--map", str(map_path)])
    inputs += " -p imu_topic:=/imu" * arguments.imu + " -p fix_topics:=/fix" * arguments.gnss
    start = "{:.3f} {:.3f} {:.3f}".format(*scenario.start)
    print(
        f"wrote {bag}. Replay it with:\n  ekf-localization replay {inputs} "
        f"--initial-pose {start} --truth /{TRUTH_TOPIC} --out out/replay"
    )
