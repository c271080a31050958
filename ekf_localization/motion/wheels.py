"""The wheels' model: their noises and biases, and the motion that their reports stand for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import cos, hypot, sin
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.layout import POSE, YAW, Layout, X, Y
from ..core.parameters import MEASURED_HEADING, STRAIGHTS, TURNS, Group, bias, noise, scale
from ..filters.gaussian import Matrix, Vector, matrix_of
from ..geometry.se2 import ORIGIN, Pose, Twist, chord_ratio, chord_ratio_slope, new, wrap

# In turns tighter than this radius (m) drag fades out, so that a pivot stays on the spot.
PIVOT_RADIUS = 0.1
_SIDEWAYS = "drive sideways as well as forward"
_WITH_A_GYRO = "set imu_topic, stand still for a while, and turn both ways"
_CURVES = "drive tight curves as well as straights"


#: Of a pose's covariance: xx, xy, yy, x·yaw, y·yaw, yaw·yaw.
Triangle = tuple[float, ...]


class OdometrySettings(Group):
    """Odometry"""

    prefix = "odometry."
    # Standard deviations after one metre or one radian. Their variances grow linearly.
    forward_noise: float = noise(0.05, "Error along the path after driving 1 m.", "m/√m", STRAIGHTS)
    lateral_noise: float = noise(
        0.02, "Error across the path after driving 1 m.", "m/√m", STRAIGHTS
    )
    heading_noise: float = noise(0.06, "Heading error after driving 1 m.", "rad/√m", STRAIGHTS)
    turn_noise: float = noise(0.12, "Heading error after turning 1 rad.", "rad/√rad", TURNS)
    pivot_noise: float = noise(0.02, "Position error after turning 1 rad.", "m/√rad", TURNS)
    distance_scale: float = scale(
        "True distance over reported distance.", STRAIGHTS, sd=0.05, power=1
    )
    turn_scale: float = scale("True turn over reported turn.", TURNS, sd=0.05)
    curvature: float = bias(
        "Unreported left turn per metre.", "rad/m", STRAIGHTS, sd=0.03, most=1.0
    )
    slip_angle: float = bias(
        "Travel to the left of the heading.", "rad", MEASURED_HEADING, sd=0.03, most=1.0
    )
    turn_drag: float = bias(
        "Distance lost per radian of a curve.", "m/rad", _CURVES, sd=0.06, most=1.0, former_sd=0.04
    )
    # The rest join the state only on a robot that shows a need for them.
    lateral_scale: float = scale(
        "A mecanum base's true sideways distance over the reported, beyond distance_scale.",
        _SIDEWAYS,
        sd=0.15,
    )
    turn_loss: float = bias(
        "The share of a skid-steer's reported turn that it loses. It changes with the floor.",
        "",
        TURNS,
        sd=0.2,
        most=1.0,
    )
    pivot_offset: float = bias(
        "How far ahead of its base a skid-steer pivots.", "m", TURNS, sd=0.1, most=10.0
    )
    gyro_bias: float = bias(
        "The turn rate that the gyro reads at rest.", "rad/s", _WITH_A_GYRO, sd=0.02, most=1.0
    )
    gyro_scale: float = scale("True turn over the gyro's.", _WITH_A_GYRO, sd=0.02)
    gyro_noise: float = noise(
        0.001, "The gyro's heading error after 1 s, beyond the scatter of its samples.", "rad/√s"
    )
    # Declared along with their biases.
    distance_scale_sd: float
    turn_scale_sd: float
    curvature_sd: float
    turn_loss_sd: float


#: Odometry's biases come first in the state, and these five are always there.
COMMON_BIASES = tuple(OdometrySettings.bias_names())[:5]
SKID_BIASES, GYRO_BIASES = ("turn_loss", "pivot_offset"), ("gyro_bias", "gyro_scale")
_SLOTS = {name: slot for slot, name in enumerate(COMMON_BIASES, start=POSE.stop)}
_COMMON_SLOTS = POSE.stop + len(COMMON_BIASES)
DISTANCE_SCALE, SLIP_ANGLE = _SLOTS["distance_scale"], _SLOTS["slip_angle"]
_COLUMNS = {name: at for at, name in enumerate(OdometrySettings.bias_names(), start=POSE.stop)}


class Step(NamedTuple):
    """One arc, as it was reported. Its turn is the wheels' or the gyro's."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0
    gyro_turn: float = 0.0
    gyro_seconds: float = 0.0
    #: Of `gyro_turn`, from the scatter of its samples.
    gyro_variance: float = 0.0

    def arc(self, gyro_bias: float) -> Twist:
        forward, left, turn, gyro_turn, seconds, _ = self
        return new(Twist, (forward, left, turn + gyro_turn - gyro_bias * seconds))

    def driven(self, bias: Sequence[float]) -> Twist:
        """The arc under these biases, but for the small ones that depend on the path's shape."""
        forward, left, turn, gyro_turn, seconds, _ = self
        distance_scale, turn_scale, curvature, _, _, lateral, loss, _, drift, gain = bias
        turn = (turn_scale - loss) * turn + gain * (gyro_turn - drift * seconds)
        turn += 0.0 if seconds > 0.0 else curvature * forward
        return new(Twist, (distance_scale * forward, distance_scale * lateral * left, turn))

    def scaled(self, factor: float) -> Step:
        return new(Step, [each * factor for each in self])


