"""A mistake in the set-up is named, with its value, and nothing else is blamed."""

import re
from functools import cache
from math import hypot, radians

import numpy as np
import pytest

from ekf_localization import LandmarkMap, Odometry, Pose, Settings
from ekf_localization.core.events import Events
from ekf_localization.core.records import SECOND
from ekf_localization.health.causes import diagnose
from ekf_localization.health.tracks import Path
from ekf_localization.sim.scenario import Scenario, Sensor
from ekf_localization.sim.simulation import START, Moved, simulate
from ekf_localization.tracking.intake import admit
from support.driving import Script, error, localizer, sightings_from, slam

WALLS = [(5, y) for y in (-2.7, -0.2, 2.5)] + [(x, 4) for x in (4.0, 2.1, 0.2, -2.0, -3.8)]
HALL = LandmarkMap(range(16), WALLS + [(-x, -y + 0.3 * (abs(x) == 5)) for x, y in WALLS])
START_POSE = Scenario().start


@cache
def samples(duration, landmarks=HALL):
    """A figure of eight with a forward camera."""
    camera = Sensor(rate=5.0)
    scenario = Scenario(0, duration, landmarks, speed=0.4, odometry_rate=10.0, sensors=(camera,))
    return list(simulate(scenario))


def in_hall(**parameters):
    return localizer(HALL, START_POSE, **parameters)


def mapping(**parameters):
    start = dict(
        zip(("initial_pose.x", "initial_pose.y", "initial_pose.yaw"), START_POSE, strict=True)
    )
    return slam(**start, **parameters)


BOTH = pytest.mark.parametrize("make", [in_hall, mapping])


class Drive:
    """Runs an estimator, with what it is told changed on the way."""

    def __init__(self, estimator, duration, seen=None, wheels=None, landmarks=HALL):
        self.estimator, self.pairs, self.said, self.blamed = estimator, [], {}, set()
        for sample in samples(duration, landmarks):
            if not isinstance(sample, Moved):
                if detection := seen(sample.detection) if seen else sample.detection:
                    estimator.add_detection(detection)
                continue
            stamp, pose = sample.odometry
            if estimate := estimator.add_odometry(
                Odometry(stamp, wheels(pose) if wheels else pose)
            ):
                self.pairs.append((estimate, sample.robot_in_map))
            if stamp % SECOND == 0 and stamp > START:
                self.health = estimator.health()
                self.said |= self.health.warnings
                self.blamed |= self.health.suspects.keys()

    def only_advice(self):
        """The kind and the last text of all that was ever said, but for the state of the pose."""
        found = [each for each in self.said.items() if each[0] != "no_pose"]
        assert len(found) == 1, found
        return found[0]


def each_sighting(change):
    return lambda seen: seen._replace(sightings=list(map(change, seen.sightings)))


def crossed(pose):
    return Pose(pose.x, -pose.y, -pose.yaw)


def number_in(text):
    return float(re.search(r"set \S+ to (\S*\d)", text)[1])


mirrored = each_sighting(lambda each: each._replace(bearing=-each.bearing))


@BOTH
def test_a_hung_camera_is_a_plain_gap_and_is_named(make):
    frames = []

    def is_hung(detection):
        return 8 < (detection.stamp - START) / SECOND < 28

    def hung(detection):
        if not is_hung(detection):
            frames.append(detection)
        return frames[-1]._replace(stamp=detection.stamp)

    drive = Drive(make(), 32, hung)
    gap = Drive(make(), 32, lambda detection: None if is_hung(detection) else detection)
    assert [each.robot_in_map for each, _ in drive.pairs] == [e.robot_in_map for e, _ in gap.pairs]
    assert "restart" in drive.said["frozen landmarks"]
    assert "frozen landmarks" not in drive.health.warnings


@BOTH
def test_a_noiseless_sensor_on_a_parked_robot_is_no_fault(make):
    script = Script(make(), START_POSE)
    for _ in range(60):
        script.in_odom = script.in_odom.compose(Pose(0.0, 0.0, 2e-4))
        script.show(sightings_from(START_POSE, HALL)[:3])
        script.step()
    assert not script.estimator.events.counts["repeated"]
    assert not script.estimator.health().warnings


def without_ids():
    return in_hall(use_ids=False)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"wheels": crossed}, "swap the left and right"),
        ({"seen": mirrored}, "on landmarks are mirr"),
    ],
    ids=["encoders", "bearings"],
)
@pytest.mark.parametrize("make", [in_hall, mapping, without_ids])
def test_left_and_right_reversed_is_named(make, fault, words):
    drive = Drive(make(), 10, **fault)
    kind, text = drive.only_advice()
    assert kind == "reversed landmarks"
    assert text.startswith("left and right are reversed")
    assert words in text
    assert ("Or else" in text) == (make is not in_hall)  # Only a map can tell which.


