"""Finding out that the robot is a skid-steer, and what that says of all it has learnt.

Until then the filter takes a lost share of each turn for turn_scale, and a pivot ahead of the base
for sensors behind their mounts. So for a bias b that it does not hold, it tracks x′ = x + d·b.
With the prior N(x₀, Σ), the posterior N(μ, P) and g = Σ⁻¹d, Bayes' rule gives exactly

    b ~ N(v · gᵀ(μ − x₀), v),   1 / v = 1 / sd² + gᵀd − gᵀP g,   x = x′ + (P g − d) · b
"""

from math import cos, sin, sqrt
from typing import NamedTuple

import numpy as np

from ..core.layout import POSE, Bias, X, Y
from ..filters import LinearFit
from ..filters.gaussian import Vector
from ..motion.wheels import SKID_BIASES
from .belief import Belief

_WRONG_TRACK = 0.14  # The share of a turn that a differential drive may lose.
_DEVIATIONS = 3.0  # By which a skid-steer must lose more. Fewer would come by chance on a long run.
_STAND_INS = {"turn_loss": "turn_scale", "pivot_offset": "mount_x"}


class _Hidden(NamedTuple):
    mean: float
    sd: float
    weights: dict[int, float]  # g, by slot.


def skids(belief: Belief) -> bool:
    """Whether too much of each turn is lost, judged under a prior that allows for it."""
    slot, given = belief.layout.slots_of[None]["turn_scale"], belief.settings.odometry
    lost = given.turn_scale - belief.robot.mean.item(slot)
    variance = belief.robot.covariance.item(slot, slot)
    if lost < _WRONG_TRACK / 2 or not variance * given.turn_loss_sd:
        return False
    prior = _prior_variance(belief.layout.biases[slot - POSE.stop])
    widened = 1 / (max(1 / variance - 1 / prior, 0.0) + 1 / (prior + given.turn_loss_sd**2))
    return lost * widened / variance - _DEVIATIONS * sqrt(widened) > _WRONG_TRACK


def take_for_skid_steer(belief: Belief) -> None:
    belief.track_odometry_biases(*SKID_BIASES)
    for name in SKID_BIASES:
        slot, state = belief.layout.slots_of[None][name], belief.robot
        if not (sd_before := sqrt(state.covariance.item(slot, slot))):
            continue
        mean, sd, weights = _hidden(belief, name)
        lever: Vector = state.covariance[:, list(weights)] @ np.array(list(weights.values()))
        lever[[slot, *weights]] += 1.0
        if name == "pivot_offset":  # It was the pivot that the filter followed.
            lever[[X, Y]] -= cos(belief.pose.yaw), sin(belief.pose.yaw)
        jacobian = np.eye(len(lever))
        jacobian[:, slot] = lever * sd / sd_before
        belief.transform(LinearFit(state.mean + lever * mean, jacobian, 0 * jacobian))


def _hidden(belief: Belief, name: str) -> _Hidden:
    """The stand-ins have d = −1."""
    state, given = belief.robot, belief.biases()[belief.settings.odometry.prefix + name][1]
    weights, score, information = {}, 0.0, 0.0
    for slot, bias in enumerate(belief.layout.biases, start=POSE.stop):
        if bias.name == _STAND_INS[name] and bias.sd:
            precision = 1 / _prior_variance(bias)
            weights[slot] = -precision
            score += precision * (bias.value - state.mean.item(slot))
            information += precision
    g, slots = np.array(list(weights.values())), list(weights)
    information = max(information - g @ state.covariance[np.ix_(slots, slots)] @ g, 0.0)
    variance = given**2 / (1 + given**2 * information)
    return _Hidden(variance * score, sqrt(variance), weights)


def _prior_variance(bias: Bias) -> float:
    return max(bias.sd, bias.drifted_sd) ** 2
