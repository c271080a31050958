"""What an update on tags in 3-D needs beyond one on points in the plane."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from math import log

import numpy as np

from ..filters import Gaussian, Innovation
from ..filters.gaussian import Matrix, Vector, identity
from ..motion.spaces import ADDITIVE
from ..sensors.model import MeasurementModel
from ..sensors.view import View
from .lasting_errors import Match

_LINEAR = 0.1  # Radians. Over a smaller angle, one linearization is good to half a percent.
_MOST_ITERATIONS = 6
_HOPELESS = 8.0  # Deviations. Iterating would bring no such sighting through the gate.
_SWAY_ODDS = log(0.02)  # That the robot is off level, before the sightings are looked at.


def relinearized(
    innovation: Innovation,
    model: MeasurementModel,
    state: Gaussian,
    foresee: Callable[[Vector, Vector], tuple[Vector, Matrix]],
) -> Innovation:
    """The iterated filter's. Over a floor code, a few centimetres make a wide angle."""
    residual, step = innovation.residual, np.zeros(len(state.mean))
    for _ in range(_MOST_ITERATIONS):
        if max(map(abs, residual.take(model.angles).tolist())) < _LINEAR:
            break
        # Along the tangent of so wide an angle, a step would overshoot.
        aim = model.chords(residual) + innovation.jacobian.dot(step)
        if aim.dot(pull := innovation.solve(aim)) > _HOPELESS**2 * len(aim):
            break
        step = state.covariance.dot(innovation.jacobian.T.dot(pull))
        mean, reset = foresee(state.mean, step)
        fit = model.linearize(mean, ADDITIVE, model.space)
        # Its slopes are by the errors after the correction, and the update's by those before it.
        fit = fit._replace(jacobian=fit.jacobian.dot(reset))
        before, residual = residual, model.space.minus(model.measurement, fit.value)
        innovation = Innovation.from_fit(state, fit, residual + fit.jacobian.dot(step))
        if np.abs(residual - before).max() < _LINEAR / 10:
            break
    return innovation


def swayed(level: Innovation, view: View, matches: Sequence[Match]) -> Innovation:
    """With the sway counted as noise, if that explains the sightings better."""
    if level.squared_distance() < -2 * _SWAY_ODDS:
        return level
    noise = sway_noise(level.jacobian, view, matches)
    tilted = Innovation(
        level.residual, level.covariance + noise, level.jacobian, level.noise + noise
    )
    return tilted if _log_likelihood(tilted) + _SWAY_ODDS > _log_likelihood(level) else level


def sway_noise(jacobian: Matrix, view: View, matches: Sequence[Match]) -> Matrix:
    """A tilt moves all the tags together. A height may be off for each alone, as the map's is."""
    slots, sway = view.layout.slots_of[view.sensor], matches[0][0].kind.sway
    columns, weights = _sway_terms(tuple(sway.items()), *[len(m.kind.channels) for m, _ in matches])
    levers = jacobian.take([slots[name] for name in columns], 1) * weights
    return levers.dot(levers.T)


@lru_cache(maxsize=64)
def _sway_terms(sway: tuple[tuple[str, float], ...], *sizes: int) -> tuple[list[str], Matrix]:
    """For each independent error: the bias that it acts as, and its deviation in each row."""
    own_rows = np.repeat(identity(len(sizes)), sizes, axis=1)
    terms = [
        (name, sd * rows)
        for name, sd in sway
        for rows in (own_rows if name == "mount_z" else [np.ones(sum(sizes))])
    ]
    return [name for name, _ in terms], np.reshape([w for _, w in terms], (-1, sum(sizes))).T


def _log_likelihood(innovation: Innovation) -> float:
    precisions = innovation.whiten(identity(len(innovation.residual))).diagonal().tolist()
    return sum(map(log, precisions)) - innovation.squared_distance() / 2
