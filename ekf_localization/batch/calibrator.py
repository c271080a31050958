"""Track, fit the whole run, and then try the result in the real filter before advising it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..errors import UserError
from ..estimators.estimator import Estimator
from ..estimators.slam import Slam
from ..geometry import poses
from ..settings import Settings
from .findings import Findings
from .graph import Graph
from .landmarks import MAP_ERROR
from .mistakes import find_mistakes
from .rehearsal import Player, Rehearsal, rehearse
from .scorecard import Scorecard
from .smoother import smooth, smoothed_path
from .solver import Solution, solve

LEAST_METRES = 2.0  # Over less, odometry's errors are smaller than a sighting's.
LEAST_SIGHTINGS = 20
_NOISE_ROUNDS = 8
_POOR_FIT = 0.7  # The share of the sightings that is fused, below which it is asked why.


@dataclass
class Calibration:
    given: Settings
    #: Why the file is not recommended. None of it is then to be used.
    objections: list[str]
    solution: Solution | None = None
    findings: Findings = field(default_factory=Findings)
    #: What the file sets, if it is recommended.
    parameters: dict[str, float] = field(default_factory=dict)
    #: Of the filter with the given settings, and with the file.
    scorecards: tuple[Scorecard, Scorecard] | None = None

    @property
    def is_recommended(self) -> bool:
        return not self.objections


def calibrate(
    play: Player,
    make: Callable[[Settings], Estimator],
    given: Settings,
    on_step: Callable[[], object],
) -> Calibration:
    """`make` gives a localizer on the map, or SLAM where there is none."""
    before = rehearse(play, make(given))
    given = before.estimator.settings  # It now knows its sensors' kinds.
    _check_enough(before)
    starts: dict[str, object] = {} if given.learn_biases else {"learn_biases": True}
    if before.causes or before.share_fused < _POOR_FIT:
        fatal, parameters = find_mistakes(before)
        if fatal:
            return Calibration(given, fatal)
        starts |= parameters
    tracked = rehearse(play, make(given.updated(starts))) if starts else before
    graph = Graph(tracked.estimator, tracked.journal, tracked.estimator.survey)
    if not graph.runs or sum(1 for _ in graph.with_companions()) < LEAST_SIGHTINGS:
        causes = [*tracked.estimator.health().warnings.values(), "check the map and the set-up"]
        return Calibration(given, [f"the robot could not be tracked: {causes[0]}"])

    # The filter has no room for errors of the map that it is not told of, so neither has the fit.
    fitted = {name: 0.0 for name in graph.noises if name != MAP_ERROR}
    solution = smooth(graph, on_step, fitted, _NOISE_ROUNDS)
    if solution.problem.is_outdated():
        solution = solve(graph, on_step, fitted, _NOISE_ROUNDS, is_near=True)
    smoothed, has_own_frame = smoothed_path(solution), isinstance(before.estimator, Slam)
    result = Calibration(given, [], solution, Findings.of(solution, given, has_own_frame))
    baseline = Scorecard.of(before, smoothed, has_own_frame)
    for parameters in _candidates(result.findings, given):
        after = Scorecard.of(
            rehearse(play, make(given.updated(parameters))), smoothed, has_own_frame
        )
        result.parameters, result.scorecards = parameters, (baseline, after)
        result.objections = [f"with it the filter {each}" for each in after.objections(baseline)]
        if result.is_recommended:
            break
    return result


def _candidates(findings: Findings, given: Settings) -> Iterator[dict[str, float]]:
    """If the fitted noises do harm, the biases alone may still do good."""
    yield findings.as_parameters(given, with_noises=True)
    if any(each.has_changed for each in findings.biases.values()):
        yield findings.as_parameters(given, with_noises=False)


def _check_enough(rehearsal: Rehearsal) -> None:
    counts, sections = rehearsal.estimator.events.counts, rehearsal.journal.sections
    if not (sightings := sum(len(each.outcomes) for each in sections)):
        causes = [each.message for each in rehearsal.estimator.events.take() if each.is_warning]
        raise UserError(causes[0] if causes else "no landmark was seen; drive among some")
    tables = (np.reshape(each.table, (len(each.stamps), -1)) for each in sections)
    if (metres := sum(np.abs(poses.places(table)).sum() for table in tables)) < LEAST_METRES:
        raise UserError(
            f"the robot drives only {metres:.1f} m, and a parked robot shows nothing of its "
            "errors; record a few minutes of straights and of turns both ways, among landmarks"
        )
    if sightings < LEAST_SIGHTINGS:
        raise UserError(
            f"it has only {sightings} sightings, and calibration needs {LEAST_SIGHTINGS}; "
            "record a longer drive among landmarks"
        )
    if counts["cannot_start"] and not counts["fused"]:
        raise UserError(
            "no sighting has both a range and a bearing, so SLAM cannot build a map to "
            "calibrate on; give one with --map, which `survey` can make"
        )
