"""Keeping only what a drive has really shown, and leaving room for what it has not."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations
from typing import Literal, NamedTuple, cast

import numpy as np

from ..core.layout import Bias
from ..filters import Gaussian, chi_square_gate
from ..filters.gaussian import Vector
from ..settings import Settings, sensor_prefix
from .noise_fit import PRIOR_SD, NoiseFit
from .solver import Solution

Status = Literal["found", "unchanged", "undetermined", "relative", "implausible"]

#: A value is determined once the drive has cut its deviation to this share.
_DETERMINED = 0.75
#: The chance that a robot with no errors is left alone.
_CONFIDENCE = 0.999
_IMPLAUSIBLE = 5.0  # Deviations of an uncalibrated robot's.
_TRADED = 0.9  # A correlation.
#: Seconds. Steering that reacts to slip shifts the fitted delay by about this, on any drive.
_DELAY_RESOLUTION = 0.007
#: Another floor, load or light changes both. A noise is written with this factor, and with at least
#: this share of its default. A bias's deviation has at least this share of its own default.
_NOISE_ROOM, _LEAST_NOISE, _LEAST_SD = 1.2, 0.3, 0.2
#: These differ with each power-up, or with each floor, so they keep the deviation that they had.
_FLEETING = ("gyro_bias", "turn_loss")


class Finding(NamedTuple):
    value: float
    sd: float
    status: Status

    @property
    def has_changed(self) -> bool:
        return self.status not in ("unchanged", "undetermined")


@dataclass
class Findings:
    """By parameter name."""

    noises: dict[str, Finding] = field(default_factory=dict)
    biases: dict[str, Finding] = field(default_factory=dict)
    #: The biases that the drive told apart poorly, with their correlation.
    trades: dict[tuple[str, str], float] = field(default_factory=dict)
    #: From a map, from fixes, or from a scale that the user fixed.
    knows_scale: bool = True

    @classmethod
    def of(cls, solution: Solution, given: Settings, has_own_frame: bool) -> Findings:
        layout, found = solution.problem.graph.layout, solution.biases
        names = [bias.parameter for bias in layout.biases]
        sds = np.array([bias.sd for bias in layout.biases])
        prior = Gaussian.unchecked(np.array(list(map(given.value, names)), float), np.diag(sds**2))
        is_delay = np.array([bias.name == "delay" for bias in layout.biases]) & (sds > 0)
        found = Gaussian.unchecked(
            found.mean, found.covariance + np.diag(is_delay * _DELAY_RESOLUTION**2)
        )
        is_scale = layout.scale_powers != 0
        knows_scale = not has_own_frame or bool(given.fix_topics) or not sds[is_scale].all()
        if knows_scale:
            judged = _judge_biases(prior, found)
        else:
            judged = _judge_relative(prior, found, layout.scale_powers)
        biases = {
            bias.parameter: each._replace(status="implausible")
            if _is_implausible(bias, each, given)
            else each
            for bias, each in zip(layout.biases, judged, strict=True)
        }
        spreads = np.sqrt(found.covariance.diagonal())
        correlations = found.covariance / np.outer(spreads, spreads)
        trades = {
            (names[first], names[second]): correlations.item(first, second)
            for first, second in combinations(np.flatnonzero(sds).tolist(), 2)
            if abs(correlations[first, second]) > _TRADED
        }
        return cls(_judge_noises(solution.noises), biases, trades, knows_scale)

    def as_parameters(self, given: Settings, with_noises: bool) -> dict[str, float]:
        """What a file sets. The deviations and the noises have room for other drives."""
        parameters = {}
        for name, (value, sd, status) in self.noises.items() if with_noises else ():
            if status == "found" and not name.endswith(("repeat_share", "repeat_distance")):
                value = max(_NOISE_ROOM * (value + sd), _LEAST_NOISE * _usual(name, given))
            parameters[name] = value
        for name, (value, sd, _) in self.biases.items():
            before = cast(float, given.value(f"{name}_sd"))
            room = before if name.endswith(_FLEETING) else _LEAST_SD * _usual(f"{name}_sd", given)
            parameters |= {name: value, f"{name}_sd": before and max(sd, room)}
        limits = {name: entry.within for name, entry in given.declared().items()}
        return {
            name: float(f"{np.clip(each, *limits[name]):.5g}") for name, each in parameters.items()
        }


def _usual(name: str, given: Settings) -> float:
    """A parameter's default, for the kind of sensor that it belongs to."""
    for sensor, kind in given.kinds.items():
        for own in kind.defaults:
            if name == sensor_prefix(given.sensor_topics[sensor]) + own:
                return kind.defaults[own]
    return cast(float, given.declared()[name].default)


