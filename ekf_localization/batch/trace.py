"""A drive as a linear system: the filter's own models, expanded along the tracked path.

With the Jacobians fixed, a candidate calibration costs only the linear algebra.

    pose | biases | fixes' errors | pairs for uncertain landmarks | pairs for repeating errors
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.layout import POSE, Layout
from ..core.records import SECOND
from ..filters.gaussian import Matrix, Vector
from ..geometry.se2 import Pose
from ..motion.spaces import ADDITIVE
from ..motion.wheels import Motion
from ..sensors.kind import Biases, Channel, Kind
from ..sensors.model import MeasurementModel, Pair
from ..sensors.range import NEAREST
from ..sensors.view import View
from ..settings import Settings, sensor_prefix
from ..tracking.belief import target_of
from ..tracking.fix_errors import FixErrors, prior_variances
from ..tracking.lasting_errors import LastingErrors, offset_keys, repeat_keys
from ..tracking.map_errors import MapErrors
from ..tracking.tag_survey import Height
from .drive import Drive, Sighted


class Leg(NamedTuple):
    """The driving between two detections."""

    travel: float
    transition: Matrix  # Of the pose, by the pose and odometry's biases.
    drift: Vector  # Where that motion leads, less where the path went.
    unit_covariances: NDArray[np.float64]  # The pose's, for each noise at 1.
    gyro_covariance: Matrix  # And from the gyro, whose noise is not fitted.


class Step(NamedTuple):
    """A leg and then a detection. Errors are counted from the tracked path, map and biases."""

    stamp: int
    leg: Leg | None  # None where the pose was set anew.
    prefix: str  # Of its sensor's parameters.
    #: Slots that pass to another landmark, and start from zero with unit variance.
    fresh_slots: list[int]
    #: Each run of sightings of one kind, with their distances and values.
    kinds: list[tuple[Kind, Vector, Matrix]]
    # The rest has an entry for each row.
    residual: Vector
    jacobian: Matrix  # By every slot before the repeating errors.
    repeat_slots: NDArray[np.intp]
    channels: list[Channel]
    bearings: list[float]
    #: For a fix: the slots of its source's errors, and the share of each that is left.
    fading: tuple[slice, Vector] | None


def trace(
    drive: Drive,
    sighted: Sequence[Sighted],
    errors: MapErrors,
    settings: Settings,
    layout: Layout,
    biases: Vector,
) -> Iterator[Step]:
    state = np.append(np.zeros(3), biases)
    noises = settings.odometry.fitted_noises()
    units = [
        settings.odometry.with_values({n: float(n == own) for n in noises})
        for own in (*noises, *[None] * drive.follows_gyro)
    ]
    starts = [Motion.starting(unit, layout, state) for unit in units]
    sensor_biases = [layout.values(each, state.tolist()) for each in range(len(settings.sensors))]
    timed = _by_moment(drive, sighted, [bias["delay"] for bias in sensor_biases])
    sources = {
        s: FixErrors(settings, s) for s in filter(settings.gives_fixes, range(len(sensor_biases)))
    }
    map_errors = LastingErrors(len(state) + len(prior_variances(settings)))
    targets = [
        _targets(errors, map_errors, each, layout, sensor_biases[each.observation.sensor])
        for _, each in timed
    ]
    state = np.pad(state, (0, map_errors.end - len(state)))
    repeats = LastingErrors(len(state))

    since, previous, earlier_restarts = 0, Pose(), -1
    for (moment, seen), (pairs, fresh) in zip(timed, targets, strict=True):
        (observation, outcomes, restarts), matches = seen, seen.matches
        sensor, bias = observation.sensor, sensor_biases[observation.sensor]
        view = View(observation, layout, moment, bias["delay"], drive.buffer.velocity_at(moment))
        state[POSE] = robot_in_map = outcomes[0].sensor_in_map.compose(view.mount(bias).inverse())
        leg = None
        if restarts == earlier_restarts:
            motions = [drive.buffer.integrate(start, since, moment) for start in starts]
            leg = _leg(motions, len(noises), previous, robot_in_map)
            repeats.travel += leg.travel / (2 * settings.repeat_distance)  # The fit may double it.
        since, previous, earlier_restarts = moment, robot_in_map, restarts

        fading = None
        if source := sources.get(sensor):
            fix = outcomes[0].measurement
            pairs = [(fix, source.target(layout, fix, with_jump=False), ())]
            fading = source.slots(layout), source.remaining(moment, fix)
        model = MeasurementModel(view, pairs, state)
        fit = model.linearize(state, ADDITIVE, model.space)
        fresh += repeats.claim(sensor, repeat_keys(sensor, matches)).values()
        yield Step(
            observation.stamp,
            leg,
            sensor_prefix(settings.sensor_topics[sensor]),
            [slot + half for slot in fresh for half in (0, 1)],
            [
                (part.kind, np.maximum(part.distances, NEAREST), part.measured)
                for part in model.parts
            ],
            model.space.minus(model.measurement, fit.value),
            fit.jacobian,
            np.concatenate([repeats.repeat_slots(sensor, each.kind, to) for each, to in matches]),
            model.channels,
            [each.sighting.bearing or 0.0 for each in outcomes for _ in each.residual],
            fading,
        )


def _by_moment(
    drive: Drive, sighted: Sequence[Sighted], delays: Sequence[float]
) -> list[tuple[int, Sighted]]:
    """Those that odometry covers, by when they were really taken."""
    timed = []
    for each in sighted:
        moment = each.observation.stamp - round(delays[each.observation.sensor] * SECOND)
        if drive.buffer.oldest <= moment < drive.buffer.newest:
            timed.append((moment, each))
    return sorted(timed, key=lambda pair: pair[0])


def _leg(motions: Sequence[Motion], units: int, start_in_map: Pose, end_in_map: Pose) -> Leg:
    """`motions` is the same one, under each unit noise, and then under none if there is a gyro."""
    ends, transitions, covariances = zip(
        *(each.applied_to(start_in_map) for each in motions), strict=True
    )
    drift = ADDITIVE.minus(np.array(ends[0]), np.array(end_in_map))
    of_gyro = sum(covariances[units:], np.zeros((3, 3)))
    return Leg(motions[0].travel, transitions[0], drift, covariances[:units] - of_gyro, of_gyro)


def _targets(
    errors: MapErrors, slots: LastingErrors, sighted: Sighted, layout: Layout, bias: Biases
) -> tuple[list[Pair], list[int]]:
    """What one detection saw, and the slots that the map's errors have newly taken."""
    sensor, matches = sighted.observation.sensor, sighted.matches
    sd = {each.name: each.sd for each in layout.biases if each.sensor == sensor}
    keys = errors.keys(matches, lambda measurement: Height.seen(measurement, bias, sd))
    fresh = list(slots.claim(sensor, [*keys, *offset_keys(sensor, matches)]).values())
    targets = {to: errors.target(to, slots) for _, to in matches if isinstance(to, int)}
    return [
        (each, slots.with_offset(target_of(to, targets), sensor, (each, to)), ())
        for each, to in matches
    ], fresh
