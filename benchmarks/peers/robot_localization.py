"""robot_localization's own ekf_node, fed over DDS in lock step. Needs a ROS 2 that has it."""

from __future__ import annotations

import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
import yaml
from ament_index_python import get_package_prefix, get_packages_with_prefixes
from rclpy.executors import SingleThreadedExecutor

from ekf_localization.core.records import SECOND, Estimate
from ekf_localization.geometry.se2 import ORIGIN
from ekf_localization.io.messages.fields import PLANAR_COVARIANCE, from_pose, stamp_of
from ekf_localization.io.messages.outgoing import ODOMETRY, Outgoing, header
from ekf_localization.offline.trajectory import Trajectory
from ekf_localization.ros.conversions import build, message_class
from ekf_localization.ros.loopback import isolate
from ekf_localization.ros.qos import LATCHED

_STATES = "x y z roll pitch yaw vx vy vz vroll vpitch vyaw ax ay az".split()  # noqa: SIM905
_CLOCK = "rosgraph_msgs/msg/Clock"
_TICK = SECOND // 10
_PATIENCE = 20.0


def is_installed() -> bool:
    return "robot_localization" in get_packages_with_prefixes()


def command(parameters: Mapping[str, object], folder: Path) -> list[str]:
    """It ends in ROS arguments. The parameters' file is written into the folder."""
    program = Path(get_package_prefix("robot_localization"), "lib/robot_localization/ekf_node")
    file = folder / "robot_localization.yaml"
    file.write_text(yaml.safe_dump({"/**": {"ros__parameters": dict(parameters)}}))
    return [str(program), "--ros-args", "--params-file", str(file)]


def fused(*states: str) -> list[bool]:
    """For a sensor's `_config`."""
    return [state in states for state in _STATES]


def diagonal(others: float, **by_state: float) -> list[float]:
    """For `process_noise_covariance` and `initial_estimate_covariance`."""
    return np.diag([float(by_state.get(state, others)) for state in _STATES]).ravel().tolist()


def filtered(parameters: Mapping[str, object], messages: Iterable[Outgoing]) -> Trajectory:
    """What the node publishes for these messages, which are in order of arrival."""
    messages, trajectory = list(messages), Trajectory()
    with _running(parameters) as node:
        executor, answers = SingleThreadedExecutor(), []
        executor.add_node(node)
        node.create_subscription(message_class(ODOMETRY), "odometry/filtered", answers.append, 100)
        types = {each.topic: each.type_name for each in messages} | {"/clock": _CLOCK}
        outlets = {
            topic: node.create_publisher(
                message_class(name), topic, LATCHED if topic == "/tf_static" else 100
            )
            for topic, name in types.items()
        }

        def tick(stamp: int, patience: float) -> None:
            outlets["/clock"].publish(build(_CLOCK, {"clock": header(stamp, "")["stamp"]}))
            count, deadline = len(answers), time.monotonic() + patience
            while len(answers) == count and (left := deadline - time.monotonic()) > 0:
                executor.spin_once(timeout_sec=left)

        now, deadline = messages[0].arrival - _TICK, time.monotonic() + _PATIENCE
        while not all(outlet.get_subscription_count() for outlet in outlets.values()):
            if time.monotonic() > deadline:
                raise SystemExit("ekf_node did not subscribe to all of its inputs")
            tick(now, 0.1)
        tick(now, 1.0)
        for arrival, topic, type_name, fields in messages:
            while arrival > now + _TICK:
                tick(now := now + _TICK, 0.2)
            outlets[topic].publish(build(type_name, fields))
    for answer in answers:
        covariance = np.take(answer.pose.covariance, PLANAR_COVARIANCE).reshape(3, 3)
        pose = from_pose(answer.pose.pose).planar()
        trajectory.add(Estimate(stamp_of(answer.header), pose, covariance, ORIGIN))
    return trajectory


@contextmanager
def _running(parameters: Mapping[str, object]) -> Iterator[Any]:
    # A little faster than the ticks, so that each one is answered.
    own = {"use_sim_time": True, "frequency": 1.1 * SECOND / _TICK, "publish_tf": False}
    isolate()
    with tempfile.TemporaryDirectory() as folder:
        words = [*command(own | dict(parameters), Path(folder)), "--log-level", "fatal"]
        rclpy.init()
        node = rclpy.create_node("player")
        with subprocess.Popen(words) as process:
            try:
                yield node
            finally:
                process.kill()
                node.destroy_node()
                rclpy.shutdown()
