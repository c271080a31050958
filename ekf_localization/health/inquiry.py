"""When the causes are compared, and on what."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from operator import gt, lt

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..core.layout import POSE, Layout
from ..core.records import SECOND
from ..core.stepwise import Stepwise
from ..motion.odometry_buffer import OdometryBuffer
from ..sensors.kind import Observation
from ..tracking.belief import Belief
from .case import SPACING, Case
from .causes import REVERSALS, Comparison, Diagnosis
from .misplaced import Misplaced, Offset
from .tracks import Path

_KEPT_POSES, _FEWEST_FRAMES = 1200, 8
#: Between two comparisons for one sensor. The pause grows for as long as they go on: up to the
#: second while sightings fit badly, and to the third once the filter has learnt to fit them.
_SHORTEST_PAUSE, _LONGEST_PAUSE, _IDLE_PAUSE = SECOND, 30 * SECOND, 300 * SECOND
_LOOK_EVERY = 3  # Of the poses kept.
_SKIDDING = {"turn_scale_sd": 0.4}  # The filter already allows for what a skid-steer loses.
RAISED = 4.0  # A learnt variance over the stated one, from which it is worth asking why.
#: Likewise, the deviations of a learnt bias from its given value. A turned mount hides in the slip.
_UNUSUAL, _UNUSUAL_SLIP = 3.0, 2.0
#: SLAM's own map takes on these mistakes, so it cannot say which of them was made.
_BUILT_IN = {*REVERSALS.values(), "range_scale", "distance_scale"}
#: Metres plus radians. A delay can hide in odometry's noise, so the set-up is checked here anyway.
_FIRST_CHECK = 40.0


class Inquiry:
    """One comparison runs at a time, a step with each odometry message."""

    def __init__(self, belief: Belief) -> None:
        self._belief = belief
        self.cases = [Case() for _ in belief.settings.landmark_topics]
        self.misplaced = Misplaced()
        #: The sensors whose mounts were last found to be turned, each with its bearing_offset.
        self.turned_mounts: list[tuple[int, float]] = []
        self._ring = Path(np.zeros(_KEPT_POSES, np.int64), np.zeros((_KEPT_POSES, 3)))
        self._poses, self._last = 0, 0
        self._comparison: Stepwise[Diagnosis | None] | None = None
        self._sensor, self._is_of_own_map = 0, False
        self._ever_gated: set[str] = set()  # They are all on the map, which bounds them.
        self._in_place: set[str] = set()  # Those that it gates, although they were found in place.

    def step(self, odometry: OdometryBuffer, gated: Collection[str]) -> None:
        """`gated` are the landmarks that the filter keeps gating while others fit."""
        if self._comparison is not None and self._comparison.step():
            self._conclude(self._comparison.result, gated)
        if (now := odometry.newest) - self._last < SPACING and self._poses:
            return
        at, self._poses, self._last = self._poses % _KEPT_POSES, self._poses + 1, now
        self._ring.stamps[at], self._ring.poses[at] = now, odometry.reported_pose_at(now)
        if not self._ever_gated.issuperset(gated):
            self._ever_gated.update(gated)
            for case in self.cases:
                case.pause = case.pause if case.causes else 0
        if self._poses % _LOOK_EVERY == 0 and self._comparison is None:
            self._in_place.intersection_update(gated)
            has_suspects = len(gated) > len(self._in_place) or self.misplaced.is_open
            self._look(now, sum(odometry.totals_at(now)), has_suspects)

    def work_ahead(self) -> None:
        if self._comparison is not None:
            self._comparison.work_ahead()

    def _look(self, now: int, travel: float, has_suspects: bool) -> None:
        """Begin the comparison that has waited longest, if any is called for."""
        for sensor, case in sorted(enumerate(self.cases), key=lambda each: each[1].began):
            waited, is_bad = now - case.began, has_suspects or case.is_open
            is_due = waited >= (case.pause if is_bad else case.idle_pause)
            is_unchecked = case.travel < _FIRST_CHECK <= travel
            if len(case.frames) >= _FEWEST_FRAMES and (
                is_unchecked or (is_due and (is_bad or self._is_strained(sensor)))
            ):
                pause = case.pause if waited < 2 * _LONGEST_PAUSE else 0  # Or it is a new matter.
                case.began, case.travel = now, travel
                case.pause = _grown(pause, _LONGEST_PAUSE)
                case.idle_pause = _grown(case.idle_pause, _IDLE_PAUSE)
                self._begin(sensor, is_of_own_map=not self._belief.is_complete)
                return

    @property
    def is_settled(self) -> bool:
        """Whether the causes have been compared, and none is in question."""
        is_open = self.misplaced.is_open or any(case.is_unproven for case in self.cases)
        return any(case.is_compared for case in self.cases) and not is_open

    def _is_strained(self, sensor: int) -> bool:
        """Whether the filter fits only by having learnt a noise or a bias that few robots have."""
        belief, noise = self._belief, self._belief.noise
        if noise.map_error > 0 or self._in_place or max(noise.of_odometry.white) > RAISED:
            return True
        lowest, highest = _usual_biases(belief.layout)
        values = belief.robot.mean.tolist()[POSE.stop :]
        is_unusual = any(map(lt, values, lowest)) or any(map(gt, values, highest))
        return is_unusual or learnt_noise(belief, sensor) > RAISED

    def _begin(self, sensor: int, is_of_own_map: bool) -> None:
        kept = np.arange(max(self._poses - _KEPT_POSES, 0), self._poses) % _KEPT_POSES
        path = Path(self._ring.stamps[kept], self._ring.poses[kept])
        oldest, belief, settings = path.stamps.item(0), self._belief, self._belief.settings
        frames = [each for each in self.cases[sensor].frames if each.stamp >= oldest]
        if "turn_loss" in belief.layout.slots_of[None]:
            settings = settings.with_values({"odometry": settings.odometry.with_values(_SKIDDING)})
        if frames:
            is_of_own_map &= frames[-1].measurements[0].kind.locates
            self._sensor, self._is_of_own_map = sensor, is_of_own_map
            survey = self._own_map(frames) if is_of_own_map else belief.survey
            self._comparison = Stepwise(Comparison(frames, path, survey, settings).steps())

    def _own_map(self, frames: Sequence[Observation]) -> LandmarkMap:
        """Only what was seen, since SLAM's whole map may be large."""
        belief, ids = self._belief, {each.id for frame in frames for each in frame.measurements}
        found = sorted({at for name in ids if name and (at := belief.find(name)) is not None})
        names, survey = list(map(belief.name, found)), belief.survey
        heights = [
            0.0 if (at := survey.find(n)) is None else survey.positions[at, 2] for n in names
        ]
        return LandmarkMap(names, np.column_stack((belief.places(found), heights)) if found else [])

    def _conclude(self, diagnosis: Diagnosis | None, gated: Collection[str]) -> None:
        belief, self._comparison = self._belief, None
        if (
            self._is_of_own_map
            and diagnosis
            and diagnosis.map_error is not None
            and (not diagnosis.log_odds or _BUILT_IN & diagnosis.mistakes.keys())
        ):
            self._begin(self._sensor, is_of_own_map=False)
            return
        self.cases[self._sensor].conclude(diagnosis)
        self.turned_mounts = [
            (sensor, found.mistakes["bearing_offset"])
            for sensor, case in enumerate(self.cases)
            if (found := case.finding or case.latest) and "bearing_offset" in found.mistakes
        ]
        if diagnosis:
            on_map = len(belief.survey) if belief.is_complete else np.inf
            self.misplaced.update(diagnosis.landmarks, gated, on_map)
            self._in_place.update(name for name, offset in diagnosis.landmarks if not offset)
            self._in_place.difference_update(name for name, offset in diagnosis.landmarks if offset)
            self._tell_the_filter(dict(diagnosis.landmarks))

    def _tell_the_filter(self, judged: Mapping[str, Offset | None]) -> None:
        """A moved tag can drag the filter into blaming good ones. The comparison sees them all."""
        belief = self._belief
        for name, offset in judged.items():
            if offset is None:
                belief.moved = belief.moved.without(name)
            elif name in self.misplaced.offsets and (at := belief.find(name)) is not None:
                place, shift = belief.places([at])[0], np.array(offset)
                belief.moved = belief.moved.including(name, place, shift, belief.noise.map_error)


@lru_cache(maxsize=4)
def _usual_biases(layout: Layout) -> tuple[list[float], list[float]]:
    """The lowest and the highest value of each."""
    reach = [
        (_UNUSUAL_SLIP if bias.name == "slip_angle" else _UNUSUAL)
        * max(bias.sd, bias.declared.sd or 0.0)
        for bias in layout.biases
    ]
    return (layout.prior.mean - reach).tolist(), (layout.prior.mean + reach).tolist()


def _grown(pause: int, most: int) -> int:
    return min(max(pause * 3 // 2, _SHORTEST_PAUSE), most)


def learnt_noise(belief: Belief, sensor: int) -> float:
    """The most that the filter multiplies any of a sensor's stated variances by."""
    kinds = belief.settings.sensors[sensor].kinds_by_name
    factors = [
        max(scales.total(kinds[name].repeat_share))
        for name, scales in belief.noise.of_sensor(sensor).items()
        if not kinds[name].is_companion
    ]
    return max(factors, default=1.0)
