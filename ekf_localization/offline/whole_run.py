"""What the commands that solve a whole run have in common."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ..batch.rehearsal import Player
from ..batch.solver import Solution
from ..core.records import Estimate
from ..errors import UserError
from ..estimators.estimator import Estimator
from ..io.bags.reader import Bag
from ..io.messages.frames import FrameTree
from ..io.messages.pipeline import Pipeline
from .playback import play
from .topics import Topics

#: Over five hours at 100 Hz: for odometry, and for all the sensors together.
MAX_MESSAGES = 2_000_000
_LEAST_FITTING = 0.6  # The share of a sensor's sightings.


def check_size(*inputs: tuple[Bag, Topics]) -> None:
    odometry = sum(bag.topics[topics.odometry].messages for bag, topics in inputs)
    sensors = sum(bag.topics[name].messages for bag, topics in inputs for name in topics.sensors)
    for count, what in ((odometry, "odometry"), (sensors, "sensor")):
        if count > MAX_MESSAGES:
            raise UserError(
                f"{count} {what} messages are past the limit of {MAX_MESSAGES} that can be solved "
                "at once; split the recording"
            )


def player(bag: Bag, topics: Topics, most_odometry: int | None = None) -> Player:
    def play_to(estimator: Estimator) -> Iterator[Estimate | None]:
        return islice(play(bag, topics, Pipeline(estimator, FrameTree())), most_odometry)

    return play_to


def progress(what: str, usual_steps: int) -> tqdm:
    """It shows on a terminal only."""
    return tqdm(total=usual_steps, desc=what, unit=" steps", disable=None, leave=False)


def report_path(out: Path) -> Path:
    return out.with_name(f"{out.stem}.report.html")


def misfit_warnings(solution: Solution) -> Iterator[str]:
    topics = solution.problem.graph.settings.sensor_topics
    for sightings, fits in solution.fits:
        if (share := np.mean(fits)) < _LEAST_FITTING:
            yield (
                f"only {share:.0%} of the sightings on {topics[sightings.sensor]} fit the whole "
                "run, so do not trust the result; check the set-up and the map"
            )
