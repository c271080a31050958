import csv
from dataclasses import replace
from math import pi

import numpy as np
import pytest

from benchmarks.scaling import floor_of_codes
from benchmarks.survey import paired, similar_rmse
from ekf_localization import LandmarkMap, Localizer, Settings, read_map
from ekf_localization.batch import surveyor
from ekf_localization.batch.survey_map import corrected_map, judge
from ekf_localization.batch.surveyor import Recording, survey
from ekf_localization.errors import UserError
from ekf_localization.geometry.alignment import aligned_rmse
from ekf_localization.io.maps import map_text
from ekf_localization.sim.scenario import BEACONS, FIGURE_OF_EIGHT, ROOM, Scenario, Sensor
from ekf_localization.sim.scenes import SCENES
from ekf_localization.sim.simulation import Seen, simulate
from support.bags import command, refusal, replay, simulated_bag
from support.driving import rmse, run
from support.whole_runs import player, started_at

TOUR = Scenario(duration=30.0, odometry_rate=20.0, sensors=(Sensor(rate=4.0),))


def surveyed(*runs, given=None, **parameters):
    """The entries by id, the map, and the ids of what moves."""
    recordings = [
        Recording(f"bag{at}", player(list(simulate(each)) if isinstance(each, Scenario) else each))
        for at, each in enumerate(runs)
    ]
    solution, moving, _ = survey(recordings, given, started_at(TOUR.start, **parameters), lambda: 0)
    entries = judge(solution)
    return {each.id: each for each in entries}, corrected_map(solution, entries, None), moving


def edited_room(shifts, covariances=None):
    return LandmarkMap(ROOM.ids, ROOM.positions + shifts, covariances, walls=ROOM.walls)


def test_it_builds_a_map_and_knows_how_sure_that_is():
    entries, built, _ = surveyed(TOUR)
    assert sorted(built.ids) == sorted(ROOM.ids)
    assert similar_rmse(*paired(built, ROOM)) < 0.03
    for name, position in zip(ROOM.ids, ROOM.positions[:, :2], strict=True):
        miss = entries[name].place - position
        assert miss @ np.linalg.solve(entries[name].covariance, miss) < 12


def test_without_ids_each_landmark_is_mapped_once():
    _, built, _ = surveyed(TOUR, use_ids=False)
    apart = np.linalg.norm(built.positions[:, None, :2] - ROOM.positions[:, :2], axis=2)
    assert sorted(apart.argmin(axis=1)) == list(range(len(ROOM)))


def test_it_corrects_the_moved_landmark_and_changes_nothing_else():
    shifts = np.zeros((len(ROOM), 3))
    shifts[3, :2] = 0.4, -0.3
    entries, corrected, _ = surveyed(TOUR, given=(given := edited_room(shifts)))
    assert [name for name, each in entries.items() if each.status != "in place"] == [ROOM.ids[3]]
    assert entries[ROOM.ids[3]].offset == pytest.approx((-0.4, 0.3), abs=0.05)
    assert corrected.positions[3] == pytest.approx(ROOM.positions[3], abs=0.05)
    assert (
        np.delete(corrected.positions, 3, 0).tolist() == np.delete(given.positions, 3, 0).tolist()
    )
    assert corrected.walls.tolist() == ROOM.walls.tolist()


@pytest.mark.parametrize("is_stated", [False, True])
def test_a_rough_map_is_corrected_in_its_own_frame(is_stated):
    shifts = np.random.default_rng(1).normal(0.0, (0.15, 0.15, 0.0), (len(ROOM), 3))
    covariances = np.tile(0.15**2 * np.eye(2), (len(ROOM), 1, 1)) * is_stated
    _, corrected, _ = surveyed(TOUR, given=(given := edited_room(shifts, covariances)))
    assert aligned_rmse(*paired(corrected, ROOM)) < 0.5 * aligned_rmse(*paired(given, ROOM))
    assert (corrected.positions - given.positions).mean(axis=0) == pytest.approx(0, abs=0.06)


def test_new_ids_are_added_and_unseen_ones_kept_and_what_moves_is_left_out():
    samples = list(simulate(TOUR))
    for at, each in enumerate(samples):
        if isinstance(each, Seen) and each.detection.sightings:
            follower = each.detection.sightings[0]._replace(id="robot", range=1.0, bearing=0.1)
            sightings = [*each.detection.sightings, follower]
            samples[at] = each._replace(detection=each.detection._replace(sightings=sightings))
    given = LandmarkMap([*ROOM.ids[1:], "cellar"], [*ROOM.positions[1:], (9.0, 9.0, 0.0)])
    entries, corrected, moving = surveyed(samples, given=given)
    assert (entries[ROOM.ids[0]].status, entries["cellar"].status) == ("new", "not seen")
    assert corrected.ids == (*given.ids, ROOM.ids[0])
    assert corrected.positions[-1, :2] == pytest.approx(ROOM.positions[0, :2], abs=0.06)
    assert moving == ["robot"]


