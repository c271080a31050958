"""Keeps each sensor's recent sightings, and compares the causes on them when they fit badly."""

from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..core.records import SECOND
from ..motion.odometry_buffer import OdometryBuffer
from ..sensors.kind import Observation
from ..tracking.belief import Belief
from ..tracking.intake import MAX_SIGHTINGS
from ..tracking.update import Outcome
from .causes import Comparison, Diagnosis, Offset
from .misplaced import Misplaced
from .tracks import Path

_SPACING = SECOND // 11  # Of what is kept, which is then at most about 10 Hz.
_KEPT_POSES, _KEPT_FRAMES, _FEWEST_FRAMES = 1200, 400, 8
#: Between two comparisons for one sensor. The pause grows for as long as they go on.
_SHORTEST_PAUSE, _LONGEST_PAUSE = SECOND, 30 * SECOND
_MEMORY = 10  # Messages, over which the misfit is averaged.
#: NIS per dimension: the most that one sighting counts for, and the average that is a bad fit.
_WORST, _BAD = 6.0, 2.5
RAISED = 4.0  # A learnt variance over the stated one, from which it is worth asking why.
_UNUSUAL = 3.0  # Likewise, the deviations of a learnt bias from its given value.
#: Metres plus radians. A delay can hide in odometry's noise, so the set-up is checked here anyway.
_FIRST_CHECK = 40.0


class Case:
    """One sensor's record, and what has been found from it."""

    def __init__(self) -> None:
        self.frames: deque[Observation] = deque(maxlen=_KEPT_FRAMES)
        self.misfit = 0.0
        self.due, self.pause, self.is_checked = 0, _SHORTEST_PAUSE, False
        self.is_compared = False
        self.latest: Diagnosis | None = None
        #: The last that named a mistake, until the sightings speak against it.
        self.finding: Diagnosis | None = None

    def add(self, observation: Observation, outcomes: Sequence[Outcome]) -> None:
        since = observation.stamp - self.frames[-1].stamp if self.frames else _SPACING
        if since and since < _SPACING:
            return
        # What has an id that the map lacks may well move, as another robot does.
        if not (known := [each for each in outcomes if each.verdict != "unknown_id"]):
            return
        self.misfit += (sum(map(_misfit, known)) / len(known) - self.misfit) / _MEMORY
        seen = [each.measurement for each in known]
        if not since:  # Some drivers send a message for each landmark.
            seen = [*self.frames.pop().measurements, *seen][:MAX_SIGHTINGS]
        self.frames.append(Observation(*observation[:3], seen))

    def conclude(self, diagnosis: Diagnosis | None) -> None:
        self.latest, self.is_compared = diagnosis, True
        if diagnosis and diagnosis.mistakes:
            self.finding = diagnosis
        elif diagnosis and self.finding and diagnosis.ruled_out & self.finding.mistakes.keys():
            self.finding = None

    @property
    def causes(self) -> set[str]:
        if self.finding:
            return set(self.finding.mistakes)
        return {"another_map"} if self.latest and self.latest.is_of_another_map else set()


