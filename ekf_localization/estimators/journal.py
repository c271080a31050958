"""What an estimator took in and what it made of it, kept for solving the whole run at once."""

from array import array
from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

from ..core.events import Events
from ..core.records import SECOND, Estimate
from ..errors import UserError
from ..filters import Innovation
from ..filters.gaussian import Matrix
from ..geometry.se2 import Pose
from ..sensors.view import View
from ..tracking.belief import Belief
from ..tracking.timeline import Timeline
from ..tracking.update import Outcome

MAX_SIGHTINGS = 1_500_000
#: Between two kept sightings of one id. Most of a sighting's error repeats, so more add little.
_SPACING = SECOND // 11
#: The events by which a pose moves other than by driving.
_JUMPS = ("relocalized", "pose_corrected", "matched_anew", "pose_set", "followed_fixes")


class GivenPose(NamedTuple):
    stamp: int
    robot_in_map: Pose
    covariance: Matrix


class GyroCheck(NamedTuple):
    """The gyro against the wheels, or at rest: value = slopes · odometry's biases + noise."""

    stamp: int
    value: float
    variance: float
    slopes: dict[str, float]


@dataclass
class Section:
    """A stretch in which time never went back. The arrays have an entry for each odometry step."""

    stamps: "array[int]" = field(default_factory=lambda: array("q"))
    #: The fields of each `Step`, then 1 if the wheels slipped, then the filter's pose or NaN.
    table: "array[float]" = field(default_factory=lambda: array("d"))
    #: Each with its sensor's pose in the base.
    outcomes: list[tuple[Outcome, Pose]] = field(default_factory=list)
    given_poses: list[GivenPose] = field(default_factory=list)
    gyro_checks: list[GyroCheck] = field(default_factory=list)
    #: The steps at which the filter's pose jumped, and those at which odometry's did.
    jumps: list[int] = field(default_factory=list)
    resets: list[int] = field(default_factory=list)
    #: The published covariance, if the robot was lost at the last step.
    lost_covariance: Matrix | None = None


class Journal:
    def __init__(self, belief: Belief, events: Events) -> None:
        self.belief, self._counts = belief, events.counts
        self.sections: list[Section] = []
        self._jumps = self._resets = self._sightings = 0
        self._last_kept: dict[tuple[int, str | None], int] = {}

    def begin(self) -> None:
        self.sections.append(Section())

    def note_odometry(self, timeline: Timeline, estimate: Estimate | None, is_lost: bool) -> None:
        section, odometry = self.sections[-1], timeline.odometry
        jumps, resets = sum(self._counts[kind] for kind in _JUMPS), self._counts["odometry_jump"]
        if jumps > self._jumps:
            section.jumps.append(len(section.stamps))
        if resets > self._resets:
            section.resets.append(len(section.stamps))
        self._jumps, self._resets = jumps, resets
        section.stamps.append(odometry.newest)
        section.table.extend((*odometry.last_step, odometry.newest <= timeline.slips_until))
        section.table.extend(estimate.robot_in_map if estimate else (nan, nan, nan))
        section.lost_covariance = estimate.covariance if estimate and is_lost else None

    def note_outcomes(self, view: View, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            key = outcome.sensor, outcome.measurement.id
            if not 0 < outcome.stamp - self._last_kept.get(key, outcome.stamp) < _SPACING:
                self._last_kept[key], self._sightings = outcome.stamp, self._sightings + 1
                self.sections[-1].outcomes.append((outcome, view.observation.sensor_in_base))
        if self._sightings > MAX_SIGHTINGS:
            raise UserError(
                f"it has over {MAX_SIGHTINGS} sightings, too many to solve at once; "
                "split the bag, or lower max_range"
            )

    def note_given_pose(self, timeline: Timeline) -> None:
        given = GivenPose(timeline.odometry.newest, *timeline.current())
        self.sections[-1].given_poses.append(given)

    def note_gyro_check(self, stamp: int, innovation: Innovation) -> None:
        """Call it before the innovation is fused."""
        (slopes,), slots = innovation.jacobian, self.belief.layout.slots_of[None]
        value = innovation.residual.item() + float(slopes.dot(self.belief.robot.mean))
        by_name = {name: slopes.item(slot) for name, slot in slots.items()}
        check = GyroCheck(stamp, value, innovation.noise.item(), by_name)
        self.sections[-1].gyro_checks.append(check)
