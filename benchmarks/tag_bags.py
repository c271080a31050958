"""Convert the recordings of tags to bags.

python -m benchmarks.tag_bags [NAME...]    # tagslam, or a rendered drive such as room_a
"""

from __future__ import annotations

import bz2
import tempfile
from collections.abc import Iterator
from dataclasses import asdict
from math import atan2
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from ekf_localization import LandmarkMap, Pose
from ekf_localization.core.records import SECOND
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.bags.reader import open_bag
from ekf_localization.io.bags.writer import write_bag
from ekf_localization.io.files import write_text
from ekf_localization.io.maps import map_text
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.adapters.corners import APRILTAG_DETECTIONS
from ekf_localization.io.messages.fields import from_pose, links_of, stamp_of
from ekf_localization.io.messages.lenses import CAMERA_INFO
from ekf_localization.io.messages.outgoing import IMU, ODOMETRY, TRANSFORMS, Outgoing

from .convert import parser_with_folders
from .recordings import EPOCH

TRUTH = "/ground_truth"
_CAMERA = "camera_optical_frame"
LATENCY = round(0.03 * SECOND)


def rendered_drive(data: Path, name: str) -> dict[str, Any]:
    return dict(np.load(data / "rendered_tags" / f"{name}.npz"))


def rendered_bag(data: Path, name: str, out: Path) -> Path:
    """Each sighting is on both /corners and /poses. The survey is `map.yaml` inside."""
    bag, drive = out / "bags" / name, rendered_drive(data, name)
    if not bag.exists():
        messages = [*_rendered_motion(drive), *_rendered_camera(drive)]
        write_bag(bag, sorted(messages, key=lambda message: message.arrival))
    rows, sizes = drive["map"], np.full(len(drive["map"]), drive["size"])
    survey = LandmarkMap(range(len(rows)), rows[:, :3], orientations=rows[:, 3:], sizes=sizes)
    write_text(bag / "map.yaml", map_text(survey))
    return bag


def stamp_at(seconds: float) -> int:
    return round((EPOCH + seconds) * SECOND)


def _pose_message(stamp: int, topic: str, frame: str, pose: Pose) -> Outgoing:
    return Outgoing(stamp, topic, ODOMETRY, outgoing.odometry(stamp, frame, "base_link", pose))


def _mount_message(stamp: int, topic: str, mounts: dict[str, Transform3]) -> Outgoing:
    links = [outgoing.stamped_transform(stamp, "base_link", *mount) for mount in mounts.items()]
    return Outgoing(stamp, topic, TRANSFORMS, {"transforms": links})


def _transform(translation: Any, rotation_vector: Any) -> Transform3:
    return Transform3(tuple(translation), tuple(Rotation.from_rotvec(rotation_vector).as_quat()))


def _rendered_motion(drive: dict[str, Any]) -> Iterator[Outgoing]:
    mount = Transform3(tuple(drive["mount"][:3]), tuple(drive["mount"][3:]))
    yield _mount_message(stamp_at(0), "/tf_static", {_CAMERA: mount, "imu_link": Transform3()})
    for seconds, rate in drive["gyro"].tolist():
        fields = outgoing.imu(outgoing.header(stamp_at(seconds), "imu_link"), (0.0, 0.0, rate))
        yield Outgoing(stamp_at(seconds), "/imu", IMU, fields)
    for key, topic, frame in (("odometry", "/odom", "odom"), ("truth", TRUTH, "map")):
        for seconds, *pose in drive[key].tolist():
            yield _pose_message(stamp_at(seconds), topic, frame, Pose(*pose))


def _rendered_camera(drive: dict[str, Any]) -> Iterator[Outgoing]:
    intrinsics = drive["K"][[0, 1, 0, 1], [0, 1, 2, 2]]
    for seconds in drive["frames"].tolist():
        stamp, rows = stamp_at(seconds), np.flatnonzero(np.abs(drive["t"] - seconds) < 1e-6)
        header, ids = outgoing.header(stamp, _CAMERA), drive["ids"][rows].tolist()
        info = outgoing.camera_info(header, (640, 480), intrinsics)
        corners = outgoing.apriltag_detections(
            header, zip(ids, drive["corners"][rows], strict=True)
        )
        markers = [
            {"marker_id": tag, "pose": outgoing.pose(_transform(pose[:3], pose[3:]))}
            for tag, pose in zip(ids, drive["pose"][rows], strict=True)
        ]
        poses = {"header": header, "markers": markers}
        yield Outgoing(stamp, "/camera_info", CAMERA_INFO, info)
        yield Outgoing(stamp + LATENCY, "/corners", APRILTAG_DETECTIONS, corners)
        yield Outgoing(stamp + LATENCY, "/poses", "aruco_opencv_msgs/msg/ArucoDetection", poses)


