"""How the estimator is doing, and what to change when it is not doing well."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from math import hypot, sqrt
from operator import attrgetter
from statistics import fmean, median
from typing import Literal, NamedTuple

from ..core.events import Events
from ..core.records import SECOND
from ..geometry.se2 import wrap
from ..motion.odometry_buffer import HISTORY, OdometryBuffer
from ..sensors.kind import Channel, Observation
from ..tracking.belief import Belief
from ..tracking.timeline import Timeline
from ..tracking.update import Outcome
from . import advice
from .causes import Diagnosis
from .inquiry import RAISED, Inquiry, learnt_noise
from .repeats import Repeats
from .suspects import Suspects
from .tags import TILTS, survey_warnings, tilt_warning

State = Literal["waiting", "searching", "tracking", "dead_reckoning", "lost"]

_DEAD_RECKONING_AFTER = 3 * SECOND  # A few periods of the slowest detector.
_SILENT_AFTER = 5 * SECOND  # Some detectors send nothing while they see nothing, so it is longer.
_RECENT = 100  # Messages or sightings: enough for a share to be good to a tenth.
_UNSOUND = 0.05  # The chance that a sensor's values have to do with the map.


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
        self.repeats = Repeats()

    def rate(self, now: int) -> float:
        span = now - self.arrivals[0] if self.arrivals else 0
        return (len(self.arrivals) - 1) * SECOND / span if span > 0 else 0.0


class HealthMonitor:
    def __init__(self, belief: Belief, events: Events) -> None:
        self._belief, self._events = belief, events
        self._inquiry = Inquiry(belief)
        self._odometry = _Input()
        self._sensors = [_Input() for _ in belief.settings.sensors]
        self._first: int | None = None
        self._now = 0
        self._last_correction: int | None = None
        self.suspects = Suspects()

    @property
    def is_starting(self) -> bool:
        return self._first is None or self._now - self._first < HISTORY

    def saw_odometry(self, odometry: OdometryBuffer) -> None:
        self._now = stamp = odometry.newest
        self._inquiry.step(odometry, self.suspects.offsets)
        self._odometry.arrivals.append(stamp)
        if self._first is None:
            self._first = stamp

    def work_ahead(self) -> None:
        self._inquiry.work_ahead()

    def heard_from(self, sensor: int) -> None:
        self._sensors[sensor].is_heard = True
        if self._first is not None:
            self._sensors[sensor].arrivals.append(self._now)

    def saw_detection(self, sensor: int, stamp: int) -> None:
        self._sensors[sensor].is_heard = True
        if self._first is not None:
            self._sensors[sensor].delays.append(self._now - stamp)

    def is_repeat(self, observation: Observation, timeline: Timeline) -> bool:
        """Whether to leave a detection out, since it is an old one under a new stamp."""
        settings, repeats = self._belief.settings, self._sensors[observation.sensor].repeats
        if settings.gives_fixes(observation.sensor) or not repeats.is_stale(observation, timeline):
            return False
        self._events.counts["repeated"] += len(observation.measurements)
        return True

    def unlearnt_heading(self) -> float:
        """Radians. The filter takes much of a turned mount for slip, so its heading is off."""
        turn = 0.0
        for sensor, offset in self._inquiry.turned_mounts:
            turn = max(turn, abs(wrap(offset - self._bias(sensor, "bearing_offset"))))
        return turn

    def saw_outcomes(self, observation: Observation, outcomes: Sequence[Outcome]) -> None:
        self._sensors[observation.sensor].outcomes.extend(outcomes)
        if not self._belief.settings.gives_fixes(observation.sensor):
            self._inquiry.cases[observation.sensor].add(observation, outcomes)
        self.suspects.add(outcomes)
        for outcome in outcomes:
            if outcome.verdict == "fused":
                self._last_correction = self._now
                break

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
        for name, factor in zip(
            ("position", "heading"), self._belief.noise.of_odometry.white, strict=True
        ):
            figures[f"odometry learnt {name} noise (× stated)"] = sqrt(factor)
        if self._last_correction is not None:
            figures["since the last correction (s)"] = (self._now - self._last_correction) / SECOND
        # Under a mistake, what the filter has come to think of tilts and of the map is worthless.
        causes = {name for case in self._inquiry.cases for name in case.causes}
        for sensor, topic in enumerate(self._belief.settings.sensor_topics):
            own = dict(self._figures(self._sensors[sensor]))
            finding = self._finding(sensor)
            if finding and (scale := finding.mistakes.get("range_scale")):
                own["wrong range scale"] = scale
            if self._belief.settings.learn_noise and self._belief.noise.of_sensor(sensor):
                own["learnt noise (× stated)"] = sqrt(learnt_noise(self._belief, sensor))
            figures |= {f"{topic} {name}": value for name, value in own.items()}
            # Only the first thing that is wrong, since it usually causes the rest.
            found = (
                self._fix_warnings(self._sensors[sensor], topic)
                if self._belief.settings.gives_fixes(sensor)
                else self._sensor_warnings(sensor, topic, own)
            )
            for kind, message in islice(found, 1):
                warnings[f"{kind} {topic}"] = message
            if causes <= TILTS.keys():
                warnings |= tilt_warning(self._belief, sensor, topic)
        if not causes:
            warnings |= survey_warnings(self._belief)
        if roughness := self._belief.noise.map_error:
            figures["learnt map error (m)"] = roughness
            if not causes and self._is_settled:
                warnings["rough_map"] = advice.of_rough_map(roughness)
        misplaced = self._inquiry.misplaced
        suspects = {name: hypot(*offset) for name, offset in misplaced.offsets.items()}
        if suspects:
            warnings["suspects"] = advice.of_landmarks(suspects, misplaced.doubled)
        return Health(state, warnings, figures, suspects)

    @property
    def _is_settled(self) -> bool:
        """Whether it is time for advice that names no cause."""
        return self._inquiry.is_settled and not self.suspects.offsets

    def _finding(self, sensor: int) -> Diagnosis | None:
        cases = self._inquiry.cases
        return cases[sensor].finding if sensor < len(cases) else None

    def _bias(self, sensor: int, name: str) -> float:
        return self._belief.layout.values(sensor, self._belief.robot.mean.tolist())[name]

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
        by_channel: defaultdict[Channel, list[float]] = defaultdict(list)
        for kind, run in groupby(fused, key=attrgetter("measurement.kind")):
            columns = zip(*[each.residual for each in run], strict=True)
            for channel, column in zip(kind.channels, columns, strict=True):
                by_channel[channel] += column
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
        self, index: int, topic: str, figures: dict[str, float]
    ) -> Iterator[tuple[str, str]]:
        sensor, case = self._sensors[index], self._inquiry.cases[index]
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
        if seconds := sensor.repeats.frozen_for:
            yield (
                "frozen",
                f"{topic} has repeated one frame for {seconds:.0f} s while the wheels turn, so it "
                "is left out; restart the sensor's driver or the detector",
            )
        if case.finding:
            yield advice.of_mistakes(case.finding, topic, self._belief.settings.sensors[index])
        if sensor.arrivals and self._now - sensor.arrivals[-1] > _SILENT_AFTER:
            yield (
                "silent",
                f"no detections on {topic} lately; if landmarks are near, check the detector",
            )
        if case.latest and case.latest.is_of_another_map:
            yield "map", advice.of_another_map(case.latest, topic)
        learnt = self._belief.noise.of_sensor(index).values()
        if (distrust := max((each.distrust for each in learnt), default=1.0)) > RAISED:
            yield "disputed", advice.of_dispute(topic, distrust)
        if any(each.soundness < _UNSOUND for each in learnt):
            yield "disputed", advice.of_no_match(topic)
        gated, noise = figures.get("gated share", 0.0), learnt_noise(self._belief, index)
        # The filter's own learning overshoots at times, so the comparison must bear it out.
        is_noisy = noise * figures.get("NIS per dimension", 0.0) > RAISED
        is_noisy &= case.latest is not None and case.latest.noise**2 > RAISED / 2
        if (
            (min(gated, case.gated_share) > 0.4 or is_noisy)
            and self._is_settled
            and len(sensor.outcomes) == _RECENT
        ):
            yield "noisy", advice.of_no_mistake(case.latest, topic, gated, noise)
