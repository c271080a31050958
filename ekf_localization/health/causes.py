"""Which of the usual set-up mistakes explains a sensor's sightings, if any does.

It needs no pose and no filter: only the sightings, odometry's path, the settings and any map.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..filters.gaussian import Matrix, Vector
from ..sensors.kind import Observation
from ..settings import Settings
from .fit import ODOMETRY_BIASES, Fit, Hand, is_scale
from .tracks import STEADY, Path, Tracker, Window

#: The biases that a slip in the set-up can put far off, and by about how much at the least. A
#: scale's is the logarithm of its ratio.
BLUNDERS = {
    "range_scale": 0.25,
    "range_offset": 0.3,
    "bearing_offset": 0.25,
    "mount_pitch": 0.25,
    "mount_roll": 0.25,
    "mount_x": 0.15,
    "mount_y": 0.15,
    "delay": 0.4,
    "distance_scale": 0.25,
    "turn_scale": 0.25,
}
_WIDE = 3.0  # Times those, for a prior that leaves a bias to the data.
REVERSALS = {Hand(-1, 1): "encoders", Hand(1, -1): "bearings", Hand(-1, -1): "map"}
_LOG_ODDS = 5.0  # Against each mistake, before any evidence.
#: Real errors repeat, and some objects move, so the data count for only this share of their weight.
_TEMPER = 0.5
_CLOSE = 3.0  # An answer that is behind by no more than these log odds may well be the true one.
_HOPELESS = 30.0  # A fit that is this far behind, and slows, is given up.
_MAX_STEPS, _SETTLED = 16, 0.3  # For a fit, and the change in its log evidence at which it ends.
_MOVED_SD, _MOVED_LOG_ODDS = 1.0, 9.0  # How far a landmark is moved, and the log odds against it.
#: An answer explains nothing if it leaves so many times the noise, or a map so many metres off.
_MOST_NOISE, _MOST_MAP_ERROR = 4.0, 0.3
_OFTEN = 10  # Sightings in the wrong place. An id is seldom misread so many times.
_WORK = 400  # In each step: so many sightings followed, or unknowns solved for.

Offset = tuple[float, float]


class Diagnosis(NamedTuple):
    #: What is wrong: a reversal, or up to two biases. Each has the value that its parameter needs.
    mistakes: dict[str, float]
    #: Those that would explain the sightings about as well.
    rivals: dict[str, float]
    #: Those that the sightings speak against. Of any others, they cannot tell.
    ruled_out: set[str]
    #: Each landmark that could be judged: where it was seen from its place, or None if in it.
    landmarks: list[tuple[str, Offset | None]]
    #: With the mistakes put right: the sightings' errors over their given noise, and the metres by
    #: which a typical landmark is off, if any was on the map.
    noise: float
    map_error: float | None

    @property
    def is_of_another_map(self) -> bool:
        """Whether the sightings agree with odometry, but not with the map."""
        return self.noise < _MOST_NOISE and (self.map_error or 0.0) > _MOST_MAP_ERROR


class _Answer(NamedTuple):
    score: float  # Its log odds.
    mistakes: tuple[str, ...]
    fit: Fit
    #: The biases' prior deviations under it, and their shifts.
    sds: Vector
    shifts: Vector


def diagnose(
    observations: Sequence[Observation], path: Path, survey: LandmarkMap, settings: Settings
) -> Diagnosis | None:
    """For up to a few minutes of one sensor. None if it saw too little. The map may be empty."""
    comparison = Comparison(observations, path, survey, settings)
    while not comparison.step():
        pass
    return comparison.diagnosis


class Comparison:
    """`diagnose`, a bounded step at a time.

    Each way of reversing left and right gets a fit in which every bias may be far off. Around such
    a fit the model is about linear, which gives the evidence for any narrower prior at no cost.
    """

    def __init__(
        self,
        observations: Sequence[Observation],
        path: Path,
        survey: LandmarkMap,
        settings: Settings,
    ) -> None:
        self._tracker = Tracker(observations, path, survey)
        self._survey, self._settings, self._sensor = survey, settings, observations[0].sensor
        self._fits: list[Fit] = []
        self._answers: list[_Answer] = []
        self.diagnosis: Diagnosis | None = None

    def step(self) -> bool:
        """Returns whether it has ended."""
        if not self._fits:
            if not self._tracker.follow(_WORK):
                return False
            if (window := self._tracker.window()) is not None:
                self._begin(window)
            return window is None
        work = 0
        try:
            with np.errstate(all="ignore"):
                while work < _WORK:
                    if fit := self._unsettled():
                        fit.improve()
                        work += len(fit.state)
                    elif not self._answers:
                        self._choose()
                        return False
                    else:
                        self.diagnosis = self._conclude()
                        return True
        except (np.linalg.LinAlgError, ValueError):  # Absurd numbers, which explain nothing.
            return True
        return False

    def _begin(self, window: Window) -> None:
        self._biases = [
            *(b for b in self._settings.biases(None) if b.name in ODOMETRY_BIASES),
            *(b for b in self._settings.biases(self._sensor) if b.name in window.kind.bias_names()),
        ]
        self._usual = np.array(
            [max(b.sd / (b.value if is_scale(b) else 1), b.declared.sd or 0) for b in self._biases]
        )
        self._is_mapped = bool((window.landmarks >= 0).any())
        # With no map the wheels are the only yardstick, and nothing else can be mirrored.
        blunders = BLUNDERS if self._is_mapped else BLUNDERS | {"distance_scale": 0.0}
        hands = [Hand(), *REVERSALS][: 4 if self._is_mapped else 3]
        self._blunders = np.array([blunders.get(bias.name, 0.0) for bias in self._biases])
        self._wide = np.hypot(self._usual, _WIDE * self._blunders)
        given = self._survey, self._settings.odometry, self._biases
        self._fits = [Fit(window, *given, self._wide, hand, is_trusting=False) for hand in hands]
        self._fits.append(Fit(window, *given, self._usual, Hand(), is_trusting=True))
        # Wheels that turn while the robot stands are no mistake, but would pass for several.
        still = window._replace(path=window.path * np.array([[1, 0, 0, 0, 1, 1]]).T)
        self._fits.append(Fit(still, *given, self._usual, Hand(), is_trusting=True))

    def _unsettled(self) -> Fit | None:
        lead = max(fit.log_evidence for fit in self._fits)
        going = [
            fit
            for fit in self._fits
            if fit.steps < _MAX_STEPS
            and fit.gain > _SETTLED
            and (fit.steps < 4 or lead - fit.log_evidence < _HOPELESS + 3 * fit.gain)
        ]
        return min(going, key=lambda fit: fit.steps, default=None)

    def _choose(self) -> None:
        """Weigh every answer, and go on with the best alone."""
        names = [bias.name for bias in self._biases]
        prone = [name for name, size in zip(names, self._blunders, strict=True) if size]
        sets = [each for size in range(3) for each in combinations(prone, size)]
        is_off = np.array([[name in each for name in names] for each in sets])
        answers = []
        *loose, trusting, standing = self._fits
        standing.log_evidence -= _LOG_ODDS
        for fit in loose:
            far = np.hypot(
                self._usual, np.clip(np.abs(fit.shifts), self._blunders, _WIDE * self._blunders)
            )
            sds = np.where(is_off, far, self._usual)
            evidence, shifts = _narrowed(fit.shifts, fit.bias_covariance(), self._wide, sds)
            reversal = (REVERSALS[fit.hand],) if fit.hand in REVERSALS else ()
            for at, each in enumerate(sets):
                score = _TEMPER * fit.log_evidence + evidence[at] - _LOG_ODDS * len(reversal + each)
                answers.append(_Answer(score, reversal + each, fit, sds[at], shifts[at]))
        answers.sort(key=lambda answer: -answer.score)
        self._answers, best = answers, answers[0]
        # The linear model may mislead, so the best must also beat "none" in fits of their own.
        self._fits = [best.fit.under(best.sds), trusting, standing]
        if best.mistakes:
            self._fits.append(loose[0].under(self._usual))

    def _conclude(self) -> Diagnosis:
        best, (fit, *plain) = self._answers[0], self._fits
        named, rival = best.mistakes, max(plain, key=lambda each: each.log_evidence)
        if fit.log_evidence - rival.log_evidence < _LOG_ODDS * len(named):
            fit, named = rival, ()
        values, noise = fit.values(fit.shifts), float(fit.noises[0].max())
        map_error = float(np.median(np.hypot(*fit.offsets.T))) if self._is_mapped else None
        if noise > _MOST_NOISE or (map_error or 0.0) > _MOST_MAP_ERROR:
            return Diagnosis({}, {}, set(), [], noise, map_error)
        mistakes = {name: values.get(name, -1.0) for name in named}
        rivals: dict[str, float] = {}
        none = next(each.score for each in self._answers if not each.mistakes)
        ruled_out = {name for each in self._answers for name in each.mistakes}
        for score, names, other, _, shifts in self._answers:
            if score > best.score - _LOG_ODDS - 1:
                ruled_out -= set(names)
            if (
                score > max(best.score - _CLOSE, none)
                and len(names) == len(named) == 1
                and names != named
            ):
                rivals[names[0]] = other.values(shifts).get(names[0], -1.0)
        if "range_scale" in mistakes and not self._is_mapped:
            ratio = values["range_scale"] / fit.values(0 * fit.shifts)["range_scale"]
            rivals["distance_scale"] = ratio * values["distance_scale"]
        landmarks = _judged(fit, self._survey) if self._is_mapped else []
        return Diagnosis(mistakes, rivals, ruled_out, landmarks, noise, map_error)


# With the data's information Λ = Σ⁻¹ − W⁻¹ and η = Σ⁻¹ μ, under a prior V:
# log p = ½ ηᵀ (Λ + V⁻¹)⁻¹ η − ½ log |Λ + V⁻¹| − ½ log |V| + constant
def _narrowed(mean: Vector, covariance: Matrix, wide: Vector, sds: Matrix) -> tuple[Vector, Matrix]:
    """For each row of prior deviations: the log evidence over that of `wide`, and the new mean."""
    sds, information = np.vstack((sds, wide)), np.linalg.inv(covariance)
    pull, of_data = _TEMPER * information.dot(mean), _TEMPER * (information - np.diag(wide**-2))
    narrowed = of_data + sds[:, :, None] ** -2 * np.eye(len(mean))
    means = np.linalg.inv(narrowed).dot(pull)
    evidence = (means.dot(pull) - np.linalg.slogdet(narrowed)[1]) / 2 - np.log(sds).sum(axis=1)
    return evidence[:-1] - evidence[-1], means[:-1]


def _judged(fit: Fit, survey: LandmarkMap) -> list[tuple[str, Offset | None]]:
    """A landmark is moved if that is likelier than an error such as the others have."""
    window, offsets, unsure = fit.window, fit.offsets, fit.offset_covariances()

    def log_density(sds: Vector) -> Vector:
        covariances = unsure + sds[:, None, None] ** 2 * np.eye(2)
        squares = np.einsum("ni,nij,nj->n", offsets, np.linalg.inv(covariances), offsets)
        return -(squares + np.linalg.slogdet(covariances)[1]) / 2

    log_odds = log_density(np.hypot(fit.map_sds, _MOVED_SD)) - log_density(fit.map_sds)
    tracks = np.flatnonzero(fit.is_mapped)
    first, last = np.transpose([window.frames[window.tracks == at][[0, -1]] for at in tracks])
    landmarks, lengths = window.landmarks[tracks], window.lengths[tracks]
    is_placed, is_moved = (lengths >= STEADY) & (log_odds < 0), log_odds > _MOVED_LOG_ODDS
    if len(set(landmarks[is_placed])) <= max(len(set(landmarks[is_moved])), 1):
        return []
    # Unless others were in place both before and after it, it may be the robot that was moved.
    is_moved &= (first >= first[is_placed].min()) & (last <= last[is_placed].max())
    is_moved &= (landmarks[:, None] == landmarks).dot(lengths * is_moved) >= _OFTEN
    return [
        (
            survey.ids[landmarks[at]],
            tuple(offsets[at].tolist()) if is_moved[at] else None,
        )
        for at in np.argsort(last, kind="stable")
        if is_moved[at] or is_placed[at]
    ]
