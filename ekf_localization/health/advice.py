"""What to tell the user of each cause."""

from collections.abc import Collection, Mapping
from math import degrees, sqrt

from ..geometry.se2 import wrap
from ..sensors.sensor import SensorSettings
from .causes import REVERSALS, Diagnosis

_NAMED = 10  # As many landmarks as one line of a log can hold.
#: For each mistake: its warning's kind, and its text. `off` is the value less the given one.
_ADVICE = {
    "encoders": ("reversed", "odometry turns the wrong way; swap the left and right encoders"),
    "bearings": (
        "reversed",
        "bearings on {topic} are mirrored; make them positive to the left, and check that the "
        "image is not flipped and the sensor not upside down",
    ),
    "map": ("reversed", "the map is mirrored; its y must point to the left of its x"),
    "range_scale": (
        "scale",
        "ranges on {topic} are {value:.3g} times {basis}; correct the detector's tag size or "
        "the units, or set range_scale to {value:.3g}",
    ),
    "range_offset": (
        "offset",
        "ranges on {topic} all read {value:+.2f} m off; correct a radio's antenna delay or a "
        "pole's radius, or set range_offset to {value:.2f}",
    ),
    "bearing_offset": (
        "mount",
        "the sensor of {topic} looks {degrees:.0f}° further {side} than its mount says; "
        "correct the mount's yaw in TF, or set bearing_offset to {value:.2f}",
    ),
    "mount_pitch": (
        "tilt",
        "the camera of {topic} looks {degrees:.0f}° further {side} than its mount says; "
        "correct the mount in TF, or set mount_pitch to {value:.2f}",
    ),
    "mount_roll": (
        "tilt",
        "the camera of {topic} leans {degrees:.0f}° further {side} than its mount says; "
        "correct the mount in TF, or set mount_roll to {value:.2f}",
    ),
    "mount_x": (
        "mount",
        "the sensor of {topic} is {metres:.2f} m further {side} than its mount says; "
        "correct the mount in TF, or set mount_x to {value:.2f}",
    ),
    "mount_y": (
        "mount",
        "the sensor of {topic} is {metres:.2f} m further {side} than its mount says; "
        "correct the mount in TF, or set mount_y to {value:.2f}",
    ),
    "delay": (
        "delay",
        "{topic} is stamped {value:+.2f} s from odometry's stamp of the same moment; stamp "
        "detections with the time of capture and synchronize the clocks, or set delay to "
        "{value:.2f}",
    ),
    "distance_scale": (
        "wheels",
        "the robot drives {value:.2f} times as far as odometry says; correct the wheel radius, "
        "or set odometry.distance_scale to {value:.2f}",
    ),
    "turn_scale": (
        "wheels",
        "the robot turns {value:.2f} times as far as odometry says; correct the wheel "
        "separation, or set odometry.turn_scale to {value:.2f}",
    ),
}
#: The kinds of warning that name a cause of sightings that fit badly.
CAUSES = ("map", "frozen", "disputed", *{kind: None for kind, _ in _ADVICE.values()})
#: What it means for `off` to be negative, and to be positive.
_SIDES = {
    "bearing_offset": ("left", "right"),
    "mount_pitch": ("up", "down"),
    "mount_roll": ("left", "right"),
    "mount_x": ("back", "ahead"),
    "mount_y": ("right", "left"),
}


def of_mistakes(found: Diagnosis, topic: str, sensor: SensorSettings) -> tuple[str, str]:
    """The kind of the warning, and its text."""
    values = found.mistakes | found.rivals
    names = list(values)
    if values.keys() <= set(REVERSALS.values()):  # Which is ahead changes by chance.
        names.sort(key=list(_ADVICE).index)
    joint = ". Or else " if found.rivals else ". Also, "
    basis = "what odometry implies" if found.map_error is None else "the map's"
    message = joint.join(
        of_bias(n, values[n], topic, getattr(sensor, n, 0.0), basis) for n in names
    )
    lead = "left and right are reversed: " if names[0] in REVERSALS.values() else ""
    return _ADVICE[names[0]][0], lead + message


def of_bias(
    name: str, value: float, topic: str, given: float = 0.0, basis: str = "the truth"
) -> str:
    """Empty if no usual mistake puts that bias far off."""
    off = value - given
    return _ADVICE.get(name, ("", ""))[1].format(
        topic=topic,
        value=wrap(value) if name == "bearing_offset" else value,
        degrees=abs(degrees(wrap(off))),
        metres=abs(off),
        side=_SIDES.get(name, ("", ""))[wrap(off) > 0],
        basis=basis,
    )


def of_another_map(found: Diagnosis, topic: str) -> str:
    return (
        f"sightings on {topic} agree with odometry, but a typical landmark is "
        f"{found.map_error:.1f} m from its place; check that the map is of this place, and its ids"
    )


def of_rough_map(metres: float) -> str:
    return (
        f"the map's landmarks seem about {metres:.2f} m off, more than it says, and that is "
        "allowed for; give it variances, or survey it again"
    )


def of_dispute(topic: str, distrust: float) -> str:
    return (
        f"{topic} keeps contradicting the other sensors, so it has 1/{distrust:.0f} of its weight; "
        "compare its mount and its readings with the map, or take it off landmark_topics"
    )


def of_no_match(topic: str) -> str:
    return (
        f"readings on {topic} match nothing on the map, so they have almost no weight; check its "
        "mount, and that the map has the walls that it sees"
    )


def of_no_mistake(found: Diagnosis | None, topic: str, gated_share: float, variance: float) -> str:
    why = (
        "none of the usual set-up mistakes explains it so far" if found else "they cannot show why"
    )
    return (
        f"sightings on {topic} fit worse than the noise allows ({gated_share:.0%} gated, with the "
        f"noise learnt as {sqrt(variance):.1f} times the stated), and {why}; drive on with "
        "turns, or run calibrate"
    )


def of_landmarks(metres: Mapping[str, float], doubled: Collection[str]) -> str:
    named = [
        f"{name:.40} (by {off:.2f} m{', and seen in its place too' * (name in doubled)})"
        for name, off in metres.items()
    ]
    listed = ", ".join(named[:_NAMED])
    subject = f"landmarks {listed} seem" if named[1:] else f"landmark {listed} seems"
    twice = "look for a second tag with the same id, " * bool(doubled)
    return f"{subject} misplaced; {twice}measure again and correct the map, or use ignored_ids"
