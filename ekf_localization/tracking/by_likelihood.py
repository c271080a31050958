"""A lone number with several explanations, such as an echo: probabilistic data association."""

from collections.abc import Iterable
from dataclasses import replace
from math import tau

import numpy as np

from ..filters import Gaussian, Innovation, chi_square_gate
from ..sensors.kind import TINY, Explanations, Measurement, Reference
from ..sensors.model import MeasurementModel
from ..sensors.view import View
from .belief import Belief
from .lasting_errors import Match

#: A smaller chance of being the likeliest reference is not worth an update.
_LEAST_CHANCE = 0.25
_LEAST_WEIGHT = 0.02
#: The weight of further channels, such as an echo's direction. They only say that it was in the
#: beam, which is no news while the pose already has it there.
_FURTHER = 0.3
#: The chances that a sensor fails, and that it recovers, from one measurement to the next.
#: One unmapped object can fit many times running, so it takes some twenty fits to come back.
_FAILS, _RECOVERS = 0.01, 1e-9


def sensor_in_map(belief: Belief, view: View) -> Gaussian:
    state = belief.robot.mean.tolist()
    chain = view.chain(state, view.bias(state))
    jacobian = view.jacobian(belief.robot.mean, chain)
    return Gaussian.unchecked(np.array(chain[-1]), jacobian @ belief.robot.covariance @ jacobian.T)


def likeliest(
    belief: Belief, view: View, measurement: Measurement, explanations: Explanations
) -> Reference | None:
    """The reference to fuse it with, weighed so that the update is the mean of every explanation's.

    One that was expected to echo and is far off is returned too, for the gate to count.
    """
    references, priors, otherwise, at_random = explanations
    if not references:
        return None
    state, pairs = belief.targets(view.sensor, [(measurement, each) for each in references])
    model = MeasurementModel(view, pairs, state.mean)
    fit = model.linearize(state.mean, belief.filter.space, model.space)
    joint = Innovation.from_fit(state, fit, model.measurement - fit.value)
    width = len(measurement.kind.channels)
    joint = joint.select(range(0, len(fit.value), width))
    residuals, variances = joint.residual, joint.covariance.diagonal()
    squared = residuals**2 / variances
    likelihoods = priors * np.exp(-squared / 2) / np.sqrt(tau * variances)
    # A sensor that keeps missing may be faulty, and then what fits does so by accident.
    scales = belief.noise.scales(view.sensor, measurement.kind)  # Even if no noise is learnt.
    sound = (1 - _FAILS) * scales.soundness + _RECOVERS * (1 - scales.soundness)
    if_sound = sound * (likelihoods.sum() + otherwise)
    density = if_sound + (1 - sound) * at_random
    scales.soundness, chances = if_sound / density, sound * likelihoods / density
    if chances.sum() < _LEAST_CHANCE:
        expected, limit = np.argmax(priors), chi_square_gate(belief.settings.gate_probability, 1)
        is_contradicted = priors[expected] > 0.5 and squared[expected] > limit
        nothing = [(_LEAST_WEIGHT, 0.0)] * width
        return replace(references[expected], shares=nothing) if is_contradicted else None
    # What each explanation would do to the prediction of the likeliest, and to its variance.
    best = int(np.argmax(chances))
    shared = (joint.covariance - joint.noise)[best]
    shifts, gains = shared * residuals / variances, shared**2 / variances
    shift = chances.dot(shifts)
    gain = chances.dot(gains - shifts**2) + shift**2
    weight = min(max(gain / (gains[best] + TINY), _LEAST_WEIGHT), 1.0)
    pull = min(max(shift / (shifts[best] or TINY), 0.0), 1.0)
    further = [(_FURTHER * chances[best],) * 2] * (width - 1)
    return replace(references[best], shares=[(weight, pull), *further])


def weighed(innovation: Innovation, matches: Iterable[Match]) -> Innovation:
    """The innovation of these matches, with no more effect than `likeliest` gave each."""
    shares = [each for _, to in matches if isinstance(to, Reference) for each in to.shares]
    if len(shares) != len(innovation.residual):
        return innovation
    weights, pulls = np.transpose(shares)
    doubts = np.sqrt(1 / weights - 1)
    extra = innovation.covariance * np.outer(doubts, doubts)
    return Innovation(
        innovation.residual * pulls / weights,
        innovation.covariance + extra,
        innovation.jacobian,
        innovation.noise + extra,
    )
