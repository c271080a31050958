"""All of one sensor's sightings of one kind, through that kind's own model.

It is what `sensors.view` and `sensors.model` do for one detection, with a pose for each sighting.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.layout import POSE, Layout
from ..filters.gaussian import Matrix, Vector
from ..geometry import poses
from ..geometry.se2 import Pose, wrap
from ..sensors.fix import Fix
from ..sensors.kind import Entry, Kind, Measurement, Reference, Seen
from ..sensors.model import TOUCHING
from ..settings import Settings, sensor_prefix
from ..tracking.fix_errors import SLOWER, FixErrors
from .elimination import Indices, Mask, Rows
from .landmarks import LandmarkUnknowns
from .lasting import Lasting, Repeating
from .legs import bias_values
from .unknowns import Factor, Noises, Sensitivity, Unknowns, stacked

_OFFSET = ("dx", "dy", "dz", "facing")
_HUBER = 2.0  # Deviations, past which a sighting's pull stops growing while the guess is poor.
_UNTRUSTED = 1e-4  # The weight then of one that the filter gated.
#: A sway is rare, so it has this share of its deviation, with heavy tails. It lasts so many metres.
_USUAL_SWAY, _SWAY_LENGTH = 0.05, 1.0
_FITTING = 6.0  # Deviations.
_FIX_CELL = 1e-3  # Lifetimes. A sharp receiver would show any coarser steps of its error.
_PROBE = 1e-4  # Of a noise, for its share of a variance.


class Sighted(NamedTuple):
    run: int
    stamp: int
    sensor: int
    measurement: Measurement
    sensor_in_base: Pose
    #: A landmark's number, a reference, or None if it is not known what was seen.
    target: int | Reference | None
    is_trusted: bool


class Moments(NamedTuple):
    """When each of some sightings was taken, on odometry's clock."""

    keyframes: Indices  # Their columns.
    robot_in_keyframe: Matrix
    velocities: Matrix
    travel: Vector
    places: Matrix  # Seconds, x and y.


