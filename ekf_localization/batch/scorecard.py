"""How well the real filter tracked, by measures that need no truth."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from ..filters import chi_square_gate
from ..geometry import poses
from .rehearsal import Rehearsal
from .smoother import Path

#: What still counts as no worse: a factor, metres, and a share of the run or of the sightings.
_FACTOR, _METRES, _SHARE = 1.03, 0.001, 0.03
#: The smoothed path shares the filter's errors, so an ellipse must hold it more often than 95%.
_ENOUGH_COVERAGE = 0.95
_LEAST_FUSED, _MOST_WITHOUT_POSE = 0.3, 0.5


class Scorecard(NamedTuple):
    #: The root mean square of the metres from the smoothed path.
    distance: float
    #: The share of its poses whose 95% ellipse holds the smoothed pose.
    coverage: float
    share_fused: float
    share_without_pose: float
    relocalizations: int

    @classmethod
    def of(cls, rehearsal: Rehearsal, smoothed: Path, has_own_frame: bool) -> Scorecard:
        _, own, others = np.intersect1d(rehearsal.path.stamps, smoothed.stamps, return_indices=True)
        tracked = poses.places(rehearsal.path.poses[own])
        reference = poses.places(smoothed.poses[others])
        misses, distance, coverage = tracked - reference, inf, 0.0
        if len(misses):
            pairs = np.column_stack((misses.real, misses.imag))[..., None]
            weighed = pairs * np.linalg.solve(rehearsal.path.covariances[own, :2, :2], pairs)
            coverage = float(np.mean(weighed.sum(axis=(1, 2)) <= chi_square_gate(0.95, 2)))
            if has_own_frame:  # Neither its frame nor its size is known.
                frame = np.column_stack((tracked, np.ones(len(tracked))))
                misses = frame @ np.linalg.lstsq(frame, reference, rcond=None)[0] - reference
            distance = float(np.sqrt(np.mean(np.abs(misses) ** 2)))
        relocalizations = rehearsal.estimator.events.counts["relocalized"]
        return cls(
            distance, coverage, rehearsal.share_fused, rehearsal.share_without_pose, relocalizations
        )

    def objections(self, before: Scorecard) -> Iterator[str]:
        """Each way in which it is worse, or poor by any standard."""
        distance, coverage, fused, without_pose, relocalizations = self
        if distance > _FACTOR * before.distance + _METRES:
            yield f"strays {distance:.3f} m from the smoothed path, against {before.distance:.3f}"
        if coverage < min(before.coverage - _SHARE / 3, _ENOUGH_COVERAGE):
            yield f"is too sure: its ellipse holds the smoothed path {coverage:.0%} of the time"
        if fused < max(before.share_fused - _SHARE, _LEAST_FUSED):
            yield f"can use only {fused:.0%} of the sightings, against {before.share_fused:.0%}"
        if without_pose > min(before.share_without_pose + _SHARE, _MOST_WITHOUT_POSE):
            yield f"is searching or lost for {without_pose:.0%} of the run"
        if relocalizations > before.relocalizations:
            yield f"loses itself {relocalizations} times, against {before.relocalizations}"
