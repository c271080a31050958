"""Recognizing that the landmarks just mapped are old ones, met again at the end of a long loop.

By then one sighting's gate may span several landmarks. A constellation of them still fits in
only one place.
"""

from collections.abc import Sequence
from math import log

import numpy as np

from ..core.spatial_index import REACH
from ..filters import Innovation, LinearFit
from ..tracking.by_position import association_gate, pair_rows
from ..tracking.joint_compatibility import Candidates, branch_and_bound, evidence, squared_distances
from .slam_belief import SlamBelief

CONSTELLATION = 10  # The newest landmarks, which are still rigid among themselves.
#: Old landmarks, and nodes of the search among them. After a long loop the gate holds many.
_CANDIDATES_EACH, _MOST_NODES = 50, 1000
_EVIDENCE_NEEDED = log(10_000)  # Log odds. A wrong closure cannot be undone.
_COST_OF_A_MISS = log(3)  # Log odds, for each new landmark that has no old one to go with.


def coincidence(
    belief: SlamBelief, pairs: Sequence[tuple[int, int]]
) -> tuple[list[int], Innovation]:
    """The landmarks involved, and the innovation of "each pair is in one place"."""
    landmarks = list(dict.fromkeys(landmark for pair in pairs for landmark in pair))
    state = belief.joint.local(entries := belief.all_entries(landmarks))
    signs = np.zeros((len(pairs), len(landmarks)))
    for row, (first, second) in enumerate(pairs):
        signs[row, landmarks.index(first)], signs[row, landmarks.index(second)] = 1.0, -1.0
    by_entries = np.kron(signs, np.eye(2)) @ np.equal.outer(belief.entries(landmarks), entries)
    jacobian = np.pad(by_entries, ((0, 0), (len(belief.robot.mean), 0)))
    # Two visits see a landmark from different sides, so they never agree exactly.
    slack = max(belief.settings.slam.min_spacing / 6, 1e-3) ** 2 * np.eye(len(jacobian))
    fit = LinearFit(jacobian @ state.mean, jacobian, slack)
    return landmarks, Innovation.from_fit(state, fit, -fit.value)


def find_duplicates(belief: SlamBelief, recent: Sequence[int]) -> list[tuple[int, int]]:
    """Pairs of an old landmark and its recent copy, if together they are beyond doubt."""
    variances = np.abs(belief.joint.tail.block(belief.entries(recent)).diagonal())
    radii = REACH * np.sqrt(variances[::2] + variances[1::2])
    near = belief.nearby(belief.places(recent), radii, _CANDIDATES_EACH)
    pairs = [
        (old, copy)
        for copy, olds in zip(recent, near, strict=True)
        for old in olds
        if old < copy and belief.landmarks[old].may_be_copied_by(belief.landmarks[copy])
    ]
    if not pairs:
        return []
    gate, (_, innovation) = association_gate(belief), coincidence(belief, pairs)
    close = np.flatnonzero(
        squared_distances(innovation.residual, innovation.covariance) <= gate
    ).tolist()
    if len(close) < 2:
        return []
    pairs, innovation = [pairs[at] for at in close], innovation.select(pair_rows(close))
    olds, copies = zip(*pairs, strict=True)
    candidates = Candidates(copies, olds, innovation.residual, innovation.covariance, gate)
    chosen = branch_and_bound(candidates, _MOST_NODES).pairs
    if len(chosen) < 2:
        return []
    support = evidence(
        innovation.select(pair_rows(chosen)), belief.densities([olds[at] for at in chosen])
    )
    misses = len(set(copies)) - len(chosen)
    return (
        [pairs[at] for at in chosen]
        if support - misses * _COST_OF_A_MISS > _EVIDENCE_NEEDED
        else []
    )
