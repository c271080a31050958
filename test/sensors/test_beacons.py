from math import cos, hypot, sin, tau

import numpy as np
import pytest

from ekf_localization import LandmarkMap, Localizer, Pose, Sighting
from support.driving import SQUARE, Script, localizer, sightings_from, slam

TWELVE = LandmarkMap(range(12), [(5 * cos(k * tau / 12), 5 * sin(k * tau / 12)) for k in range(12)])
START = Pose(0.0, -2.9, 0.0)


def settled_error(estimator, anchors, offsets):
    """Three laps of the room, ranging to one anchor at a time. The RMSE of the last."""
    script, random, misses = Script(estimator, START), np.random.default_rng(0), []
    for step in range(450):
        x, y, _ = anchors.positions[at := step % len(anchors)]
        distance = hypot(x - script.in_map.x, y - script.in_map.y) + offsets[at]
        script.show([Sighting(anchors.ids[at], distance + random.normal(0.0, 0.05), None)])
        script.step(0.12, tau / 150)
        misses.append(script.miss)
    return np.sqrt(np.mean(np.square(misses[300:])))


@pytest.mark.parametrize(
    ("anchors", "offsets"),
    [
        (SQUARE, [0.75] * 4),
        (SQUARE, [0.3, 0.1, -0.1, 0.2]),
        (TWELVE, [0.3, 0.1, -0.1, 0.2] * 3),
    ],
    ids=["all long", "each its own", "many in turn"],
)
def test_anchors_offsets_are_learnt_and_no_anchor_is_blamed(anchors, offsets):
    estimator = localizer(anchors, START)
    assert settled_error(estimator, anchors, offsets) < 0.08
    assert not estimator.health().suspects


def test_one_offset_for_all_would_not_do():
    assert (
        settled_error(localizer(SQUARE, START, own_offset_sd=0.0), SQUARE, [0.3, 0.1, -0.1, 0.2])
        > 0.12
    )


def test_slam_learns_the_offsets_of_the_beacons_on_its_starting_map():
    estimator = slam(SQUARE, set_initial_pose=True, **{"initial_pose.y": START.y})
    assert settled_error(estimator, SQUARE, [0.3, 0.1, -0.1, 0.2]) < 0.08


@pytest.mark.parametrize("start", [Pose(-30, 20, 1.0), Pose(25, -15, 3.0), Pose(35, 25, -2.0)])
def test_a_cold_start_allows_for_radios_that_all_read_long(start):
    """At 80 m, 7% is many times a radio's noise. The far anchors must not pass for outliers."""
    field = LandmarkMap(SQUARE.ids, 10 * SQUARE.positions)
    script, worst = Script(Localizer(field), start), 0.0
    for step in range(150):
        name, distance, *_ = sightings_from(script.in_map, field)[step % 4]
        script.show([Sighting(name, 1.07 * distance, None)])
        if script.step(0.1, 0.01) is not None:
            worst = max(worst, script.miss)
    assert script.miss < 0.3
    assert worst < 1.5
    assert not script.estimator.events.counts["relocalized"]
