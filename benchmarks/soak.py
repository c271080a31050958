"""Long runs: does memory or delay grow?

python -m benchmarks.soak simulated [--minutes 1440]
python -m benchmarks.soak live [--minutes 20]        (needs ROS 2 and Linux)
"""

from __future__ import annotations

import argparse
import os
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ekf_localization import Localizer
from ekf_localization.estimation.records import SECOND
from ekf_localization.io.fields import stamp_of
from ekf_localization.ros.loopback import isolate, node_command
from ekf_localization.sim.messages import messages
from ekf_localization.sim.scenario import Scenario, Sensor
from ekf_localization.sim.simulation import Moved, simulate

from .runs import print_table

_PARTS = 4
_MAP = Path(__file__).resolve().parents[1] / "config" / "example_map.yaml"


def _megabytes(pid: int) -> str:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return f"{pages * os.sysconf('SC_PAGE_SIZE') / 2**20:.1f}"


def _simulated(seconds: float) -> Iterator[Sequence[object]]:
    scenario = Scenario(
        duration=seconds, odometry_rate=10.0, sensors=(Sensor(rate=2.0, clutter=0.1),)
    )
    localizer, part, squares, poses = Localizer(scenario.landmarks), 1, 0.0, 0
    started = time.process_time()
    for sample in simulate(scenario, start=0):
        if not isinstance(sample, Moved):
            localizer.add_detection(sample.detection)
        elif (estimate := localizer.add_odometry(sample.odometry)) is not None:
            localizer.take_outcomes()
            squares += np.sum(np.subtract(estimate.robot_in_map, sample.robot_in_map)[:2] ** 2)
            poses += 1
        if sample.arrival >= part * seconds * SECOND / _PARTS:
            spent = f"{1e3 * (time.process_time() - started) / poses:.2f}"
            yield (
                f"{sample.arrival / SECOND / 3600:.0f}",
                _megabytes(os.getpid()),
                spent,
                (squares / poses) ** 0.5,
            )
            part, squares, poses, started = part + 1, 0.0, 0, time.process_time()


def _live(seconds: float) -> Iterator[Sequence[object]]:
    import rclpy

    from ekf_localization.ros.conversions import build, message_class
    from ekf_localization.ros.qos import LATCHED

    isolate()
    rclpy.init()
    probe, sent, delays = rclpy.create_node("soak"), {}, []

    def on_pose(message: Any) -> None:
        if (at := sent.pop(stamp_of(message.header), None)) is not None:
            delays.append(1e3 * (time.monotonic() - at))

    pose_type = message_class("geometry_msgs/msg/PoseWithCovarianceStamped")
    probe.create_subscription(pose_type, "ekf_localization/pose", on_pose, 100)
    types = {each.topic: each.type_name for each in messages(Scenario(duration=1.0))}
    publishers = {
        topic: probe.create_publisher(message_class(types[topic]), topic, qos)
        for topic, qos in (("odom", 100), ("landmarks", 100), ("/tf_static", LATCHED))
    }
    with subprocess.Popen(node_command("localization", "-p", f"map_file:={_MAP}")) as node:
        try:
            while not publishers["landmarks"].get_subscription_count() and node.poll() is None:
                time.sleep(0.1)
            scenario = Scenario(duration=seconds, odometry_rate=200.0, sensors=(Sensor(rate=30.0),))
            start, part = time.time_ns(), 1
            for arrival, topic, type_name, fields in messages(scenario, start):
                if topic not in publishers:
                    continue
                message = build(type_name, fields)
                while (wait := (arrival - time.time_ns()) / SECOND) > 0:
                    rclpy.spin_once(probe, timeout_sec=wait)
                if topic == "odom":
                    sent[arrival] = time.monotonic()
                publishers[topic].publish(message)
                rclpy.spin_once(probe, timeout_sec=0)
                if arrival - start >= part * seconds * SECOND / _PARTS:
                    median, worst = (f"{ms:.1f}" for ms in np.percentile(delays, (50, 99)))
                    yield (
                        f"{(arrival - start) / SECOND / 60:.0f}",
                        _megabytes(node.pid),
                        len(delays),
                        median,
                        worst,
                    )
                    part += 1
                    delays.clear()
        finally:
            node.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=("simulated", "live"))
    parser.add_argument("--minutes", type=float)
    arguments = parser.parse_args()
    if arguments.kind == "simulated":
        header = ("Hours", "Memory (MB)", "CPU per pose (ms)", "RMSE (m)")
        print_table(header, _simulated(60 * (arguments.minutes or 1440)))
    else:
        header = ("Minutes", "Node's memory (MB)", "Poses", "Delay: median (ms)", "99th percentile")
        print_table(header, _live(60 * (arguments.minutes or 20)))


if __name__ == "__main__":
    main()
