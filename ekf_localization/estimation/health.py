"""How the estimator is doing, and what to change when it is not doing well."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

from .odometry_buffer import HISTORY
from .records import SECOND, Outcome
from .settings import Settings

State = Literal["waiting", "tracking", "dead_reckoning"]

_DEAD_RECKONING_AFTER = 3 * SECOND


class Health(NamedTuple):
    state: State
    #: By kind. Each says what to change.
    warnings: dict[str, str]
    figures: dict[str, float]


class HealthMonitor:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._first: int | None = None
        self._now = 0
        self._last_correction: int | None = None
        self._silent = set(range(len(settings.sensors)))

    @property
    def is_starting(self) -> bool:
        return self._first is None or self._now - self._first < HISTORY

    def saw_odometry(self, stamp: int) -> None:
        self._now = stamp
        if self._first is None:
            self._first = stamp

    def heard_from(self, sensor: int) -> None:
        self._silent.discard(sensor)

    def saw_outcomes(self, outcomes: Sequence[Outcome]) -> None:
        if any(outcome.verdict == "fused" for outcome in outcomes):
            self._last_correction = self._now

    def health(self, has_pose: bool) -> Health:
        settings, warnings = self._settings, {}
        if self._first is None:
            warnings["no_odometry"] = (
                f"waiting for odometry on {settings.odom_topic}; check odom_topic"
            )
        if not has_pose and not settings.set_initial_pose:
            warnings["no_pose"] = "waiting for a pose; publish initialpose or use set_initial_pose"
        for topic in (settings.landmark_topics[sensor] for sensor in sorted(self._silent)):
            warnings[f"silent {topic}"] = (
                f"waiting for detections on {topic}; check landmark_topics"
            )
        if not has_pose:
            return Health("waiting", warnings, {})
        if self._last_correction is None:
            return Health("dead_reckoning", warnings, {})
        blind = self._now - self._last_correction
        state: State = "tracking" if blind < _DEAD_RECKONING_AFTER else "dead_reckoning"
        return Health(state, warnings, {"seconds_since_correction": blind / SECOND})
