"""The runs that a user can pick by name. All are in one room."""

from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from math import pi
from typing import Any

from .gnss import Gnss
from .scenario import CAMERA, TAG_ROOM, Imu, Scenario, optical_mount, tag_grid

_AHEAD = replace(CAMERA, topic="landmarks")
_DOWN = replace(_AHEAD, in_base=optical_mount(0.0, 0.0, 0.25, pitch=pi / 2), rate=20.0)
_UP = replace(_AHEAD, in_base=optical_mount(0.0, 0.0, 0.3, pitch=-pi / 2))

# A camera that looks down sees one code at a time, so the robot keeps to the grid's lines.
_HALF_LAP = [(x / 4, -1.0) for x in range(-8, 8)] + [(2.0, y / 4) for y in range(-4, 4)]
_LAP = (*_HALF_LAP, *((-x, -y) for x, y in _HALF_LAP))
_FLOOR = tag_grid(range(-3, 4), range(-2, 3), z=0.0, size=0.06)
_CEILING = tag_grid((-3, -1.5, 0, 1.5, 3), (-1.5, 0, 1.5), z=2.8, size=0.25)

#: `markers` reports positions. The others have a camera, which reports corners.
SCENES: Mapping[str, Scenario] = {
    "markers": Scenario(),
    "wall": Scenario(landmarks=TAG_ROOM, sensors=(_AHEAD,)),
    "floor": Scenario(landmarks=_FLOOR, sensors=(_DOWN,), route=_LAP),
    "ceiling": Scenario(landmarks=_CEILING, sensors=(_UP,)),
}

#: Each one's changes to a scenario's fields, and to its errors.
DRIVES: Mapping[str, tuple[Mapping[str, Any], Mapping[str, float]]] = {
    "differential": ({}, {}),
    "skid": ({"east_floor": 1.6}, {"odometry.turn_loss": 0.2, "odometry.pivot_offset": 0.08}),
    "mecanum": ({"strafes": True}, {"odometry.lateral_scale": 0.85}),
}


def equipped(
    scenario: Scenario, drive: str, has_imu: bool = False, has_gnss: bool = False
) -> Scenario:
    fields, errors = DRIVES[drive]
    imu, gnss = Imu() if has_imu else None, Gnss() if has_gnss else None
    return replace(scenario, imu=imu, gnss=gnss, errors={**scenario.errors, **errors}, **fields)


def map_file_name(scene: str) -> str:
    """Of the scene's map in config/."""
    return "example_map.yaml" if scene == "markers" else f"example_{scene}_tags.yaml"


def demo_scene() -> str:
    """The camera, wherever its messages can be published."""
    return "wall" if find_spec("apriltag_msgs") or not find_spec("rclpy") else "markers"
