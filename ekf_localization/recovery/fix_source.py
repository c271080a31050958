"""One topic of fixes: what it says of the pose, and who is wrong when the two disagree.

| The fix is                                   | Taken for        | So                            |
| where its error so far puts it               | more of the same | it is fused                   |
| elsewhere, but within its stated covariance  | a new error      | the quick error takes it up   |
| outside that, and landmarks back the pose    | wrong            | it is left out                |
| outside that, with no landmark to ask        | a jump           | only its motion is used       |
| still outside, or drifting ever further      | right            | the pose moves to it          |
"""

from __future__ import annotations

from cmath import phase
from collections.abc import Callable
from dataclasses import dataclass
from math import hypot, inf, pi

import numpy as np

from ..core.events import Events
from ..core.layout import POSE
from ..core.records import SECOND, Verdict
from ..filters import Innovation, LinearFit, chi_square_gate
from ..filters.gaussian import Matrix, Vector
from ..geometry.se2 import Pose, wrap
from ..motion.odometry_buffer import OdometryBuffer
from ..sensors.fix import WORLD, Fix, Spot
from ..sensors.kind import Measurement
from ..sensors.model import MeasurementModel
from ..sensors.view import View
from ..tracking.belief import Belief
from ..tracking.fix_errors import JUMP, PRIOR_VARIANCES, QUICK, FixErrors
from ..tracking.update import Outcome
from .clues import STEADY, Odometer
from .scatter import Mark
from .search import Prior
from .trail import Course, Trail

_WIDE = 10.0  # Deviations. A prior so wide leaves it all to the fix.
_NEW_ERROR = 9.0  # A variance, for a quick error that takes up a step.
_UNBROKEN = 0.8  # The share of the quick error that is left from one fix to the next.
_LEAST_PATIENCE = 2 * SECOND  # For landmarks to back the pose.
_DRIFT_PATIENCE = 0.25  # Of a jump's. A receiver smooths its jumps over a few seconds.
_ALIGNED = 0.5  # Radians between two steps of one drift.
#: Radians, one deviation: a heading that the filter can sharpen, and one that is better than none.
_SHARP, _ROUGH = 0.3, 1.0
_UNDERSTATED = 2.5  # Times the stated deviation, from which the user is told.
_ANY_HEADING = pi**2 / 3

#: Whether landmarks have backed the pose since a stamp. None if they contradict it.
Backing = Callable[[int], bool | None]


@dataclass
class _Dispute:
    """Fixes that lie outside their stated covariance."""

    began: int
    fixes: int = 0
    miss: complex = 0j
    is_overruled: bool = False


