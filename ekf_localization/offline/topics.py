"""Choosing a bag's topics: by name where the user gave one, by type where that is unambiguous."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

from ..core.events import Events
from ..errors import UserError
from ..io.bags.reader import Topic
from ..io.messages.adapters import ADAPTERS, adapters_for, describe_unsupported
from ..io.messages.adapters.corners import CORNER_TYPES
from ..io.messages.imu import describe_unused
from ..io.messages.lenses import CAMERA_INFO
from ..io.messages.outgoing import IMU, NAV_SAT_FIX, ODOMETRY, TRANSFORMS
from ..io.messages.tf_odometry import is_tf
from ..sensors.sensor import SensorSettings
from ..settings import Settings
from .truth import TRUTH_TYPES

# These also carry things that are no detections, so a detector's own type goes first.
_GENERAL_TYPES = {
    "visualization_msgs/msg/MarkerArray",
    "geometry_msgs/msg/PoseArray",
    "sensor_msgs/msg/Range",
}
# Most robots have these whether or not landmarks are in them, so they are offered, never chosen.
_ONLY_BY_NAME = {
    "sensor_msgs/msg/LaserScan": (
        "for poles in {topic}, add `-p landmark_topics:={topic} -p landmark_radius:=METRES`"
    ),
    TRANSFORMS: "for tag frames on {topic}, add `-p landmark_topics:={topic}`",
    "sensor_msgs/msg/PointCloud2": (
        "if each point of {topic} is a landmark, add `-p landmark_topics:={topic}`"
    ),
    NAV_SAT_FIX: "for GNSS on {topic}, add `-p fix_topics:={topic}`",
}
_OWN_OUTPUTS = ("/ekf_localization/", "/ekf_slam/")


class Topics(NamedTuple):
    odometry: str
    landmarks: list[str]
    initial_pose: str | None
    truth: str | None
    fixes: list[str]

    @property
    def sensors(self) -> list[str]:
        return self.landmarks + self.fixes


def choose_topics(
    topics: Mapping[str, Topic], settings: Settings, truth: str | None, uses_landmarks: bool = True
) -> Topics:
    """`uses_landmarks` is false where there is no map, and none is to be built."""
    if truth is not None:
        truth = _named(topics, truth, "--truth")
        if topics[truth].type_name not in TRUTH_TYPES:
            raise UserError(
                f"{truth} carries {topics[truth].type_name}; "
                f"give --truth a topic of one of these: {', '.join(TRUTH_TYPES)}"
            )
    inputs = {name: topic for name, topic in topics.items() if name != truth}
    fixes = _sensor_topics(inputs, settings.fix_topics, gives_fixes=True)
    inputs = {name: topic for name, topic in inputs.items() if name not in fixes}
    odometry = _odometry_topic(inputs, settings)
    if "landmark_topics" in settings.given:
        landmarks = _sensor_topics(inputs, settings.landmark_topics, gives_fixes=False)
    elif uses_landmarks or not (fixes or settings.imu_topic):
        landmarks = _landmark_topics(inputs, may_be_none=bool(fixes))
    else:
        landmarks = []
    return Topics(odometry, landmarks, _initial_pose_topic(inputs, odometry), truth, fixes)


def transform_topics(topics: Mapping[str, Topic], odometry: str) -> tuple[set[str], set[str]]:
    """The moving and the static ones. Robots with a TF tree each may use the same frame names."""
    names = _of_type(topics, [TRANSFORMS])
    ours = [name for name in names if _is_in_scope(name, odometry)]
    if any(_namespace(name) for name in ours):
        names = ours
    moving = {name for name in names if _base_name(name) == "tf"}
    static = {name for name in names if _base_name(name) == "tf_static"}
    return moving, static


def imu_topic(topics: Mapping[str, Topic], settings: Settings, events: Events) -> str | None:
    """Only the one that the user gave. Any other earns a hint."""
    if not settings.imu_topic:
        if unused := _of_type(topics, [IMU]):
            events.note("unused_imu", describe_unused(min(unused)))
        return None
    name = _named(topics, settings.imu_topic, "imu_topic")
    if topics[name].type_name != IMU:
        raise UserError(f"{name} carries {topics[name].type_name}; set imu_topic to a {IMU}")
    return name


def camera_info_topic(topics: Mapping[str, Topic], corners: str, sensor: SensorSettings) -> str:
    """The full name of the one that the user gave, or nothing if the frame is to decide."""
    infos = {name: topics[name] for name in _of_type(topics, [CAMERA_INFO])}
    if not infos:
        offers = [offer for offer in _offers(topics) if offer.startswith("for tag frames")]
        raise UserError(
            f"{corners} holds pixel corners, and the bag has no {CAMERA_INFO}; "
            + ", or ".join(["record the camera's camera_info too", *offers])
        )
    named = sensor.camera_info_topic
    return named and _named(infos, named, "camera_info_topic")


def _initial_pose_topic(topics: Mapping[str, Topic], odometry: str) -> str | None:
    """The one nearest to the odometry, which may be as deep as /r1/base_controller/odom."""
    candidates = [
        name
        for name in _of_type(topics, ["geometry_msgs/msg/PoseWithCovarianceStamped"])
        if _base_name(name) == "initialpose" and _is_in_scope(name, odometry)
    ]
    return max(candidates, key=len, default=None)


def _is_in_scope(name: str, odometry: str) -> bool:
    """Whether the odometry is in this topic's namespace, at any depth."""
    namespace = _namespace(name)
    return _namespace(odometry)[: len(namespace)] == namespace


