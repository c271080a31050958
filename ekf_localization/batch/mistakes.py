"""Mistakes in the set-up that a whole recording shows. They are past the reach of any bias."""

from __future__ import annotations

from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..core.records import SECOND
from ..estimators.journal import Section
from ..geometry import poses
from ..health import advice
from ..health.case import Case
from ..health.causes import REVERSALS, diagnose
from ..health.tracks import Path
from ..motion.wheels import OdometrySettings, Step
from ..sensors.kind import Observation
from ..settings import sensor_prefix
from .rehearsal import Rehearsal

_WINDOWS, _MOST_FRAMES, _FEWEST_FRAMES, _LONGEST = 4, 400, 8, 100 * SECOND


class Mistakes(NamedTuple):
    #: What no parameter can put right, and what to do about it.
    fatal: list[str]
    #: The parameters that put the rest right.
    parameters: dict[str, float]


def find_mistakes(rehearsal: Rehearsal) -> Mistakes:
    """As health compares them, but on stretches spread over the whole recording."""
    settings, survey = rehearsal.estimator.settings, rehearsal.estimator.survey
    section = max(rehearsal.journal.sections, key=lambda each: len(each.stamps))
    path, parameters = _path(section), {}
    fatal = {k: text for k, text in rehearsal.causes.items() if k.split()[0] in ("reversed", "map")}
    for sensor, topic in enumerate(settings.landmark_topics):
        case, frames, others = Case(), _frames(section, sensor), []
        starts = np.linspace(0, len(frames), _WINDOWS, endpoint=False).astype(int)
        for start in np.unique(starts).tolist():
            window = frames[start : start + _MOST_FRAMES]
            window = [each for each in window if each.stamp < window[0].stamp + _LONGEST]
            if len(window) >= _FEWEST_FRAMES:
                case.travel += 10.0
                case.conclude(found := diagnose(window, path, survey, settings))
                others += [found] if found and found.is_of_another_map else []
        if case.finding and case.finding.mistakes.keys() & set(REVERSALS.values()):
            fatal[f"reversed {topic}"] = advice.of_mistakes(
                case.finding, topic, settings.sensors[sensor]
            )[1]
        elif case.finding:
            for name, value in case.finding.mistakes.items():
                is_odometry = name in OdometrySettings.bias_names()
                parameters[
                    (OdometrySettings.prefix if is_odometry else sensor_prefix(topic)) + name
                ] = value
        elif 2 * len(others) >= _WINDOWS:
            fatal[f"map {topic}"] = advice.of_another_map(others[-1], topic)
    return Mistakes(list(fatal.values()), parameters)


def _path(section: Section) -> Path:
    steps = np.reshape(section.table, (len(section.stamps), -1))[:, : len(Step._fields)]
    arcs = np.column_stack((steps[:, :2], steps[:, 2] + steps[:, 3]))
    return Path(np.array(section.stamps), poses.chained(poses.exp(arcs)))


def _frames(section: Section, sensor: int) -> list[Observation]:
    own = [
        (o, mount)
        for o, mount in section.outcomes
        if o.sensor == sensor and o.verdict != "unknown_id"
    ]
    return [
        Observation(stamp, sensor, mount, [outcome.measurement for outcome, _ in together])
        for (stamp, mount), together in groupby(own, lambda each: (each[0].stamp, each[1]))
    ]