@BOTH
def test_a_camera_that_is_turned_is_named_and_the_covariance_covers_it(make):
    turned = each_sighting(lambda each: each._replace(bearing=each.bearing + radians(10)))
    drive = Drive(make(), 40, turned)
    kind, text = drive.only_advice()
    assert kind == "mount landmarks"
    assert "further right" in text
    assert number_in(text) == pytest.approx(radians(10), abs=0.05)
    covered = [error(e, true)[2] ** 2 < 4 * e.covariance[2, 2] for e, true in drive.pairs]
    assert np.mean(covered[250:]) > 0.9


@pytest.mark.parametrize(
    ("kind", "value", "fault"),
    [
        ("scale", 0.6, each_sighting(lambda each: each._replace(range=0.6 * each.range / 1.02))),
        ("offset", 0.6, each_sighting(lambda each: each._replace(range=each.range + 0.6))),
        ("delay", 0.8, lambda seen: seen._replace(stamp=seen.stamp + 8 * SECOND // 10)),
    ],
)
def test_the_other_mistakes_are_named_with_their_values(kind, value, fault):
    found, text = Drive(in_hall(), 70 if kind == "delay" else 12, fault).only_advice()
    assert found == f"{kind} landmarks"
    assert number_in(text) == pytest.approx(value, abs=0.07)


def test_the_map_of_another_place_blames_no_landmark():
    other = LandmarkMap(HALL.ids, np.random.default_rng(0).permutation(HALL.positions))
    drive = Drive(localizer(other, START_POSE), 20)
    assert "of this place" in drive.health.warnings["map landmarks"]
    assert drive.health.warnings.keys() <= {"map landmarks", "no_pose"}
    assert not drive.blamed


def test_when_no_mistake_explains_it_that_is_said():
    random = np.random.default_rng(0)
    noisy = each_sighting(lambda each: each._replace(bearing=each.bearing + random.normal(0, 0.08)))
    kind, text = Drive(in_hall(), 25, noisy).only_advice()
    assert kind == "noisy landmarks"
    assert "none of the usual" in text


def test_three_tags_that_were_moved_together_are_named_and_no_other():
    names = {"7", "8", "9"}
    moved = HALL.positions + np.outer([name in names for name in HALL.ids], (0.3, 0.6, 0.0))
    drive = Drive(in_hall(), 45, landmarks=LandmarkMap(HALL.ids, moved))
    assert drive.only_advice()[0] == "suspects"
    assert drive.blamed == names
    assert drive.health.suspects == dict.fromkeys(names, pytest.approx(hypot(0.3, 0.6), abs=0.12))


@BOTH
def test_two_ids_that_are_each_on_two_tags_are_named(make):
    twins = {"11": "3", "12": "4"}
    drive = Drive(make(), 50, each_sighting(lambda s: s._replace(id=twins.get(s.id, s.id))))
    assert drive.blamed == {"3", "4"}
    assert "a second tag with the same id" in drive.only_advice()[1]


def test_ranges_alone_show_crossed_encoders():
    kind, text = Drive(in_hall(measures="range"), 25, wheels=crossed).only_advice()
    assert kind == "reversed landmarks"
    assert "Or else the map is mirrored" in text


def test_a_sensor_that_keeps_contradicting_another_is_named():
    script = Script(localizer(landmark_topics=["good", "bad"]))
    for _ in range(30):
        script.show(sightings_from(script.in_map))
        script.show(sightings_from(script.in_map.compose(Pose(2.0, 1.0, 2.0)))[:1], sensor=1)
        script.step(0.02)
    assert list(script.estimator.health().warnings) == ["disputed bad"]


def recorded(duration, seen):
    """As `diagnose` takes it."""
    moves = [each.odometry for each in samples(duration) if isinstance(each, Moved)]
    raw = [seen(each.detection).raw() for each in samples(duration) if not isinstance(each, Moved)]
    path = Path(*map(np.array, zip(*moves, strict=True)))
    return [admit(each, Settings(), Events()) for each in raw], path


def test_the_comparison_needs_no_estimator():
    found = diagnose(*recorded(10, mirrored), HALL, Settings())
    assert list(found.mistakes) == ["bearings"]
    assert found == diagnose(*recorded(10, mirrored), HALL, Settings())


@pytest.mark.parametrize("farthest", [5.0, 190.0])
def test_sightings_at_random_show_no_mistake(farthest):
    random = np.random.default_rng(0)
    scattered = each_sighting(
        lambda each: each._replace(range=random.uniform(0.01, farthest), bearing=random.normal())
    )
    found = diagnose(*recorded(10, scattered), HALL, Settings())
    assert all(log_odds < 1.0 for log_odds in found.log_odds.values())
    assert not any(offset for _, offset in found.landmarks)


@BOTH
def test_while_all_is_well_nothing_is_said(make):
    assert not Drive(make(), 20).said
