from dataclasses import replace

import pytest

from ekf_localization.geometry.se3 import Transform3
from ekf_localization.sim.scenario import Imu, Scenario, Sensor
from ekf_localization.sim.scenes import equipped
from support.driving import slam
from support.live import POSE, planar
from support.messages import feed, inputs
from support.paths import EXAMPLE_MAP


def test_one_node_follows_the_gyro_and_another_hints_at_it(graph):
    plain = Scenario(duration=3.0, odometry_rate=5.0, sensors=(Sensor(rate=0.5),))
    upside_down = Imu(in_base=Transform3.from_euler((0.0, 0.0, 0.1), 3.0, 0.2, 1.0), rate=10.0)
    stream = inputs(replace(equipped(plain, "skid"), imu=upside_down))
    mapper = graph.start("slam", {"imu_topic": "imu"})
    other = graph.start("localization", None, "--params-file", EXAMPLE_MAP)
    graph.play(stream, poses := graph.listen("ekf_slam/pose", POSE), node="ekf_slam")

    expected = feed(slam(imu_topic="imu"), stream)[-1].robot_in_map
    assert abs(expected.yaw - feed(slam(), stream)[-1].robot_in_map.yaw) > 0.02
    assert planar(poses[-1]) == pytest.approx(tuple(expected), abs=1e-3)
    graph.until(lambda: "/imu carries an IMU that is not in use" in other.log)
    assert "not in use" not in mapper.log
