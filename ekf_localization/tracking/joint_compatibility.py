"""Joint compatibility branch and bound, after Neira and Tardós (2001).

All of a message's innovations share the error of the pose. So pairings that each pass the gate
may contradict one another, and a few that agree leave only one choice for the rest.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..filters import Innovation
from ..filters.gaussian import Matrix, Vector

MAX_NODES = 300  # Of the search tree. Bounds the time that one message can take.
#: A rival counts while it is at least a twentieth as likely as the best: 2 ln 20.
_RIVAL_MARGIN = 6.0


class Candidates(NamedTuple):
    """Possible pairs of sighting and landmark. Each owns two rows of the joint innovation."""

    sightings: Sequence[int]
    landmarks: Sequence[int]
    residual: Vector
    covariance: Matrix
    gate: float


class Pairing(NamedTuple):
    pairs: list[int]
    #: Sightings that a rival pairs differently, or that the search had no time to settle.
    ambiguous: set[int]


Search = Callable[[Candidates], Pairing]


def squared_distances(residual: Vector, covariance: Matrix) -> Vector:
    """Each pair's own squared Mahalanobis distance."""
    variances, coupling = covariance.diagonal(), covariance.diagonal(1)[::2]
    slope = coupling / variances[::2]
    rest = residual[1::2] - slope * residual[::2]
    return residual[::2] ** 2 / variances[::2] + rest**2 / (variances[1::2] - slope * coupling)


def evidence(innovation: Innovation, densities: Vector) -> float:
    """The log odds that these pairs are real, against each being something unmapped by chance."""
    log_volume = np.linalg.slogdet(2 * np.pi * innovation.covariance)[1] / 2
    return float(-innovation.squared_distance() / 2 - log_volume - np.log(densities).sum())


def branch_and_bound(candidates: Candidates, most_nodes: int = MAX_NODES) -> Pairing:
    """The cheapest set of pairs: their joint squared distance, plus a gate for each left out."""
    search = _Search(candidates, most_nodes)
    search.descend(
        list(range(len(candidates.sightings))), candidates.residual, candidates.covariance, (), 0.0
    )
    _, best = min(search.leaves, default=(0.0, ()))
    sightings, landmarks = candidates.sightings, candidates.landmarks
    rivals = {pair for cost, pairs in search.leaves if search.matters(cost) for pair in pairs}
    contested = {landmarks[pair] for pair in rivals.difference(best)}
    ambiguous = {sightings[pair] for pair in rivals.difference(best)}
    ambiguous |= {sightings[pair] for pair in best if landmarks[pair] in contested}
    if search.nodes > most_nodes:
        # The rivals were not all seen, so only pairs that have none can be trusted.
        ambiguous |= {
            sighting
            for sighting, landmark in zip(sightings, landmarks, strict=True)
            if sightings.count(sighting) > 1 or landmarks.count(landmark) > 1
        }
    return Pairing([pair for pair in best if sightings[pair] not in ambiguous], ambiguous)


class _Search:
    def __init__(self, candidates: Candidates, most_nodes: int) -> None:
        self._candidates, self._most_nodes = candidates, most_nodes
        self._sighting_count = len(set(candidates.sightings))
        self._best_cost = np.inf
        self.leaves: list[tuple[float, tuple[int, ...]]] = []
        self.nodes = 0

    def matters(self, cost: float) -> bool:
        return cost <= self._best_cost + _RIVAL_MARGIN

    def descend(
        self,
        pairs: list[int],
        residual: Vector,
        covariance: Matrix,
        chosen: tuple[int, ...],
        spent: float,
    ) -> None:
        """`residual` and `covariance` are those of the open `pairs`, given the `chosen` ones."""
        self.nodes += 1
        sightings, landmarks, _, _, gate = self._candidates
        distances = squared_distances(residual, covariance).tolist()
        options: dict[int, list[int]] = {}
        for at in sorted(range(len(pairs)), key=distances.__getitem__):
            if distances[at] <= gate:
                options.setdefault(sightings[pairs[at]], []).append(at)

        # Each turn of the loop leaves one more sighting unpaired.
        while self.nodes <= self._most_nodes:
            unpaired = self._sighting_count - len(chosen) - len(options)
            # A joint distance is never less than that of one of its parts.
            least = max((distances[ats[0]] for ats in options.values()), default=0.0)
            if not self.matters(cost := spent + gate * unpaired + least):
                return
            if not options:
                self._best_cost = min(self._best_cost, cost)
                self.leaves.append((cost, chosen))
                return
            # The sighting with the fewest choices first: it cuts the others' down for free.
            for at in options.pop(min(options, key=lambda sighting: len(options[sighting]))):
                if self.matters(spent + gate * unpaired + distances[at]):
                    taken = landmarks[pairs[at]]
                    rest = [
                        i for ats in options.values() for i in ats if landmarks[pairs[i]] != taken
                    ]
                    self.descend(
                        [pairs[i] for i in rest],
                        *_conditioned(residual, covariance, at, rest),
                        (*chosen, pairs[at]),
                        spent + distances[at],
                    )


def _conditioned(
    residual: Vector, covariance: Matrix, given: int, rest: list[int]
) -> tuple[Vector, Matrix]:
    """The innovation of the pairs in `rest`, once the `given` pair is believed."""
    rows, own = [2 * at + row for at in rest for row in (0, 1)], slice(2 * given, 2 * given + 2)
    (a, b), (_, c) = covariance[own, own].tolist()
    kept = covariance.take(rows, 0)
    gain = kept[:, own].dot(((c, -b), (-b, a))) / (a * c - b * b)
    remaining = kept.take(rows, 1) - gain.dot(kept[:, own].T)
    return residual.take(rows) - gain.dot(residual[own]), remaining
