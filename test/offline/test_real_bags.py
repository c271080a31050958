import pytest

from benchmarks.recordings import TURTLEBOT_STARTS
from support.bags import replay
from support.paths import DATA, needs_data

pytestmark = needs_data


def replay_turtlebot(name, out, *arguments):
    bag, start = DATA / "bags" / name, TURTLEBOT_STARTS[name]
    return replay(bag, out, "--map", bag / "landmarks.yaml", "--initial-pose", *start, *arguments)


@pytest.mark.parametrize("name", TURTLEBOT_STARTS)
def test_a_turtlebot_bag_replays_as_it_is(name, tmp_path):
    counts = replay_turtlebot(name, tmp_path).summary["counts"]
    assert counts["fused"] > 0.75 * counts["sightings"]


def test_the_gazebo_bag_against_its_truth(tmp_path):
    summary = replay_turtlebot(
        "tb3_gazebo_2025_11_20", tmp_path, "--truth", "/ground_truth"
    ).summary
    assert summary["errors"]["position_rmse"] < 0.03