class FixSource:
    def __init__(
        self, belief: Belief, sensor: int, odometry: OdometryBuffer, events: Events
    ) -> None:
        self._belief, self._sensor, self._odometry, self._events = belief, sensor, odometry, events
        self._topic = belief.settings.sensor_topics[sensor]
        self._errors, self._trail = FixErrors(belief.settings, sensor), Trail()
        self._is_heading_wrong, self._widest = False, 1.0
        self._stated: Course | None = None  # As the last fix's own heading has it.
        self.pose_was_set(odometry.newest)

    def pose_was_set(self, stamp: int) -> None:
        """What was learnt of the errors rested on the old pose."""
        self._set_at = stamp
        self._dispute: _Dispute | None = None
        self._agreed_since: int | None = None
        self._heading_missed_since: int | None = None
        self._step, self._steps_aligned = 0j, 0
        self._renew(np.zeros(len(PRIOR_VARIANCES)), PRIOR_VARIANCES)

    def note(self, view: View) -> None:
        """Call it first for each fix, with or without a pose."""
        (fix,), robot_in_path = view.observation.measurements, self._odometry.pose_at(view.moment)
        spot, mount = Spot(*fix.values), view.mount(view.bias(self._belief.robot.mean.tolist()))
        sensor_in_path = robot_in_path.compose(mount)
        mark = Mark(self._odometer(view.moment), sensor_in_path, complex(spot.x, spot.y), spot.sd)
        has_moved = self._trail.add(mark, self._error_time, self._belief.settings.odometry)
        self._stated = None
        for _, _, (heading, sd), _, _ in fix.companions:
            self._stated = Course(heading - sensor_in_path.yaw, sd)
            if has_moved and (course := self._course()):
                apart = abs(wrap(self._stated.turn - course.turn))
                self._is_heading_wrong = apart > 4 * hypot(course.sd, sd)

    def start(self, moment: int) -> tuple[Pose, Matrix] | None:
        """A pose at the last fix to fuse it from, once the heading is known."""
        if (course := self._best_course(_SHARP)) is None:
            return None
        width = _WIDE * self._sd
        return self._robot_at(moment, course.turn), np.diag((width, width, _SHARP)) ** 2

    def rough_pose(self) -> tuple[Pose, Matrix] | None:
        """At the newest odometry, for as long as the heading is too vague to track from."""
        if (mark := self._trail.last) is None:
            return None
        course, start = self._best_course(_ROUGH), self._belief.settings.initial_pose
        pose = self._robot_at(self._odometry.newest, course.turn if course else start.yaw)
        if course is None:
            pose = Pose(mark.in_map.real, mark.in_map.imag, pose.yaw)
        variance = self._variance_now(1.0)
        return pose, np.diag((variance, variance, _ANY_HEADING))

    def area(self) -> Prior | None:
        """Where the last fix puts the robot now, unless it is in dispute."""
        if (mark := self._trail.last) is None or self._dispute:
            return None
        if (course := self._best_course(_SHARP)) is None:
            sd = self._variance_now(1.0) ** 0.5
            return Prior(Pose(mark.in_map.real, mark.in_map.imag, 0.0), np.array((sd, sd, inf)))
        now = self._odometer(self._odometry.newest)
        turn_sd = hypot(_SHARP, now.drift_since(mark.odometer, self._belief.settings.odometry)[1])
        sd = self._variance_now(_SHARP) ** 0.5
        return Prior(self._robot_at(now.stamp, course.turn), np.array((sd, sd, turn_sd)))

    def reach(self) -> float:
        """One deviation of how far the robot is from where undisputed fixes put it."""
        return inf if self._dispute or self._trail.last is None else self._variance_now(1.0) ** 0.5

    def outweighs(self, other: FixSource, since: int) -> bool:
        """Whether it has agreed with the pose since then, and is at least as sharp."""
        if self._dispute or self._agreed_since is None:
            return False
        return self._mark.odometer.stamp >= since and self._sd <= other._sd

    def extra_covariance(self) -> Matrix | None:
        """Covers a jump that may turn out to be right. One stray fix does not count."""
        if not (dispute := self._dispute) or dispute.is_overruled or dispute.fixes < 2:
            return None
        miss = np.array((dispute.miss.real, dispute.miss.imag, 0.0))
        return np.outer(miss, miss) / 4

    def warnings(self) -> dict[str, str]:
        topic, dispute, found = self._topic, self._dispute, {}
        if dispute and self._mark.odometer.stamp - dispute.began > _LEAST_PATIENCE:
            witness = "the other sensors put" if dispute.is_overruled else "odometry puts"
            found[f"disputed {topic}"] = (
                f"fixes on {topic} are {abs(dispute.miss):.2f} m from where {witness} the robot, "
                "so their position is not used; unless it is near buildings, check the datum, "
                "the antenna's mount and any initial pose, or raise fix_noise"
            )
        if (scale := self._trail.scatter.scale) >= _UNDERSTATED:
            found[f"understated {topic}"] = (
                f"fixes on {topic} wander about {scale:.0f} times as far as they state, which is "
                f"allowed for; to have that from the start, set fix_noise to {self._sd:.2g}"
            )
        if self._is_heading_wrong:
            found[f"heading {topic}"] = (
                f"the heading on {topic} disagrees with the way that the robot drives, so it is "
                "not used; it must be anticlockwise from the map's x axis, and TF must have the "
                "source's mount"
            )
        return found

    def update(self, view: View, backing: Backing) -> Outcome:
        belief, (fix,) = self._belief, view.observation.measurements
        scatter = self._trail.scatter
        fix = fix._replace(values=Spot(*fix.values).scaled(scatter.scale, scatter.jitter))
        if scatter.scale > self._widest and not backing(view.moment - _LEAST_PATIENCE):
            self._loosen_pose(2 * self._sd, 0.0)  # It rests on fixes that were trusted too far.
        self._widest = max(self._widest, scatter.scale)
        remaining = self._errors.remaining(view.moment, fix)
        self._renew(remaining, (1 - remaining**2) * PRIOR_VARIANCES)
        innovation = self._innovate(view, fix)
        as_stated = self._as_stated(innovation, fix)
        has_stepped = not self._fits(innovation)
        if has_stepped and not self._is_overruled:
            self._note_step(complex(*innovation.residual.tolist()))
        if self._fits(as_stated):
            # After a gap, a miss is as likely to be odometry's.
            is_unbroken = remaining[QUICK].min() > _UNBROKEN
            is_changed = (has_stepped and is_unbroken) or self._dispute is not None
            if is_changed:
                self._take_up(QUICK, _NEW_ERROR)
            self._dispute, self._agreed_since = None, self._agreed_since or view.moment
        else:
            is_changed = self._argue(view, as_stated.residual, has_stepped, backing)
        if not self._is_overruled:
            belief.correct([], self._innovate(view, fix) if is_changed else innovation)
        if fix.companions:
            verdict = self._update_heading(view, fix.companions[0], backing)
            self._events.counts[f"{fix.companions[0].kind.name}_{verdict}"] += 1
            if verdict != "fused":
                fix = fix._replace(companions=())
        shown = as_stated if self._dispute or has_stepped else innovation
        return Outcome(
            view.observation.stamp,
            view.sensor,
            fix,
            "gated" if self._dispute else "fused",
            view.sensor_in_map(belief.robot.mean.tolist()),
            WORLD,
            residual=tuple(shown.residual.tolist()),
            squared_distance=shown.squared_distance(),
        )

    def _argue(self, view: View, miss: Vector, has_stepped: bool, backing: Backing) -> bool:
        """For a fix outside its stated covariance. Returns whether it changed the state."""
        dispute = self._dispute = self._dispute or _Dispute(view.moment)
        dispute.fixes, dispute.miss = dispute.fixes + 1, complex(*miss.tolist())
        is_backed = backing(self._set_at if self._agreed_since is None else dispute.began)
        dispute.is_overruled = is_backed is not None and (is_backed or dispute.is_overruled)
        if dispute.is_overruled:
            return False
        is_drifting = has_stepped and self._steps_aligned >= STEADY
        patience = self._patience(dispute) * (_DRIFT_PATIENCE if is_drifting else 1.0)
        if dispute.fixes >= STEADY and view.moment - dispute.began > patience:
            self._follow(view, abs(dispute.miss))
            return True
        if has_stepped:
            self._take_up(JUMP, (_WIDE * abs(dispute.miss)) ** 2)
        return has_stepped

    def _patience(self, dispute: _Dispute) -> float:
        """How long a jump may last. A sharp source is believed sooner, and so is a new one."""
        longest = self._error_time * min(self._sd, 1.0) * SECOND
        agreed_for = dispute.began - (self._agreed_since or dispute.began)
        return max(min(agreed_for, longest), _LEAST_PATIENCE)

    def _note_step(self, step: complex) -> None:
        """Jumps go out and back. Steps that keep their direction are the robot's own."""
        is_aligned = bool(self._step) and abs(phase(step / self._step)) < _ALIGNED
        self._step, self._steps_aligned = step, self._steps_aligned + 1 if is_aligned else 1
        if not is_aligned:
            self._trail.restart()

    def _follow(self, view: View, metres: float) -> None:
        turn, course = 0.0, self._best_course(_SHARP)
        if course is not None:
            robot_in_path = self._odometry.pose_at(view.moment)
            turn = wrap(robot_in_path.yaw + course.turn - self._belief.pose.yaw)
        self._loosen_pose(_WIDE * metres, turn if abs(turn) > _SHARP else 0.0)
        self.pose_was_set(view.moment)
        self._events.note(
            "followed_fixes",
            f"fixes on {self._topic} keep disagreeing with odometry, so the pose moved "
            f"{metres:.2f} m to them",
        )

    def _update_heading(self, view: View, heading: Measurement, backing: Backing) -> Verdict:
        if self._is_heading_wrong or self._is_overruled:
            return "gated"
        if not self._fits(innovation := self._innovate(view, heading)):
            if self._heading_missed_since is None:
                self._heading_missed_since = view.moment
                self._trail.restart()  # The robot may have been turned by hand.
            since = self._heading_missed_since
            if view.moment - since < _LEAST_PATIENCE or backing(since):
                return "gated"
            self._loosen_pose(0.0, innovation.residual.item())
            innovation = self._innovate(view, heading)
        self._heading_missed_since = None
        self._belief.correct([], innovation)
        return "fused"

    def _innovate(self, view: View, measurement: Measurement) -> Innovation:
        belief, state = self._belief, self._belief.robot
        pair = measurement, self._errors.target(belief.layout, measurement), ()
        model = MeasurementModel(view, [pair], state.mean)
        fit = belief.filter.transform.fit(model, state, belief.filter.space, model.space)
        return Innovation.from_fit(state, fit, model.space.minus(model.measurement, fit.value))

    def _as_stated(self, innovation: Innovation, fix: Measurement) -> Innovation:
        """The same, had nothing been learnt of the source's errors."""
        state, slots = self._belief.robot, self._errors.slots(self._belief.layout)
        jacobian, spread = innovation.jacobian.copy(), Spot(*fix.values).spread()
        residual = innovation.residual + jacobian[:, slots].dot(state.mean[slots])
        jacobian[:, slots] = 0.0
        fit = LinearFit(residual, jacobian, innovation.noise + spread.dot(spread))
        return Innovation.from_fit(state, fit, residual)

    def _fits(self, innovation: Innovation) -> bool:
        limit = chi_square_gate(self._belief.settings.gate_probability, len(innovation.residual))
        return innovation.squared_distance() <= limit

    def _take_up(self, error: slice, variance: float) -> None:
        """Let this error explain the fix. Any earlier jump is over."""
        remaining, variances = np.ones(len(PRIOR_VARIANCES)), np.zeros(len(PRIOR_VARIANCES))
        remaining[JUMP], variances[error] = error == JUMP, variance
        self._renew(remaining, variances)

    def _renew(self, remaining: Vector, variances: Vector) -> None:
        self._belief.renew(self._errors.slots(self._belief.layout), remaining, variances)

    def _loosen_pose(self, metres: float, turn: float) -> None:
        """As noise, so that SLAM keeps the pose's correlations with its map."""
        variances, shift = np.array((metres, metres, _SHARP)) ** 2, np.array((0.0, 0.0, turn))
        self._belief.renew(POSE, np.ones(3), variances, shift)

    def _robot_at(self, stamp: int, turn: float) -> Pose:
        """By the last fix, with odometry's path turned by so much."""
        mark = self._mark
        sensor_in_map = Pose(mark.in_map.real, mark.in_map.imag, mark.sensor_in_path.yaw + turn)
        return sensor_in_map.compose(mark.sensor_in_path.between(self._odometry.pose_at(stamp)))

    def _variance_now(self, turn_sd: float) -> float:
        """Of the last fix, and of the way from there to the robot."""
        mark, now = self._mark, self._odometry.newest
        way = abs(complex(*self._odometry.pose_at(now)[:2]) - mark.in_path)
        drift, _ = self._odometer(now).drift_since(mark.odometer, self._belief.settings.odometry)
        white = mark.sd**2 * self._trail.scatter.jitter
        return max(self._sd**2, white) + (turn_sd * way) ** 2 + drift**2

    def _course(self, widest: float = _SHARP) -> Course | None:
        return self._trail.course(self._error_time, self._belief.settings.odometry, widest)

    def _best_course(self, widest: float) -> Course | None:
        if self._stated and self._stated.sd < widest and not self._is_heading_wrong:
            return self._stated
        return self._course(widest)

    def _odometer(self, stamp: int) -> Odometer:
        return Odometer(stamp, *self._odometry.totals_at(stamp))

    @property
    def _is_overruled(self) -> bool:
        return self._dispute is not None and self._dispute.is_overruled

    @property
    def _mark(self) -> Mark:
        assert self._trail.last is not None
        return self._trail.last

    @property
    def _sd(self) -> float:
        return self._trail.scatter.scale * self._mark.sd

    @property
    def _error_time(self) -> float:
        return self._belief.settings.sensors[self._sensor].kind(Fix).fix_error_time