def tagslam_bag(data: Path, out: Path) -> Path:
    """The corners are on /left/tags and /right/tags. The base is on the floor under the left."""
    bag = out / "bags" / "tagslam"
    if not bag.exists():
        messages = _tagslam_messages(data / "tagslam")
        write_bag(bag, sorted(messages, key=lambda message: message.arrival))
    return bag


def first_true_pose(bag: Path) -> Pose:
    with open_bag(bag) as opened:
        record = next(opened.records([TRUTH]))
        return from_pose(record.decode(record.data).pose.pose).planar()


def _unpacked(packed: Path) -> dict[str, list[Any]]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, packed.stem)).write_bytes(bz2.decompress(packed.read_bytes()))
        with open_bag(path) as bag:
            return {t: [each.decode(each.data) for each in bag.records([t])] for t in bag.topics}


def _levelled(camera_in_world: Transform3) -> Pose:
    east, north, _ = camera_in_world.rotate((0.0, 0.0, 1.0))
    return Pose(*camera_in_world.translation[:2], atan2(north, east))


def _tagslam_messages(folder: Path) -> Iterator[Outgoing]:
    recorded = _unpacked(folder / "tag_detections.bag.bz2")
    reference = _unpacked(folder / "reference.bag.bz2")
    path = reference["/tagslam/odom/body_rig"]
    for message in path:
        pose = _levelled(from_pose(message.pose.pose))
        yield _pose_message(stamp_of(message.header), TRUTH, "map", pose)

    bodies = yaml.safe_load((folder / "tagslam.yaml").read_text())["bodies"]
    given = next(body["rig"]["T_body_odom"] for body in bodies if "rig" in body)
    shift, turn = ([given[key][axis] for axis in "xyz"] for key in ("position", "rotation"))
    rig_in_imu = _transform(shift, turn).inverse()
    # The stereo calibration is published only there, and so is the height at the start.
    in_rig = {link.child: link.child_in_parent for link in links_of(reference["/tf"][0])}
    odometry = recorded["/fla/vio/odom"]
    rigs = [from_pose(message.pose.pose).compose(rig_in_imu) for message in odometry]
    floor = rigs[0].translation[2] - path[0].pose.pose.position.z

    frames = {}
    for name, camera in yaml.safe_load((folder / "cameras.yaml").read_text()).items():
        side = camera["tagtopic"].split("/")[-2]
        keys = "resolution", "intrinsics", "distortion_model", "distortion_coeffs"
        for message in recorded[camera["tagtopic"]]:
            stamp, frames[name] = stamp_of(message.header), message.header.frame_id
            info = outgoing.camera_info(
                outgoing.header(stamp, frames[name]), *map(camera.get, keys)
            )
            yield Outgoing(stamp, f"/{side}/camera_info", CAMERA_INFO, info)
            yield Outgoing(stamp + LATENCY, f"/{side}/tags", message.__msgtype__, asdict(message))

    for message, rig in zip(odometry, rigs, strict=True):
        stamp, base = stamp_of(message.header), _levelled(rig)
        base_in_odom = Transform3.from_euler((base.x, base.y, floor), 0.0, 0.0, base.yaw)
        rig_in_base = base_in_odom.inverse().compose(rig)
        mounts = {frame: rig_in_base.compose(in_rig[name]) for name, frame in frames.items()}
        yield _mount_message(stamp, "/tf", mounts)
        yield _pose_message(stamp, "/odom", "odom", base)


def main() -> None:
    parser = parser_with_folders(__doc__)
    parser.add_argument("names", nargs="*", help="default all")
    arguments = parser.parse_args()
    data, out = arguments.data, arguments.out
    drives = sorted(path.stem for path in (data / "rendered_tags").glob("*.npz"))
    for name in arguments.names or ["tagslam", *drives]:
        print(tagslam_bag(data, out) if name == "tagslam" else rendered_bag(data, name, out))


if __name__ == "__main__":
    main()
