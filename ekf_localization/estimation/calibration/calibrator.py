"""Track, fit, check on a part of the drive that was held back, and fit again on all of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import UserError
from ...filters import Gaussian
from ...filters.gaussian import Matrix, Vector
from ..biases import Biases
from ..landmark_map import LandmarkMap
from ..localizer import Localizer
from ..settings import Settings, sensor_prefix
from ..slam import Slam
from .drive import Drive
from .fitting import ITERATIONS, Finding, NoiseScale, fit_noises, judge_biases, judge_noises
from .likelihood import SENSOR_NOISES, evaluate
from .trace import ODOMETRY_NOISES, Step, trace

#: How often `on_progress` is called, at most.
WORK = 2 * (ITERATIONS + 1)
LEAST_METRES, LEAST_DETECTIONS = 2.0, 60
_FITTED_SHARE = 0.7
_SEARCH_WIDTH = 3.0  # The first pass lets each bias stray this many times further.


class Calibration(NamedTuple):
    given: Settings
    noises: dict[str, Finding]
    biases: dict[str, Finding]
    has_map: bool
    #: The log likelihood gained over the given settings, per held-back range or bearing.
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
    fitter = _Fitter(
        drive, survey, settings.updated({"learn_biases": True, "filter": "iekf"}), on_progress
    )
    steps, around = fitter.first_look()
    split = int(_FITTED_SHARE * len(steps))
    noises, biases = fitter.fit(steps[:split], around)
    held_back = steps[split:]
    losses = fitter.compare(held_back, around, noises, biases, learns=True)[0].sum(axis=1)
    gain = float(losses[0] - losses[1]) / sum(len(step.residual) for step in held_back)

    steps, around = fitter.look(fitter.given.updated(as_parameters(noises, biases)))
    noises, biases = fitter.fit(steps, around)
    residuals = fitter.compare(steps, around, noises, biases, learns=False)[1]
    return Calibration(settings, noises, biases, survey is not None, gain, steps, residuals)


def as_parameters(noises: Mapping[str, Finding], biases: Mapping[str, Finding]) -> dict[str, float]:
    values = {name: finding.value for name, finding in {**noises, **biases}.items()}
    return values | {f"{name}_sd": finding.sd for name, finding in biases.items()}


class _Fitter:
    def __init__(
        self,
        drive: Drive,
        survey: LandmarkMap | None,
        given: Settings,
        on_progress: Callable[[], object],
    ) -> None:
        self._drive, self._survey, self.given, self._on_progress = drive, survey, given, on_progress
        self._noise_names = [*(f"odometry.{name}" for name in ODOMETRY_NOISES), "repeat_distance"]
        self._noise_names += [
            sensor_prefix(topic) + name for topic in given.landmark_topics for name in SENSOR_NOISES
        ]
        self._given_noises = np.array(
            [given.value(name) for name in self._noise_names], dtype=float
        )
        self._scale = NoiseScale(self._noise_names)
        self._latest = self._scale.unbounded(self._given_noises)
        self._biases = Biases(given)
        self._wrong_scales: dict[str, float] = {}

    def first_look(self) -> tuple[list[Step], Vector]:
        sds = np.sqrt(self._biases.prior.covariance.diagonal()).tolist()
        wide = {
            f"{name}_sd": max(sd, min(_SEARCH_WIDTH * sd, 0.4))
            for name, sd in zip(self._biases.names, sds, strict=True)
        }
        settings = self.given.updated(wide)
        if self._survey is not None:
            # A wrong tag size is far past any bias's reach, but health can measure it.
            self._drive.track(probe := Localizer(self._survey, settings))
            figures = probe.health().figures
            for topic in settings.landmark_topics:
                if 0.1 < (scale := figures.get(f"{topic} wrong range scale", 0.0)) < 10:
                    self._wrong_scales[sensor_prefix(topic) + "range_scale"] = scale
        return self.look(settings.updated(self._wrong_scales))

    def look(self, settings: Settings) -> tuple[list[Step], Vector]:
        """The drive's trace, and the biases that it is expanded around."""
        survey = self._survey
        if survey is None:
            self._drive.track(slam := Slam(None, settings))
            built = slam.landmark_map()
            survey = LandmarkMap(built.ids, built.positions)
            learnt = {name: value for name, (value, _) in slam.biases().items()}
            settings = settings.updated({**learnt, "set_initial_pose": True})
        localizer = Localizer(survey, settings)
        sighted = self._drive.track(localizer)
        around = np.array([value for value, _ in localizer.biases().values()])
        steps = list(trace(self._drive, sighted, survey, settings, around))
        self._on_progress()
        if len(steps) < LEAST_DETECTIONS:
            causes = [
                *localizer.health().warnings.values(),
                "record a longer drive among landmarks",
            ]
            raise UserError(
                f"only {len(steps)} detections could be matched to landmarks, and calibration "
                f"needs {LEAST_DETECTIONS}; {causes[0]}"
            )
        return steps, around

    def fit(
        self, steps: Sequence[Step], around: Vector
    ) -> tuple[dict[str, Finding], dict[str, Finding]]:
        names, prior = self._biases.names, self._biases.prior
        centre = np.array(
            [self._wrong_scales.get(*each) for each in zip(names, prior.mean, strict=True)]
        )
        noises, offsets = fit_noises(
            steps,
            self._scale,
            self._scale.unbounded(self._given_noises),
            self._latest,
            Gaussian.unchecked(centre - around, prior.covariance),
            self._on_progress,
        )
        self._latest, found = (
            noises.mean,
            Gaussian.unchecked(around + offsets.mean, offsets.covariance),
        )
        if self._survey is None:
            found = self._with_unknown_scale(found)
        return (
            dict(
                zip(
                    self._noise_names,
                    judge_noises(self._scale, self._given_noises, noises),
                    strict=True,
                )
            ),
            dict(zip(names, judge_biases(prior, found), strict=True)),
        )

    def compare(
        self,
        steps: Sequence[Step],
        around: Vector,
        noises: Mapping[str, Finding],
        biases: Mapping[str, Finding],
        learns: bool,
    ) -> tuple[Matrix, Matrix]:
        """The losses and the residuals, of the given settings and of the found ones."""
        prior = self._biases.prior
        values, sds = np.transpose([finding[:2] for finding in biases.values()])
        return evaluate(
            steps,
            np.array((self._given_noises, [finding.value for finding in noises.values()])),
            np.array((prior.mean, values)) - around,
            np.array((np.sqrt(prior.covariance.diagonal()), sds)) * learns,
        )[:2]

    def _with_unknown_scale(self, found: Gaussian) -> Gaussian:
        """SLAM's map may be any size: longer travel with shorter ranges fits it just as well."""
        signs = [
            name.endswith("distance_scale") - name.endswith("range_scale")
            for name in self._biases.names
        ]
        direction, variances = (
            np.multiply(signs, found.mean),
            self._biases.prior.covariance.diagonal(),
        )
        if (variances[direction != 0] == 0).any():
            return found  # The user has vouched for one of the scales.
        information = np.sum(direction[direction != 0] ** 2 / variances[direction != 0])
        return Gaussian.unchecked(
            found.mean, found.covariance + np.outer(direction, direction) / information
        )
