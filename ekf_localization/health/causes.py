"""Which of the usual set-up mistakes explains a sensor's sightings, if any does.

It needs no pose and no filter: only the sightings, odometry's path, the settings and any map.
"""

from collections.abc import Callable, Collection, Generator, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..core.stepwise import Stepwise
from ..filters.gaussian import Matrix, Vector
from ..sensors.kind import Observation
from ..settings import Settings
from .fit import ODOMETRY_BIASES, Fit, Hand, is_scale
from .misplaced import Offset, judge
from .tracks import Path, Tracker, Window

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
_LOG_ODDS = 4.0  # Against each mistake, before any evidence.
#: Real errors repeat, and some objects move, so the data count for only this share of their weight.
_TEMPER = 0.5
_CLOSE = 3.0  # An answer that is behind by no more than these log odds may well be the true one.
_HOPELESS = 30.0  # A fit that is this far behind, and slows, is given up.
_MAX_STEPS, _SETTLED = 16, 0.3  # For a fit, and the change in its log evidence at which it ends.
#: An answer explains nothing if it leaves so many times the noise, or a map so many metres off.
_MOST_NOISE, _MOST_MAP_ERROR = 4.0, 0.3
_A_MAP = 6  # Landmarks. Fewer may all seem off because some were moved, or the robot.
_WORK = 400  # In each step: so many sightings followed, or unknowns solved for.


class Diagnosis(NamedTuple):
    #: What is wrong: a reversal, or up to two biases. Each has the value that its parameter needs.
    mistakes: dict[str, float]
    #: Those that would explain the sightings about as well.
    rivals: dict[str, float]
    #: Of each mistake that was tried, and none if nothing fits. Sightings that cannot tell leave
    #: it a few below 0. Act on a mistake only at about 3.
    log_odds: dict[str, float]
    #: Each landmark that could be judged: where it was seen from its place, or None if in it.
    landmarks: list[tuple[str, Offset | None]]
    #: With the mistakes put right: the sightings' errors over their given noise, and the metres by
    #: which a typical landmark is off, if any was on the map.
    noise: float
    map_error: float | None
    #: Whether the sightings agree with odometry, but not with the map.
    is_of_another_map: bool = False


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
    comparison = Stepwise(Comparison(observations, path, survey, settings).steps())
    while not comparison.step():
        pass
    return comparison.result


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
        self._starts: list[Callable[[], Fit]] = []
        self._fits: list[Fit] = []
        self._answers: list[_Answer] = []
        self._diagnosis: Diagnosis | None = None

    def steps(self) -> Generator[None, None, Diagnosis | None]:
        while not self._guarded_step():
            yield
        return self._diagnosis

    def _guarded_step(self) -> bool:
        """Returns whether it has ended."""
        try:
            with np.errstate(all="ignore"):
                return self._step()
        except (np.linalg.LinAlgError, ValueError):  # Absurd numbers, which explain nothing.
            return True

    def _step(self) -> bool:
        if not (self._fits or self._starts):
            if not self._tracker.follow(_WORK):
                return False
            if (window := self._tracker.window()) is not None:
                self._begin(window)
            return window is None
        work = 0
        while work < _WORK:
            if self._starts:
                self._fits.append(new := self._starts.pop(0)())
                work += len(new.state)
            elif fit := self._unsettled():
                fit.improve()
                work += len(fit.state)
            elif not self._answers:
                self._choose()
                return False
            else:
                self._diagnosis = self._conclude()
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
        # Wheels that turn while the robot stands are no mistake, but would pass for several.
        still = window._replace(path=window.path * np.array([[1, 0, 0, 0, 1, 1]]).T)
        start = partial(Fit, self._survey, self._settings.odometry, self._biases)
        self._starts = [
            *(partial(start, window, self._wide, hand, is_trusting=False) for hand in hands),
            *(
                partial(start, each, self._usual, Hand(), is_trusting=True)
                for each in (window, still)
            ),
        ]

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
        named, (fit, *plain) = self._answers[0].mistakes, self._fits
        best_plain = max(plain, key=lambda each: each.log_evidence)
        lead = fit.log_evidence - best_plain.log_evidence - _LOG_ODDS * len(named)
        if lead < 0:
            fit, named = best_plain, ()
        values, noise = fit.values(fit.shifts), float(fit.noises[0].max())
        map_error = float(np.median(np.hypot(*fit.offsets.T))) if self._is_mapped else None
        if not np.isfinite(lead):
            raise ValueError("the fits did not stay finite")
        if noise > _MOST_NOISE or (map_error or 0.0) > _MOST_MAP_ERROR:
            seen = len(set(fit.window.landmarks) - {-1})
            is_other = noise <= _MOST_NOISE and (seen >= _A_MAP or seen == len(self._survey) > 3)
            return Diagnosis({}, {}, {}, [], noise, map_error, is_other)
        mistakes = {name: values.get(name, -1.0) for name in named}
        rivals = self._rivals() if len(named) == 1 else {}
        if named == ("range_scale",) and not self._is_mapped:
            ratio = values["range_scale"] / fit.values(0 * fit.shifts)["range_scale"]
            rivals["distance_scale"] = ratio * values["distance_scale"]
        log_odds = {
            name: min(self._log_odds(name, rivals), lead if name in mistakes | rivals else 0.0)
            for name in {name: None for each in self._answers for name in each.mistakes}
        }
        landmarks = judge(fit, self._survey) if self._is_mapped else []
        return Diagnosis(mistakes, rivals, log_odds, landmarks, noise, map_error)

    def _rivals(self) -> dict[str, float]:
        best, *others = self._answers
        rivals = {}
        for score, names, fit, _, shifts in others:
            if not names or score < best.score - _CLOSE:
                break
            if len(names) == 1:
                rivals[names[0]] = fit.values(shifts).get(names[0], -1.0)
        return rivals

    def _log_odds(self, name: str, rivals: Collection[str]) -> float:
        """The best answer with a mistake, against the best with neither it nor its like."""
        alike = {name, *rivals, *(self._answers[0].mistakes if name in rivals else ())}
        with_it = next(each.score for each in self._answers if name in each.mistakes)
        return float(
            with_it - next(each.score for each in self._answers if alike.isdisjoint(each.mistakes))
        )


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
