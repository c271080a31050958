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
from ..geometry.se2 import Twist, wrap
from ..sensors.view import View
from .association import Association
from .belief import Belief
from .lasting_errors import Feature
from .timeline import Timeline
from .update import Outcome, innovate

_LOG_ODDS = 6.0  # Against a slip, before any evidence.
_LASTS = SECOND  # After the last evidence of it.
_LONGEST_LEG = 2 * SECOND  # Over a longer one, too much could pass for slip.
#: The share of the reported motion that a slip loses, and its deviation.
_LOST, _LOST_SD = 1.0, 0.3
_EVEN = 0.6  # A correction that undoes this share speaks for neither.
_FINEST, _TELLING = 0.002, 0.01  # Metres or radians between two detections.


class SlipWatch:
    """Only landmarks that agreed a moment ago are witnesses. A misplaced one never did."""

    def __init__(self, belief: Belief, timeline: Timeline, events: Events) -> None:
        self._belief, self._timeline, self._events = belief, timeline, events
        self.forget()

    def forget(self) -> None:
        # Of the last correction: when it was, and where it left the robot.
        self._moment, self._pose = 0, [0.0] * 3
        self._witnesses: dict[int, set[Feature | None]] = {}  # What each sensor last fused.
        self._evidence = 0.0
        # When the evidence began to gather, and the state then.
        self._onset = 0, self._belief.layout, self._belief.robot.mean

    def remember(self, view: View, outcomes: Sequence[Outcome]) -> None:
        if view.moment <= self._timeline.slips_until:
            self._events.counts["while_slipping"] += 1
        if fused := _fused(outcomes):
            mean, self._witnesses[view.sensor] = self._belief.robot.mean, fused
            self._moment, self._pose = max(view.moment, self._moment), mean[POSE].tolist()
            if not self._evidence:
                self._onset = self._moment, self._belief.layout, mean

    def explains_misses(self, view: View, predicted: Gaussian, outcomes: Sequence[Outcome]) -> bool:
        """Weigh a detection that has been tried. True if it failed, and deserves another try."""
        oldest = max(view.moment - _LONGEST_LEG, self._timeline.odometry.oldest)
        if not oldest <= self._moment < view.moment or self._belief.is_frozen:
            self._evidence *= self._moment >= view.moment
            return False
        witnesses, fused = self._witnesses.get(view.sensor, set()), _fused(outcomes)
        if not fused:
            evidence = self._evidence_of_misses(view, witnesses, outcomes)
        else:
            evidence = self._evidence_of_correction(view, predicted)
            evidence = min(evidence, 0.0) if fused.isdisjoint(witnesses) else evidence
        self._evidence = min(max(self._evidence + evidence, 0.0), _LOG_ODDS)
        if self._evidence < _LOG_ODDS or evidence <= 0:
            return False
        self.begin(view.moment, "the landmarks")
        self._unlearn(oldest, view.moment)
        return not fused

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
    def _evidence_of_correction(self, view: View, predicted: Gaussian) -> float:
        before, after = predicted.mean[POSE].tolist(), self._belief.robot.mean[POSE].tolist()
        east, north = before[X] - self._pose[X], before[Y] - self._pose[Y]
        turn = wrap(before[YAW] - self._pose[YAW])
        undone_travel = east * (before[X] - after[X]) + north * (before[Y] - after[Y])
        undone_turn = turn * wrap(before[YAW] - after[YAW])
        if not self._evidence and (
            undone_travel <= _EVEN * (east**2 + north**2) and undone_turn <= _EVEN * turn**2
        ):
            return 0.0
        shed = predicted.covariance[POSE, POSE] - self._belief.robot.covariance[POSE, POSE]
        (xx, xy, _), (_, yy, _), (_, _, turning) = shed.tolist()
        is_slipping, evidence = view.moment <= self._timeline.slips_until, 0.0
        for squared, undone, variance in (
            (
                east**2 + north**2,
                undone_travel,
                east**2 * xx + 2 * east * north * xy + north**2 * yy,
            ),
            (turn**2, undone_turn, turn**2 * turning),
        ):
            if squared > _FINEST**2:
                share = min(max(undone / squared, -1.0), 1.0)
                # The invariant filter also turns P, so that it may seem to have gained variance.
                spread = (abs(variance) / squared + _FINEST**2) / squared
                if is_slipping and squared > _TELLING**2:
                    spread = min(spread, 0.25)  # The slip's own noise must not hide that it lasts.
                evidence += (share - _EVEN) / (spread + _LOST_SD**2)
        return evidence

    def _evidence_of_misses(
        self, view: View, witnesses: set[Feature | None], outcomes: Sequence[Outcome]
    ) -> float:
        """How much better the witnesses fit from where a held robot would be."""
        reported = self._reported(self._moment, view.moment)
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

    def _unlearn(self, oldest: int, moment: int) -> None:
        """Free the pose from what the wheels said since the onset, and take back their lessons."""
        belief, (onset, layout, then) = self._belief, self._onset
        shift = np.zeros(len(belief.robot.mean))
        for name, slot_then in layout.slots_of[None].items():
            slot = belief.layout.slots_of[None][name]
            shift[slot] = then[slot_then] - belief.robot.mean[slot]
        covariance = np.diag(shift**2)
        covariance[POSE, POSE] = self._spread(self._reported(max(onset, oldest), moment))
        belief.disturb(shift, covariance)
        self._onset = moment, layout, then


def _fused(outcomes: Sequence[Outcome]) -> set[Feature | None]:
    return {outcome.feature for outcome in outcomes if outcome.verdict == "fused"}
