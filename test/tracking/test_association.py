from itertools import product

import numpy as np
import pytest

from ekf_localization import LandmarkMap, Pose
from ekf_localization.geometry.se2 import Twist
from ekf_localization.tracking.joint_compatibility import Candidates, branch_and_bound
from support.driving import TEXTBOOK, Script, localizer, sightings_from, slam


def anonymous(sightings):
    return [sighting._replace(id=None) for sighting in sightings]


def landmarks_matched(landmarks, sightings, guess, deviations):
    script = Script(localizer(landmarks, guess, np.diag(np.square(deviations)), **TEXTBOOK))
    script.show(sightings)
    script.step()
    by_range = {
        each.sighting.range: each.landmark_id or each.verdict
        for each in script.estimator.take_outcomes()
    }
    return [by_range[sighting.range] for sighting in sightings]


def test_joint_compatibility_is_right_where_nearest_neighbour_is_wrong():
    row = LandmarkMap("abc", [(4.0, 0.0), (4.0, 1.0), (4.0, 2.6)])
    # From this guess, the sighting of a falls nearer to b.
    seen = anonymous(sightings_from(Pose(), row))
    assert landmarks_matched(row, seen, Pose(0.0, 0.7, 0.0), (0.1, 0.5, 0.01)) == ["a", "b", "c"]


def test_an_ambiguous_sighting_is_dropped_unless_an_id_beside_it_settles_the_matter():
    twins = LandmarkMap("abc", [(4.0, -0.4), (4.0, 0.4), (0.0, 3.0)])
    of_a, _, of_c = sightings_from(Pose(), twins)
    situation = Pose(0.0, 0.3, 0.0), (0.1, 0.5, 0.01)
    assert landmarks_matched(twins, anonymous([of_a]), *situation) == ["ambiguous"]
    assert landmarks_matched(twins, [*anonymous([of_a]), of_c], *situation) == ["a", "c"]


def test_a_sighting_far_from_every_landmark_is_unmatched():
    seen = anonymous(sightings_from(Pose(), LandmarkMap("z", [(-3.0, 0.0)])))
    assert landmarks_matched(LandmarkMap("a", [(4.0, 0.0)]), seen, Pose(), (0.1,) * 3) == [
        "unmatched"
    ]


def offsets(seen, mapped, shared_sd):
    """Every pair of points, whose differences share one unknown shift."""
    sightings, landmarks = zip(*product(range(len(seen)), range(len(mapped))), strict=True)
    residual = (seen[list(sightings)] - mapped[list(landmarks)]).ravel()
    covariance = shared_sd**2 * np.tile(np.eye(2), (len(sightings),) * 2) + 0.01 * np.eye(
        len(residual)
    )
    return Candidates(sightings, landmarks, residual, covariance, 13.8)


@pytest.mark.parametrize("seed", range(20))
def test_the_search_keeps_only_pairs_of_the_exhaustive_optimum(seed):
    random = np.random.default_rng(seed)
    mapped = random.uniform(0, 3, (5, 2))
    candidates = offsets(
        mapped[:4] + random.normal(0, 0.5, 2) + random.normal(0, 0.1, (4, 2)), mapped, 0.5
    )

    def cost(choice):
        rows = [2 * (5 * s + m) + axis for s, m in enumerate(choice) if m < 5 for axis in (0, 1)]
        residual = candidates.residual[rows]
        joint = residual @ np.linalg.solve(candidates.covariance[np.ix_(rows, rows)], residual)
        return joint + 13.8 * choice.count(5)

    distinct = (c for c in product(range(6), repeat=4) if all(c.count(m) < 2 for m in range(5)))
    best = min(distinct, key=cost)
    found = branch_and_bound(candidates)
    expected = {5 * s + m for s, m in enumerate(best) if m < 5 and s not in found.ambiguous}
    assert set(found.pairs) == expected


def test_a_search_that_runs_out_of_work_guesses_nothing():
    grid = np.array(list(product(range(4), range(4))), dtype=float)
    candidates = offsets(grid, grid, 2.0)
    assert len(branch_and_bound(candidates).pairs) == 16
    assert branch_and_bound(candidates, 10) == ([], set(range(16)))


def test_slam_closes_a_long_loop_and_merges_the_duplicates():
    random = np.random.default_rng(3)
    angles = np.linspace(0, 2 * np.pi, 70, endpoint=False) + random.uniform(-0.02, 0.02, 70)
    radii = 10 + (-1) ** np.arange(70) * random.uniform(0.6, 1.8, 70)
    ring = LandmarkMap(range(70), np.c_[radii * np.sin(angles), 10 - radii * np.cos(angles)])
    ring = LandmarkMap(ring.ids[:50], ring.positions[:50])  # The last stretch is bare.
    script, true = Script(slam(learn_biases=False)), Pose()
    for step in range(420):
        script.show(anonymous(s for s in sightings_from(true, ring) if s.range < 2.5))
        # Odometry slips where nothing can correct it.
        script.step(0.2, 0.02 + 0.003 * (245 < step < 295))
        true = true.compose(Twist(0.2, 0.0, 0.02).exp())
    counts = script.estimator.events.counts
    assert counts["loop_closed"] >= 1
    assert counts["landmarks_merged"] >= 3
    assert len(script.estimator.landmark_map()) == len(ring)
    assert script.estimate.robot_in_map == pytest.approx(tuple(true), abs=0.3)


def test_close_neighbours_that_are_seen_together_are_not_merged():
    pair = LandmarkMap("ab", [(1.5, -0.12), (1.5, 0.12)])
    Script(estimator := slam(use_ids=False)).drive(30, 0.01, sees=pair)
    assert len(estimator.landmark_map()) == 2


def test_a_landmark_first_seen_without_its_id_takes_it_later():
    tag = LandmarkMap("7", [(3.0, 0.0)])
    script = Script(slam())
    for step in range(20):
        seen = sightings_from(script.in_map, tag)
        script.show(seen if 8 < step < 15 else anonymous(seen))
        script.step(0.01)
    assert script.estimator.landmark_map().ids == ("7",)
