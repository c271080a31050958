"""Running the real filter over a recording, and keeping what a batch needs to know of it."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..core.records import SECOND, Estimate
from ..estimators.estimator import Estimator
from ..estimators.journal import Journal
from ..health.advice import CAUSES
from .smoother import Path

#: Gives an estimator one whole recording, and yields after each odometry message.
Player = Callable[[Estimator], Iterable[Estimate | None]]

_LOOK_EVERY = 5 * SECOND
_LASTING = 0.3  # The share of the run for which a warning must stand, unless it does at the end.


class Rehearsal(NamedTuple):
    estimator: Estimator
    journal: Journal
    path: Path
    #: Of the odometry messages: those at which it had no pose, or was lost.
    share_without_pose: float
    #: Health's warnings that name a cause of sightings that fit badly, by their kind.
    causes: dict[str, str]

    @property
    def share_fused(self) -> float:
        """Of the sightings that could have been."""
        counts = self.estimator.events.counts
        missed = ("gated", "unmatched", "ambiguous", "searching", "withheld")
        return counts["fused"] / max(sum(counts[each] for each in ("fused", *missed)), 1)


def rehearse(play: Player, estimator: Estimator) -> Rehearsal:
    journal, stamps, table = estimator.keep_journal(), array("q"), array("d")
    messages = without_pose = looked = 0
    looks: list[dict[str, str]] = []
    for estimate in play(estimator):
        messages += 1
        without_pose += estimator.state not in ("tracking", "dead_reckoning")
        if estimate is not None:
            stamps.append(estimate.stamp)
            table.extend((*estimate.robot_in_map, *estimate.covariance.ravel().tolist()))
            if abs(estimate.stamp - looked) > _LOOK_EVERY:
                looked = estimate.stamp
                looks.append(_causes(estimator))
                estimator.take_outcomes()
    rows = np.reshape(table, (-1, 12))
    path = Path(np.array(stamps), rows[:, :3], rows[:, 3:].reshape(-1, 3, 3))
    ever = {kind: text for look in looks for kind, text in look.items()}
    lasting = {k: ever[k] for k in ever if sum(k in look for look in looks) > _LASTING * len(looks)}
    causes = lasting | _causes(estimator)
    return Rehearsal(estimator, journal, path, without_pose / max(messages, 1), causes)


def _causes(estimator: Estimator) -> dict[str, str]:
    warnings = estimator.health().warnings
    return {kind: text for kind, text in warnings.items() if kind.partition(" ")[0] in CAUSES}
