"""What odometry says of each pair of neighbouring keyframes, and the gyro of the wheels."""

from __future__ import annotations

import numpy as np

from ..core.layout import POSE, Layout
from ..filters.gaussian import Matrix, Vector
from ..geometry import poses
from ..geometry.rotations import about_z
from ..geometry.se2 import wrap
from ..motion.arcs import arc_variances, drive_arcs
from ..motion.wheels import DISTANCE_SCALE, SLIP_ANGLE, OdometrySettings
from ..tracking.dead_reckoning import BIAS_WALK, FLOOR_LENGTH, FLOOR_SHARE
from ..tracking.timeline import SLIPPING
from .elimination import Indices, Rows
from .keyframes import Keyframes
from .lasting import Lasting
from .unknowns import Factor, Noises, Sensitivity, Unknowns, stacked

_LEAST_VARIANCE = 1e-8  # m² and rad², for a noise that was set to zero.
#: Squared deviations: the most that a miss counts for in a stretch, and a path too short for one.
_LARGEST_MISS, _SHORT = 4.0, 100.0
_GYRO_SD = 0.005  # rad/s: how far a gyro's bias differs between two runs.
_GYRO_CELL = 20.0  # Seconds over which it is taken to be constant.


class OdometryBiases:
    """Their values at some times of a run. The gyro's and a skid-steer's loss wander."""

    def __init__(
        self, keyframes: Keyframes, seconds: Vector, layout: Layout, unknowns: Unknowns
    ) -> None:
        self._layout, slots = layout, layout.slots_of[None]
        self.chains: list[Lasting] = []
        self._wandering: list[tuple[str, float]] = []
        owners, places = np.zeros(len(seconds), np.intp), keyframes.places(seconds)
        free = {bias.name for bias in layout.biases if bias.sensor is None and bias.sd}
        if "gyro_bias" in free:
            lifetime = 2 * (_GYRO_SD / BIAS_WALK) ** 2
            clock, cell = seconds / lifetime, _GYRO_CELL / lifetime
            self.chains.append(Lasting(unknowns, owners, clock, places, cell=cell))
            self._wandering.append(("gyro_bias", _GYRO_SD))
        if "turn_loss" in free:
            clock, loss = keyframes.metres(seconds) / FLOOR_LENGTH, slots["turn_loss"] - POSE.stop
            self.chains.append(Lasting(unknowns, owners, clock, places, cell=0.05))
            self._wandering.append(("turn_loss", FLOOR_SHARE * abs(unknowns.values[loss])))

    def at(self, values: Vector, uses: slice) -> dict[str, Vector | float]:
        biases: dict[str, Vector | float] = dict(bias_values(self._layout, None, values))
        for (name, sd), chain in zip(self._wandering, self.chains, strict=True):
            biases[name] += sd * values[chain.columns[uses, 0]]
        return biases

    def parts(self, by_bias: Matrix, uses: slice) -> list[tuple[Matrix, Indices]]:
        """For `stacked`, from the slopes by every one of odometry's biases."""
        names, slots = list(OdometrySettings.bias_names()), self._layout.slots_of[None]
        held = by_bias[..., list(map(names.index, slots))], np.array([*slots.values()]) - POSE.stop
        return [held] + [
            (sd * by_bias[..., [names.index(name)]], chain.columns[uses, None])
            for (name, sd), chain in zip(self._wandering, self.chains, strict=True)
        ]


def bias_values(layout: Layout, sensor: int | None, values: Vector) -> dict[str, float]:
    return layout.values(sensor, [0.0] * POSE.stop + values[: len(layout.biases)].tolist())


