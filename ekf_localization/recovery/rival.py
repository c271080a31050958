"""Another account of where the robot is, followed by a filter of its own."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..filters.gaussian import Matrix
from ..geometry.se2 import Pose
from ..motion.spaces import ADDITIVE
from ..sensors.kind import Observation
from ..sensors.view import View
from ..tracking.association import Association
from ..tracking.belief import Belief
from ..tracking.lasting_errors import Match
from ..tracking.timeline import Timeline
from ..tracking.update import Update, update
from .evidence import Odds

Cause = Literal[
    "found",  # The search found it, anywhere on the map.
    "former",  # It led until one that was found took over.
    "slip",  # The wheels slipped, or the robot was nudged.
    "match",  # A sighting that could be several things is this landmark.
    "rough map",  # The map is not as exact as it claims.
]
FROM_AFAR = ("found", "former")
#: Two filters say the same if they are this near (squared deviations), and their volumes alike.
_SAME_PLACE, _SAME_LOG_VOLUME = 4.0, 2.0

Spread = tuple[Pose, Matrix]


@dataclass(eq=False)
class Rival:
    cause: Cause
    belief: Belief
    timeline: Timeline
    odds: Odds
    born: int
    #: The tag whose orientation it was taken from, if it rests on no more.
    basis: str | None = None
    #: When it last had weight or had gained some, and its odds then.
    mattered_at: int = field(init=False)
    log_odds_then: float = field(init=False)

    def __post_init__(self) -> None:
        self.mattered_at, self.log_odds_then = self.born, self.odds.log

    def follow(self, observation: Observation) -> tuple[View, Association]:
        belief = self.belief
        belief.track_biases(observation)
        association = Association(belief, view := self.timeline.predict(observation))
        for matches in association.associate():
            association.record_update(update(belief, view, matches))
        if companions := association.companions():
            association.record_update(update(belief, view, companions))
        return view, association

    def commit(self, view: View, match: Match) -> Update:
        """Fuse a match that the filter which it was forked from has left open."""
        noise = view.noise and self.belief.noise.scales
        return update(self.belief, replace(view, noise=noise), [match])


def is_within(pose: Pose, other: Pose, covariance: Matrix, squared_deviations: float) -> bool:
    offset = ADDITIVE.minus(np.array(pose), np.array(other))
    return bool(offset @ np.linalg.solve(covariance, offset) < squared_deviations)


def say_the_same(first: Spread, second: Spread) -> bool:
    return (
        is_within(first[0], second[0], first[1] + second[1], _SAME_PLACE)
        and abs(np.linalg.slogdet(first[1])[1] - np.linalg.slogdet(second[1])[1]) < _SAME_LOG_VOLUME
    )
