"""The peers of the speed comparison do the job that they are timed on."""

import sys
from functools import partial
from itertools import islice

import numpy as np
import pytest

from benchmarks.peers import mrpt
from benchmarks.peers.accuracy import scored
from benchmarks.peers.filterpy_same_work import SameWorkEkf
from benchmarks.peers.filterpy_textbook import TextbookEkf
from benchmarks.peers.isam2 import Isam2
from benchmarks.peers.mrpt import MrptSlam
from benchmarks.peers.peer import PeerMissing
from benchmarks.peers.steps import published, steps_of
from benchmarks.recordings import Recording
from benchmarks.speed.ours import PLACED, FilterAlone, WholeEstimator, localizer
from benchmarks.speed.race import race
from benchmarks.speed.release import Release
from benchmarks.speed.tags import tag_localizer
from benchmarks.speed.workload import FIRST_ODOMETRY, PERIOD, drive, field, position_rmse
from ekf_localization import Detection, Localizer, Pose, Settings, Sighting, Slam
from ekf_localization.core.records import SECOND
from ekf_localization.geometry.alignment import aligned_rmse
from support.paths import ROOT

LANDMARKS = field(100)
STEPS = list(islice(drive(LANDMARKS), 300))
AS_STATED = {"filter": "ekf", "set_initial_pose": True, "learn_noise": False}


def installed(new_peer, *arguments):
    try:
        return new_peer(*arguments)
    except PeerMissing as missing:
        pytest.skip(str(missing))


def with_a_false_sighting(step):
    first, *others = step.detection.sightings
    sightings = [first._replace(range=first.range + 2.0), *others]
    return step._replace(detection=step.detection._replace(sightings=sightings))


@pytest.mark.parametrize("new_peer", [TextbookEkf, SameWorkEkf, Isam2])
def test_a_localizer_follows_the_drive_past_a_false_sighting(new_peer):
    steps = [*STEPS[:-1], with_a_false_sighting(STEPS[-1])]
    track = installed(new_peer, LANDMARKS).follow(steps)
    assert position_rmse(steps, track.poses) < 0.06
    assert position_rmse(steps[-1:], track.poses[-1:]) < 0.1
    assert len(track.seconds) == len(steps)
    assert track.built_map is None


def test_filterpy_doing_the_same_work_gives_our_poses():
    peer = installed(SameWorkEkf, LANDMARKS)
    ours = Localizer(LANDMARKS, Settings(AS_STATED))
    ours.add_odometry(FIRST_ODOMETRY)
    for index, step in enumerate(STEPS):
        odometry, detection, _ = with_a_false_sighting(step) if index % 50 == 49 else step
        ours.add_odometry(odometry)
        ours.add_detection(detection)
        apart = peer.step(odometry, detection).between(ours.estimate().robot_in_map)
        assert np.abs(apart).max() < 0.002


def test_the_filter_that_is_timed_alone_is_the_localizers_own():
    whole = WholeEstimator(Localizer(LANDMARKS, Settings(AS_STATED)))
    alone = FilterAlone(LANDMARKS).follow(STEPS).poses
    assert np.array(alone) == pytest.approx(np.array(whole.follow(STEPS).poses), abs=1e-9)


def test_a_checkout_that_is_loaded_as_a_release_gives_its_own_poses():
    landmarks = field(20)
    steps = list(islice(drive(landmarks), 20))
    ours, loaded = (
        localizer(landmarks).follow(steps),
        Release(ROOT, landmarks, PLACED).follow(steps),
    )
    assert loaded.poses == ours.poses
    assert type(loaded.poses[0]) is not Pose


def test_every_tag_of_the_timed_drive_is_fused_with_its_face():
    landmarks = field(20)
    steps = list(islice(drive(landmarks), 20))
    timed = tag_localizer(landmarks, steps)
    assert position_rmse(steps, timed.follow(steps).poses) < 0.05
    counts = timed.estimator.events.counts
    assert counts["fused"] >= 90
    assert counts["face_fused"] >= 50


def test_a_race_refuses_a_contender_that_is_lost():
    lost = WholeEstimator(Slam(None, Settings({"initial_pose.x": 5.0})))
    with pytest.raises(SystemExit, match="m off"):
        race({"lost": lost}, STEPS[:20], turn=5)


@pytest.mark.parametrize(
    "new_peer",
    [Isam2, partial(MrptSlam, "naive"), partial(MrptSlam, "davison")],
    ids=["isam2", "mrpt_naive", "mrpt_davison"],
)
def test_a_mapper_holds_the_whole_survey_and_follows_the_drive(new_peer):
    steps = list(islice(drive(LANDMARKS, survey=True), 150))
    poses, _, built = installed(new_peer).follow(steps)
    assert position_rmse(steps, poses) < 0.15
    positions = built.positions[[built.find(name) for name in LANDMARKS.ids], :2]
    assert aligned_rmse(positions, LANDMARKS.positions[:, :2]) < 0.25


def recording_of(detections):
    truth = [(step.odometry.stamp / SECOND, *step.robot_in_map) for step in STEPS]
    truth = np.array([(FIRST_ODOMETRY.stamp / SECOND, 0.0, 0.0, 0.0), *truth])
    odometry = [FIRST_ODOMETRY, *(step.odometry for step in STEPS)]
    return Recording(odometry, detections, LANDMARKS, truth)


def test_a_recording_with_sparse_detections_is_scored():
    recording = recording_of([step.detection for step in STEPS[::7]])
    (rmse,), _ = scored(installed(TextbookEkf, LANDMARKS), recording)
    assert 0.0 < rmse < 0.05


def test_a_detection_changes_no_pose_before_its_stamp():
    stamp = STEPS[9].odometry.stamp + PERIOD // 2
    recording = recording_of([Detection(stamp, [Sighting("1", 1.0, 0.0)])])
    steps, shift = steps_of(recording, {"1"}), Pose(5.0, 0.0, 1.0)
    poses = [shift.compose(at) if then >= stamp else at for (then, at), _ in steps]
    expected = [shift.compose(at) if then >= stamp else at for then, at in recording.odometry]
    rows = published(recording.odometry, Pose(), steps, poses)
    assert rows[:, 1:] == pytest.approx(np.array(expected)[:, :2])


@pytest.mark.parametrize(
    ("new_peer", "module"),
    [(TextbookEkf, "filterpy.kalman"), (SameWorkEkf, "filterpy.kalman"), (Isam2, "gtsam")],
)
def test_a_missing_package_says_how_to_install_it(monkeypatch, new_peer, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(PeerMissing, match=f"pip install {module.partition('.')[0]}"):
        new_peer(LANDMARKS)


def test_missing_mrpt_says_how_to_install_it(monkeypatch, tmp_path):
    toolchain = tmp_path / "without_mrpt.cmake"
    toolchain.write_text("set(CMAKE_DISABLE_FIND_PACKAGE_mrpt-slam TRUE)")
    monkeypatch.setenv("CMAKE_TOOLCHAIN_FILE", str(toolchain))
    with pytest.raises(PeerMissing, match="apt-get install libmrpt-slam-dev"):
        mrpt.built_driver(tmp_path)
