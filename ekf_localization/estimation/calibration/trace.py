"""A drive as a linear system: the filter's own models, expanded along the tracked path.

With the Jacobians fixed, a candidate calibration costs only the linear algebra.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...filters.gaussian import Matrix, Vector
from ...models.motion import Motion
from ...models.se2 import Pose
from ...models.sighting import Target
from ...models.sighting_model import SightingModel
from ...models.spaces import ADDITIVE
from ...models.state import (
    ODOMETRY_BIAS,
    POSE,
    OdometryBias,
    SensorBias,
    sensor_slots,
)
from ...models.view import View
from ...models.walls import wall_target
from ..landmark_map import LandmarkMap
from ..lasting_errors import LastingErrors
from ..records import SECOND, Outcome
from ..settings import Settings
from .drive import Drive, Sighted

ODOMETRY_NOISES = ("forward_noise", "lateral_noise", "heading_noise", "turn_noise", "pivot_noise")
_UNIT_NOISES: list[Any] = [
    SimpleNamespace(**{name: float(name == own) for name in ODOMETRY_NOISES})
    for own in ODOMETRY_NOISES
]


class Step(NamedTuple):
    """A motion and then a detection. Errors are counted from the tracked path and the biases."""

    stamp: int
    is_restart: bool
    travel: float
    transition: Matrix  # Of the pose, by the pose and odometry's biases.
    drift: Vector  # Where that motion leads, less where the path went.
    unit_covariances: NDArray[np.float64]  # The pose's, for each noise at 1.
    sensor: int
    # The rest has an entry for each range or bearing.
    residual: Vector
    jacobian: Matrix  # By the pose and all the biases.
    is_bearing: NDArray[np.bool_]
    distances: Vector
    bearings: Vector
    repeat_slots: NDArray[np.intp]
    fresh_slots: list[int]


def trace(
    drive: Drive,
    sighted: Sequence[Sighted],
    survey: LandmarkMap,
    settings: Settings,
    biases: Vector,
) -> Iterator[Step]:
    state, buffer = np.append(np.zeros(3), biases), drive.buffer
    odometry_bias = OdometryBias(*state[ODOMETRY_BIAS].tolist())
    sensor_biases = [
        SensorBias(*state[sensor_slots(at)].tolist()) for at in range(len(settings.sensors))
    ]
    lasting = LastingErrors(len(state))
    moments = [
        each.detection.stamp - round(sensor_biases[each.detection.sensor].delay * SECOND)
        for each in sighted
    ]
    before: tuple[int, Pose, int] | None = None
    for moment, (detection, outcomes, restarts) in sorted(
        zip(moments, sighted, strict=True), key=lambda pair: pair[0]
    ):
        if not buffer.oldest <= moment < buffer.newest:
            continue
        sensor, bias = detection.sensor, sensor_biases[detection.sensor]
        view = View(
            settings.sensors[sensor],
            sensor_slots(sensor),
            detection.sensor_in_base,
            detection.height,
            bias.delay,
            buffer.velocity_at(moment),
        )
        robot_in_map = outcomes[0].sensor_in_map.compose(view.mount(bias).inverse())
        since, previous, earlier_restarts = before or (moment, robot_in_map, -1)
        motions = [
            buffer.integrate(Motion(noise, odometry_bias), since, moment) for noise in _UNIT_NOISES
        ]
        ends, transitions, unit_covariances = zip(
            *(each.applied_to(previous) for each in motions), strict=True
        )
        before = moment, robot_in_map, restarts

        state[POSE] = robot_in_map
        pairs = [(each.sighting._replace(yaw=None), _target(survey, each)) for each in outcomes]
        model = SightingModel(view, pairs, state)
        fit = model.linearize(state, ADDITIVE, model.space)
        lasting.travel += motions[0].travel / (2 * settings.repeat_distance)  # It may grow.
        keys = [(sensor, outcome.landmark_id) for outcome in outcomes]
        fresh = lasting.claim(sensor, keys).values()
        rows = [
            (part, distance, outcome.sighting.bearing or 0.0, (lasting.slot(key) or 0) + part)
            for outcome, key, distance in zip(outcomes, keys, model.distances, strict=True)
            for part in (0, 1)
            if outcome.sighting[1 + part] is not None
        ]
        parts, distances, bearings, slots = map(np.array, zip(*rows, strict=True))
        yield Step(
            detection.stamp,
            restarts != earlier_restarts,
            motions[0].travel,
            transitions[0],
            ADDITIVE.minus(np.array(ends[0]), np.array(robot_in_map)),
            np.array(unit_covariances),
            sensor,
            model.space.minus(model.measurement, fit.value),
            fit.jacobian,
            parts == 1,
            np.maximum(distances, 0.01),
            bearings,
            slots,
            [slot + part for slot in fresh for part in (0, 1)],
        )


def _target(survey: LandmarkMap, outcome: Outcome) -> Target:
    name = outcome.landmark_id or ""
    if outcome.sighting.id is None and outcome.sighting.bearing is None:
        return wall_target(survey.walls[int(name.rpartition("_")[2]) - 1])
    return Target(*survey.positions[survey.find(name)].tolist())
