"""A calibration in words, and as a commented ROS 2 parameter file."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from ..batch.calibrator import Calibration
from ..batch.findings import Finding
from ..errors import UserError
from ..health.advice import of_bias
from ..io.files import naming, read_text
from ..io.maps.writing import yaml_float, yaml_value
from ..settings import sensor_prefix

_VERSION_LINE = "calibration_version: 1"
#: These belong to one run, and not to the robot.
_NOT_CARRIED_OVER = ("map_file", "set_initial_pose", "initial_pose.", "calibration_version")
#: Where no other drive would help. An empty remedy means that none is needed.
_BESIDE_A_GYRO = dict.fromkeys(("heading_noise", "turn_noise"), "calibrate without imu_topic")
_ON_A_SKID_STEER = {"turn_scale": "", "mount_x": "measure it, since a pivot looks just the same"}


def short_name(result: Calibration, name: str) -> str:
    """A lone detector's parameters go without its topic, so they hold under any name."""
    topics = result.given.landmark_topics
    return name.removeprefix(sensor_prefix(topics[0])) if len(topics) == 1 else name


def findings(result: Calibration) -> dict[str, Finding]:
    found = {**result.findings.noises, **result.findings.biases}
    return {short_name(result, name): finding for name, finding in found.items()}


def verdict(result: Calibration) -> list[str]:
    if result.scorecards and result.is_recommended:
        before, after = result.scorecards
        lines = [
            f"Use this file. Replayed with it, the filter stays {after.distance:.3f} m from the "
            f"smoothed path, against {before.distance:.3f} m with the given settings."
        ]
        if not result.parameters.keys() & result.findings.noises.keys():
            lines.append("It keeps the given noises, since the fitted ones tracked worse.")
    else:
        lines = [
            "The fit is not recommended, so the file keeps the settings that were given: "
            f"{'; and '.join(result.objections)}."
        ]
    if not result.findings.knows_scale:
        lines.append(
            "With no map, overall scale is unknown: only ranges against odometry are fitted. "
            "To find it, give a surveyed map."
        )
    return lines


def advice(result: Calibration) -> list[str]:
    return [*_of_the_set_up(result), *_of_trades(result), *_of_the_drive(result)]


def _of_the_set_up(result: Calibration) -> Iterator[str]:
    for bias in result.solution.problem.graph.layout.biases if result.solution else ():
        value, _, status = result.findings.biases[bias.parameter]
        if status == "implausible":
            topic = result.given.sensor_topics[bias.sensor or 0]
            cause = of_bias(bias.name, value, topic) or "measure it, and look for a wrong unit"
            yield (
                f"Check the set-up: {short_name(result, bias.parameter)} is {value:.3g}, which is "
                f"too far off for a mere error of the robot: {cause}."
            )


def _of_trades(result: Calibration) -> Iterator[str]:
    pairs = [
        " and ".join(short_name(result, name) for name in pair) for pair in result.findings.trades
    ]
    if pairs:
        yield (
            f"These trade against each other: {'; '.join(pairs)}. The drive shows their joint "
            "effect well, and each alone only to its ±, so use them together."
        )


def _of_the_drive(result: Calibration) -> Iterator[str]:
    by_remedy, declared, found = defaultdict(list), result.given.declared(), findings(result)
    remedies = (_BESIDE_A_GYRO if result.given.imu_topic else {}) | (
        _ON_A_SKID_STEER if "odometry.turn_loss" in found else {}
    )
    for name, finding in found.items():
        remedy = remedies.get(name.rpartition(".")[2], declared[name].shown_by)
        if finding.status == "undetermined" and remedy:
            by_remedy[remedy].append(name)
    for remedy, names in by_remedy.items():
        yield f"Not determined: {', '.join(names)}. To find out, {remedy}."


def calibration_text(result: Calibration, given: Mapping[str, object]) -> str:
    notes = [
        "Written by `ekf-localization calibrate`, for both nodes and `replay --params`.",
        "Each ± is one standard deviation. Noises and each _sd leave room for other drives, "
        "and the filter goes on learning within _sd.",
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
    declared, in_force = result.given.declared(), result.parameters if result.is_recommended else {}
    replaced = {*in_force, *(short_name(result, name) for name in in_force)}
    for name in given:
        if name in declared and not name.startswith(_NOT_CARRIED_OVER) and name not in replaced:
            yield f"{name}: {yaml_value(result.given.value(name))}"
    for name, (value, sd, status) in {**result.findings.noises, **result.findings.biases}.items():
        entry, short, off = declared[name], short_name(result, name), "# " * (name not in in_force)
        partners = [
            short_name(result, b if a == name else a)
            for a, b in result.findings.trades
            if name in (a, b)
        ]
        remark = f"fitted {value:.4g} ± {sd:.2g}, {status}"
        remark += f", trades against {' and '.join(partners)}" if partners else ""
        yield from ("", f"# {entry.meaning}" + (f" [{entry.unit}]" if entry.unit else ""))
        yield f"{off}{short}: {yaml_float(result.parameters.get(name, value))}  # {remark}"
        if entry.sd is not None:
            yield f"{off}{short}_sd: {yaml_float(result.parameters[f'{name}_sd'])}"
