"""Wheels that turn while the robot is held. Each detection weighs that against their gripping."""

from collections.abc import Sequence
from dataclasses import replace
from math import cos, hypot, sin

import numpy as np

from ..core.events import Events
from ..core.layout import POSE, YAW, X, Y
from ..core.records import SECOND
from ..filters import Gaussian, chi_square_gate
from ..filters.gaussian import Matrix
from ..geometry.se2 import Pose, Twist, wrap
from ..sensors.view import View
from .association import Association
from .belief import Belief
from .timeline import Timeline
from .update import Outcome, innovate

_LOG_ODDS = 6.0  # Against a slip, before any evidence.
_LASTS = SECOND  # After the last evidence of it.
_LONGEST_LEG = 2 * SECOND  # Over a longer one, too much could pass for slip.
#: The share of the reported motion that a slip loses, and its deviation.
_LOST, _LOST_SD = 1.0, 0.3


class SlipWatch:
    """Only landmarks that agreed a moment ago are witnesses. A misplaced one never did."""

    def __init__(self, belief: Belief, timeline: Timeline, events: Events) -> None:
        self._belief, self._timeline, self._events = belief, timeline, events
        self.forget()

    def forget(self) -> None:
        self._moment = 0  # Of the last correction.
        self._last: dict[int, Sequence[Outcome]] = {}  # Each sensor's last that made one.
        self._evidence = 0.0
        #: When the evidence began to gather, and odometry's biases then.
        self._onset, self._biases = 0, self._odometry_biases()

    def remember(self, view: View, outcomes: Sequence[Outcome]) -> None:
        if _any_fused(outcomes):
            self._moment, self._last[view.sensor] = max(view.moment, self._moment), outcomes
            if not self._evidence:
                self._onset, self._biases = self._moment, self._odometry_biases()

    def explains_misses(self, view: View, predicted: Gaussian, outcomes: Sequence[Outcome]) -> bool:
        """Weigh a detection that has been tried. True if it failed, and deserves another try."""
        oldest = max(view.moment - _LONGEST_LEG, self._timeline.odometry.oldest)
        if not oldest <= self._moment < view.moment or self._belief.is_frozen:
            self._evidence *= self._moment >= view.moment
            return False
        is_fused, reported = _any_fused(outcomes), self._reported(self._moment, view.moment)
        if is_fused:
            evidence = self._evidence_of_correction(view, reported, predicted)
        else:
            evidence = self._evidence_of_misses(view, reported, outcomes)
        self._evidence = min(max(self._evidence + evidence, 0.0), _LOG_ODDS)
        if self._evidence < _LOG_ODDS or evidence <= 0:
            return False
        self.begin(view.moment, "the landmarks")
        self._unlearn(self._reported(max(self._onset, oldest), view.moment))
        self._onset = view.moment
        return not is_fused

    def begin(self, moment: int, witness: str) -> None:
        if moment > self._timeline.slips_until:
            self._events.note(
                "wheel_slip", f"the wheels slip: by {witness}, the robot does not move as they say"
            )
        self._timeline.slip(moment + _LASTS)

    def _reported(self, start: int, end: int) -> Twist:
        odometry = self._timeline.odometry
        return odometry.pose_at(start).between(odometry.pose_at(end)).log()

    # Gripping, a correction δ is N(0, P⁻ − P⁺). Held, it undoes the reported motion r:
    # log odds = (−r δ − r² / 2) / variance, along the path and in the turn.
    def _evidence_of_correction(self, view: View, reported: Twist, predicted: Gaussian) -> float:
        before, after = predicted.mean[POSE].tolist(), self._belief.robot.mean[POSE].tolist()
        prior, posterior = predicted.covariance.item, self._belief.robot.covariance.item
        xx, xy, yy, turning = (
            prior(*at) - posterior(*at) for at in ((X, X), (X, Y), (Y, Y), (YAW, YAW))
        )
        east, north = Pose(0.0, 0.0, before[YAW]).apply(reported.forward, reported.left)
        is_slipping, evidence = view.moment <= self._timeline.slips_until, 0.0
        for squared, undone, variance in (
            (
                east**2 + north**2,
                east * (before[X] - after[X]) + north * (before[Y] - after[Y]),
                east**2 * xx + 2 * east * north * xy + north**2 * yy,
            ),
            (
                reported.turn**2,
                reported.turn * wrap(before[YAW] - after[YAW]),
                reported.turn**2 * turning,
            ),
        ):
            if squared > 1e-8:
                share = min(max(undone / squared, -1.0), 1.0)
                spread = variance / squared**2
                if is_slipping:
                    spread = min(spread, 0.25) if squared > 1e-4 else 1e9
                evidence += (share - 0.6) / (spread + _LOST_SD**2)
        return evidence

    def _evidence_of_misses(
        self, view: View, reported: Twist, outcomes: Sequence[Outcome]
    ) -> float:
        """How much better the witnesses fit from where a held robot would be."""
        witnesses = {o.feature for o in self._last.get(view.sensor, ()) if o.verdict == "fused"}
        gripping = {o.feature: o.squared_distance for o in outcomes if o.verdict == "gated"}
        is_in_doubt = witnesses & gripping.keys() or any(not o.measurement.id for o in outcomes)
        if not (witnesses and is_in_doubt and hypot(*reported) > 1e-3):
            return 0.0
        held = replace(
            view,
            then_in_now=reported.scaled(_LOST).exp().inverse(),
            then_covariance=_LOST_SD**2 * self._spread(reported),
        )
        found = next(Association(self._belief, held).associate(), [])
        if not (matches := [match for match in found if match[1] in witnesses]):
            return 0.0
        _, joint, rows = innovate(self._belief, held, matches)
        evidence = 0.0
        for (_, feature), own, distance in zip(
            matches, rows, joint.squared_distances(rows), strict=True
        ):
            # Past the gate, either explanation gives way to that of a false sighting.
            limit = chi_square_gate(0.9999, len(own))
            evidence += (min(gripping.get(feature) or limit, limit) - min(distance, limit)) / 2
        return evidence

    def _spread(self, reported: Twist) -> Matrix:
        """The pose's covariance, if the distance and the turn may each be wholly wrong."""
        yaw = self._belief.pose.yaw
        c, s = cos(yaw), sin(yaw)
        forward, left, turn = reported
        errors = np.array(((c * forward - s * left, s * forward + c * left, 0.0), (0, 0, turn)))
        return errors.T @ errors

    def _odometry_biases(self) -> dict[str, float]:
        mean = self._belief.robot.mean.item
        return {name: mean(slot) for name, slot in self._belief.layout.slots_of[None].items()}

    def _unlearn(self, reported: Twist) -> None:
        """Free the pose from what the wheels said, and take back what they taught."""
        belief = self._belief
        shift = np.zeros(len(belief.robot.mean))
        for name, value in self._biases.items():
            slot = belief.layout.slots_of[None][name]
            shift[slot] = value - belief.robot.mean[slot]
        covariance = np.diag(shift**2)
        covariance[POSE, POSE] = self._spread(reported)
        belief.disturb(shift, covariance)


def _any_fused(outcomes: Sequence[Outcome]) -> bool:
    return any(outcome.verdict == "fused" for outcome in outcomes)
