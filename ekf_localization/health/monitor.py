"""How the estimator is doing, and what to change when it is not doing well."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import islice
from math import hypot
from statistics import fmean, median
from typing import Literal, NamedTuple

from ..core.records import SECOND
from ..motion.odometry_buffer import HISTORY
from ..tracking.belief import Belief
from ..tracking.update import Outcome
from .suspects import ScaleCheck, Suspects
from .tags import survey_warnings, tilt_warning

State = Literal["waiting", "searching", "tracking", "dead_reckoning", "lost"]

_DEAD_RECKONING_AFTER = 3 * SECOND  # A few periods of the slowest detector.
_SILENT_AFTER = 5 * SECOND  # Some detectors send nothing while they see nothing, so it is longer.
_RECENT = 100  # Messages or sightings: enough for a share to be good to a tenth.
_NAMED_SUSPECTS = 10  # As many as one line of a log can hold.


class Health(NamedTuple):
    state: State
    #: By kind. Each says what to change.
    warnings: dict[str, str]
    figures: dict[str, float]
    #: How far each suspect landmark is seen from where it is mapped, in metres.
    suspects: dict[str, float]


class _Input:
    """One topic, timed by odometry's clock."""

    def __init__(self) -> None:
        self.arrivals: deque[int] = deque(maxlen=_RECENT)
        self.delays: deque[int] = deque(maxlen=_RECENT)
        self.outcomes: deque[Outcome] = deque(maxlen=_RECENT)
        self.is_heard = False
        self.scale_check = ScaleCheck()

    def rate(self, now: int) -> float:
        span = now - self.arrivals[0] if self.arrivals else 0
        return (len(self.arrivals) - 1) * SECOND / span if span > 0 else 0.0


