"""Wheels that turn while the robot is held. Each detection weighs that against their gripping."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from math import cos, hypot, log1p, sin
from operator import mul

import numpy as np

from ..core.events import Events
from ..core.layout import POSE
from ..core.records import SECOND
from ..filters import Innovation, chi_square_gate
from ..filters.gaussian import Matrix, Vector
from ..geometry.se2 import ORIGIN, wrap
from ..sensors.view import View
from .association import Association
from .belief import Belief
from .lasting_errors import Feature
from .timeline import SLIP_LASTS, Timeline
from .update import Innovations, Outcome, innovate

_LOG_ODDS = 9.0  # Against a slip, before any evidence.
_LONGEST_LEG = 2 * SECOND  # Over a longer one, too much could pass for slip.
_LOST_SD = 0.3  # A slip loses all of the reported motion, give or take this share.
_PLAUSIBLE = 1 - 1e-6  # Past this gate, either explanation gives way to that of a false sighting.


class SlipWatch:
    """Sums the log odds that the robot has stood since an onset, which moves up whenever they
    fall to nothing. Only landmarks that agreed at the onset are witnesses, so no misplaced one is.
    """

    def __init__(self, belief: Belief, timeline: Timeline, events: Events) -> None:
        self._belief, self._timeline, self._events = belief, timeline, events
        self.forget()

    def forget(self) -> None:
        self._evidence = 0.0
        self._moment, self._travel = 0, 0.0  # As of the last correction.
        self._witnesses: dict[int, set[Feature | None]] = {}  # By sensor.
        self._onset, self._pose_at_onset = 0, ORIGIN
        self._biases_at_onset = self._belief.layout, self._belief.robot.mean

    def remember(self, view: View, outcomes: Sequence[Outcome]) -> None:
        belief, is_slipping = self._belief, view.moment <= self._timeline.slips_until
        if is_slipping:
            self._events.counts["while_slipping"] += 1
        if not (fused := {each.feature for each in outcomes if each.verdict == "fused"}):
            return
        self._moment, self._travel = max(view.moment, self._moment), belief.travel
        if self._evidence:
            fused |= self._witnesses.get(view.sensor, set())
        else:
            self._biases_at_onset = belief.layout, belief.robot.mean
        if not 0 < self._evidence < _LOG_ODDS:
            self._onset, self._pose_at_onset = self._moment, belief.pose
        self._witnesses[view.sensor] = fused

    def explains(self, view: View, innovations: Innovations) -> bool:
        """Weigh matches before they are fused. True if that has changed the belief."""
        matches, joint, groups = innovations
        if not self._evidence and joint.squared_distance() < len(joint.residual):
            return False  # They fit as well as can be expected.
        kind = matches[0][0].kind  # An echo that misses is far likelier to be clutter.
        if kind.is_companion or kind.hears_walls or not (witnesses := self._witnesses_of(view)):
            return False
        witnessed = [groups[at] for at, (_, feature) in enumerate(matches) if feature in witnesses]
        if not witnessed:
            return False
        (x, y, yaw), (x0, y0, yaw0) = self._belief.pose, self._pose_at_onset
        moved = np.array((x - x0, y - y0, wrap(yaw - yaw0)))
        seen = joint if len(witnessed) == len(matches) else joint.select([*chain(*witnessed)])
        return self._weigh(view, _log_odds_of_standing(seen, moved))

    def explains_misses(self, view: View, association: Association) -> bool:
        """Likewise where nothing matched: would the witnesses, had the robot stood?"""
        is_unmatched = association.unmapped and not any(each.id for each in association.unmapped)
        if not is_unmatched or any(each.feature is not None for each in association.outcomes):
            return False
        if not (witnesses := self._witnesses_of(view)):
            return False
        held = replace(
            view,
            then_in_now=self._belief.pose.between(self._pose_at_onset),
            then_covariance=_LOST_SD**2 * self._spread(view.moment),
        )
        found = next(Association(self._belief, held).associate(), [])
        if not (matches := [match for match in found if match[1] in witnesses]):
            return False
        joint = innovate(self._belief, held, matches).joint
        limit = chi_square_gate(self._belief.settings.gate_probability, len(joint.residual))
        return self._weigh(view, max(limit - joint.squared_distance(), 0.0) / 2)

    def begin(self, moment: int, witness: str) -> None:
        if moment > self._timeline.slips_until + SLIP_LASTS:
            self._events.note(
                "wheel_slip", f"the wheels slip: by {witness}, the robot does not move as they say"
            )
        self._timeline.slip(moment)

    def _witnesses_of(self, view: View) -> set[Feature | None] | None:
        """None unless the wheels have turned since the last correction, and that was recent."""
        if view.moment <= self._moment:
            return None
        belief, is_stale = self._belief, view.moment - self._moment > _LONGEST_LEG
        if is_stale or belief.travel == self._travel or belief.is_frozen:
            self._evidence = 0.0
            return None
        return self._witnesses.get(view.sensor)

    def _weigh(self, view: View, log_odds: float) -> bool:
        self._evidence = min(max(self._evidence + log_odds, 0.0), _LOG_ODDS)
        if self._evidence < _LOG_ODDS or log_odds <= 0:
            return False
        self.begin(view.moment, "the landmarks")
        # Free the pose from what the wheels have said since the onset, and take back their lessons.
        belief, (layout, then) = self._belief, self._biases_at_onset
        shift = np.zeros(len(belief.robot.mean))
        for name, slot_then in layout.slots_of[None].items():
            slot = belief.layout.slots_of[None][name]
            shift[slot] = then[slot_then] - belief.robot.mean[slot]
        covariance = np.diag(shift**2)
        covariance[POSE, POSE] = self._spread(view.moment)
        belief.disturb(shift, covariance)
        return True

    def _spread(self, moment: int) -> Matrix:
        """The pose's covariance, if the distance and the turn since the onset may each be false."""
        odometry, yaw = self._timeline.odometry, self._belief.pose.yaw
        stamps = max(self._onset, odometry.oldest), max(moment, odometry.oldest)
        start, end = map(odometry.reported_pose_at, stamps)
        forward, left, turn = start.between(end).log()
        c, s = cos(yaw), sin(yaw)
        errors = np.array(((c * forward - s * left, s * forward + c * left, 0.0), (0, 0, turn)))
        return errors.T @ errors


# Gripping, ν ~ N(0, S). Standing, the pose is wrong by all that it has moved, and with g = H·moved,
# ν ~ N(−g, S + sd² g gᵀ).
def _log_odds_of_standing(innovation: Innovation, moved: Vector) -> float:
    residual = innovation.whiten(innovation.residual).tolist()
    sign = innovation.whiten(innovation.jacobian[:, POSE].dot(moved)).tolist()
    gripping, size, shared = hypot(*residual) ** 2, hypot(*sign) ** 2, sum(map(mul, sign, residual))
    slack = _LOST_SD**2 * size
    standing = gripping + 2 * shared + size - (_LOST_SD * (shared + size)) ** 2 / (1 + slack)
    limit = chi_square_gate(_PLAUSIBLE, len(residual))
    log_odds = (min(gripping, limit) - min(standing + log1p(slack), limit)) / 2
    # Some share of slip fits any lone number, such as a radio's echo.
    return min(log_odds, _LOG_ODDS / 3) if len(residual) == 1 else log_odds