class Legs(Factor):
    """start⁻¹ ∘ end = arc(biases) + noise, in the arc's own axes"""

    size = 3

    def __init__(
        self, keyframes: Keyframes, biases: OdometryBiases, noise: OdometrySettings, drift: float
    ) -> None:
        """`biases` is for the legs' starts and then the gyro's checks."""
        run, seconds, self._biases = keyframes.run, keyframes.seconds, biases
        self._starts, self._ends = keyframes.columns[:-1], keyframes.columns[1:]
        self._uses = slice(0, len(self._starts))

        def summed(by_step: Matrix) -> Matrix:
            return np.diff(run.along(np.cumsum(by_step, axis=0), seconds), axis=0)

        # A leg's steps become the one arc that ends where they do.
        self._steps, arcs = summed(run.steps), run.steps[:, :3].copy()
        arcs[:, 2] += run.steps[:, 3] - drift * run.steps[:, 4]
        reported = run.along(poses.chained(poses.exp(arcs)), seconds)
        self._steps[:, :2] = poses.log(poses.between(reported[:-1], reported[1:]))[:, :2]

        silent = noise.with_values(dict.fromkeys(noise.fitted_noises(), 0.0))
        of_gyro = arc_variances(run.steps, drift, silent)
        self._units = {
            noise.prefix + name: summed(
                arc_variances(run.steps, drift, silent.with_values({name: 1.0})) - of_gyro
            ).clip(0.0)
            for name in noise.fitted_noises()
        }
        slipping = arc_variances(run.steps, drift, silent.with_values(SLIPPING))
        self._fixed = summed(np.where(run.is_slipping[:, None], slipping, of_gyro)).clip(0.0)
        self._fixed += np.diff(run.cut_totals(seconds), axis=0)[:, [1, 1, 2]] + _LEAST_VARIANCE

    def linearize(self, values: Vector, noises: Noises) -> Rows:
        biases = self._biases.at(values, self._uses)
        ends, by_noise, by_bias = drive_arcs(self._steps, list(biases.values()))
        starts = values[self._starts]
        moved = poses.between(starts, values[self._ends])
        miss = ends - moved
        miss[:, 2] = wrap(miss[:, 2])
        by_end = about_z(-starts[:, 2])
        by_start = -by_end
        by_start[:, 0, 2], by_start[:, 1, 2] = moved[:, 1], -moved[:, 0]
        # The noise turns with the slip angle, and grows with the scale. Left out, a turned world
        # would seem to fit otherwise, and a smaller one better: the optimum would shrink the map.
        by_bias[:, :2, SLIP_ANGLE - POSE.stop] = -by_start[:, :2, 2]
        by_bias[:, :2, DISTANCE_SCALE - POSE.stop] -= miss[:, :2] / biases["distance_scale"]
        whiteners = np.linalg.inv(by_noise) / np.sqrt(self._variances(noises))[..., None]
        residual, length = (whiteners @ each[..., None] for each in (miss, moved * (1, 1, 0)))
        # A larger scale would now pass for less noise. This takes that back, at any world's size.
        stretch = np.minimum(residual[:, :2] ** 2, _LARGEST_MISS).sum() / (
            np.sum(length**2) + _SHORT
        )
        return stacked(
            residual + stretch * length,
            (whiteners @ by_start, self._starts[:, None]),
            (whiteners @ by_end, self._ends[:, None]),
            *self._biases.parts(-whiteners @ by_bias, self._uses),
        )

    def weights(self, residual: Vector, is_starting: bool) -> Vector:
        """The filter's path jumps at each correction, which must not pass for a slip."""
        return np.ones(len(residual)) if is_starting else super().weights(residual, is_starting)

    def sensitivities(self, values: Vector, noises: Noises, spread: Matrix) -> list[Sensitivity]:
        total = self._variances(noises)
        return [
            Sensitivity(name, (noises[name] ** 2 * unit / total).ravel())
            for name, unit in self._units.items()
        ]

    def _variances(self, noises: Noises) -> Matrix:
        return sum((noises[name] ** 2 * unit for name, unit in self._units.items()), self._fixed)


class GyroChecks(Factor):
    def __init__(self, keyframes: Keyframes, biases: OdometryBiases) -> None:
        checks, self._biases = keyframes.run.gyro_checks, biases
        self._uses = slice(len(keyframes.seconds) - 1, None)
        names, sds = OdometrySettings.bias_names(), np.sqrt([each.variance for each in checks])
        slopes = [[each.slopes.get(name, 0.0) for name in names] for each in checks]
        self._slopes = np.array(slopes) / sds[:, None]
        self._values = np.array([each.value for each in checks]) / sds

    def linearize(self, values: Vector, noises: Noises) -> Rows:
        biases = self._biases.at(values, self._uses).values()
        expected = sum(slope * bias for slope, bias in zip(self._slopes.T, biases, strict=True))
        parts = self._biases.parts(self._slopes[:, None], self._uses)
        return stacked(self._values - expected, *parts)
