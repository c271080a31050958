"""A simulation as the ROS messages that a real robot would publish."""

from __future__ import annotations

from collections.abc import Iterator
from math import cos, sin

from ..core.readings import Corners, RawDetection
from ..core.records import Detection
from ..geometry.mount import Mount
from ..geometry.se3 import Transform3
from ..io.messages import outgoing
from ..io.messages.lenses import CAMERA_INFO
from ..io.messages.outgoing import IMU, NAV_SAT_FIX, ODOMETRY, TRANSFORMS, Outgoing
from .encoders import ENCODERS, Spotted
from .gnss import nav_sat_fix
from .scenario import Optics, Scenario, Sensor
from .simulation import START, Moved, Seen, Turned, simulate

TRUTH_TOPIC = "ground_truth"


def messages(scenario: Scenario, start: int = START, prefix: str = "") -> Iterator[Outgoing]:
    """Topics are relative, apart from TF's. `prefix` goes before every frame but the map."""
    odom, base = f"{prefix}odom", f"{prefix}base_link"
    mounts = [
        outgoing.stamped_transform(start, base, prefix + sensor.frame, sensor.in_base)
        for sensor in (*scenario.sensors, scenario.imu, scenario.gnss)
        if sensor
    ]
    yield Outgoing(start, "/tf_static", TRANSFORMS, {"transforms": mounts})
    for sample in simulate(scenario, start):
        if isinstance(sample, Moved):
            stamp, robot_in_odom = sample.odometry
            link = outgoing.stamped_transform(
                stamp, odom, base, Transform3.from_pose(robot_in_odom)
            )
            yield Outgoing(stamp, "/tf", TRANSFORMS, {"transforms": [link]})
            odometry = outgoing.odometry(stamp, odom, base, robot_in_odom, sample.velocity)
            yield Outgoing(stamp, "odom", ODOMETRY, odometry)
            truth = outgoing.odometry(stamp, "map", base, sample.robot_in_map)
            yield Outgoing(stamp, TRUTH_TOPIC, ODOMETRY, truth)
        elif isinstance(sample, Turned):
            imu = scenario.imu
            assert imu is not None
            stamp, rate = sample.turn_rate
            fields = outgoing.imu(
                outgoing.header(stamp, prefix + imu.frame),
                imu.in_base.inverse().rotate((0.0, 0.0, rate)),
                Transform3.from_pose(sample.robot_in_map).compose(imu.in_base),
            )
            yield Outgoing(sample.arrival, imu.topic, IMU, fields)
        elif (gnss := scenario.gnss) and sample.detection.sensor == len(scenario.sensors):
            assert isinstance(sample.detection, RawDetection)
            header = outgoing.header(sample.detection.stamp, prefix + gnss.frame)
            fields = nav_sat_fix(gnss, header, sample.detection)
            yield Outgoing(sample.arrival, gnss.topic, NAV_SAT_FIX, fields)
        else:
            sensor = scenario.sensors[sample.detection.sensor]
            header = outgoing.header(sample.detection.stamp, prefix + sensor.frame)
            if isinstance(sample.detection, RawDetection):
                optics = sensor.optics
                info = outgoing.camera_info(
                    header, (optics.width, optics.height), optics.intrinsics
                )
                yield Outgoing(sample.arrival, f"{sensor.frame}/camera_info", CAMERA_INFO, info)
                fields = outgoing.apriltag_detections(header, _pixels(sample.detection, optics))
            else:
                spotted = list(_spotted(scenario, sensor, sample))
                fields = ENCODERS[sensor.type_name](header, spotted, sensor)
            yield Outgoing(sample.arrival, sensor.topic, sensor.type_name, fields)


def bag_messages(scenario: Scenario) -> Iterator[Outgoing]:
    return (each._replace(topic="/" + each.topic.lstrip("/")) for each in messages(scenario))


def _pixels(
    detection: RawDetection, optics: Optics
) -> Iterator[tuple[int, list[tuple[float, float]]]]:
    fx, fy, cx, cy = optics.intrinsics
    for tag in detection.readings:
        assert isinstance(tag, Corners)
        yield int(str(tag.id)), [(fx * x / z + cx, fy * y / z + cy) for x, y, z in tag.rays]


def _spotted(scenario: Scenario, sensor: Sensor, seen: Seen) -> Iterator[Spotted]:
    assert isinstance(seen.detection, Detection)
    level_in_base = Mount.of(sensor.in_base).level_in_base
    base_in_sensor = sensor.in_base.inverse()
    for sighting, landmark in zip(seen.detection.sightings, seen.landmarks, strict=True):
        distance, bearing = sighting.range or 0.0, sighting.bearing or 0.0
        x, y = level_in_base.apply(distance * cos(bearing), distance * sin(bearing))
        height = 0.0 if landmark is None else scenario.landmarks.positions.item(landmark, 2)
        yield Spotted(sighting, base_in_sensor.compose(Transform3((x, y, height))))
