"""Matching sightings that have no id to landmarks."""

from collections.abc import Collection, Iterable, Sequence
from math import hypot, log
from typing import NamedTuple

import numpy as np

from ..core.spatial_index import REACH
from ..filters import Innovation, chi_square_gate
from ..filters.gaussian import Matrix, Vector
from ..geometry.se2 import Pose
from ..sensors.kind import Location, Measurement
from ..sensors.view import View
from .belief import Belief
from .by_likelihood import sensor_in_map
from .joint_compatibility import Candidates, Pairing, Search, evidence, squared_distances
from .lasting_errors import Feature, Match
from .update import innovate

#: The nearest landmarks to try. More would be needed only with a pose too vague to track from.
_CANDIDATES_EACH = 5
#: A sighting is of something new only if it is this many gates from every free landmark.
_UNMAPPED_GATES = 2.0
#: Where something unmapped has this chance of falling in a pair's ellipse, the pair needs backing.
_CHANCE_OF_A_COINCIDENCE = 0.25
#: On a complete map a rival tries the pair meanwhile, so waiting for that backing costs less.
_CHANCE_WITH_RIVALS = 0.02
_FOLLOWED = 1e-9  # A density that leaves no room for chance.
_EVIDENCE_NEEDED = log(1000)  # Log odds, for that backing.


class Matching(NamedTuple):
    matches: list[Match]
    ambiguous: list[Measurement]
    unmapped: list[Measurement]
    #: What the ambiguous could be, for rivals to try. SLAM has none: it maps them twice instead.
    open_matches: list[Match]


def match_by_position(
    belief: Belief,
    view: View,
    sightings: Sequence[Measurement],
    taken: Collection[Feature],
    search: Search,
) -> Matching:
    locations = locate(belief, view, sightings)
    near = belief.nearby(*_search_discs(belief, view, locations), _CANDIDATES_EACH)
    pairs = [
        (at, each) for at, landmarks in enumerate(near) for each in landmarks if each not in taken
    ]
    if not pairs:
        return Matching([], [], list(sightings), [])
    _, innovation, rows = innovate(belief, view, [(sightings[at], each) for at, each in pairs])
    if rows[-1].stop > 2 * len(pairs):  # The first two channels place a landmark in the plane.
        innovation = innovation.select([row for own in rows for row in own[:2]])
    gate = association_gate(belief)
    distances = squared_distances(innovation.residual, innovation.covariance)

    def pair_up() -> Pairing:
        if not (close := np.flatnonzero(distances <= gate).tolist()):
            return Pairing([], set())
        joint = innovation.select(pair_rows(close))
        owners, landmarks = zip(*(pairs[pair] for pair in close), strict=True)
        found = search(Candidates(owners, landmarks, joint.residual, joint.covariance, gate))
        return Pairing([close[at] for at in found.pairs], found.ambiguous)

    chosen, ambiguous = pair_up()
    possible = [pairs[pair] for pair in np.flatnonzero(distances <= gate).tolist()]
    densities = belief.densities([landmark for _, landmark in pairs])
    densities = densities * [locations[at].area for at, _ in pairs]
    chance = _CHANCE_OF_A_COINCIDENCE
    if belief.is_complete:  # Two that are being followed hold the pose, whatever else is matched.
        chance = _CHANCE_WITH_RIVALS if np.sum(densities[chosen] < _FOLLOWED) < 2 else np.inf
    doubtful = _doubtful(innovation, densities, chosen, chance)
    if fitting := {pairs[pair][0] for pair in doubtful if distances[pair] <= gate}:
        distances[doubtful] = np.inf
        chosen, ambiguous = pair_up()
        if belief.is_complete:
            ambiguous |= fitting - {pairs[pair][0] for pair in chosen}

    matched = dict(pairs[pair] for pair in chosen)
    open_pairs = [
        pair
        for pair, (at, landmark) in enumerate(pairs)
        if at not in matched and landmark not in matched.values() and pair not in doubtful
    ]
    if chosen and open_pairs:
        distances[open_pairs] = _distances_given(innovation, chosen, open_pairs)
    ambiguous |= {
        pairs[pair][0] for pair in open_pairs if distances[pair] <= _UNMAPPED_GATES * gate
    }
    return Matching(
        [(sightings[at], landmark) for at, landmark in sorted(matched.items())],
        [sightings[at] for at in sorted(ambiguous)],
        [each for at, each in enumerate(sightings) if at not in matched and at not in ambiguous],
        [
            (sightings[at], landmark)
            for at, landmark in (possible if belief.is_complete and doubtful else ())
            if at in ambiguous and landmark not in matched.values()
        ],
    )


def association_gate(belief: Belief) -> float:
    """Finite even where the user has turned gating off, or nothing could ever be new."""
    return chi_square_gate(min(belief.settings.gate_probability, 1 - 1e-9), 2)


def _doubtful(
    innovation: Innovation, densities: Vector, chosen: list[int], chance: float
) -> list[int]:
    """Pairs so uncertain that something unmapped might fit as well, unless they back each other.

    One wrong pair of that kind would bend the whole map. SLAM does better to map the landmark a
    second time, and close the loop once it has a constellation.
    """
    variances, coupling = innovation.covariance.diagonal(), innovation.covariance.diagonal(1)[::2]
    areas = 2 * np.pi * np.sqrt(np.abs(variances[::2] * variances[1::2] - coupling**2))
    wide = np.flatnonzero(areas * densities > chance).tolist()
    backed = [pair for pair in chosen if pair in wide]
    if (
        backed
        and evidence(innovation.select(pair_rows(backed)), densities[backed]) > _EVIDENCE_NEEDED
    ):
        return []
    return wide


def locate(belief: Belief, view: View, sightings: Iterable[Measurement]) -> list[Location]:
    bias, deviations = belief.sensor_biases(view.sensor)
    return [each.kind.locate(each.values, bias, deviations) for each in sightings]


def _search_discs(
    belief: Belief, view: View, locations: Sequence[Location]
) -> tuple[Matrix, Vector]:
    """Where each sighting puts its landmark, and how far from there it may really be."""
    sensor = sensor_in_map(belief, view)
    variances, pose = np.abs(sensor.covariance.diagonal()), Pose(*sensor.mean.tolist())
    x_sd, y_sd, yaw_sd = np.sqrt(variances).tolist()
    points = [pose.apply(x, y) for (x, y, *_), _, _ in locations]
    radii = [hypot(x_sd, y_sd, yaw_sd * x, yaw_sd * y, sd) for (x, y, *_), sd, _ in locations]
    return np.array(points), REACH * np.array(radii)


def _distances_given(innovation: Innovation, chosen: list[int], others: list[int]) -> Vector:
    given, rows = innovation.select(pair_rows(chosen)), pair_rows(others)
    shared = given.whiten(innovation.covariance[np.ix_(pair_rows(chosen), rows)])
    return squared_distances(
        innovation.residual[rows] - given.whiten(given.residual) @ shared,
        innovation.covariance[np.ix_(rows, rows)] - shared.T @ shared,
    )


def pair_rows(pairs: Sequence[int]) -> list[int]:
    return [2 * pair + row for pair in pairs for row in (0, 1)]
