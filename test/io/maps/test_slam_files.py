import os
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest

from ekf_localization import (
    Localizer,
    Settings,
    Slam,
    UserError,
    read_map,
    read_slam_map,
    save_slam_map,
)
from ekf_localization.io.maps.slam_files import MapSaver
from ekf_localization.sim.scenario import Scenario, Sensor
from support.driving import Script, rmse, run, slam
from support.paths import ROOT

TOUR = Scenario(duration=25.0, odometry_rate=10.0, sensors=(Sensor(rate=5.0),))


@pytest.fixture(scope="module")
def mapper():
    run(estimator := slam(**{"initial_pose.yaw": TOUR.start.yaw}), TOUR)
    return estimator


@pytest.fixture
def saved(mapper, tmp_path):
    save_slam_map(mapper, tmp_path / "room.yaml")
    return tmp_path / "room.yaml"


def resumed(path, **parameters):
    landmark_map, correlations = read_slam_map(path)
    estimator = Slam(landmark_map, Settings(parameters), correlations)
    estimator.set_pose(TOUR.start)
    return estimator


def test_loading_restores_every_correlation(mapper, saved):
    ids, again = mapper.landmark_map().ids, resumed(saved)
    assert np.array_equal(again.landmark_map().positions, mapper.landmark_map().positions)
    assert again.joint_covariance(ids) == pytest.approx(mapper.joint_covariance(ids), abs=1e-14)
    assert again.biases() == mapper.biases()


def test_a_second_visit_invents_no_certainty_about_where_the_map_is(tmp_path):
    first = slam()
    first.set_pose(TOUR.start, np.diag([1.0, 1.0, 0.01]))
    run(first, TOUR)
    save_slam_map(first, tmp_path / "map.yaml")
    run(
        second := resumed(tmp_path / "map.yaml"),
        Scenario(seed=1, duration=25.0, odometry_rate=10.0),
    )
    before, after = (
        np.linalg.eigvalsh(each.landmark_map().covariances) for each in (first, second)
    )
    assert after.min() >= 1.0
    assert (after[: len(before)] <= before + 0.01).all()


def test_fixed_ids_keep_their_place_and_covariance_while_others_improve(saved):
    before = read_map(saved)
    run(estimator := resumed(saved, **{"slam.fixed_ids": [before.ids[0]]}), TOUR)
    after = estimator.landmark_map()
    assert np.array_equal(after.positions[0], before.positions[0])
    assert after.covariances[0] == pytest.approx(before.covariances[0])
    assert not np.array_equal(after.positions[1], before.positions[1])


def test_without_its_correlations_a_map_is_held_fixed(saved):
    next(saved.parent.glob("*.npz")).unlink()
    run(estimator := resumed(saved), TOUR)
    before, after = read_map(saved), estimator.landmark_map()
    assert estimator.events.counts["no_correlations"] == 1
    assert after.covariances[: len(before)] == pytest.approx(before.covariances)


def test_damaged_correlations_are_named(saved):
    beside = next(saved.parent.glob("*.npz"))
    beside.write_bytes(beside.read_bytes()[:500])
    with pytest.raises(UserError, match=f"{beside.name}: .*delete it"):
        read_slam_map(saved)


def test_correlations_are_found_in_a_map_that_an_editor_has_restyled(saved):
    saved.write_text(saved.read_text().replace('"', "'").replace(".npz'", ".npz'  # SLAM's"))
    assert read_slam_map(saved)[1] is not None


def test_a_map_with_no_landmarks_saves_and_loads(tmp_path):
    save_slam_map(slam(), tmp_path / "map.yaml")
    assert read_slam_map(tmp_path / "map.yaml")[1].ids == []


def test_the_localizer_runs_on_a_saved_map(saved):
    localizer = Localizer(read_map(saved))
    localizer.set_pose(TOUR.start)
    assert rmse(run(localizer, TOUR)) < 0.15


def test_a_map_saved_in_format_1_still_opens():
    estimator = resumed(ROOT / "test" / "fixtures" / "format_1" / "map.yaml")
    assert estimator.landmark_map().ids == ("1", "2", "3", "4")
    assert estimator.landmark_map().positions[0, :2] == pytest.approx((4.0, 3.0))
    assert estimator.joint_covariance(["1", "2"])[0, 2] == pytest.approx(-0.01086794655)
    assert estimator.biases()["sensors.landmarks.depth_share"][1] == pytest.approx(0.04625229667)


def test_correlations_in_format_2_open_by_name_under_renamed_topics():
    saved, correlations = read_slam_map(ROOT / "test" / "fixtures" / "format_2" / "map.yaml")
    assert "sensor1.depth_share" not in correlations.bias_keys
    biases = Slam(saved, Settings({"landmark_topics": ["front", "radio"]}), correlations).biases()
    assert biases["sensors.radio.range_offset"] == pytest.approx((0.00217, 0.02934), abs=1e-5)
    assert biases["sensors.radio.depth_share"] == (0.0, 0.4)


