"""What a camera's tags show to be wrong with its mount, or with the map."""

from collections.abc import Collection
from math import degrees, radians, sqrt

from ..tracking.belief import Belief

_NOTABLE_TILT = radians(2.0)  # A bracket is seldom truer than this, and less costs nothing.
_NAMED = 10  # As many as one line of a log can hold.
TILTS = {"mount_pitch": ("looks", "down", "up"), "mount_roll": ("leans", "right", "left")}


def tilt_warning(belief: Belief, sensor: int, topic: str) -> dict[str, str]:
    for name, (verb, positive, negative) in TILTS.items():
        if (slot := belief.layout.slots_of[sensor].get(name)) is None:
            continue
        learnt, sd = belief.robot.mean.item(slot), sqrt(belief.robot.covariance.item(slot, slot))
        tilt = learnt - getattr(belief.settings.sensors[sensor], name)
        if abs(tilt) > _NOTABLE_TILT + 2 * sd:
            return {
                f"tilt {topic}": f"the camera of {topic} {verb} {abs(degrees(tilt)):.0f}° further "
                f"{positive if tilt > 0 else negative} than its mount says, and that is allowed "
                f"for; correct the mount in TF, or set {name} to {learnt:.2f}"
            }
    return {}


def survey_warnings(belief: Belief) -> dict[str, str]:
    warnings, tags = {}, belief.tags
    if names := _listed(belief, tags.orientations.dropped):
        warnings["orientations"] = (
            f"the map's yaw or orientation of {names} disagrees with what is seen, and is not "
            "used; a tag's yaw is the direction that its face looks in, so correct or remove it"
        )
    if names := _listed(belief, tags.heights.dropped):
        warnings["heights"] = (
            f"the map's height of {names} disagrees with what is seen, and is not used; correct z "
            "on the map, or the camera's height and tilt in TF"
        )
    return warnings


def _listed(belief: Belief, ids: Collection[str]) -> str:
    names = [f"{name:.40}" for name in sorted(ids) if belief.survey.find(name) is not None]
    more = f" and {len(names) - _NAMED} more" if names[_NAMED:] else ""
    return f"tag{'s' * (len(names) > 1)} {', '.join(names[:_NAMED])}{more}" if names else ""