def _is_implausible(bias: Bias, finding: Finding, given: Settings) -> bool:
    """So far off that it is more likely a mistake in the set-up than an error of the robot."""
    usual_sd = max(_usual(f"{bias.parameter}_sd", given), bias.declared.sd or 0.0)
    off = abs(finding.value - _usual(bias.parameter, given))
    return finding.has_changed and off > _IMPLAUSIBLE * usual_sd


def _judge_noises(fit: NoiseFit) -> dict[str, Finding]:
    sds = np.sqrt(fit.covariance.diagonal())
    centres = fit.unbounded(fit.natural(fit.mean))  # One that is past its limit would seem exact.
    spreads = (fit.natural(centres + sds) - fit.natural(centres - sds)) / 2
    # A noise that is too small to measure is known to be small, though not how small.
    is_known = (sds < _DETERMINED * PRIOR_SD) | (np.abs(fit.mean - fit.given) > sds)
    values = fit.natural(np.where(is_known, fit.mean, fit.given))
    return {
        name: Finding(
            values.item(at), spreads.item(at), "found" if is_known[at] else "undetermined"
        )
        for at, name in enumerate(fit.names)
    }


def _judge_relative(given: Gaussian, found: Gaussian, powers: Vector) -> list[Finding]:
    """With no map, longer travel with shorter ranges fits a drive just as well. Only their ratios
    are judged, at the overall scale that moves the given values least.
    """
    size = powers / np.maximum(given.covariance.diagonal(), 1e-12)
    lever = found.covariance @ size
    held = found.covariance - np.outer(lever, lever) / (size @ lever)
    judged = _judge_biases(given, Gaussian.unchecked(found.mean, held))
    for at in np.flatnonzero(powers).tolist():
        if held[at, at] < _DETERMINED**2 * given.covariance[at, at]:
            judged[at] = Finding(
                found.mean.item(at), found.covariance.item(at, at) ** 0.5, "relative"
            )
    return judged


def _differ(given: Gaussian, found: Gaussian) -> bool:
    """Whether the robot has any error at all: in one bias clearly, or in all of them together."""
    free = np.flatnonzero(given.covariance.diagonal())
    if not len(free):
        return False
    offset, covariance = (found.mean - given.mean)[free], found.covariance[np.ix_(free, free)]
    alone = np.max(offset**2 / covariance.diagonal())
    together = offset @ np.linalg.solve(covariance, offset)
    return bool(
        alone > chi_square_gate(1 - (1 - _CONFIDENCE) / len(free), 1)
        or together > chi_square_gate(_CONFIDENCE, len(free))
    )


def _judge_biases(given: Gaussian, found: Gaussian) -> list[Finding]:
    """A bias keeps its given value unless the drive both determines it and tells the two apart.

    They are put back one at a time, and the rest are conditioned on each. Of two that can stand in
    for each other, such as slip and bearing offset, one then carries their whole effect.
    """
    prior_sds = np.sqrt(given.covariance.diagonal())
    sds = np.sqrt(np.maximum(found.covariance.diagonal(), 0.0))
    mean, covariance = found.mean.copy(), found.covariance.copy()
    statuses: dict[int, Status] = dict.fromkeys(
        np.flatnonzero(prior_sds == 0).tolist(), "unchanged"
    )
    significant = 1.0 if _differ(given, found) else np.inf
    while open_slots := [slot for slot in range(len(mean)) if slot not in statuses]:
        now = np.sqrt(np.maximum(covariance.diagonal(), 1e-18))
        vaguest = max(open_slots, key=lambda slot: now[slot] / prior_sds[slot])
        faintest = min(open_slots, key=lambda slot: abs(mean[slot] - given.mean[slot]) / now[slot])
        if now[vaguest] > _DETERMINED * prior_sds[vaguest]:
            slot, statuses[vaguest] = vaguest, "undetermined"
        elif abs(mean[faintest] - given.mean[faintest]) < significant * now[faintest]:
            slot, statuses[faintest] = faintest, "unchanged"
        else:
            break
        gain = covariance[slot] / now[slot] ** 2
        mean += gain * (given.mean[slot] - mean[slot])
        covariance -= np.outer(gain, covariance[slot])

    findings = []
    for slot, status in enumerate(statuses.get(slot, "found") for slot in range(len(mean))):
        value = (mean if status == "found" else given.mean).item(slot)
        sd = (
            prior_sds[slot]
            if status == "undetermined"
            else np.hypot(sds[slot], value - found.mean[slot])
        )
        findings.append(Finding(value, float(sd), status))
    return findings
