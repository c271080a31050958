"""Faults of real robots that localization and SLAM must both ride out."""

import pickle
from math import pi

import numpy as np
import pytest

from ekf_localization import Detection, LandmarkMap, Localizer, Odometry, Pose, Sighting, UserError
from ekf_localization.tracking.intake import MAX_DETECTION_RATE, MAX_SIGHTINGS
from support.driving import SQUARE, Script, localizer, sightings_from, slam, stamp


@pytest.fixture(params=[localizer, slam], ids=["localization", "slam"])
def script(request):
    script = Script(request.param())
    script.drive(20, 0.02, 0.01)
    return script


def warnings(estimator):
    return " ".join(estimator.health().warnings.values())


def test_ten_thousand_sightings_of_one_biased_tag_do_not_collapse_the_covariance(script):
    biased = sightings_from(script.in_map)[0]
    biased = biased._replace(range=biased.range + 0.03)
    variances = []
    for _ in range(1000):
        script.show([biased] * 10)
        variances.append(np.linalg.eigvalsh(script.step().covariance[:2, :2])[0])
    assert variances[-1] > 0.9 * variances[10] > 0.005**2
    script.drive(20, 0.05)
    assert not script.estimator.events.counts["gated"]
    assert script.miss < 0.02


@pytest.mark.parametrize("outage", [0.0, 1.5, 30.0])
def test_the_map_pose_holds_when_the_odometry_driver_restarts(script, outage):
    for far in (Pose(10.0, 5.0, 2.0), Pose()):
        script.in_odom = far
        script.seconds += outage * (far == Pose())
        script.drive(10, sees=None)
        assert script.miss < 1e-6
    script.drive(10, 0.05, sees=None)
    assert script.miss < 1e-6
    assert script.estimator.events.counts["odometry_jump"] == 2


def test_fast_and_sparse_odometry_is_no_jump():
    script = Script(localizer(), period=0.5)
    for speed in (0, 0, 0.5, 1, 2, 3, 4, 6, 8, 10, 10):
        script.step(speed * 0.5, 0.1)
    assert script.miss < 1e-6


@pytest.mark.parametrize("is_placed", [True, False])
def test_ranges_that_are_all_too_long_are_named_with_their_scale(is_placed):
    script = Script(localizer() if is_placed else Localizer(SQUARE))
    for _ in range(20):
        script.show(
            [each._replace(range=1.75 * each.range) for each in sightings_from(script.in_map)]
        )
        script.step(0.02)
    assert "1.75 times" in warnings(script.estimator)
    assert "tag size" in warnings(script.estimator)


def test_the_scale_is_named_with_one_tag_in_view():
    script = Script(localizer())
    for _ in range(60):
        script.show(
            [each._replace(range=1.75 * each.range) for each in sightings_from(script.in_map)[:1]]
        )
        script.step(0.05)
    # One tag cannot tell its own size from the wheels'.
    scale = script.estimator.health().figures["landmarks wrong range scale"]
    assert scale == pytest.approx(1.75, rel=0.05)
    assert "wheel radius" in warnings(script.estimator)


def test_a_looping_bag_starts_again_on_the_same_map(script):
    script.drive(400, 0.01, 0.01)
    before = script.estimator.landmark_map()
    again = Script(script.estimator)
    again.drive(20, 0.02, 0.01)
    assert again.estimate.stamp == stamp(2.0)
    assert again.miss < 0.01
    assert script.estimator.events.counts["time_rewound"] == 1
    assert script.estimator.landmark_map().positions == pytest.approx(before.positions, abs=0.01)


@pytest.mark.parametrize("offset", [-500.0, -0.5, 0.0, 4.0, 1e8])
def test_one_stale_repeated_or_far_future_message_resets_nothing(script, offset):
    assert (
        script.estimator.add_odometry(Odometry(stamp(script.seconds + offset), Pose(7.0))) is None
    )
    assert script.step(0.05).stamp == stamp(script.seconds)
    assert script.miss < 1e-6
    assert not script.estimator.events.counts["time_rewound"]


def test_output_stamps_rise_strictly_through_jitter_and_a_paused_clock(script):
    jittered = 2.0 + np.arange(200) * 0.02 + np.random.default_rng(0).normal(0, 0.03, 200)
    times = [*jittered, *[6.5] * 50, 6.6]
    estimates = [script.estimator.add_odometry(Odometry(stamp(t), script.in_odom)) for t in times]
    stamps = [each.stamp for each in estimates if each]
    assert len(stamps) > 50
    assert (np.diff(stamps) > 0).all()


def test_it_says_which_input_is_missing():
    estimator = localizer()
    assert "waiting for odometry" in warnings(estimator)
    script = Script(estimator)
    assert "odometry" not in warnings(estimator)
    assert "waiting for detections on landmarks" in warnings(estimator)
    script.drive(10, sees=LandmarkMap([77], [(1, 1)]))
    assert "only unknown ids (77)" in warnings(estimator)
    script.drive(10)
    assert not warnings(estimator)


def test_noise_can_be_retuned_and_nothing_else(script):
    script.estimator.retune({"range_noise": 2, "gate_probability": 0.9})
    with pytest.raises(UserError, match="filter is read once"):
        script.estimator.retune({"range_noise": 0.01, "filter": "ekf"})
    script.show([each._replace(range=each.range + 1.5) for each in sightings_from(script.in_map)])
    script.step()
    assert not script.estimator.events.counts["gated"]


def test_load_past_the_limits_is_shed_and_said(script):
    many = [Sighting(str(100 + n), 2.0 + n / 100, n) for n in range(400)]
    script.show(many)
    for _ in range(2 * MAX_DETECTION_RATE):
        script.show(sightings_from(script.in_map)[:1])
    assert script.step() is not None
    counts = script.estimator.events.counts
    assert counts["shed_sighting"] == 400 - MAX_SIGHTINGS
    assert counts["shed_message"] >= MAX_DETECTION_RATE


def test_memory_stays_flat_under_endless_new_ids_and_a_sensor_on_another_clock(script):
    def size_after(steps):
        sizes = []  # Of the last few, since SLAM's pending update comes and goes.
        for left in range(steps, 0, -1):
            false = Sighting(f"tag_{script.seconds:.1f}".replace(".", ""), 2.0, script.seconds % pi)
            script.show([*sightings_from(script.in_map)[:2], false])
            script.estimator.add_detection(Detection(10**18, [false]))
            script.step(0.02, 0.02)
            script.estimator.take_outcomes()
            if left <= 10:
                sizes.append(len(pickle.dumps(script.estimator)))
        return max(sizes)

    assert size_after(500) * 1.1 > size_after(1000)


def test_slam_too_rides_out_wrapping_reversing_and_parking():
    script = Script(slam())
    script.drive(180, turn=6 * pi / 180)
    before = script.drive(500, -0.002, 0.01, sees=None)
    assert script.drive(600, sees=None).covariance == pytest.approx(before.covariance, rel=1e-6)
    assert script.miss < 1e-6
    assert not script.estimator.events.counts["gated"]


def test_slam_names_a_tag_that_was_moved_after_it_was_mapped():
    script = Script(slam())
    script.drive(20, 0.02)
    moved = LandmarkMap(SQUARE.ids, SQUARE.positions + np.outer(np.arange(4) == 1, (0.3, 0.4, 0)))
    script.drive(30, 0.02, sees=moved)
    assert list(script.estimator.health().suspects) == ["2"]
    assert script.miss < 0.01