class HealthMonitor:
    def __init__(self, belief: Belief) -> None:
        self._belief = belief
        self._odometry = _Input()
        self._sensors = [_Input() for _ in belief.settings.sensors]
        self._first: int | None = None
        self._now = 0
        self._last_correction: int | None = None
        self.suspects = Suspects()

    @property
    def is_starting(self) -> bool:
        return self._first is None or self._now - self._first < HISTORY

    def saw_odometry(self, stamp: int) -> None:
        self._now = stamp
        self._odometry.arrivals.append(stamp)
        if self._first is None:
            self._first = stamp

    def heard_from(self, sensor: int) -> None:
        self._sensors[sensor].is_heard = True
        if self._first is not None:
            self._sensors[sensor].arrivals.append(self._now)

    def saw_detection(self, sensor: int, stamp: int) -> None:
        self._sensors[sensor].is_heard = True
        if self._first is not None:
            self._sensors[sensor].delays.append(self._now - stamp)

    def saw_outcomes(self, sensor: int, outcomes: Sequence[Outcome]) -> None:
        self._sensors[sensor].outcomes.extend(outcomes)
        self._sensors[sensor].scale_check.add(outcomes, self._belief.survey, self._scale(sensor))
        self.suspects.add(outcomes)
        if any(outcome.verdict == "fused" for outcome in outcomes):
            self._last_correction = self._now

    def state(self, has_pose: bool, is_lost: bool) -> State:
        if not has_pose:
            return "searching" if any(each.outcomes for each in self._sensors) else "waiting"
        if is_lost:
            return "lost"
        is_fresh = (
            self._last_correction is not None
            and self._now - self._last_correction < _DEAD_RECKONING_AFTER
        )
        return "tracking" if is_fresh else "dead_reckoning"

    def health(self, state: State, hypotheses: int) -> Health:
        warnings = dict(self._state_warnings(state, hypotheses))
        figures = {"odometry rate (Hz)": self._odometry.rate(self._now), "hypotheses": hypotheses}
        if self._last_correction is not None:
            figures["since the last correction (s)"] = (self._now - self._last_correction) / SECOND
        for sensor, topic in enumerate(self._belief.settings.sensor_topics):
            own = dict(self._figures(self._sensors[sensor]))
            if scale := self._sensors[sensor].scale_check.wrong_scale(self._scale(sensor)):
                own["wrong range scale"] = scale
            figures |= {f"{topic} {name}": value for name, value in own.items()}
            # Only the first thing that is wrong, since it usually causes the rest.
            found = (
                self._fix_warnings(self._sensors[sensor], topic)
                if self._belief.settings.gives_fixes(sensor)
                else self._sensor_warnings(sensor, topic, own, state)
            )
            for kind, message in islice(found, 1):
                warnings[f"{kind} {topic}"] = message
            warnings |= tilt_warning(self._belief, sensor, topic)
        warnings |= survey_warnings(self._belief)
        suspects = {name: hypot(*offset) for name, offset in self.suspects.offsets.items()}
        if suspects:
            named = [f"{name:.40} (by {metres:.2f} m)" for name, metres in suspects.items()]
            listed = ", ".join(named[:_NAMED_SUSPECTS])
            subject = f"landmarks {listed} seem" if named[1:] else f"landmark {listed} seems"
            warnings["suspects"] = (
                f"{subject} misplaced; measure again and correct the map, or use ignored_ids"
            )
        return Health(state, warnings, figures, suspects)

    def _scale(self, sensor: int) -> float:
        slot = self._belief.layout.slots_of[sensor].get("range_scale")
        return 1.0 if slot is None else self._belief.robot.mean.item(slot)

    def _state_warnings(self, state: State, hypotheses: int) -> Iterator[tuple[str, str]]:
        settings = self._belief.settings
        if self._first is None:
            fix = "check odom_topic, or for odometry on TF, odom_frame_id and base_frame_id"
            yield "no_odometry", f"waiting for odometry on {settings.odom_topic}; {fix}"
        fits = (
            f"{hypotheses} poses fit what was seen"
            if hypotheses > 1
            else "what was seen fixes no pose"
        )
        more = "more landmarks" if self._belief.is_complete else "landmarks that are on the map"
        fix = f"drive past {more}, or publish initialpose"
        of_fixes = self._sensors[len(settings.landmark_topics) :]
        if state == "searching" and any(each.outcomes for each in of_fixes):
            yield "no_pose", "searching: fixes give the position but no heading; drive a few metres"
        elif state == "searching" and of_fixes and not self._belief.can_be_searched():
            yield "no_pose", "mapping begins with the first fixes, or with an initialpose"
        elif state == "waiting" and not settings.set_initial_pose:
            source = "fixes" if of_fixes else "sightings"
            yield "no_pose", f"waiting for {source} to find the pose from, or for an initialpose"
        elif state == "searching":
            yield "no_pose", f"searching: {fits}; {fix}"
        elif state == "lost":
            yield "no_pose", f"lost: the landmarks contradict the pose, and {fits}; {fix}"

    def _figures(self, sensor: _Input) -> Iterator[tuple[str, float]]:
        yield "rate (Hz)", sensor.rate(self._now)
        if sensor.delays:
            yield "delay (s)", median(sensor.delays) / SECOND
        fused = [each for each in sensor.outcomes if each.verdict == "fused"]
        gated = sum(each.verdict == "gated" for each in sensor.outcomes)
        if fused or gated:
            yield "gated share", gated / (gated + len(fused))
        if fused:
            yield (
                "NIS per dimension",
                fmean((each.squared_distance or 0.0) / len(each.residual) for each in fused),
            )
        by_channel = defaultdict(list)
        for each in fused:
            for channel, residual in each.by_channel():
                by_channel[channel].append(residual)
        for channel, residuals in by_channel.items():
            yield f"mean {channel.name} innovation ({channel.unit})", fmean(residuals)

    def _fix_warnings(self, source: _Input, topic: str) -> Iterator[tuple[str, str]]:
        if not source.is_heard:
            yield "silent", f"waiting for fixes on {topic}; check fix_topics"
        if source.arrivals and self._now - source.arrivals[-1] > _SILENT_AFTER:
            yield "silent", f"no message on {topic} lately; check its driver"
        last = source.outcomes[-1].stamp if source.outcomes else self._first
        if last is not None and self._now - last > _SILENT_AFTER:
            yield "empty", f"{topic} has no fix; if the sky is open, check the antenna"

    def _sensor_warnings(
        self, index: int, topic: str, figures: dict[str, float], state: State
    ) -> Iterator[tuple[str, str]]:
        sensor = self._sensors[index]
        if not sensor.is_heard:
            yield "silent", f"waiting for detections on {topic}; check landmark_topics"
        if not sensor.outcomes and not self.is_starting:
            yield "empty", f"no usable sighting on {topic} yet; bring a landmark into view"
        are_unknown = all(each.verdict == "unknown_id" for each in sensor.outcomes)
        if are_unknown and len(sensor.outcomes) >= 5 and self._belief.is_complete:
            names = ", ".join(
                sorted({f"{each.measurement.id:.40}" for each in sensor.outcomes})[:5]
            )
            yield (
                "unknown",
                f"{topic} has only unknown ids ({names}); map them, or turn use_ids off",
            )
        if scale := figures.get("wrong range scale"):
            yield (
                "scale",
                f"ranges on {topic} are {scale:.2f} times the map's; correct the detector's tag "
                f"size or the map's units, or set range_scale to {scale:.2f}",
            )
        if sensor.arrivals and self._now - sensor.arrivals[-1] > _SILENT_AFTER:
            yield (
                "silent",
                f"no detections on {topic} lately; if landmarks are near, check the detector",
            )
        is_noisy = (
            figures.get("gated share", 0.0) > 0.4 or figures.get("NIS per dimension", 0.0) > 2.5
        )
        if (
            is_noisy
            and len(sensor.outcomes) == _RECENT
            and state == "tracking"
            and not self.suspects.offsets
        ):
            yield (
                "noisy",
                f"sightings on {topic} fit worse than the noise allows "
                f"({figures['gated share']:.0%} gated); check its mount, or run calibrate",
            )