@lru_cache(maxsize=16)
def _held_columns(layout: Layout) -> NDArray[np.intp]:
    return np.array([X, Y, YAW, *map(_COLUMNS.get, layout.slots_of[None])])


class Motion(NamedTuple):
    """Many of `drive_arcs` summed, in the frame that the robot had at their start.

    It runs for every odometry message, so it is unrolled by hand; a test holds it to the plain one.
    Each step's error is kept as the shift and the rotation about the start that it amounts to.
    In those coordinates errors simply add, so a step costs a few dozen float operations.
    """

    noise: OdometrySettings
    bias: tuple[float, ...]
    #: Of the pose and every bias, those that are the state's first slots.
    columns: NDArray[np.intp]
    end: tuple[float, ...] = (0.0,) * 3  # x, y and unwrapped yaw.
    #: Metres plus radians, both unsigned.
    travel: float = 0.0
    covariance: Triangle = (0.0,) * 6
    #: Of the error: x, y and yaw by each bias in turn.
    slopes: tuple[float, ...] = (0.0,) * 3 * len(_COLUMNS)

    @classmethod
    def starting(cls, noise: OdometrySettings, layout: Layout, state: Vector) -> Motion:
        """No motion yet, under the biases of this state."""
        bias, columns = layout.values(None, state.tolist()), _held_columns(layout)
        return new(
            cls, (noise, tuple(bias.values()), columns, *_NO_MOTION[len(columns) > _COMMON_SLOTS])
        )

    @property
    def slots(self) -> slice:
        """Those of the state that it depends on: the pose's, and odometry's biases'."""
        return slice(0, len(self.columns))

    def held_biases(self) -> list[float]:
        if len(self.columns) == _COMMON_SLOTS:
            return list(self.bias[: len(COMMON_BIASES)])
        return [self.bias[at - POSE.stop] for at in self.columns.tolist()[POSE.stop :]]

    @property
    def end_in_start(self) -> Pose:
        return ORIGIN.compose(Pose(*self.end))

    def then(self, step: Step) -> Motion:
        forward, left, turn, gyro_turn, seconds, scatter = step
        noise, bias, columns, (x, y, yaw), travel, covariance, slopes = self
        xx, xy, yy, x_yaw, y_yaw, yaw_yaw = covariance
        distance_scale, turn_scale, curvature, slip, drag, lateral, loss, pivot, drift, gain = bias
        by_gyro = gyro_turn - drift * seconds
        distance, rotation = hypot(forward, left), abs(turn + by_gyro)
        if not distance + rotation:
            return self
        turning = noise.turn_noise**2.0 * abs(turn)
        if seconds > 0.0:
            curved, turning = 0.0, turning + noise.gyro_noise**2.0 * seconds + scatter
        else:
            curved, turning = forward, turning + noise.heading_noise**2.0 * distance
        dragged = -forward * rotation / hypot(distance, PIVOT_RADIUS * rotation)
        true_turn = (turn_scale - loss) * turn + curvature * curved + gain * by_gyro
        true_forward = distance_scale * forward + drag * dragged
        true_left = distance_scale * lateral * left - pivot * true_turn

        # (c, s) carries a length along the arc into the start frame.
        heading, ratio = yaw + 0.5 * true_turn + slip, chord_ratio(true_turn)
        c, s = ratio * cos(heading), ratio * sin(heading)
        dx, dy = c * true_forward - s * true_left, s * true_forward + c * true_left
        # (u, v) is the shift that goes with one more radian in this step.
        stretch = chord_ratio_slope(true_turn) / ratio
        u, v = y + 0.5 * dy + stretch * dx + s * pivot, -x - 0.5 * dx + stretch * dy - c * pivot

        pivoting = noise.pivot_noise**2.0 * rotation
        along = noise.forward_noise**2.0 * distance + pivoting
        across = noise.lateral_noise**2.0 * distance + pivoting
        covariance = (
            xx + c * c * along + s * s * across + u * u * turning,
            xy + c * s * (along - across) + u * v * turning,
            yy + s * s * along + c * c * across + v * v * turning,
            x_yaw + u * turning,
            y_yaw + v * turning,
            yaw_yaw + turning,
        )
        sideways = lateral * left
        step_slopes: tuple[float, ...] = (
            c * forward - s * sideways, s * forward + c * sideways, 0.0,  # distance_scale
            u * turn, v * turn, turn,  # turn_scale
            u * curved, v * curved, curved,  # curvature
            -dy, dx, 0.0,  # slip_angle
            c * dragged, s * dragged, 0.0,  # turn_drag
        )  # fmt: skip
        if len(columns) > _COMMON_SLOTS:
            scaled, drifted = distance_scale * left, -gain * seconds
            step_slopes += (
                -s * scaled, c * scaled, 0.0,  # lateral_scale
                -u * turn, -v * turn, -turn,  # turn_loss
                s * true_turn, -c * true_turn, 0.0,  # pivot_offset
                u * drifted, v * drifted, drifted,  # gyro_bias
                u * by_gyro, v * by_gyro, by_gyro,  # gyro_scale
            )  # fmt: skip
        end, travel = (x + dx, y + dy, yaw + true_turn), travel + distance + rotation
        slopes = (*map(add, slopes, step_slopes),)
        return new(Motion, (noise, bias, columns, end, travel, covariance, slopes))

    def applied_to(self, start_in_map: Pose) -> tuple[Pose, Matrix, Matrix]:
        """The end pose, its Jacobian by `slots`, and the noise it gained."""
        end_in_map, c, s, east, north = self._placed(start_in_map)
        to_map = matrix_of((c, -s, -north, s, c, east, 0.0, 0.0, 1.0), 3)
        noise = _in_map(self.covariance, c, s, east, north)
        return end_in_map, to_map.dot(self._by_slots(c, s).T), pose_covariance(noise)

    # P_end = F P Fᵀ + Q. It is summed in the start frame, where F's columns are `slopes`.
    def carrying(self, start_in_map: Pose, covariance: Matrix) -> tuple[Pose, Triangle]:
        """The end pose and its covariance, from the start's and that of the other `slots`."""
        end_in_map, c, s, east, north = self._placed(start_in_map)
        by_slots = self._by_slots(c, s)
        (xx, xy, x_yaw), (_, yy, y_yaw), (_, _, yaw_yaw) = (
            by_slots.T.dot(covariance).dot(by_slots).tolist()
        )
        in_start = map(add, (xx, xy, yy, x_yaw, y_yaw, yaw_yaw), self.covariance)
        return end_in_map, _in_map(in_start, c, s, east, north)

    def _placed(self, start_in_map: Pose) -> tuple[Pose, float, float, float, float]:
        """The end pose, the cosine and sine of the start's heading, and the way between the two."""
        (x, y, yaw), (dx, dy, turn) = start_in_map, self.end
        c, s = cos(yaw), sin(yaw)
        east, north = c * dx - s * dy, s * dx + c * dy
        return new(Pose, (x + east, y + north, wrap(yaw + turn))), c, s, east, north

    def _by_slots(self, c: float, s: float) -> Matrix:
        """A row for each slot: the error in the start frame that comes of its own."""
        rows = matrix_of((c, -s, 0.0, s, c, 0.0, 0.0, 0.0, 1.0) + self.slopes, 3)  # noqa: RUF005
        return rows if len(rows) == len(self.columns) else rows.take(self.columns, 0)


