"""Making rivals out of filters that are already running."""

from collections.abc import Sequence
from math import dist, log

import numpy as np

from ..core.layout import POSE
from ..tracking.belief import Belief
from ..tracking.timeline import Timeline
from .clues import Clue
from .evidence import Odds
from .rival import Cause, Rival

#: Log odds against the leader, when a steady object first misses.
_SLIPPED, _ROUGH_MAP = log(5e-3), log(1e-3)
#: Slip leaves a robot this near its pose (m, m, rad), or as far as the miss, up to so many times.
_SLIP, _LONGEST_SLIP = np.array((0.4, 0.4, 0.25)), 3.0
#: Metres of miss: too far for slip or for a tag that was knocked, and for an error of a survey.
FAR, _ROUGHEST_MAP = 2.0, 1.0


def fork(belief: Belief, timeline: Timeline, cause: Cause, odds: Odds) -> Rival:
    copy = belief.fork()
    return Rival(cause, copy, timeline.fork(copy), odds, timeline.odometry.newest)


def local_rivals(
    belief: Belief, timeline: Timeline, misses: Sequence[Clue], existing: Sequence[Rival]
) -> list[Rival]:
    """The explanations of these misses that leave the robot near the leader's pose."""
    since = min(clue.misfit_since for clue in misses)
    causes, rivals = {each.cause for each in existing}, []
    gap = min(_gap(belief, timeline, clue) for clue in misses)
    if "slip" not in causes and gap < FAR:
        stretch = min(max(max(clue.miss for clue in misses) / _SLIP[0], 1.0), _LONGEST_SLIP)
        rivals.append(slipped := fork(belief, timeline, "slip", Odds(_SLIPPED, since)))
        slipped.belief.renew(POSE, np.ones(3), (_SLIP * (stretch, stretch, 1.0)) ** 2)
    may_be_rough = belief.is_complete and belief.settings.learn_noise
    may_be_rough &= all(clue.id for clue in misses)  # Without ids, it would fit at any pose.
    if may_be_rough and "rough map" not in causes and gap < _ROUGHEST_MAP:
        sd = min(max(gap / 2, 2 * belief.noise.map_error), _ROUGHEST_MAP / 2)
        rivals.append(rough := fork(belief, timeline, "rough map", Odds(_ROUGH_MAP, since)))
        rough.belief.allow_for_rough_map(sd)
    return rivals


def _gap(belief: Belief, timeline: Timeline, clue: Clue) -> float:
    """How far it lies from its landmark or, with no id, from the nearest."""
    if clue.miss or clue.point is None:
        return clue.miss
    point = timeline.path_in_map().apply(*clue.point)
    (near,) = belief.nearby(np.array([point]), np.array([FAR]), 1)
    return dist(point, belief.places(near)[0]) if near else FAR
