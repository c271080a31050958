"""Maximizing the likelihood, and keeping only what the drive has really shown."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..core.layout import Layout
from ..filters import Gaussian, chi_square_gate
from ..filters.gaussian import Matrix, Vector
from .likelihood import evaluate
from .trace import Step

Status = Literal["found", "unchanged", "undetermined", "relative"]

ITERATIONS = 9  # Enough to cross a factor of a hundred, in strides of e, and then settle.
#: Before the drive is seen, a noise may be e times its given value, or 1/e of it.
_NOISE_PRIOR_SD = 1.0
#: In the logarithm of a noise: the finite difference, and as far as its curvature can be trusted.
_PROBE, _LONGEST_STRIDE = 1e-3, 1.0
#: A value is determined once the drive has cut its deviation to this share.
DETERMINED = 0.75
#: The chance that a robot with no errors is left alone.
_CONFIDENCE = 0.999


class Finding(NamedTuple):
    value: float
    sd: float
    status: Status


class NoiseScale:
    """Noises as unbounded numbers: logarithms, and log odds for the shares."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._is_share = np.array([name.endswith("repeat_share") for name in names])

    def named(self, candidates: Matrix) -> dict[str, Vector]:
        return dict(zip(self.names, candidates.T, strict=True))

    def unbounded(self, noises: Vector) -> Vector:
        shares = np.clip(noises, 0.05, 0.95)
        return np.log(np.where(self._is_share, shares / (1 - shares), np.maximum(noises, 1e-3)))

    def natural(self, unbounded: Matrix) -> Matrix:
        grown = np.exp(unbounded)
        # A still robot repeats errors more exactly than a moving one shows, but never wholly.
        return np.where(self._is_share, 0.95 * grown / (1 + grown), np.clip(grown, 1e-4, 10.0))


def fit_noises(
    steps: Sequence[Step],
    scale: NoiseScale,
    prior: Vector,
    start: Vector,
    biases: Gaussian,
    on_iteration: Callable[[], object],
) -> tuple[Gaussian, Gaussian]:
    """The unbounded noises, and the biases. Newton's method; the steps' scores give curvature."""
    size, bias_sds = len(start), np.sqrt(biases.covariance.diagonal())
    trial, damping, least = start, 1.0, np.inf
    for _ in range(ITERATIONS):
        candidates = scale.natural(trial + _PROBE * np.eye(size + 1, size, -1))
        result = evaluate(steps, scale.named(candidates), biases.mean, bias_sds)
        on_iteration()
        total = result.losses[0].sum() + np.sum((trial - prior) ** 2) / (2 * _NOISE_PRIOR_SD**2)
        if total < least or least == np.inf:
            best, least, damping = trial, total, min(2 * damping, 1.0)
            scores = (result.losses[1:] - result.losses[0]) / _PROBE
            gradient = scores.sum(axis=1) + (best - prior) / _NOISE_PRIOR_SD**2
            scores -= scores.mean(axis=1, keepdims=True)
            covariance = np.linalg.inv(scores @ scores.T + np.eye(size) / _NOISE_PRIOR_SD**2)
            bias_means = result.bias_means[0]
            if gradient @ covariance @ gradient < 1.0:
                break
            stride = _bounded_stride(covariance, gradient)
        else:
            damping /= 4
        trial = best + damping * stride
    # The noises are uncertain too, so the biases' spread is taken with each a deviation higher.
    cautious = scale.named(scale.natural(best + np.sqrt(covariance.diagonal()))[None])
    (bias_covariance,) = evaluate(steps, cautious, biases.mean, bias_sds).bias_covariances
    return Gaussian.unchecked(best, covariance), Gaussian.unchecked(bias_means, bias_covariance)


def _bounded_stride(covariance: Matrix, gradient: Vector) -> Vector:
    """Levenberg's damping, so that a loosely held noise does not shorten the others' stride."""
    information, stride = np.linalg.inv(covariance), -covariance @ gradient
    damping = 1.0
    while np.abs(stride).max() > _LONGEST_STRIDE:
        stride = -np.linalg.inv(information + damping * np.eye(len(gradient))) @ gradient
        damping *= 2
    return stride


def judge_noises(scale: NoiseScale, given: Vector, found: Gaussian) -> list[Finding]:
    sds = np.sqrt(found.covariance.diagonal())
    values = scale.natural(found.mean)
    spreads = (scale.natural(found.mean + sds) - scale.natural(found.mean - sds)) / 2
    # A noise that is too small to measure is known to be small, though not how small.
    has_moved = np.abs(found.mean - scale.unbounded(given)) > sds
    return [
        Finding(value, spread, "found") if is_known else Finding(before, spread, "undetermined")
        for before, value, spread, is_known in zip(
            given.tolist(),
            values.tolist(),
            spreads.tolist(),
            (sds < DETERMINED * _NOISE_PRIOR_SD) | has_moved,
            strict=True,
        )
    ]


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


def judge_biases(given: Gaussian, found: Gaussian) -> list[Finding]:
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
        if now[vaguest] > DETERMINED * prior_sds[vaguest]:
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


def share_out_scale(layout: Layout, findings: Sequence[Finding]) -> list[Finding]:
    """With no map, longer travel with shorter ranges fits a drive just as well. This keeps their
    ratios, at the overall scale that moves the given values least.
    """
    variances = layout.prior.covariance.diagonal()
    is_learnt = (layout.scale_powers != 0) & (variances > 0)
    slots = [
        at for at in np.flatnonzero(is_learnt).tolist() if findings[at].status != "undetermined"
    ]
    powers, weights = layout.scale_powers[slots], 1 / variances[slots]
    changes = np.log([findings[at].value for at in slots] / layout.prior.mean[slots])
    size = np.exp(-np.average(powers * changes, weights=weights))
    shared = list(findings)
    for at, power in zip(slots, powers, strict=True):
        value, sd, _ = findings[at]
        sd = np.hypot(sd, weights.sum() ** -0.5)
        shared[at] = Finding(float(value * size**power), float(sd), "relative")
    return shared
