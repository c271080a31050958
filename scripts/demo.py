"""Localize a simulated robot over real DDS, on loopback, and leave a report."""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from math import dist, isfinite, sqrt
from pathlib import Path
from statistics import fmean
from typing import Any

from ekf_localization.geometry.se2 import Pose
from ekf_localization.io.bags.writer import write_bag
from ekf_localization.io.messages.fields import from_pose, stamp_of
from ekf_localization.io.messages.outgoing import ODOMETRY, Outgoing
from ekf_localization.offline import cli
from ekf_localization.ros.loopback import isolate, node_command
from ekf_localization.sim.messages import bag_messages
from ekf_localization.sim.scenario import Scenario
from ekf_localization.sim.scenes import SCENES, demo_scene, map_file_name

ROOT = Path(__file__).resolve().parents[1]
_START_UP = 60.0  # Seconds that a node may take to appear.


class Recorder:
    """Keeps every message for the bag, and the poses by stamp for scoring."""

    def __init__(self, scenario: Scenario, estimates: str) -> None:
        import rclpy

        rclpy.init()
        self.node = rclpy.create_node("demo_recorder")
        self._start = scenario.start
        self.messages: list[Outgoing] = []
        self._paths: dict[str, dict[int, Pose]] = {"/ground_truth": {}, "/odom": {}, estimates: {}}
        dry_run = bag_messages(replace(scenario, duration=1.0))
        self._types = {each.topic: each.type_name for each in dry_run}
        self._types[estimates] = ODOMETRY
        for topic in self._types.keys() - {"/landmarks"}:
            self.listen(topic)

    def listen(self, topic: str) -> None:
        from ekf_localization.ros.conversions import message_class
        from ekf_localization.ros.qos import LATCHED

        type_name, qos = self._types[topic], LATCHED if topic == "/tf_static" else 1000
        keep = self._keeper(topic, type_name)
        self.node.create_subscription(message_class(type_name), topic, keep, qos)

    def wait_for(self, condition: Callable[[], object], node: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + _START_UP
        while not condition():
            if node.poll() is not None or time.monotonic() > deadline:
                raise SystemExit("error: a node did not start")
            self.spin(0.05)

    def spin(self, seconds: float) -> None:
        import rclpy

        end = time.monotonic() + seconds
        while time.monotonic() < end:
            rclpy.spin_once(self.node, timeout_sec=0.05)

    def errors(self) -> list[tuple[float, float]]:
        """The node's position error and odometry's, at each stamp."""
        truth, odometry, estimates = self._paths.values()
        return [
            (
                dist(true[:2], estimates[at][:2]),
                dist(true[:2], self._start.compose(odometry[at])[:2]),
            )
            for at, true in truth.items()
            if at in estimates and at in odometry
        ]

    def _keeper(self, topic: str, type_name: str) -> Any:
        from rclpy.serialization import serialize_message

        def keep(message: Any) -> None:
            data = serialize_message(message)
            self.messages.append(Outgoing(time.time_ns(), topic, type_name, data))
            if topic in self._paths:
                self._paths[topic][stamp_of(message.header)] = from_pose(message.pose.pose).planar()

        return keep


@contextmanager
def running(entry_point: str, parameters: dict[str, object]) -> Iterator[subprocess.Popen[bytes]]:
    flags = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
    with subprocess.Popen(node_command(entry_point, *flags)) as process:
        try:
            yield process
        finally:
            process.terminate()


def run_live(scene: str, scenario: Scenario, given: dict[str, object], bag: Path) -> None:
    isolate()
    slam = "map_file" not in given
    estimates = "/ekf_slam/odometry" if slam else "/ekf_localization/odometry"
    recorder = Recorder(scenario, estimates)
    start = {f"initial_pose.{name}": value for name, value in scenario.start._asdict().items()}
    run = {"scene": scene, "seed": scenario.seed, "duration": scenario.duration}
    with tempfile.TemporaryDirectory() as scratch, running("simulator", run) as robot:
        # The first subscriber to its sensor sets the robot going. So we get ready, then the node
        # subscribes, and only then do we.
        recorder.wait_for(lambda: recorder.node.count_publishers("/odom"), robot)
        defaults = {"map_file": f"{scratch}/map.yaml", "set_initial_pose": True, **start}
        with running("slam" if slam else "localization", defaults | given) as node:
            recorder.wait_for(lambda: recorder.messages, node)
            recorder.listen("/landmarks")
            while robot.poll() is None:
                recorder.spin(2.0)
                for filtered, alone in recorder.errors()[-1:]:
                    print(f"error now: filter {filtered:.3f} m, odometry alone {alone:.3f} m")
    if not (errors := recorder.errors()):
        raise SystemExit("error: the node published no pose")
    filtered, alone = (sqrt(fmean(e**2 for e in column)) for column in zip(*errors, strict=True))
    print(f"\nLive over DDS, position RMSE: {filtered:.3f} m (odometry alone: {alone:.3f} m)")
    write_bag(bag, recorder.messages)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("--slam", action="store_true", help="build the map instead of reading it")
    parser.add_argument(
        "--scene",
        choices=SCENES,
        default=demo_scene(),
        help="where the tags are; default %(default)s",
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--duration", type=float, default=25.0, help="in seconds")
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "demo")
    arguments = parser.parse_args()
    if arguments.seed < 0 or not 1 <= arguments.duration <= 3600:
        parser.error("give a --seed of 0 or more, and a --duration from 1 to 3600")
    scenario = replace(SCENES[arguments.scene], seed=arguments.seed, duration=arguments.duration)
    bag = arguments.out / "demo_bag"
    given: dict[str, object] = {"map_file": ROOT / "config" / map_file_name(arguments.scene)}
    if arguments.slam:  # With no map, a camera must be told how large the tags are.
        size = scenario.landmarks.sizes.item(0)
        given = {"tag_size": size} if isfinite(size) else {}
    shutil.rmtree(bag, ignore_errors=True)
    if find_spec("rclpy") and find_spec("tf2_msgs"):
        run_live(arguments.scene, scenario, given, bag)
    else:
        print("There is no ROS 2 here, so the same run goes through replay instead of DDS.")
        write_bag(bag, bag_messages(scenario))
    print("\nThe run's bag, through `ekf-localization replay`:", flush=True)
    options = ["--slam"] if arguments.slam else []
    options += [word for name, value in given.items() for word in ("-p", f"{name}:={value}")]
    options += ["--initial-pose", *scenario.start, "--truth", "/ground_truth"]
    return cli.main([str(word) for word in ("replay", bag, *options, "--out", arguments.out)])


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
