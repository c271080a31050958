"""A node takes the steps of searches and of set-up checks early. A replay does not."""

import pytest

from ekf_localization import Localizer, Pose, Settings
from ekf_localization.core.stepwise import Stepwise
from ekf_localization.sim.scenario import EVERYDAY_ERRORS, ROOM, Scenario, Sensor
from ekf_localization.sim.simulation import Moved, simulate

SHORT = {"duration": 15.0, "odometry_rate": 10.0, "sensors": (Sensor(rate=5.0),)}


def test_a_step_that_was_taken_early_is_not_taken_again():
    taken = []

    def steps():
        for number in range(2):
            taken.append(number)
            yield
        return "found"

    work = Stepwise(steps())
    work.work_ahead()
    work.work_ahead()
    assert taken == [0]
    assert (work.step(), taken) == (False, [0])
    assert (work.step(), taken) == (False, [0, 1])
    work.work_ahead()
    assert (work.step(), work.result) == (True, "found")


@pytest.mark.parametrize(
    ("scenario", "use_ids", "outcome"),
    [
        (Scenario(**SHORT, kidnaps=((6.0, Pose(2.0, 1.0, 2.0)),)), False, "relocalized"),
        (
            Scenario(**SHORT, errors={**EVERYDAY_ERRORS, "range_scale": 1.75}),
            True,
            "wrong range scale",
        ),
    ],
    ids=["a kidnap", "a mistake in the set-up"],
)
def test_working_ahead_changes_no_result(scenario, use_ids, outcome):
    node, replay = (Localizer(ROOM, Settings({"use_ids": use_ids})) for _ in range(2))
    for sample in simulate(scenario):
        if not isinstance(sample, Moved):
            node.add_detection(sample.detection)
            replay.add_detection(sample.detection)
            continue
        live, replayed = node.add_odometry(sample.odometry), replay.add_odometry(sample.odometry)
        node.work_ahead()
        assert (live and live.robot_in_map) == (replayed and replayed.robot_in_map)
        assert node.health().warnings == replay.health().warnings
    assert any(outcome in name for name in (*+node.events.counts, *node.health().figures))