#: A motion's last four fields: with the common biases alone, and with them all.
_NO_MOTION = [((0.0,) * 3, 0.0, (0.0,) * 6, (0.0,) * 3 * len(b)) for b in (COMMON_BIASES, _COLUMNS)]


def _in_map(in_start: Iterable[float], c: float, s: float, east: float, north: float) -> Triangle:
    """Turn a covariance to the map's axes, and let the heading's error swing the way travelled."""
    xx, xy, yy, x_yaw, y_yaw, yaw_yaw = in_start
    cc, cs, ss = c * c, c * s, s * s
    turned_x, turned_y = c * x_yaw - s * y_yaw, s * x_yaw + c * y_yaw
    x_yaw, y_yaw = turned_x - north * yaw_yaw, turned_y + east * yaw_yaw
    return (
        cc * xx - 2.0 * cs * xy + ss * yy - north * (turned_x + x_yaw),
        cs * (xx - yy) + (cc - ss) * xy + east * turned_x - north * y_yaw,
        ss * xx + 2.0 * cs * xy + cc * yy + east * (turned_y + y_yaw),
        x_yaw,
        y_yaw,
        yaw_yaw,
    )


def pose_covariance(triangle: Triangle) -> Matrix:
    xx, xy, yy, x_yaw, y_yaw, yaw_yaw = triangle
    return matrix_of((xx, xy, x_yaw, xy, yy, y_yaw, x_yaw, y_yaw, yaw_yaw), 3)