def test_tags_in_format_2_open_with_the_correlations_of_their_facings():
    estimator = resumed(ROOT / "test" / "fixtures" / "format_2" / "tags.yaml")
    tags = estimator.landmark_map()
    assert (*tags.positions[:, 2], *tags.sizes) == pytest.approx((0.6, 0.9, 0.25, 0.25), abs=0.01)
    assert np.cos(tags.yaws) == pytest.approx((-1, -1), abs=1e-4)
    assert estimator.correlations().is_position.tolist() == [True, True, False, False]


def test_correlations_with_a_repeated_id_are_refused(saved):
    (beside,) = saved.parent.glob("*.npz")
    with np.load(beside) as archive:
        arrays = dict(archive)
    arrays["ids"][1] = arrays["ids"][0]
    np.savez(beside, **arrays)
    with pytest.raises(UserError, match="an id is repeated"):
        read_slam_map(saved)


def test_a_newer_format_asks_for_an_upgrade(saved):
    saved.write_text(saved.read_text().replace("format_version: 1", "format_version: 2"))
    with pytest.raises(UserError, match="upgrade"):
        read_map(saved)


def test_each_run_keeps_the_map_that_it_loaded_and_leaves_no_litter(mapper, saved):
    backup = saved.with_name("room.backup.yaml")
    for _ in range(3):
        loaded, saver = saved.read_bytes(), MapSaver(saved, loaded=str(saved))
        saver.save(mapper.landmark_map(), mapper.correlations())
        saver.save(mapper.landmark_map(), mapper.correlations())
        assert backup.read_bytes() == loaded != saved.read_bytes()
        assert read_slam_map(backup)[1] is not None
        assert (
            sorted(path.suffix for path in saved.parent.iterdir()) == [".npz"] * 2 + [".yaml"] * 2
        )


def test_a_backup_that_is_copied_back_can_be_continued(mapper, saved):
    MapSaver(saved, loaded=str(saved)).save(mapper.landmark_map(), mapper.correlations())
    saved.write_bytes((backup := saved.with_name("room.backup.yaml")).read_bytes())
    MapSaver(saved, loaded=str(saved)).save(mapper.landmark_map(), mapper.correlations())
    assert read_slam_map(backup)[1] is not None
    assert read_slam_map(saved)[1] is not None


def test_the_users_own_backup_is_left_alone(mapper, saved):
    (theirs := saved.with_name("room.backup.yaml")).write_text("# Surveyed in May.\n")
    saver = MapSaver(saved, loaded=str(saved))
    saver.save(mapper.landmark_map(), mapper.correlations())
    assert (theirs.read_text(), saver.backup.name) == ("# Surveyed in May.\n", "room.backup.1.yaml")


@pytest.mark.parametrize("case", ["not loaded", "has comments", "edited since"])
def test_it_never_saves_over_someone_elses_file(mapper, saved, case):
    if case == "has comments":
        saved.write_text("# Surveyed in May.\n" + saved.read_text())
    saver = MapSaver(saved, loaded="" if case == "not loaded" else str(saved))
    if case == "edited since":
        saved.write_text(saved.read_text() + "\n")
    theirs = saved.read_text()
    saver.save(mapper.landmark_map(), mapper.correlations())
    assert (saved.read_text(), saver.path.name) == (theirs, "room.1.yaml")
    assert read_slam_map(saved)[1] is not None


def test_a_full_disk_leaves_the_old_map_whole(mapper, saved):
    before = {path: path.read_bytes() for path in saved.parent.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(UserError, match="cannot write"):
            save_slam_map(mapper, saved)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {path: path.read_bytes() for path in saved.parent.iterdir()} == before


@pytest.mark.parametrize("file_number", [1, 2])
def test_sigkill_during_a_save_leaves_the_previous_map(saved, file_number):
    Script(small := slam()).drive(5)
    save_slam_map(small, other := saved.with_name("other.yaml"))
    code = f"""
import os, signal, ekf_localization as ekf
syncs = []
def sync_or_die(descriptor):
    syncs.append(descriptor)
    if len(syncs) == {file_number}:
        os.kill(os.getpid(), signal.SIGKILL)
os.fsync = sync_or_die
ekf.save_slam_map(ekf.Slam(ekf.read_map({os.fspath(other)!r})), {os.fspath(saved)!r})
"""
    previous = read_map(saved).ids
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGKILL
    landmark_map, correlations = read_slam_map(saved)
    assert landmark_map.ids == tuple(correlations.ids) == previous
