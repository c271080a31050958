"""Which part of the walls sends a sonar's first echo, for many poses of the sonar at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..filters.gaussian import Matrix, Vector

#: The chance of an echo from on the beam's axis. A corner is the ends of two walls.
_FACE, _END = 0.95, 0.3
_GRAZING = 0.02  # Metres. A wall does not hide what lies on it.


class Echoes(NamedTuple):
    """A row for each pose. The columns are every wall's face, then its start, then its end."""

    distances: Matrix
    #: That this is the nearest one to echo. What is left of 1 is the chance that none does.
    chances: Matrix
    #: To the first wall on the beam's axis, at whatever angle. Infinite if there is none.
    ahead: Vector


def first_echoes(walls: Matrix, sensors_in_map: Matrix, beam_width: float) -> Echoes:
    """A face echoes from the foot of its normal. Each pose may have its own stack of walls."""
    turns = np.exp(-1j * sensors_in_map[:, 2:])  # Points are complex, in each sensor's frame.
    starts, ends = (turns * each for each in _seen_from(walls, sensors_in_map))
    along = (starts / (starts - ends)).real
    points = np.hstack((starts + along * (ends - starts), starts, ends))
    distances, angles = np.abs(points), np.angle(points)
    free = _cast(np.exp(1j * np.pad(angles, ((0, 0), (0, 1)))), starts, ends)
    strengths = np.full(points.shape, _END)
    strengths[:, : along.shape[1]] = _FACE * ((along >= 0) & (along <= 1))
    # A beam has no edge. Side lobes hear a wall at twice the stated angle and more.
    gains = np.exp(-((angles / beam_width) ** 4))
    alone = strengths * gains * (free[:, :-1] > distances - _GRAZING)
    order = np.arange(len(points))[:, None], np.argsort(distances, axis=1)
    chances, silent = np.empty_like(alone), 1.0 - alone[order]
    chances[order] = alone[order] * np.cumprod(silent, axis=1) / silent
    return Echoes(distances, chances, free[:, -1])


def nearest_walls(walls: Matrix, places: Matrix, most: int) -> NDArray[np.intp]:
    """Their indices, for one place or for each row of them."""
    starts, ends = _seen_from(walls, places)
    along = np.clip((starts / (starts - ends)).real, 0.0, 1.0)
    return np.argsort(np.abs(starts + along * (ends - starts)))[..., :most]


def _seen_from(walls: Matrix, places: Matrix) -> tuple[Matrix, Matrix]:
    origins = places[..., :1] + 1j * places[..., 1:2]
    return walls[..., :2] @ (1, 1j) - origins, walls[..., 2:] @ (1, 1j) - origins


def _cast(directions: Matrix, starts: Matrix, ends: Matrix) -> Matrix:
    """How far each ray runs before it crosses a wall."""
    turns = directions.conj()[..., None]
    starts, ends = starts[:, None] * turns, ends[:, None] * turns
    crosses = starts.imag * ends.imag < 0
    reach = (starts.real * ends.imag - ends.real * starts.imag) / np.where(
        crosses, ends.imag - starts.imag, 1.0
    )
    return np.where(crosses & (reach > 0), reach, np.inf).min(axis=2)
