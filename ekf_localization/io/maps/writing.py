"""A map as a parameter file that ROS's own parser accepts."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable

from ...estimation.landmark_map import LandmarkMap

_PER_LINE = 6


def map_text(landmark_map: LandmarkMap) -> str:
    # ROS wants every entry of a list to have one type.
    are_numbers = all(re.fullmatch(r"-?[0-9]{1,9}", name) for name in landmark_map.ids)
    lines = ["/**:", "  ros__parameters:", "    landmarks:"]
    lines += _list("id", (name if are_numbers else json.dumps(name) for name in landmark_map.ids))
    for axis, values in zip("xyz", landmark_map.positions.T.tolist(), strict=True):
        lines += _list(axis, map(yaml_float, values))
    return "\n".join(lines) + "\n"


def yaml_float(value: float) -> str:
    """Exact, and with the decimal point that YAML 1.1 needs to see a float."""
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")


def _list(name: str, entries: Iterable[str]) -> list[str]:
    items = list(entries)
    rows = [", ".join(items[at : at + _PER_LINE]) for at in range(0, len(items), _PER_LINE)]
    return [f"      {name}: [" + ",\n        ".join(rows) + "]"]
