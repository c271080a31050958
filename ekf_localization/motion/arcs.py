"""The wheels' model in its plain form, for many arcs at once. `Motion` is the same, unrolled."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..filters.gaussian import Matrix
from ..geometry import poses
from .wheels import COMMON_BIASES, PIVOT_RADIUS, OdometrySettings

_SLIP = COMMON_BIASES.index("slip_angle")


class Arcs(NamedTuple):
    """Each in the frame of its start, and stacked along the first axis."""

    ends: Matrix
    by_noise: Matrix  # The end, by the errors along, across and in the turn.
    by_bias: Matrix


# end = exp(true arc), turned by the slip angle
def drive_arcs(steps: Matrix, bias: Sequence[Any]) -> Arcs:
    """`steps` has a row for each `Step`. A bias is one number, or one for each step."""
    forward, left, turn, gyro_turn, seconds, _ = steps.T
    distance_scale, turn_scale, curvature, slip, drag, lateral, loss, pivot, drift, gain = bias
    by_gyro, curved, zero = gyro_turn - drift * seconds, forward * (seconds <= 0), 0 * turn
    metres, radians = np.hypot(forward, left), np.abs(turn + by_gyro)
    dragged = -forward * radians / np.maximum(np.hypot(metres, PIVOT_RADIUS * radians), 1e-300)
    true_turn = (turn_scale - loss) * turn + curvature * curved + gain * by_gyro
    true_forward = distance_scale * forward + drag * dragged
    true_left = distance_scale * lateral * left - pivot * true_turn

    along = poses.chord(true_turn) * np.exp(1j * slip)
    end = along * (true_forward + 1j * true_left)
    bent = np.where(true_turn == 0, 1e-9, true_turn)  # `stretch` is the slope of log |chord|.
    stretch = np.where(np.abs(bent) > 1e-4, 0.5 / np.tan(bent / 2) - 1 / bent, -bent / 12)
    by_turn = end * (stretch + 0.5j) - pivot * 1j * along
    columns = (along, zero), (1j * along, zero), (by_turn, zero + 1)
    by_noise = np.stack([poses.from_places(*each) for each in columns], axis=-1)
    sideways, scaled, drifted = lateral * left, distance_scale * left, -gain * seconds
    arc_by_bias = (
        ( forward,    0,      0, 0, dragged,      0,     0,          0,       0,       0),
        (sideways,    0,      0, 0,       0, scaled,     0, -true_turn,       0,       0),
        (       0, turn, curved, 0,       0,      0, -turn,          0, drifted, by_gyro),
    )  # fmt: skip
    by_bias = by_noise @ np.transpose([np.broadcast_arrays(*row) for row in arc_by_bias], (2, 0, 1))
    by_bias[:, :, _SLIP] = poses.from_places(1j * end, zero)
    return Arcs(poses.from_places(end, true_turn), by_noise, by_bias)


def arc_variances(steps: Matrix, gyro_bias: Any, noise: OdometrySettings) -> Matrix:
    """For each step: along, across and in the turn."""
    forward, left, turn, gyro_turn, seconds, scatter = steps.T
    metres = np.hypot(forward, left)
    pivoting = noise.pivot_noise**2 * np.abs(turn + gyro_turn - gyro_bias * seconds)
    of_gyro, of_wheels = noise.gyro_noise**2 * seconds + scatter, noise.heading_noise**2 * metres
    return np.column_stack(
        (
            noise.forward_noise**2 * metres + pivoting,
            noise.lateral_noise**2 * metres + pivoting,
            noise.turn_noise**2 * np.abs(turn) + np.where(seconds > 0, of_gyro, of_wheels),
        )
    )
