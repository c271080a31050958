from dataclasses import replace
from math import pi, sqrt

import numpy as np
import pytest

from ekf_localization import Detection, LandmarkMap, Pose, Sighting, UserError
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.motion.spaces import FILTERS
from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import BEACONS, ROOM, Scenario, Sensor, sonar
from ekf_localization.sim.simulation import Moved, simulate
from support.driving import (
    TEXTBOOK,
    Script,
    error,
    localizer,
    rmse,
    run,
    sightings_from,
    slam,
    stamp,
)
from support.messages import edited, feed, warning

TOUR = Scenario(duration=20.0, odometry_rate=10.0)
RADIO = Sensor("landmarks", BEACONS, "radio", Transform3((0.1, 0.0, 0.2)), 5.0, 0.05, 2 * pi, 20.0)
RING = tuple(sonar(f"sonar_{at}", at * pi / 4) for at in range(8))


def rmse_through_messages(estimator, scenario, edit=lambda stream: stream):
    truth = [sample.robot_in_map for sample in simulate(scenario) if isinstance(sample, Moved)]
    return rmse(list(zip(feed(estimator, edit(messages(scenario))), truth, strict=True)))


def test_the_worked_innovation():
    start = Pose(2.0, 2.0, 0.0)
    script = Script(localizer(LandmarkMap([1], [(3, 3)]), start), start)
    script.show([Sighting("1", 2.0, pi / 2)])
    script.step()
    (outcome,) = script.estimator.take_outcomes()
    assert outcome.residual == pytest.approx((2 - sqrt(2), pi / 4))
    assert np.linalg.norm(outcome.residual) == pytest.approx(0.98, abs=0.005)


@pytest.mark.parametrize("use_ids", [True, False])
@pytest.mark.parametrize("kind", FILTERS)
def test_every_filter_localizes(kind, use_ids):
    estimator = localizer(ROOM, TOUR.start, 0.01 * np.eye(3), filter=kind, use_ids=use_ids)
    assert rmse(run(estimator, replace(TOUR, duration=8.0))) < 0.06


@pytest.mark.parametrize("kind", ["es_ekf", "ukf", "cdkf"])
def test_slam_refuses_by_name_a_filter_that_it_lacks(kind):
    with pytest.raises(UserError, match=f"does not offer filter {kind}; set it to iekf or ekf"):
        slam(filter=kind)


def test_ranges_alone_to_beacons_on_the_ceiling():
    ceiling = LandmarkMap(range(4), [(4, 3, 3), (-4, 3, 3), (-4, -3, 3), (1, -1, 3)])
    scenario = replace(TOUR, landmarks=ceiling, sensors=(RADIO,))
    assert rmse_through_messages(localizer(ceiling, TOUR.start), scenario) < 0.12
    flattened = LandmarkMap(ceiling.ids, ceiling.positions[:, :2])
    assert rmse_through_messages(localizer(flattened, TOUR.start), scenario) > 0.2


def test_bearings_alone_ignore_whatever_the_range_says():
    def spoil(fields):
        for landmark in fields["landmarks"]:
            landmark["range"] = np.nan

    scenario = replace(
        TOUR, sensors=(Sensor(type_name="landmark_msgs/msg/LandmarkArray", field_of_view=3.0),)
    )
    estimator = localizer(ROOM, TOUR.start, measures="bearing")
    assert (
        rmse_through_messages(estimator, scenario, lambda s: edited(s, "landmarks", spoil)) < 0.08
    )


def test_a_ring_of_sonars_follows_the_robot_round_a_room():
    estimator = localizer(
        ROOM, TOUR.start, 0.01 * np.eye(3), landmark_topics=[each.topic for each in RING]
    )
    assert rmse_through_messages(estimator, replace(TOUR, sensors=RING)) < 0.15
    assert estimator.events.counts["fused"] > 300
    assert not estimator.events.counts["invalid_sighting"]


@pytest.mark.parametrize(
    "detection",
    [
        Detection(stamp(0), [Sighting("1", 2.0, None)]),
        Detection(stamp(0), [Sighting("1", None, 0.5)]),
        Detection(stamp(0), [Sighting(None, 2.0, None)], beam_width=0.5),
    ],
    ids=["range", "bearing", "sonar"],
)
def test_slam_says_what_it_cannot_start_a_landmark_from(detection):
    script = Script(slam(**{"slam.sightings_to_confirm": 1}))
    script.estimator.add_detection(detection)
    script.step()
    assert "cannot start a landmark" in warning(script.estimator, "cannot_start")
    assert not script.estimator.landmark_map()


def watch_one_tag(flips, **parameters):
    """The robot is parked, and believes itself 0.25 rad round the tag from where it is."""
    tag = LandmarkMap([1], [(2.0, 0.0)], yaws=[pi + 0.5])
    guess = Pose(2.0, 0.0, 0.25).compose(Pose(-2.0, 0.0, 0.0))
    script = Script(
        localizer(tag, guess, np.diag([0.5, 0.5, 0.3]) ** 2, yaw_noise=0.05, **parameters)
    )
    (seen,) = sightings_from(Pose(), tag)
    errors = []
    for flipped in flips:
        script.show([seen._replace(yaw=pi - 0.5 if flipped else pi + 0.5)])
        errors.append(np.hypot(*error(script.step(), Pose())[:2]))
    return np.array(errors)


def test_one_oriented_tag_gives_the_whole_pose_unless_told_not_to():
    assert watch_one_tag([False] * 20, measures="pose")[-1] < 0.08
    assert watch_one_tag([False] * 20)[-1] < 0.08
    assert watch_one_tag([False] * 20, measures="range_bearing")[-1] > 0.4


@pytest.mark.parametrize("measures", ["range_bearing", "pose"])
@pytest.mark.parametrize("first", [0, 1])
def test_a_flipping_orientation_leaves_the_pose_steady(measures, first):
    errors = watch_one_tag(
        [(step + first) % 2 for step in range(60)], measures=measures, **TEXTBOOK
    )
    assert np.abs(np.diff(errors[10:])).max() < 0.01
    assert errors[-1] < (0.08 if measures == "pose" else 0.55)


def test_a_detection_that_waits_for_odometry_is_fused_with_the_retuned_noise():
    script = Script(localizer(LandmarkMap(["1"], [(3.0, 0.0)]), covariance=1e-4 * np.eye(3)))
    script.show([Sighting("1", 3.6, 0.0)])
    script.estimator.retune({"range_noise": 2.0})
    script.step()
    assert script.estimator.events.counts["fused"] == 1


def test_an_echo_is_never_taken_for_a_landmark():
    script = Script(localizer(LandmarkMap(["1"], [(3.0, 0.0)])))
    script.estimator.add_detection(Detection(stamp(0), [Sighting("1", 3.0, None)], beam_width=0.5))
    script.step()
    assert script.estimator.events.counts["unmatched"] == 1
