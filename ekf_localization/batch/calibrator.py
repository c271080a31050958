"""Track, fit, check on a part of the drive that was held back, and fit again on all of it."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..core.layout import Layout
from ..errors import UserError
from ..filters import Gaussian
from ..filters.gaussian import Matrix
from ..sensors.fix import Fix
from ..sensors.kind import Kind
from ..sensors.range_bearing import RangeBearing
from ..settings import Settings, sensor_prefix
from .drive import Drive
from .fitting import (
    DETERMINED,
    ITERATIONS,
    Finding,
    NoiseScale,
    fit_noises,
    judge_biases,
    judge_noises,
    share_out_scale,
)
from .likelihood import Evaluation, evaluate
from .path import Tracked, track
from .trace import Step

#: How often `on_progress` is called, at most.
WORK = 2 * (ITERATIONS + 1)
LEAST_METRES = 2.0  # Over less, odometry's errors are smaller than a sighting's.
_FITTED_SHARE = 0.7  # Of the drive. The rest is held back, to check the fit on.
_SEARCH_WIDTH = 3.0  # The first pass lets each bias stray this many times further.
#: Seconds. Steering that reacts to slip shifts the fitted delay by about this, on any drive.
_DELAY_RESOLUTION = 0.007


class Calibration(NamedTuple):
    given: Settings
    noises: dict[str, Finding]
    biases: dict[str, Finding]
    #: From a map, from fixes, or from a scale that the user fixed.
    knows_scale: bool
    #: The log likelihood gained over the given settings, per held-back number that was measured.
    held_back_gain: float
    steps: list[Step]
    #: The innovations with the biases fixed: a row for before, and one for after.
    residuals: Matrix

    @property
    def is_better(self) -> bool:
        return self.held_back_gain > 0


def calibrate(
    drive: Drive, survey: LandmarkMap | None, settings: Settings, on_progress: Callable[[], object]
) -> Calibration:
    if drive.metres < LEAST_METRES:
        raise UserError(
            f"the robot drives only {drive.metres:.1f} m, and a parked robot shows nothing of its "
            "errors; record a few minutes of straights and of turns both ways, among landmarks"
        )
    kinds = drive.kinds(settings)
    commonest = {sensor: type(kind) for (sensor, kind), _ in reversed(kinds.most_common())}
    settings = settings.with_kinds(commonest)
    given = settings.updated({"learn_biases": True, "filter": "iekf"})
    fitter = _Fitter(given, kinds, survey is not None or bool(given.fix_topics), on_progress)

    first = track(drive, survey, fitter.loosened(), fitter.layout)
    on_progress()
    split = int(_FITTED_SHARE * len(first.steps))
    noises, biases = fitter.fit(first._replace(steps=first.steps[:split]))
    held_back = first._replace(steps=first.steps[split:])
    before, after = fitter.compare(held_back, noises, biases, learns=True).losses.sum(axis=1)
    gain = float(before - after) / sum(len(step.residual) for step in held_back.steps)

    improved = fitter.pinned(given.updated(as_parameters(noises, biases)))
    second = track(drive, survey, improved, fitter.layout)
    on_progress()
    noises, biases = fitter.fit(second)
    residuals = fitter.compare(second, noises, biases, learns=False).residuals
    if drive.follows_gyro:
        biases |= _beside_a_gyro(second, biases)
    return Calibration(
        settings, noises, biases, not fitter.held_scale, gain, second.steps, residuals
    )


def as_parameters(noises: Mapping[str, Finding], biases: Mapping[str, Finding]) -> dict[str, float]:
    values = {name: finding.value for name, finding in {**noises, **biases}.items()}
    return values | {f"{name}_sd": finding.sd for name, finding in biases.items()}


class _Fitter:
    def __init__(
        self,
        given: Settings,
        kinds: Counter[tuple[int, Kind]],
        knows_scale: bool,
        on_progress: Callable[[], object],
    ) -> None:
        self._given, self._on_progress, self.layout = given, on_progress, given.layout()
        noises = [given.odometry.prefix + name for name in given.odometry.fitted_noises()]
        noises += given.fitted_noises()
        for sensor, topic in enumerate(given.sensor_topics):
            # A sensor that saw nothing is still listed, so that the user is told.
            usual = given.sensors[sensor].kind(Fix if given.gives_fixes(sensor) else RangeBearing)
            for kind in [k for s, k in kinds if s == sensor] or [usual]:
                self.layout = self.layout.including(sensor, kind.bias_names())
                noises += [sensor_prefix(topic) + name for name in kind.fitted_noises()]
        self._scale = NoiseScale(list(dict.fromkeys(noises)))
        self._given_noises = np.array([given.value(name) for name in self._scale.names], float)
        self._latest = self._scale.unbounded(self._given_noises)
        #: With no map and no fixes, one scale is held, or they would all drift together.
        self.held_scale = None if knows_scale else _scale_to_hold(self.layout, kinds)

    def loosened(self) -> Settings:
        """The given settings, with room for each bias to be far off."""
        wide = {
            f"{b.parameter}_sd": max(b.sd, min(_SEARCH_WIDTH * b.sd, 0.4))
            for b in self.layout.declared
        }
        return self.pinned(self._given.updated(wide))

    def pinned(self, settings: Settings) -> Settings:
        return settings.updated({f"{self.held_scale}_sd": 0.0} if self.held_scale else {})

    def fit(self, tracked: Tracked) -> tuple[dict[str, Finding], dict[str, Finding]]:
        self.layout = tracked.layout
        names = [bias.parameter for bias in self.layout.biases]
        sds = np.array(
            [bias.sd * (bias.parameter != self.held_scale) for bias in self.layout.biases]
        )
        prior = Gaussian.unchecked(self.layout.prior.mean, np.diag(sds**2))
        # A given value that is plainly wrong must not pull the fit towards it.
        is_wrong = (np.abs(tracked.biases - prior.mean) > _SEARCH_WIDTH * sds) & (sds > 0)
        centre = np.where(is_wrong, tracked.biases, prior.mean)
        noises, offsets = fit_noises(
            tracked.steps,
            self._scale,
            self._scale.unbounded(self._given_noises),
            self._latest,
            Gaussian.unchecked(centre - tracked.biases, prior.covariance),
            self._on_progress,
        )
        self._latest = noises.mean
        is_delay = np.array([name.endswith(".delay") for name in names]) & (sds > 0)
        covariance = offsets.covariance + np.diag(is_delay * _DELAY_RESOLUTION**2)
        biases = Gaussian.unchecked(tracked.biases + offsets.mean, covariance)
        bias_findings = judge_biases(prior, biases)
        if self.held_scale:
            bias_findings = share_out_scale(self.layout, bias_findings)
        noise_findings = judge_noises(self._scale, self._given_noises, noises)
        return (
            dict(zip(self._scale.names, noise_findings, strict=True)),
            dict(zip(names, bias_findings, strict=True)),
        )

    def compare(
        self,
        tracked: Tracked,
        noises: Mapping[str, Finding],
        biases: Mapping[str, Finding],
        learns: bool,
    ) -> Evaluation:
        """A row for the given settings, and one for the found ones."""
        values, sds = np.transpose([finding[:2] for finding in biases.values()])
        return evaluate(
            tracked.steps,
            self._scale.named(np.array((self._given_noises, [f.value for f in noises.values()]))),
            np.array((self.layout.prior.mean, values)) - tracked.biases,
            np.array((np.sqrt(self.layout.prior.covariance.diagonal()), sds)) * learns,
        )


def _beside_a_gyro(tracked: Tracked, fitted: Mapping[str, Finding]) -> dict[str, Finding]:
    """The fit follows the gyro, so the wheels' turns are as the localizer found them against it."""
    findings = {}
    for bias, value in zip(tracked.layout.biases, tracked.biases.tolist(), strict=True):
        finding, sd = fitted[bias.parameter], tracked.sds[bias.parameter]
        if bias.name == "gyro_bias":  # It differs with each power-up.
            findings[bias.parameter] = finding._replace(sd=bias.sd)
        elif bias.name in ("turn_scale", "turn_loss", "curvature") and sd < DETERMINED * bias.sd:
            findings[bias.parameter] = Finding(value, sd, "found")
    return findings


def _scale_to_hold(layout: Layout, kinds: Counter[tuple[int, Kind]]) -> str | None:
    """That of the sensor which maps the most. None if the user has fixed it, or odometry's."""
    mappers = [sensor for (sensor, kind), _ in kinds.most_common() if kind.locates]
    if not mappers:
        raise UserError(
            "no sighting has both a range and a bearing, so SLAM cannot build a map to "
            "calibrate on; give one with --map"
        )
    scales = [b for b in layout.biases if b.declared.scale_power and b.sensor in (None, mappers[0])]
    return scales[-1].parameter if len(scales) > 1 and all(b.sd for b in scales) else None
