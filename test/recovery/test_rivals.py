"""It may be unsure, but not sure and wrong."""

from dataclasses import replace
from math import pi

import numpy as np
import pytest

from benchmarks import mishaps
from ekf_localization import LandmarkMap, Pose, Sighting
from ekf_localization.recovery.bank import MAX_RIVALS
from ekf_localization.recovery.evidence import Evidence, Score
from ekf_localization.sim.scenario import Scenario, Sensor
from support.driving import SQUARE, Script, error, localizer, run, slam

WALL = [(5, y) for y in (-2.7, -0.2, 2.5)] + [(x, 4) for x in (4.0, 2.1, 0.2, -2.0, -3.8)]
HALL = np.array(WALL + [(-x, -y + 0.3 * (abs(x) == 5)) for x, y in WALL], dtype=float)
EIGHT = Scenario(0, 45.0, speed=0.4, odometry_rate=10.0, sensors=(Sensor(rate=5.0),))


def numbered(places):
    return LandmarkMap(range(len(places)), places)


def worst_miss(pairs):
    return max(np.hypot(*error(*pair)[:2]) for pair in pairs)


def test_an_object_counts_once_however_often_it_is_seen():
    once, often = Evidence(), Evidence()
    once.add([Score(1, 2.0, 5.0, True), Score(2, 2.0, -np.inf, False)])
    for _ in range(100):
        often.add([Score(1, 2.0, 5.0, True), Score(2, 2.0, -np.inf, False)])
    mapped = 1 / (1 + np.exp(-2.0))
    assert once.total == pytest.approx(np.log((1 - mapped + mapped * np.exp(5.0)) * (1 - mapped)))
    assert often.total == pytest.approx(once.total)


def test_a_doubtful_match_is_covered_until_later_sightings_undo_it():
    poles = numbered([(5.0, 1.5), (14.0, 3.0), (16.0, -2.0), (17.0, 4.0), (19.0, 0.5)])
    stray = numbered([(5.0, 0.0)])  # Unmapped, and within the doubt of the first pole.
    script = Script(localizer(poles, covariance=np.diag((1.0, 1.0, 1e-4)), use_ids=False))
    for _ in range(10):
        assert not mishaps.misleads(script.drive(1, 0.1, sees=stray), script.in_map)
    script.drive(70, 0.1, sees=None)
    script.drive(15, 0.1, sees=numbered(poles.positions[1:]))
    assert script.miss < 0.05
    assert script.estimator.state == "tracking"


def test_sightings_that_match_nothing_count_against_a_pose_that_others_fit():
    row = [(2.0 * at, y) for at in range(4) for y in (-1.5, 1.5)] + [(6.6, 0.2)]
    poles, start = numbered(row), Pose(3.0, 0.0, 0.0)
    script = Script(localizer(poles, Pose(1.0, 0.0, 0.0), use_ids=False), start)
    script.drive(40, 0.01, sees=poles)
    assert script.miss < 0.05
    assert script.estimator.events.counts["relocalized"] == 1


def test_three_tags_that_were_moved_together_do_not_take_the_robot_along():
    true = HALL + np.outer(np.isin(np.arange(16), (8, 9, 10)), (0.3, 0.6))
    estimator = localizer(numbered(HALL), EIGHT.start)
    pairs = run(estimator, replace(EIGHT, landmarks=numbered(true)))
    assert worst_miss(pairs) < 0.2
    assert set(estimator.health().suspects) == {"8", "9", "10"}


def test_a_tag_that_is_nudged_and_put_back_is_used_again():
    script = Script(estimator := localizer())
    script.drive(30, forward=0.02)
    for shift in (0.6, 0.4, 0.2, 0.15, 0.1, 0.05, 0.0):
        places = SQUARE.positions + np.outer((1, 0, 0, 0), (0.0, shift, 0.0))
        script.drive(4, forward=0.02, sees=LandmarkMap(SQUARE.ids, places))
    assert estimator.events.counts["gated"] >= 8
    script.drive(5, forward=0.02)
    estimator.take_outcomes()
    script.drive(5, forward=0.02)
    assert {each.verdict for each in estimator.take_outcomes()} == {"fused"}


def test_slam_does_not_jump_to_two_doubled_ids():
    estimator = slam(**{"initial_pose.yaw": EIGHT.start.yaw})
    doubled, add = {"14": "3", "13": "4"}, estimator.add_detection
    true = HALL.copy()
    true[[14, 13]] = -HALL[[4, 3]][::-1] - (2.0, 0.0)

    def renamed(detection):
        sightings = [
            each._replace(id=doubled.get(each.id, each.id)) for each in detection.sightings
        ]
        add(detection._replace(sightings=sightings))

    estimator.add_detection = renamed
    assert worst_miss(run(estimator, replace(EIGHT, landmarks=numbered(true)))) < 0.3
    assert estimator.events.counts["gated"] > 20


@pytest.mark.parametrize("seed", [0, 1])
def test_on_the_map_of_another_place_it_does_not_go_on_tracking(seed):
    assert mishaps.run(seed, on_another_map=True).tracking < 0.25


@pytest.mark.parametrize("seed", range(4))
def test_mixed_mishaps_do_not_mislead_it_for_long(seed):
    assert mishaps.run(seed).misled_with_evidence <= 2.0


def test_rivals_are_bounded_and_gone_once_there_is_no_doubt():
    random = np.random.default_rng(0)
    poles = numbered(random.uniform(-8, 8, (60, 2)))
    script = Script(localizer(poles, covariance=np.diag((4.0, 4.0, 0.3)), use_ids=False))
    bank, most = script.estimator._placement.doubt.bank, 0
    for _ in range(10):
        script.show([Sighting(None, random.uniform(1, 4), random.uniform(-pi, pi))])
        script.step()
        most = max(most, len(bank.rivals))
    assert most == MAX_RIVALS
    script.drive(30, 0.02, sees=numbered(poles.positions[np.hypot(*poles.positions.T[:2]) < 4]))
    assert script.miss < 0.05
    assert not bank.is_open