def _namespace(name: str) -> list[str]:
    return name.lstrip("/").split("/")[:-1]


def _base_name(name: str) -> str:
    return name.rpartition("/")[2]


def _odometry_topic(topics: Mapping[str, Topic], settings: Settings) -> str:
    if "odom_topic" not in settings.given:
        trees = list(filter(is_tf, _of_type(topics, [TRANSFORMS])))
        return _only(
            topics, _of_type(topics, [ODOMETRY]) or trees, "odom", "odometry", "odom_topic"
        )
    name = _named(topics, settings.odom_topic, "odom_topic")
    if topics[name].type_name != (TRANSFORMS if is_tf(name) else ODOMETRY):
        raise UserError(
            f"{name} carries {topics[name].type_name}; set odom_topic to a {ODOMETRY}, or to tf"
        )
    return name


def _landmark_topics(topics: Mapping[str, Topic], may_be_none: bool) -> list[str]:
    supported = [
        name
        for name in _of_type(topics, ADAPTERS)
        if topics[name].type_name not in _ONLY_BY_NAME or name == "/landmarks"
    ]
    if not supported and may_be_none:
        return []
    if not supported and (offers := _offers(topics)):
        raise UserError(
            f"no topic is sure to hold detections; {'; '.join(offers)}. "
            f"The bag has {_listing(topics)}"
        )
    best = min((_rank(topics, name) for name in supported), default=0)
    likely = [name for name in supported if _rank(topics, name) == best]
    return [_only(topics, likely, "landmarks", "detections", "landmark_topics")]


def _sensor_topics(
    topics: Mapping[str, Topic], wanted: Collection[str], gives_fixes: bool
) -> list[str]:
    option = "fix_topics" if gives_fixes else "landmark_topics"
    names = [_named(topics, name, option) for name in wanted]
    for name in names:
        if topics[name].type_name not in adapters_for(gives_fixes):
            raise UserError(describe_unsupported(name, topics[name].type_name, gives_fixes))
    return names


def _rank(topics: Mapping[str, Topic], name: str) -> int:
    """The lowest is the likeliest to be meant. Corners need a size and a CameraInfo besides."""
    if name == "/landmarks":
        return 0
    if topics[name].type_name in CORNER_TYPES:
        return 1 if _of_type(topics, [CAMERA_INFO]) else 3
    return 2 if topics[name].type_name in _GENERAL_TYPES else 0


def _offers(topics: Mapping[str, Topic]) -> list[str]:
    return [
        offer.format(topic=name)
        for type_name, offer in _ONLY_BY_NAME.items()
        for name in sorted(_of_type(topics, [type_name]))
        if _base_name(name) != "tf_static"
    ]


def _of_type(topics: Mapping[str, Topic], types: Collection[str]) -> list[str]:
    return [
        name
        for name, topic in topics.items()
        if topic.type_name in types and not any(own in name for own in _OWN_OUTPUTS)
    ]


def _matching(names: Collection[str], wanted: str) -> list[str]:
    """A relative name matches in any namespace, as it would for a node started there."""
    exact = [name for name in names if name.lstrip("/") == wanted.lstrip("/")]
    return exact or [name for name in names if name.endswith(f"/{wanted}")]


def _named(topics: Mapping[str, Topic], wanted: str, option: str) -> str:
    found = _matching(topics, wanted)
    if len(found) > 1:
        raise UserError(f"{wanted} could be {' or '.join(found)}; give {option} the full name")
    if not found:
        raise UserError(f"no messages on {wanted}; set {option} to one of {_listing(topics)}")
    return found[0]


def _only(
    topics: Mapping[str, Topic], candidates: list[str], usual: str, what: str, option: str
) -> str:
    found = _matching(candidates, usual) or candidates
    if len(found) > 1:
        raise UserError(
            f"{what} could be on {' or '.join(sorted(found))}; choose with -p {option}:=TOPIC"
        )
    if not found:
        raise UserError(
            f"no topic holds {what} of a supported type; record one, or name it with "
            f"-p {option}:=TOPIC. The bag has {_listing(topics)}"
        )
    return found[0]


def _listing(topics: Mapping[str, Topic]) -> str:
    listed = ", ".join(f"{name} ({topics[name].type_name})" for name in sorted(topics))
    return listed or "no messages at all"
