"""A calibration in words, and as a commented ROS 2 parameter file."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from ..batch.calibrator import Calibration
from ..batch.fitting import Finding
from ..errors import UserError
from ..io.files import naming, read_text
from ..io.maps.writing import yaml_float, yaml_value
from ..settings import sensor_prefix

_VERSION_LINE = "calibration_version: 1"
#: These belong to one run, and not to the robot.
_NOT_CARRIED_OVER = ("map_file", "set_initial_pose", "initial_pose.", "calibration_version")
#: Where no other drive would help. An empty remedy means that none is needed.
_BESIDE_A_GYRO = dict.fromkeys(("heading_noise", "turn_noise"), "calibrate without imu_topic")
_ON_A_SKID_STEER = {"turn_scale": "", "mount_x": "measure it, since a pivot looks just the same"}


def findings(result: Calibration) -> dict[str, Finding]:
    """By parameter name. A lone detector's go without its topic, so they hold under any name."""
    topics = result.given.landmark_topics
    prefix = sensor_prefix(topics[0]) if len(topics) == 1 else ""
    return {
        name.removeprefix(prefix): finding
        for name, finding in {**result.noises, **result.biases}.items()
    }


def verdict(result: Calibration) -> list[str]:
    score = f"{result.held_back_gain:+.2f} in log likelihood per reading"
    lines = [
        f"Use this file. On the part of the bag that was held back, it scores {score}."
        if result.is_better
        else "The fit is not recommended, so the file keeps the settings that were given. "
        f"On the part of the bag that was held back, it is no better ({score})."
    ]
    if not result.knows_scale:
        lines.append(
            "With no map, overall scale is unknown: only ranges against odometry are fitted. "
            "To find it, give a surveyed map."
        )
    return lines


def advice(result: Calibration) -> list[str]:
    by_remedy, declared, found = defaultdict(list), result.given.declared(), findings(result)
    remedies = (_BESIDE_A_GYRO if result.given.imu_topic else {}) | (
        _ON_A_SKID_STEER if "odometry.turn_loss" in found else {}
    )
    for name, finding in found.items():
        remedy = remedies.get(name.rpartition(".")[2], declared[name].shown_by)
        if finding.status == "undetermined" and remedy:
            by_remedy[remedy].append(name)
    return [
        f"Not determined: {', '.join(names)}. To find out, {remedy}."
        for remedy, names in by_remedy.items()
    ]


def calibration_text(result: Calibration, given: Mapping[str, object]) -> str:
    notes = [
        "Written by `ekf-localization calibrate`, for both nodes and `replay --params`.",
        "Each ± and each _sd is one standard deviation. The filter goes on learning within _sd.",
        *verdict(result),
        *advice(result),
    ]
    lines = [f"# {line}" for note in notes for line in textwrap.wrap(note, 96)]
    lines += ["/**:", "  ros__parameters:"]
    return "\n".join(lines + [f"    {line}".rstrip() for line in _body(result, given)]) + "\n"


def check_replaceable(path: Path) -> None:
    if path.exists():
        with naming(path):
            if _VERSION_LINE not in read_text(path):
                raise UserError(
                    "it exists and is no calibration, so it is left alone; pick another --out"
                )


def _body(result: Calibration, given: Mapping[str, object]) -> Iterator[str]:
    yield _VERSION_LINE
    found, declared = findings(result), result.given.declared()
    fitted = {*found, *result.noises, *result.biases} if result.is_better else set()
    for name in given:
        if (
            name in declared
            and not name.startswith(_NOT_CARRIED_OVER)
            and name.removesuffix("_sd") not in fitted
        ):
            yield f"{name}: {yaml_value(result.given.value(name))}"
    off = "" if result.is_better else "# "
    for name, (value, sd, status) in found.items():
        entry = declared[name]
        value = min(max(value, entry.within[0]), entry.within[1])
        yield from ("", f"# {entry.meaning}" + (f" [{entry.unit}]" if entry.unit else ""))
        yield f"{off}{name}: {_rounded(value, 5)}  # ± {sd:.2g}, {status}"
        if entry.sd is not None:
            yield f"{off}{name}_sd: {_rounded(min(sd, 2.0), 2)}"


def _rounded(value: float, digits: int) -> str:
    return yaml_float(float(f"{value:.{digits}g}"))