class Inquiry:
    """One comparison runs at a time, a step with each odometry message."""

    def __init__(self, belief: Belief, get_map: Callable[[], LandmarkMap]) -> None:
        self._belief, self._get_map = belief, get_map
        self.cases = [Case() for _ in belief.settings.landmark_topics]
        self.misplaced = Misplaced()
        self._ring = Path(np.zeros(_KEPT_POSES, np.int64), np.zeros((_KEPT_POSES, 3)))
        self._poses, self._last = 0, 0
        self._comparison: Comparison | None = None
        self._sensor, self._is_of_own_map = 0, False
        self._ever_gated: set[str] = set()  # They are all on the map, which bounds them.

    def step(self, odometry: OdometryBuffer, gated: Collection[str]) -> None:
        """`gated` are the landmarks that the filter keeps gating while others fit."""
        if self._comparison is not None and self._comparison.step():
            self._conclude(self._comparison.diagnosis, gated)
        if (now := odometry.newest) - self._last < _SPACING and self._poses:
            return
        at, self._poses, self._last = self._poses % _KEPT_POSES, self._poses + 1, now
        self._ring.stamps[at], self._ring.poses[at] = now, odometry.pose_at(now)
        if not self._ever_gated.issuperset(gated):
            self._ever_gated.update(gated)
            for case in self.cases:
                case.due, case.pause = now, _SHORTEST_PAUSE
        for sensor, case in enumerate(self.cases):
            if now < case.due or len(case.frames) < _FEWEST_FRAMES or self._comparison:
                continue
            was_checked, case.is_checked = (
                case.is_checked,
                sum(odometry.totals_at(now)) > _FIRST_CHECK,
            )
            is_open = (
                gated or self.misplaced.is_open or case.causes or case.is_checked > was_checked
            )
            if is_open or case.misfit > _BAD or self._is_strained(sensor):
                case.pause = min(case.pause * 3 // 2, _LONGEST_PAUSE)
                case.due = now + case.pause
                has_suspects = bool(gated) or self.misplaced.is_open
                self._begin(sensor, is_of_own_map=has_suspects and not self._belief.is_complete)
            else:
                case.pause = max(case.pause - _SHORTEST_PAUSE // 2, _SHORTEST_PAUSE)
                case.due = now + _SHORTEST_PAUSE // 2

    @property
    def is_settled(self) -> bool:
        """Whether the causes have been compared, and no landmark is in question."""
        return any(case.is_compared for case in self.cases) and not self.misplaced.is_open

    def _is_strained(self, sensor: int) -> bool:
        """Whether the filter fits only by having learnt a noise or a bias that few robots have."""
        layout, mean = self._belief.layout, self._belief.robot.mean
        noises = learnt_noise(self._belief, sensor), *self._belief.noise.of_odometry.white
        is_noisier = max(noises) > RAISED or self._belief.noise.map_error > 0
        return is_noisier or any(
            abs(value - bias.value) > _UNUSUAL * max(bias.sd, bias.declared.sd or 0.0)
            for bias, value in zip(layout.biases, mean[layout.slots].tolist(), strict=True)
        )

    def _begin(self, sensor: int, is_of_own_map: bool) -> None:
        kept = np.arange(max(self._poses - _KEPT_POSES, 0), self._poses) % _KEPT_POSES
        path = Path(self._ring.stamps[kept], self._ring.poses[kept])
        oldest = path.stamps.item(0)
        if frames := [each for each in self.cases[sensor].frames if each.stamp >= oldest]:
            self._sensor, self._is_of_own_map = sensor, is_of_own_map
            survey = self._get_map() if is_of_own_map else self._belief.survey
            self._comparison = Comparison(frames, path, survey, self._belief.settings)

    def _conclude(self, diagnosis: Diagnosis | None, gated: Collection[str]) -> None:
        """SLAM's own map shares any mistake, so it serves only to judge its landmarks."""
        case, self._comparison = self.cases[self._sensor], None
        if diagnosis and (self._belief.is_complete or (self._is_of_own_map and not case.finding)):
            self.misplaced.update(diagnosis.landmarks, gated)
            self._tell_the_filter(dict(diagnosis.landmarks))
        if self._is_of_own_map:
            self._begin(self._sensor, is_of_own_map=False)
        else:
            case.conclude(diagnosis)

    def _tell_the_filter(self, judged: Mapping[str, Offset | None]) -> None:
        """A moved tag can drag the filter into blaming good ones. The comparison sees them all."""
        belief = self._belief
        for name, offset in judged.items():
            if offset is None:
                belief.moved = belief.moved.without(name)
            elif (at := belief.find(name)) is not None:
                belief.moved = belief.moved.including(
                    name, belief.places([at])[0], np.array(offset)
                )


def learnt_noise(belief: Belief, sensor: int) -> float:
    """The most that the filter multiplies any of a sensor's stated variances by."""
    learnt, kinds = belief.noise.of_sensor(sensor), belief.settings.sensors[sensor].kinds
    return max(
        (
            max(learnt[k.name].total(k.repeat_share))
            for k in kinds
            if k.name in learnt and not k.is_companion
        ),
        default=1.0,
    )


def _misfit(outcome: Outcome) -> float:
    if outcome.squared_distance is None:
        return _WORST
    return min(outcome.squared_distance / len(outcome.residual), _WORST)
