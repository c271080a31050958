"""Playing messages to live nodes over DDS, and timing their answers. Needs Linux and Jazzy."""

from __future__ import annotations

import gc
import heapq
import subprocess
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import rclpy
from rclpy.serialization import deserialize_message, serialize_message

from ekf_localization.core.records import SECOND
from ekf_localization.io.messages.fields import stamp_of
from ekf_localization.io.messages.outgoing import TRANSFORMS, Outgoing
from ekf_localization.ros.conversions import build, message_class
from ekf_localization.ros.loopback import isolate
from ekf_localization.ros.qos import LATCHED

from .runs import resident_megabytes

WARM_UP = 4.0  # Seconds that are played before anything is measured.
#: Between one node's messages and the next's. At 50 Hz and 30 Hz, none then come within 3 ms.
_APART = 7_000_000
_GLOBAL_TOPICS = ("/tf", "/tf_static", "/clock")


class Contender(NamedTuple):
    #: It ends in ROS arguments, so that more can follow.
    command: Sequence[str]
    #: In order of arrival, and `serialized`.
    messages: Iterable[Outgoing]
    #: The topic and type of its poses.
    answers: tuple[str, str] = ("timed/pose", "geometry_msgs/msg/PoseWithCovarianceStamped")
    with_markers: bool = False


class Stretch(NamedTuple):
    #: Milliseconds from publishing each odometry message until the node published its pose.
    delays: list[float]
    #: Milliseconds between one map→odom and the next.
    transform_gaps: list[float]
    markers: int
    last_pose: Any
    cpu_share: float
    megabytes: float


def serialized(messages: Iterable[Outgoing]) -> Iterator[Outgoing]:
    for each in messages:
        yield each._replace(fields=serialize_message(build(each.type_name, each.fields)))


def play(contenders: Sequence[Contender], seconds: float) -> Iterator[list[Stretch]]:
    """What each of them did in each stretch of that length.

    They run at the same time, since a shared machine's pace drifts. Each has its own namespace
    and its own TF, and is named `timed`.
    """
    isolate()
    rclpy.init()
    with ExitStack() as stack:
        stack.callback(rclpy.shutdown)
        probes = [_Probe(each, at, stack) for at, each in enumerate(contenders)]
        for probe in probes:
            probe.wait_for_node()
        gc.freeze()  # Our own pauses would pass for the nodes'.
        began, end = time.monotonic(), WARM_UP
        schedules = (probe.schedule() for probe in probes)
        for due, probe, message in heapq.merge(*schedules, key=lambda each: each[0]):
            if due >= end:
                stretches = [each.take_stretch() for each in probes]
                if end > WARM_UP:
                    yield stretches
                end += seconds
            time.sleep(max(began + due - time.monotonic(), 0.0))
            probe.publish(message)


class _Probe:
    """Times come from the middleware's own stamps, so our slowness in reading does not count."""

    def __init__(self, contender: Contender, number: int, stack: ExitStack) -> None:
        namespace, self._lag = f"/contender{number}", number * _APART
        remaps = [f"{topic}:={namespace}{topic}" for topic in _GLOBAL_TOPICS]
        remaps = [word for each in (*remaps, f"__ns:={namespace}") for word in ("-r", each)]
        command = [*contender.command, *remaps, "-r", "__node:=timed", "--log-level", "error"]
        self._process = stack.enter_context(subprocess.Popen(command))
        stack.callback(self._process.kill)
        node = rclpy.create_node("player", cli_args=["--ros-args", *remaps])
        stack.callback(node.destroy_node)

        opening = list(islice(rest := iter(contender.messages), 2000))
        self._messages, self._start = chain(opening, rest), opening[0].arrival
        self._publishers = {
            topic: node.create_publisher(
                message_class(type_name), topic, LATCHED if topic == "/tf_static" else 100
            )
            for topic, type_name in {each.topic: each.type_name for each in opening}.items()
        }
        heard = [(*contender.answers, self._on_pose), ("/tf", TRANSFORMS, self._on_transform)]
        if contender.with_markers:
            heard.append(("timed/markers", "visualization_msgs/msg/MarkerArray", self._on_markers))
        self._subscriptions = [
            node.create_subscription(message_class(type_name), topic, callback, 1000, raw=True)
            for topic, type_name, callback in heard
        ]
        self._sent: dict[int, int] = {}
        self._last_transform, self._last_pose = 0, None
        self._begin_stretch()

    def wait_for_node(self) -> None:
        inputs = [each for topic, each in self._publishers.items() if topic not in _GLOBAL_TOPICS]
        while not all(each.get_subscription_count() for each in inputs):
            if self._process.poll() is not None:
                raise SystemExit(f"a node ended with status {self._process.returncode}")
            time.sleep(0.1)

    def schedule(self) -> Iterator[tuple[float, _Probe, Outgoing]]:
        for message in self._messages:
            yield (message.arrival - self._start + self._lag) / SECOND, self, message

    def publish(self, message: Outgoing) -> None:
        if message.topic == "odom":
            self._read_answers()  # Now, since the node is about to need a core.
            self._sent[message.arrival] = time.time_ns()
        self._publishers[message.topic].publish(message.fields)

    def take_stretch(self) -> Stretch:
        share = (self._cpu_seconds() - self._cpu_before) / (time.monotonic() - self._began)
        megabytes = resident_megabytes(self._process.pid)
        stretch = Stretch(
            self._delays, self._gaps, self._markers, self._last_pose, share, megabytes
        )
        self._begin_stretch()
        return stretch

    def _begin_stretch(self) -> None:
        self._delays, self._gaps, self._markers = [], [], 0
        self._began, self._cpu_before = time.monotonic(), self._cpu_seconds()

    def _cpu_seconds(self) -> float:
        """Of all its threads."""
        files = Path(f"/proc/{self._process.pid}/task").glob("*/schedstat")
        return sum(int(file.read_text().split()[0]) for file in files) / SECOND

    def _read_answers(self) -> None:
        for each in self._subscriptions:
            while taken := each.handle.take_message(each.msg_type, True):
                each.callback(taken[0], taken[1]["source_timestamp"])

    def _on_pose(self, data: bytes, published: int) -> None:
        self._last_pose = deserialize_message(data, self._subscriptions[0].msg_type)
        if (sent := self._sent.pop(stamp_of(self._last_pose.header), None)) is not None:
            self._delays.append((published - sent) / 1e6)

    def _on_transform(self, data: bytes, published: int) -> None:
        if b"map" in data:
            self._gaps.append((published - self._last_transform) / 1e6)
            self._last_transform = published

    def _on_markers(self, *_: object) -> None:
        self._markers += 1