class Sightings(Factor):
    def __init__(
        self,
        sighted: Sequence[Sighted],
        moments: Moments,
        landmarks: LandmarkUnknowns,
        layout: Layout,
        settings: Settings,
        unknowns: Unknowns,
        repeat_distance: float,
    ) -> None:
        """Their targets are all landmarks, or all references."""
        self.sighted, self.moments, self._landmarks = sighted, moments, landmarks
        self.kind = sighted[0].measurement.kind
        self.sensor = sighted[0].sensor
        self._layout = layout
        self.size = len(self.kind.channels)
        self._prefix = sensor_prefix(settings.sensor_topics[self.sensor])
        self._delay = bias_values(layout, self.sensor, unknowns.values)["delay"]
        self.measured = np.array([each.measurement.values for each in sighted]).T
        self.mounts = np.array([each.sensor_in_base for each in sighted])
        self.heights = np.array([each.measurement.height for each in sighted], dtype=float)
        self._is_trusted = np.repeat([each.is_trusted for each in sighted], self.size)
        self._shares = np.ones((len(sighted), self.size))
        #: Each one's row among the landmarks, or None for references.
        self.rows: Indices | None = None
        references = [each.target for each in sighted if isinstance(each.target, Reference)]
        if references:
            self._references = np.array([each.coordinates for each in references])
            for at, each in enumerate(references):
                self._shares[at] = [weight for weight, _ in each.shares] or 1.0
            owners = np.unique([each.name for each in references], return_inverse=True)[1]
        else:
            owners = self.rows = landmarks.numbers.searchsorted(
                np.array([each.target for each in sighted])
            )

        self.repeating: Repeating | None = None
        if self.kind.repeat_share:
            self.repeating = Repeating(
                unknowns,
                owners,
                moments.travel,
                moments.places,
                self.size,
                repeat_distance,
                self._of_repeating,
            )
        #: Other lasting errors, each with the slopes of what is measured by it.
        self._lasting = list(self._further_errors(owners, unknowns, settings))
        self._sway: Lasting | None = None
        if self.kind.sway:
            clock, width = moments.travel / _SWAY_LENGTH, len(self.kind.sway)
            self._sway = Lasting(unknowns, 0 * owners, clock, moments.places, width)

    @property
    def chains(self) -> list[Lasting]:
        own = self.repeating, self._sway, *(chain for chain, _ in self._lasting)
        return [each for each in own if each]

    def _further_errors(
        self, owners: Indices, unknowns: Unknowns, settings: Settings
    ) -> Iterator[tuple[Lasting, Matrix]]:
        kind, places = self.kind, self.moments.places
        if kind.own_offset_sd:
            slopes = np.tile(kind.own_offset_sd * np.eye(self.size, 1), (len(owners), 1, 1))
            yield Lasting(unknowns, owners, np.zeros(len(owners)), places), slopes
        if kind.is_fix:
            lifetimes = places[:, 0] / settings.sensors[self.sensor].kind(Fix).fix_error_time
            source = FixErrors(settings, self.sensor)
            targets = [source.target(self._layout, e.measurement, False) for e in self.sighted]
            for at, clock in enumerate((lifetimes, lifetimes / SLOWER)):
                spreads = np.array([each.errors[at].spread for each in targets])
                yield Lasting(unknowns, owners, clock, places, self.size, _FIX_CELL), spreads

    def look(self, values: Vector) -> tuple[Seen, Matrix]:
        """Also ∂ sensor_in_map by the keyframe, by the mount's x, y and yaw, and by the delay."""
        moments, bias = self.moments, bias_values(self._layout, self.sensor, values)
        keyframes = values[moments.keyframes]
        stamped = poses.compose(keyframes, moments.robot_in_keyframe)
        robots = poses.compose(stamped, (self._delay - bias["delay"]) * moments.velocities)
        mounts = np.add(self.mounts, (bias["mount_x"], bias["mount_y"], -bias["bearing_offset"]))
        sensors = poses.compose(robots, mounts)
        place = poses.places(sensors)
        heading = np.exp(1j * robots[:, 2])
        turn = moments.velocities[:, 2]
        speed = np.exp(1j * stamped[:, 2]) * poses.places(moments.velocities)
        speed += 1j * turn * (place - poses.places(robots))
        zero = np.zeros(len(place))
        columns = (
            *(
                (zero + 1, zero),
                (zero + 1j, zero),
                (1j * (place - poses.places(keyframes)), zero + 1),
            ),
            *((heading, zero), (1j * heading, zero), (zero, zero - 1), (-speed, -turn)),
        )
        slopes = np.stack([poses.from_places(*each) for each in columns], axis=-1)

        if self.rows is None:
            (x, y, z, facing), attitudes = self._references.T, np.zeros((0, 3, 3))
        else:
            x, y, z, facing = self._landmarks.coordinates(values)[self.rows].T
            attitudes = self._landmarks.attitudes[self.rows if self.kind.is_spatial else []]
        dx, dy, dz = x - place.real, y - place.imag, np.nan_to_num(z - self.heights)
        distance = np.maximum(self.kind.distance(dx, dy, dz, facing), TOUCHING)
        seen = Seen(dx, dy, dz, facing, distance, sensors[:, 2], bias, self.measured, attitudes)
        return seen, slopes

    def linearize(self, values: Vector, noises: Noises) -> Rows:
        (seen, by_view), kind = self.look(values), self.kind
        expected = self._by_sighting(kind.expect(seen))
        by = dict(
            zip(
                kind.columns,
                map(self._by_sighting, zip(*kind.jacobian(seen), strict=True)),
                strict=True,
            )
        )
        zero = np.zeros(expected.shape)
        by_view = (
            np.dstack((-by.get("dx", zero), -by.get("dy", zero), by.get("yaw", zero))) @ by_view
        )
        for at, name in enumerate(("mount_x", "mount_y", "bearing_offset", "delay"), POSE.stop):
            by[name] = by_view[..., at]
        slots = {name: at for name, at in self._layout.slots_of[self.sensor].items() if name in by}
        parts = [(by_view[..., POSE], self.moments.keyframes[:, None])]
        if self.rows is not None:
            by["dz"] = by.get("dz", zero) * np.isfinite(self.heights)[:, None]
            columns = self._landmarks.columns[self.rows, None]
            parts.append(
                (np.dstack([by.get(n, zero) for n in _OFFSET[: columns.shape[2]]]), columns)
            )
        columns = np.array([*slots.values()]) - POSE.stop
        parts.append((np.dstack([by[name] for name in slots]), columns))

        # As in the filter, noise goes by what is predicted.
        shown = (
            np.vstack((expected.T, self.measured[self.size :]))
            if kind.is_companion
            else self.measured
        )
        self.distances, self._shown = seen.distance, shown
        white, repeating = self._variances(noises)
        lasting = [(slopes, chain.columns[:, None]) for chain, slopes in self._lasting]
        if self.repeating:
            lasting.append((np.sqrt(repeating)[..., None], self.repeating.columns[..., None]))
        if self._sway:
            levers = [_USUAL_SWAY * sd * by[name] for name, sd in kind.sway.items()]
            lasting.append((np.dstack(levers), self._sway.columns[:, None]))

        residual = self._less(expected)
        residual -= sum(np.sum(slopes * values[at], axis=2) for slopes, at in lasting)
        rows = stacked(residual, *parts, *lasting)
        return rows.scaled(np.sqrt(self._shares / white).ravel())

    def misses(self, values: Vector) -> Matrix:
        """Measured less expected, with no lasting error taken out."""
        return self._less(self._by_sighting(self.kind.expect(self.look(values)[0])))

    def fitting(self, values: Vector, noises: Noises) -> Mask:
        """Which are near their targets, in the channels that place one in the plane."""
        variances = np.add(*self._variances(noises))
        for _, slopes in self._lasting:
            variances += np.sum(slopes**2, axis=2)
        return np.all((self.misses(values) ** 2 < _FITTING**2 * variances)[:, :2], axis=1)

    def _less(self, expected: Matrix) -> Matrix:
        misses = self.measured[: self.size].T - expected
        return np.where([each.unit == "rad" for each in self.kind.channels], wrap(misses), misses)

    def weights(self, residual: Vector, is_starting: bool) -> Vector:
        if not is_starting:
            return super().weights(residual, is_starting)
        huber = _HUBER / np.maximum(np.sqrt(self.squares(residual) / self.size), _HUBER)
        return huber * np.where(self._is_trusted, 1.0, _UNTRUSTED)

    def sensitivities(self, values: Vector, noises: Noises, spread: Matrix) -> list[Sensitivity]:
        return [Sensitivity(n, each.ravel()) for n, each in self._shares_of(0, noises).items()]

    def volume_slopes(self, values: Vector, solved: Rows, spread: Matrix) -> dict[int, float]:
        """∂ ½ log |information| by each scale of its ranges, as far as a map fixes their size."""
        leverages = np.einsum("ij,ij->i", solved.slopes[:, POSE], spread[:, POSE])
        if self.rows is not None:
            is_mapped = np.array([bool(each.mapped) for each in self._landmarks.records])
            leverages *= np.repeat(is_mapped[self.rows], self.size)
        return {
            column: leverages[solved.slopes[:, at] != 0].sum() / values[column]
            for at, column in enumerate(solved.columns[0].tolist())
            if column < len(self._layout.biases) and self._layout.scale_powers[column]
        }

    def _of_repeating(self, noises: Noises) -> dict[str, Matrix]:
        return self._shares_of(1, noises)

    def _shares_of(self, part: int, noises: Noises) -> dict[str, Matrix]:
        now, shares = self._variances(noises)[part], {}
        for name in (self._prefix + each for each in self.kind.fitted_noises()):
            probed = self._variances({**noises, name: noises[name] * (1 + _PROBE)})[part]
            shares[name] = np.log(probed / now) / (2 * _PROBE)
        return shares

    def _variances(self, noises: Noises) -> tuple[Matrix, Matrix]:
        """White, and repeating."""
        own = {name: noises[self._prefix + name] for name in self.kind.fitted_noises()}
        kind: Kind = self.kind.with_values(own)
        total = self._by_sighting(kind.variances(self.distances, self._shown))
        return (1 - kind.repeat_share) * total, kind.repeat_share * total

    def _by_sighting(self, entries: Sequence[Entry]) -> Matrix:
        """From an entry for each channel."""
        columns = [np.broadcast_to(each, len(self.mounts)) for each in entries]
        return np.stack(columns, 1).astype(float, copy=False)
