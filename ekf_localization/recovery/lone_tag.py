"""A pose from one tag whose orientation is on the map, or from one landmark and a sonar.

Its position puts the robot on a circle round it, and its face or the echoes say where on it.
Every heading is scored, so a mirror image or a view from straight ahead widens the covariance.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import exp, hypot, tau
from typing import NamedTuple

import numpy as np

from ..filters import chi_square_gate
from ..filters.gaussian import Matrix, Vector
from ..geometry.rotations import about_z
from ..geometry.se2 import Pose, wrap
from ..tracking.belief import Belief
from ..tracking.tag_survey import Facing
from .clues import Clue
from .echo_trail import EchoTrail

_TURNS = np.radians(np.arange(0.0, 360.0, 0.5))  # Of odometry's path, to lay it on the map.
_WIDEST_HEADING = 0.35  # Radians, one deviation. Any wider is shown as several poses instead.
_SEEN_AGAIN = 2.0  # A factor on the variance, since the filter will meet the same errors.
_WORTH_SHOWING = 0.01  # A pose's likelihood, over the best one's.
_COARSE = 10  # Echoes are scored at every tenth of the turns.
_ECHOES_FIT, _FAULTY = 5.0, 0.25  # Log odds against chance; the odds of faulty sonars.


class LoneTag(NamedTuple):
    clue: Clue
    robot_in_map: Pose
    covariance: Matrix
    paths_in_map: list[Pose]  # The likeliest first.

    @property
    def is_sharp(self) -> bool:
        return bool(self.covariance[2, 2] <= _WIDEST_HEADING**2)


def lone_tag(belief: Belief, clues: Sequence[Clue], robot_in_path: Pose) -> LoneTag | None:
    """From the newest of these clues whose orientation can be trusted."""
    for clue in reversed(clues):
        if not clue.looks or (landmark := belief.find(clue.id or "")) is None:
            continue
        facing, name = belief.facing(landmark), belief.name(landmark)
        if facing and belief.tags.orientations.holds(name) and clue.point:
            if (shares := _likelihoods(clue, facing)) is None:
                continue
            tag_in_map = complex(*belief.places([landmark])[0])
            origins = tag_in_map - np.exp(1j * _TURNS) * complex(*clue.point)
            return _summary(clue, facing.sd, origins, shares, robot_in_path)
    return None


def lone_landmark(
    belief: Belief, clue: Clue, echoes: EchoTrail, robot_in_path: Pose
) -> LoneTag | None:
    """None unless the echoes fit the walls somewhere round it, far better than by chance."""
    if clue.point is None or (landmark := belief.find(clue.id or "")) is None:
        return None
    origins = complex(*belief.places([landmark])[0]) - np.exp(1j * _TURNS) * complex(*clue.point)
    coarse = echoes.log_odds(clue, origins[::_COARSE], _TURNS[::_COARSE])
    if coarse.max() < _ECHOES_FIT:
        return None
    log_odds = np.interp(_TURNS, _TURNS[::_COARSE], coarse - coarse.max(), period=tau)
    # Should the sonars be faulty, it may be anywhere on the circle.
    return _summary(
        clue,
        _TURNS[_COARSE],
        origins,
        np.exp(log_odds) + _FAULTY * exp(-coarse.max()),
        robot_in_path,
    )


def _likelihoods(clue: Clue, facing: Facing) -> Vector | None:
    """None if no heading explains the looks: the tag leans otherwise, or its axes are other."""
    misfits = np.mean(
        [
            face.kind.misfits(
                face.values, bias, sd, about_z(facing.angle - _TURNS - sensor.yaw) @ facing.attitude
            )
            for sensor, face, bias, sd in clue.looks
        ],
        axis=0,
    )
    kind = clue.looks[-1].face.kind
    if misfits.min() > chi_square_gate(0.999, len(kind.channels)):
        return None
    independent_looks = 1 / (kind.repeat_share + (1 - kind.repeat_share) / len(clue.looks))
    return np.exp(independent_looks * (misfits.min() - misfits) / 2)


def _summary(
    clue: Clue, turn_sd: float, origins: Vector, shares: Vector, robot_in_path: Pose
) -> LoneTag:
    """The best heading, with a covariance that covers all the others."""
    is_peak = (shares >= np.roll(shares, 1)) & (shares > np.roll(shares, -1))
    peaks = sorted(np.flatnonzero(is_peak & (shares > _WORTH_SHOWING)), key=lambda at: -shares[at])
    paths = [
        Pose(origins[at].real.item(), origins[at].imag.item(), _TURNS.item(at)) for at in peaks
    ]
    robots, best = origins + np.exp(1j * _TURNS) * complex(*robot_in_path[:2]), np.argmax(shares)
    moves = robots - robots[best]
    offsets = np.array((moves.real, moves.imag, wrap(_TURNS - _TURNS[best])))
    covariance = _SEEN_AGAIN * (offsets * shares).dot(offsets.T) / shares.sum()
    round_the_tag = offsets[:, best - 1] / _TURNS[1]
    covariance += turn_sd**2 * np.outer(round_the_tag, round_the_tag)
    range_sd, bearing_sd = clue.deviations
    covariance[:2, :2] += hypot(range_sd, bearing_sd * (clue.readings[0] or 0.0)) ** 2 * np.eye(2)
    yaw = wrap(_TURNS.item(best) + robot_in_path.yaw)
    return LoneTag(
        clue, Pose(robots[best].real.item(), robots[best].imag.item(), yaw), covariance, paths
    )