@pytest.mark.parametrize("use_ids", [True, False])
def test_a_second_bag_extends_the_first(use_ids):
    first = replace(TOUR, duration=9.0)
    second = replace(TOUR, seed=1, route=FIGURE_OF_EIGHT[5:] + FIGURE_OF_EIGHT[:5])
    alone, both = (surveyed(*runs, use_ids=use_ids)[1] for runs in ((first,), (first, second)))
    assert len(alone) < len(both) == len(ROOM)
    apart = np.linalg.norm(both.positions[:, None, :2] - ROOM.positions[:, :2], axis=2)
    assert similar_rmse(both.positions[:, :2], ROOM.positions[apart.argmin(axis=1), :2]) < 0.03


def test_two_measured_landmarks_give_the_map_its_frame_and_size():
    ends = [0, np.linalg.norm(ROOM.positions - ROOM.positions[0], axis=1).argmax()]
    given = LandmarkMap([ROOM.ids[at] for at in ends], ROOM.positions[ends])
    too_large = replace(TOUR, errors={"range_scale": 1.04, "odometry.distance_scale": 0.96})
    built, true = paired(surveyed(too_large, given=given)[1], ROOM)
    assert len(built) == len(ROOM)
    assert np.linalg.norm(built - true, axis=1).mean() < 0.07  # With no map it is 0.25.


def test_a_bag_from_elsewhere_is_named():
    other = LandmarkMap([f"far{name}" for name in ROOM.ids], ROOM.positions)
    with pytest.raises(UserError, match="bag1: the robot was never found"):
        surveyed(replace(TOUR, duration=5.0), replace(TOUR, duration=5.0, landmarks=other))


@pytest.mark.parametrize("measures", ["range", "bearing"])
def test_anchors_are_placed_from_one_number_each(measures):
    anchors = LandmarkMap(range(4), [(4, 3, 2.0), (-4, 3, 2.0), (-4, -3, 2.0), (4, -2, 2.0)])
    radio = Sensor(field_of_view=2 * pi, rate=4.0, max_range=20.0)
    radio = replace(radio, type_name=BEACONS) if measures == "range" else radio
    scenario = replace(TOUR, duration=45.0, landmarks=anchors, sensors=(radio,))
    _, built, _ = surveyed(scenario, measures=measures)
    assert len(built) == 4
    assert similar_rmse(*paired(built, anchors)) < 0.25


def test_codes_past_slams_limit_are_joined_by_their_ids(monkeypatch):
    monkeypatch.setattr(surveyor, "_SLAM_LANDMARKS", 5)
    scenario = floor_of_codes(6)
    _, built, _ = surveyed(scenario, **{"slam.max_landmarks": 5})
    assert len(built) == 36
    assert similar_rmse(*paired(built, scenario.landmarks)) < 0.04
    assert np.isfinite(built.orientations).all()


def test_a_robot_localizes_on_surveyed_tags():
    camera = replace(SCENES["wall"].sensors[0], rate=4.0)
    scenario = replace(TOUR, sensors=(camera,), landmarks=SCENES["wall"].landmarks)
    _, built, _ = surveyed(scenario)
    rows = [scenario.landmarks.find(name) for name in built.ids]
    assert built.positions[:, 2] == pytest.approx(scenario.landmarks.positions[rows, 2], abs=0.1)
    assert np.cos(built.yaws - scenario.landmarks.yaws[rows]).min() > 0.99
    assert rmse(run(Localizer(built, Settings()), replace(scenario, seed=1, duration=10.0))) < 0.15


def test_the_command_writes_a_map_that_both_estimators_load(tmp_path, capsys):
    bag, out = simulated_bag(tmp_path / "bag", replace(TOUR, duration=12.0)), tmp_path / "new.yaml"
    shifts = np.outer(np.arange(len(ROOM)) == 1, (0.0, 0.5, 0.0))
    names = ["=1+1", *ROOM.ids]
    given = LandmarkMap(names, [(9, 9, 0), *edited_room(shifts).positions])
    (old := tmp_path / "old.yaml").write_text(text := map_text(given))
    for _ in range(2):
        assert command("survey", bag, "--map", old, "--truth", "/ground_truth", "--out", out) == 0
    assert f"  {ROOM.ids[1]}: 0." in capsys.readouterr().out
    assert old.read_text() == text
    assert read_map(out).positions[2] == pytest.approx(ROOM.positions[1], abs=0.08)
    with (tmp_path / "new.survey.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert [rows[0]["id"], rows[0]["status"], rows[2]["status"]] == ["'=1+1", "not seen", "moved"]
    assert "<img" in (tmp_path / "new.report.html").read_text()
    for flags in ((), ("--slam",)):
        assert replay(bag, tmp_path / "run", "--map", out, *flags).summary["counts"]["fused"] > 50


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("old.yaml", "replace the map being checked"),
        ("other.yaml", "left alone"),
        ("a.csv", ".yaml"),
    ],
)
def test_it_writes_over_nothing_but_its_own(short_bag, tmp_path, capsys, name, cause):
    for each in ("old.yaml", "other.yaml"):
        (tmp_path / each).write_text(map_text(ROOM))
    flags = "--map", tmp_path / "old.yaml", "--out", tmp_path / name
    assert cause in refusal(capsys, "survey", short_bag, *flags)
