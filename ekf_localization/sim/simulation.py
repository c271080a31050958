"""Running a scenario. The same seed gives the same samples."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from itertools import count, repeat
from typing import NamedTuple

import numpy as np

from ..core.readings import RawDetection
from ..core.records import SECOND, Detection, Odometry, TurnRate
from ..geometry.se2 import Pose, Twist
from ..sensors.range_bearing import RangeBearing
from ..settings import Settings
from .camera import Camera
from .detector import Detector
from .gnss import Receiver
from .gyro import Gyro
from .robot import Robot
from .scenario import CORNERS, SONAR, Scenario
from .sonar import Sonar

START = 1000 * SECOND  # The first stamp, unless another is given.

_WHEELS, _GYRO = -1, -2


class Moved(NamedTuple):
    arrival: int
    odometry: Odometry
    velocity: Twist
    robot_in_map: Pose  # The truth.


class Seen(NamedTuple):
    arrival: int
    detection: Detection | RawDetection  # A camera's corners and a fix are raw.
    landmarks: Sequence[int | None]  # The truth: each one's index in the map; None for clutter.


class Turned(NamedTuple):
    arrival: int
    turn_rate: TurnRate
    robot_in_map: Pose  # The truth.


def true_settings(scenario: Scenario) -> Settings:
    topics = [sensor.topic for sensor in scenario.sensors]
    fixes = [scenario.gnss.topic] if scenario.gnss else []
    return Settings({**scenario.errors, "landmark_topics": topics, "fix_topics": fixes})


def simulate(scenario: Scenario, start: int = START) -> Iterator[Moved | Seen | Turned]:
    """Samples in the order they would arrive, with stamps from `start`."""
    errors = true_settings(scenario)
    # A stream each, so that changing one sensor leaves the path and the others as they were.
    streams = map(np.random.default_rng, zip(repeat(scenario.seed), count()))
    robot = Robot(scenario, errors.odometry, next(streams))
    detectors = [
        Camera(sensor, next(streams))
        if sensor.type_name == CORNERS
        else (Sonar if sensor.type_name == SONAR else Detector)(
            sensor, sensor_errors.kind(RangeBearing), errors.repeat_distance, next(streams)
        )
        for sensor, sensor_errors in zip(scenario.sensors, errors.sensors, strict=False)
    ]
    rates = {_WHEELS: scenario.odometry_rate} | dict(enumerate(s.rate for s in scenario.sensors))
    if scenario.imu is not None:
        rates[_GYRO] = scenario.imu.rate
        gyro = Gyro(scenario.imu.rate, errors.odometry, next(streams))
    if gnss := scenario.gnss:
        rates[len(detectors)], receiver = gnss.rate, Receiver(gnss, next(streams))
    in_flight: list[tuple[int, int, Seen]] = []
    kidnaps = sorted(scenario.kidnaps)
    now = start
    for elapsed, source in heapq.merge(*(_ticks(*each) for each in rates.items())):
        if elapsed > scenario.duration * SECOND:
            return
        robot.drive((start + elapsed - now) / SECOND)
        now = start + elapsed
        if kidnaps and kidnaps[0][0] * SECOND <= elapsed:
            robot.in_map = kidnaps.pop(0)[1]
        while in_flight and in_flight[0][0] <= now:
            yield heapq.heappop(in_flight)[-1]
        if source == _GYRO:
            yield Turned(now, gyro.measure(now, robot.turned), robot.in_map)
            continue
        if source == _WHEELS:
            yield Moved(now, Odometry(now, robot.in_odom), robot.velocity, robot.in_map)
            if elapsed >= scenario.parked_for * SECOND:
                robot.steer()
            continue
        if gnss and source == len(detectors):
            arrival = now + round(gnss.latency * SECOND)
            fix = receiver.fix(now, source, robot.in_map, elapsed / SECOND)
            heapq.heappush(in_flight, (arrival, source, Seen(arrival, fix, [])))
            continue
        sensor, detector = scenario.sensors[source], detectors[source]
        stamp = now + round(errors.sensors[source].kind(RangeBearing).delay * SECOND)
        detection, indices = detector.detect(stamp, source, robot, scenario.landmarks)
        arrival = now + round(sensor.latency * SECOND)
        heapq.heappush(in_flight, (arrival, source, Seen(arrival, detection, indices)))


def _ticks(source: int, rate: float) -> Iterator[tuple[int, int]]:
    return ((round(tick * SECOND / rate), source) for tick in count())
