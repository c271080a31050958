"""One Kalman update, from measurements that have been matched: innovate, gate, correct."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from math import log, prod, sqrt
from operator import sub
from typing import NamedTuple

import numpy as np

from ..core.readings import Sighting
from ..core.records import Verdict
from ..filters import Innovation, chi_square_gate
from ..filters.gaussian import identity
from ..geometry.se2 import Pose, new, wrap
from ..sensors.kind import Channel, Measurement, Reference, Values
from ..sensors.model import MeasurementModel, row_ranges
from ..sensors.view import View
from .belief import Belief
from .by_likelihood import weighed
from .lasting_errors import Feature, Match
from .learnt_noise import log_student, spread_of, with_heavy_tails
from .spatial import relinearized, swayed


class Outcome(NamedTuple):
    """What became of one sighting. Residuals are measured minus predicted, before the update."""

    stamp: int
    sensor: int
    measurement: Measurement
    verdict: Verdict
    sensor_in_map: Pose
    feature: Feature | None = None
    landmark_id: str | None = None
    residual: tuple[float, ...] = ()
    squared_distance: float | None = None

    @property
    def sighting(self) -> Sighting:
        """As far as the measurement can be told in the plane."""
        values: dict[str, float] = {}
        for each in (self.measurement, *self.measurement.companions):
            values |= each.kind.in_plane(each.values)
        return Sighting(self.measurement.id, *map(values.get, ("range", "bearing", "yaw")))

    @property
    def residuals(self) -> dict[str, float]:
        """In the plane, too."""
        kind, _, values, _, _ = self.measurement
        if not (kind.is_spatial and self.residual):
            return {each.name: off for each, off in zip(kind.channels, self.residual, strict=False)}
        seen, expected = kind.in_plane(values), kind.in_plane(self.expected)
        return {
            "range": seen["range"] - expected["range"],
            "bearing": wrap(seen["bearing"] - expected["bearing"]),
        }

    @property
    def expected(self) -> Values:
        """The measurement's values, had it fitted exactly."""
        values = self.measurement.values
        return *map(sub, values, self.residual), *values[len(self.residual) :]

    def by_channel(self) -> Iterator[tuple[Channel, float]]:
        """The residuals of one that was compared with a landmark or a reference."""
        return zip(self.measurement.kind.channels, self.residual, strict=True)

    def miss(self, distance: float) -> float:
        """The residual in metres, where angles are taken at this distance."""
        channels, squared = self.measurement.kind.channels, 0.0
        for at, residual in enumerate(self.residual):
            squared += (residual * distance if channels[at].unit == "rad" else residual) ** 2
        return sqrt(squared)


class Innovations(NamedTuple):
    matches: Sequence[Match]
    joint: Innovation
    rows: list[range]  # Each match's.


class Verdicts(NamedTuple):
    verdicts: list[Verdict]
    squared_distances: list[float]
    passed: Innovation | None
    #: By match: the log density of one that is where a moved tag would be.
    shifted: Mapping[int, float]


class Update(NamedTuple):
    outcomes: list[Outcome]
    innovations: Innovations
    gated: Verdicts

    def log_densities(self) -> Iterator[tuple[Measurement, float]]:
        """Of each one's first one or two channels, which place a landmark in the plane. For one
        that was fused it is given those before it, so that the pose's doubt is paid for once.
        """
        (matches, joint, groups), (verdicts, distances, passed, shifted) = self[1:]
        if passed is not None:
            whitener = passed.whiten(identity(len(passed.residual)))  # Row by row, it conditions.
            whitened = whitener.dot(passed.residual).tolist()
            precisions, row = whitener.diagonal().tolist(), 0
        for at, rows in enumerate(groups):
            size, distance = min(len(rows), 2), distances[at]
            if verdicts[at] == "fused":
                distance = sum(each * each for each in whitened[row : row + len(rows)])
                spread, row = 1 / prod(precisions[row : row + size]), row + len(rows)
            else:
                spread = spread_of(joint.covariance, rows.start, size)
            yield matches[at][0], shifted.get(at, log_student(distance, size) - log(spread))


def update(belief: Belief, view: View, matches: Sequence[Match]) -> Update:
    belief.track_errors(view.sensor, matches)
    innovations = innovate(belief, view, matches)
    return correct(belief, view, innovations, gate(belief, view, innovations))


# ν = z − h(x),  S = H P Hᵀ + R
def innovate(belief: Belief, view: View, matches: Sequence[Match]) -> Innovations:
    state, pairs = belief.targets(view.sensor, matches)
    model = MeasurementModel(view, pairs, state.mean)
    if (kind := matches[0][0].kind).is_companion:
        model.leave_out_blind_channels(state.covariance)
    fit = belief.filter.transform.fit(model, state, belief.filter.space, model.space)
    joint = Innovation.from_fit(state, fit, model.space.minus(model.measurement, fit.value))
    if kind.is_spatial:
        if not kind.is_companion:
            joint = relinearized(joint, model, state, partial(belief.foresee, matches))
        joint = swayed(joint, view, matches)
    return new(Innovations, (matches, joint, model.rows))


