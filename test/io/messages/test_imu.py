from dataclasses import replace
from math import pi

import numpy as np
import pytest

from benchmarks.recorder import Recorder
from ekf_localization import LandmarkMap, Settings
from ekf_localization.geometry.mount import Mount
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.bags.typestores import known_types
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.outgoing import IMU, TRANSFORMS, Outgoing
from ekf_localization.io.messages.serialized import decode_imu
from ekf_localization.sim.scenario import Imu, Scenario, Sensor, optical_mount
from ekf_localization.sim.simulation import START, Turned, simulate
from support.bags import ROOM_OPTIONS, command, refusal, replay
from support.messages import edited, feed, inputs, message, warning

ASKEW = Transform3.from_euler((0.1, -0.3, 0.5), -pi / 2, 0.3, 2.0)
BRIEF = Scenario(duration=1.0, parked_for=0.0, odometry_rate=10.0, sensors=(Sensor(rate=2.0),))


def recorded(stream):
    feed(recorder := Recorder(LandmarkMap([], []), Settings({"imu_topic": "imu"})), stream)
    return recorder


@pytest.mark.parametrize("mount_on", ["/tf_static", "/tf", None])
def test_the_rate_is_about_the_bases_z_however_it_is_mounted(mount_on):
    scenario = replace(BRIEF, duration=5.5, imu=Imu(in_base=ASKEW, rate=4.0))
    static, *stream = inputs(scenario)
    link = static.fields["transforms"].pop()
    mount = [Outgoing(START, mount_on, TRANSFORMS, {"transforms": [link]})] if mount_on else []
    recorder = recorded([static, *mount, *stream])
    true = [each.turn_rate for each in simulate(scenario) if isinstance(each, Turned)]
    assert np.array(recorder.turn_rates) == pytest.approx(np.array(true[1:]), rel=0, abs=1e-9)
    if mount_on is None:
        assert "as gravity shows" in warning(recorder, "unmounted_imu")
    else:
        assert not recorder.events.counts["unmounted_imu"]


LEANING = Transform3.from_euler((0.0, 0.0, 0.0), 0.05, -0.1, 0.0)
NORTH_EAST_DOWN = Transform3.from_euler((0.0, 0.0, 0.0), pi, 0.0, pi / 2)


def mount_seen(imu_in_world, sensor=BRIEF.sensors[0], **fields):
    scenario = replace(BRIEF, sensors=(sensor,), imu=Imu(in_base=ASKEW, rate=10.0))
    fields["orientation"] = outgoing.xyz(imu_in_world.rotation)
    recorder = recorded(edited(inputs(scenario), "imu", lambda each: each.update(fields)))
    return recorder.detections[-1].mount, recorder


def in_base(mount):
    upright = Transform3.from_euler(
        (*mount.level_in_base[:2], mount.height), 0, 0, mount.level_in_base.yaw
    )
    return np.ravel([upright.compose(mount.sensor_in_level).apply(axis) for axis in np.eye(3)])


@pytest.mark.parametrize("world", [Transform3.from_euler((0, 0, 0), 0, 0, 1.0), NORTH_EAST_DOWN])
def test_its_roll_and_pitch_tilt_a_camera(world):
    mount, _ = mount_seen(world.compose(LEANING).compose(ASKEW))
    assert in_base(mount) == pytest.approx(in_base(Mount.of(LEANING.compose(Sensor().in_base))))


def test_a_tilt_never_swaps_the_axes_of_a_camera_that_looks_steeply_down():
    level = Mount.of(optical_mount(0.1, 0.0, 0.3, pitch=1.0))
    assert level.tilted(0.0, 0.1).level_in_base.yaw == level.level_in_base.yaw


@pytest.mark.parametrize(
    ("imu_in_world", "options"),
    [
        (Transform3(), {}),
        (Transform3(rotation=(0.0,) * 4), {}),
        (LEANING.compose(ASKEW), {"orientation_covariance": [-1.0] * 9}),
        (LEANING.compose(ASKEW), {"sensor": Sensor(type_name="landmark_msgs/msg/LandmarkArray")}),
    ],
    ids=["the default", "zeros", "marked missing", "a planar detector"],
)
def test_no_tilt_is_made_up(imu_in_world, options):
    mount, recorder = mount_seen(imu_in_world, **options)
    assert mount == Mount.of(Sensor().in_base)
    assert not recorder.events.counts["steep_imu"]


def test_an_orientation_that_contradicts_the_mount_is_named_and_left_out():
    mount, recorder = mount_seen(LEANING)
    assert mount == Mount.of(Sensor().in_base)
    assert "check its mount" in warning(recorder, "steep_imu")


@pytest.mark.parametrize("frame", ["", "imu", "imu_link", "r1/imu_link_3"])
@pytest.mark.parametrize("is_little_endian", [True, False])
def test_it_is_decoded_straight_from_its_bytes(frame, is_little_endian):
    fields = outgoing.imu(outgoing.header(START + 7, frame), (0.1, 0.2, 0.3), ASKEW)
    built = message(IMU, fields | {"orientation_covariance": [0.5] * 9})
    data = bytes(known_types().serialize_cdr(built, IMU, little_endian=is_little_endian))
    decoded = decode_imu(data)
    assert (decoded.header.frame_id, decoded.header.stamp.nanosec) == (frame, 7)
    assert decoded.orientation_covariance[0] == 0.5
    for name in ("orientation", "angular_velocity", "linear_acceleration"):
        assert outgoing.xyz(getattr(decoded, name)) == fields[name]
    assert decode_imu(data[:-1]) is None


def test_replay_uses_the_imu_that_is_named_and_hints_at_any_other(tmp_path, capsys):
    bag = tmp_path / "bag"
    assert command("simulate", "--imu", "--duration", 2, "--out", bag) == 0
    assert "-p imu_topic:=/imu" in capsys.readouterr().out
    unused = replay(bag, tmp_path / "out", *ROOM_OPTIONS).summary
    assert sum("set imu_topic" in note for note in unused["notes"]) == 1
    used = replay(bag, tmp_path / "out", *ROOM_OPTIONS, "-p", "imu_topic:=imu").summary
    assert used["biases"]["odometry.gyro_bias"]["sd"] < 0.005
    assert "unused_imu" not in used["counts"]
    capsys.readouterr()
    wrong = "replay", bag, "--out", tmp_path / "out", *ROOM_OPTIONS, "-p", "imu_topic:=odom"
    assert "set imu_topic to a sensor_msgs/msg/Imu" in refusal(capsys, *wrong)
