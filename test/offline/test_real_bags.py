import numpy as np
import pytest

from benchmarks.recordings import TURTLEBOT_STARTS
from ekf_localization import read_map
from support.bags import replay
from support.paths import DATA, ROOT, needs_data

pytestmark = needs_data


def replay_turtlebot(name, out, *arguments):
    bag, start = DATA / "bags" / name, TURTLEBOT_STARTS[name]
    return replay(bag, out, "--map", bag / "landmarks.yaml", "--initial-pose", *start, *arguments)


@pytest.mark.parametrize("name", TURTLEBOT_STARTS)
def test_a_turtlebot_bag_replays_as_it_is(name, tmp_path):
    counts = replay_turtlebot(name, tmp_path).summary["counts"]
    assert counts["fused"] > 0.75 * (counts["sightings"] - counts.get("repeated", 0))


def test_the_gazebo_bag_against_its_truth(tmp_path):
    summary = replay_turtlebot(
        "tb3_gazebo_2025_11_20", tmp_path, "--truth", "/ground_truth"
    ).summary
    assert summary["errors"]["position_rmse"] < 0.03


def test_the_gazebo_bag_from_its_scan_alone(tmp_path):
    bag, params = DATA / "bags" / "tb3_gazebo_2025_11_20", ROOT / "config" / "turtlebot3.yaml"
    summary = replay(bag, tmp_path, "--params", params, "--truth", "/ground_truth").summary
    assert summary["topics"]["landmarks"] == ["/scan"]
    assert summary["counts"]["fused"] > 100
    assert summary["errors"]["position_rmse"] < 0.05


def test_slam_on_that_scan_maps_pillars_and_no_wall(tmp_path):
    bag = DATA / "bags" / "tb3_gazebo_2025_11_20"
    scan = ("-p", "landmark_topics:=[/scan]", "-p", "landmark_radius:=0.15")
    replay(bag, tmp_path, "--slam", "--initial-pose", *TURTLEBOT_STARTS[bag.name], *scan)
    built, pillars = (
        read_map(path).positions[:, :2] for path in (tmp_path / "map.yaml", bag / "landmarks.yaml")
    )
    distances = np.linalg.norm(built[:, None] - pillars, axis=2)
    assert distances.min(axis=1).max() < 0.1
    assert len(set(distances.argmin(axis=1))) == len(built) >= 5


def test_the_misplaced_tag_is_named(tmp_path):
    summary = replay_turtlebot("tb3_real_2024_11_20", tmp_path).summary
    assert summary["health"]["suspects"] == {"3": pytest.approx(0.5, abs=0.15)}
    assert "landmark 3" in (tmp_path / "report.html").read_text()
    assert "relocalized" not in summary["counts"]
    assert len(summary["warnings"]) == 1


@pytest.mark.parametrize("name", TURTLEBOT_STARTS)
def test_with_no_initial_pose_it_comes_to_the_same_path(name, tmp_path):
    given, bag = replay_turtlebot(name, tmp_path).poses, DATA / "bags" / name
    found = replay(bag, tmp_path, "--map", bag / "landmarks.yaml").poses
    apart = np.hypot(*(given[-len(found) :] - found)[:, 1:3].T)
    print(name, len(found), len(given), f"median {np.median(apart):.3f} m, most {apart.max():.3f}")
    assert len(found) > 0.6 * len(given)
    assert np.median(apart) < 0.03


def test_a_parked_robot_finds_itself_from_two_tags(tmp_path):
    bag = DATA / "bags" / "tb3_real_stationary_2024_12_05"
    poses = replay(bag, tmp_path, "--map", bag / "landmarks.yaml").poses
    assert len(poses) > 2000
    assert np.ptp(poses[100:, 1:3], axis=0).max() < 0.05