# νᵀ S⁻¹ ν ≤ χ²
def gate(belief: Belief, view: View, innovations: Innovations) -> Verdicts:
    """Each match is judged alone, and those that pass are judged together."""
    matches, joint, groups = innovations
    probability, distances = belief.settings.gate_probability, joint.squared_distances(groups)
    shifted = _shifted(belief, innovations) if belief.moved else {}
    verdicts: list[Verdict] = ["gated"] * len(matches)
    passed = []
    for at, match in enumerate(matches):
        if distances[at] <= chi_square_gate(probability, len(groups[at])) and at not in shifted:
            verdicts[at] = belief.verdict_on_fit(view, match)
            if verdicts[at] == "fused":
                passed.append(at)
    while passed:
        rest = joint
        if len(passed) < len(matches):
            rest = joint.select([row for at in passed for row in groups[at]])
        limit = chi_square_gate(probability, len(rest.residual))
        if rest.squared_distance() <= limit or len(passed) == 1:
            return new(Verdicts, (verdicts, distances, rest, shifted))
        # While the pose is vague, a false sighting passes alone but contradicts the others.
        odd_one = _odd_one_out(rest, row_ranges(len(groups[at]) for at in passed))
        verdicts[passed.pop(odd_one)] = "gated"
    return Verdicts(verdicts, distances, None, shifted)


# x ← x ⊞ K ν,  P ← (I − K H) P
def correct(belief: Belief, view: View, innovations: Innovations, gated: Verdicts) -> Update:
    matches, joint, groups = innovations
    if gated.passed is not None and isinstance(matches[0][1], Reference):
        fused = [m for m, said in zip(matches, gated.verdicts, strict=True) if said == "fused"]
        gated = gated._replace(passed=weighed(gated.passed, fused))
    if belief.settings.learn_noise and not matches[0][0].kind.is_companion:
        _fuse_and_learn(belief, view, innovations, gated)
    elif gated.passed is not None:
        belief.correct(_landmarks(matches), gated.passed)
    stamp, sensor_in_map = view.observation.stamp, view.sensor_in_map(belief.robot.mean.tolist())
    outcomes, residuals = [], tuple(joint.residual.tolist())
    for at, (measurement, feature) in enumerate(matches):
        sighted = stamp, view.sensor, measurement, gated.verdicts[at], sensor_in_map
        residual = residuals[groups[at].start : groups[at].stop]
        compared = feature, belief.name_of(feature), residual, gated.squared_distances[at]
        outcomes.append(new(Outcome, sighted + compared))
    return new(Update, (outcomes, innovations, gated))


def _fuse_and_learn(belief: Belief, view: View, innovations: Innovations, gated: Verdicts) -> None:
    (matches, joint, groups), (verdicts, distances, passed, _) = innovations, gated
    if passed is not None:
        fused, rows = matches, groups
        if passed is not joint:
            are_fused = [verdict == "fused" for verdict in verdicts]
            fused = list(compress(matches, are_fused))
            distances = list(compress(distances, are_fused))
            rows = row_ranges(map(len, compress(groups, are_fused)))
        belief.correct(_landmarks(matches), with_heavy_tails(passed, rows, distances))
        belief.learn_noise(view, fused, passed)
    belief.noise.note_residuals(view, matches, joint, groups, verdicts)
    if len(belief.settings.sensors) > 1:
        for (measurement, _), verdict in zip(matches, verdicts, strict=True):
            belief.noise.note_verdict(view, measurement.kind, verdict != "gated")


def _shifted(belief: Belief, innovations: Innovations) -> dict[int, float]:
    matches, joint, groups = innovations
    densities = {
        at: belief.moved.log_density(
            belief.name(to), belief.places([to])[0], joint.select(groups[at])
        )
        for at, (each, to) in enumerate(matches)
        if each.id and each.kind.locates and isinstance(to, int)
    }
    return {at: density for at, density in densities.items() if density is not None}


def _landmarks(matches: Sequence[Match]) -> list[int]:
    return [each for _, each in matches if isinstance(each, int)]


def set_aside(
    belief: Belief, view: View, measurements: Sequence[Measurement], verdict: Verdict
) -> list[Outcome]:
    """The outcomes of measurements that were compared with no landmark."""
    if not measurements:
        return []
    stamp, sensor_in_map = view.observation.stamp, view.sensor_in_map(belief.robot.mean.tolist())
    return [Outcome(stamp, view.sensor, each, verdict, sensor_in_map) for each in measurements]


def _odd_one_out(innovation: Innovation, groups: Sequence[range]) -> int:
    """The group of rows without which the rest agree best."""
    information = innovation.information()
    pulls = replace(innovation, residual=information @ innovation.residual, covariance=information)
    return int(np.argmax(pulls.squared_distances(groups)))
