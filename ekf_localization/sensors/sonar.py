"""The distance to whatever echoes first: a wall, its end, a corner, or something unmapped."""

from collections.abc import Mapping
from math import atan2, exp, hypot, nan, pi, sqrt
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from ..core.landmark_map import LandmarkMap
from ..core.readings import Echo, Reading
from ..filters.gaussian import Gaussian, Matrix, Vector, square_root
from ..geometry.mount import Mount
from ..geometry.numbers import functions_for
from .beacon import Beacon
from .echoes import first_echoes, nearest_walls
from .kind import (
    ANGLES,
    TINY,
    Biases,
    Channel,
    Entry,
    Explanations,
    Measurement,
    Reference,
    Seen,
    Values,
    register,
)
from .range import RANGE

#: Shares of all echoes: from things that are not on the map, and those that went to a wall twice.
_CLUTTER, _TWICE = 0.15, 0.03
#: Of the pulses that meet a wall at an angle, the share that it scatters back. The rest glance off.
_SCATTERED = 0.2
#: Metres: the mean range of clutter, and of an echo that has glanced off one wall to another.
_CLUTTER_RANGE, _GLANCING_RANGE = 1.5, 2.5
_VAGUENESS = 0.1  # Of the range of an echo that was scattered or went twice, as a share of it.
_NARROWEST = 0.2  # Radians. Some drivers state no beam width.
_SPREAD = 0.7  # The deviation of an echo's direction, in beam widths.
#: The nearest walls: to the tracked pose, to all the poses that a search tries, and to each.
_MOST_WALLS, _MOST_SEARCHED, _MOST_WALLS_EACH = 16, 100, 10
_LEAST_CHANCE = 0.003  # Of a reflector that is worth weighing.
#: Evenly spread draws from a unit Gaussian in x, y and yaw: a rank-1 lattice.
_DRAWS = ndtri((np.outer(np.arange(19), (1, 7, 11)) % 19 + 0.5) / 19)


@register
class Sonar(Beacon):
    """range = range_scale · |d · n| + range_offset, with n along the echo's path"""

    name = "sonar"
    readings = (Echo,)
    hears_walls = True
    #: That it echoed at all shows that the reflector lies about ahead, which holds the heading.
    channels = (RANGE, Channel("off_axis", "rad", repeat=1))
    defaults: ClassVar[Mapping[str, float]] = {
        "range_noise": 0.08,
        "range_offset_sd": 0.1,
        "own_offset_sd": 0.05,
    }

    def read(self, reading: Reading, mount: Mount) -> Values | None:
        if isinstance(reading, Echo) and abs(reading.beam_width) < ANGLES[1]:
            return reading.range, 0.0, max(reading.beam_width, _NARROWEST)
        return None

    def distance(self, dx: Entry, dy: Entry, dz: Entry, facing: Entry) -> Entry:
        normal, xp = _normal(dx, dy, facing), functions_for(dx)
        return dx * xp.cos(normal) + dy * xp.sin(normal)

    def expect(self, seen: Seen) -> list[Entry]:
        return [*super().expect(seen), _normal(seen.dx, seen.dy, seen.facing) - seen.yaw]

    columns = ("dx", "dy", "yaw", "range_scale", "range_offset")

    def jacobian(self, seen: Seen) -> list[list[Entry]]:
        normal, k = _normal(seen.dx, seen.dy, seen.facing), seen.bias["range_scale"]
        xp = functions_for(normal)
        c, s, turn = xp.cos(normal), xp.sin(normal), xp.isnan(seen.facing) / seen.distance
        return [[k * c, k * s, 0, seen.distance, 1], [-turn * s, turn * c, -1, 0, 0]]

    def variances(self, distance: Entry, values: Entry = ()) -> list[Entry]:
        beam_width = values[2] if len(values) else 1.0
        return [*super().variances(distance), (_SPREAD * beam_width) ** 2]

    def explanations(
        self, measurement: Measurement, survey: LandmarkMap, sensor_in_map: Gaussian
    ) -> Explanations | None:
        if not len(survey.walls):
            return None
        near = nearest_walls(survey.walls, sensor_in_map.mean, _MOST_WALLS).tolist()
        poses = sensor_in_map.mean + _DRAWS.dot(square_root(sensor_in_map.covariance).T)
        _, chances, otherwise, at_random = _causes(survey.walls[near], poses, measurement.values)
        likely = np.flatnonzero((direct := chances.mean(axis=0)) > _LEAST_CHANCE).tolist()
        return Explanations(
            [_reflector(survey.walls, near[at % len(near)], at // len(near)) for at in likely],
            direct[likely],
            float(otherwise.mean()),
            at_random,
        )

    def log_odds_at(
        self,
        measurement: Measurement,
        survey: LandmarkMap,
        sensors_in_map: Matrix,
        bias: Biases,
        position_sd: float,
    ) -> Vector:
        walls = survey.walls[
            nearest_walls(survey.walls, sensors_in_map.mean(axis=0), _MOST_SEARCHED)
        ]
        walls = walls[nearest_walls(walls, sensors_in_map, _MOST_WALLS_EACH)]
        distances, chances, otherwise, at_random = _causes(
            walls, sensors_in_map, measurement.values
        )
        measured = self.unbiased(measurement.values[0], bias)
        sd = hypot(self.deviations(measured)[0], self.own_offset_sd, position_sd)
        direct = np.sum(chances * _gaussian(distances - measured, sd), axis=1)
        return np.log((direct + otherwise) / at_random)

    def clue(self, measurement: Measurement, bias: Biases, sd: Biases) -> dict[str, Values]:
        return {}


def _normal(dx: Entry, dy: Entry, facing: Entry) -> Entry:
    """Away from the sensor. A point faces no way, and is met head on."""
    xp = functions_for(dx)
    is_behind = dx * xp.cos(facing) + dy * xp.sin(facing) < 0
    return xp.where(xp.isnan(facing), xp.arctan2(dy, dx), facing + pi * is_behind)


def _causes(walls: Matrix, poses: Matrix, values: Values) -> tuple[Matrix, Matrix, Vector, float]:
    """From each pose, the reflectors' distances and chances, and the range's density otherwise.
    Then its density with no map at all.
    """
    (measured, _, beam_width), sd = values, _VAGUENESS * values[0]
    distances, chances, ahead = first_echoes(walls, poses, beam_width)
    clutter = exp(-measured / _CLUTTER_RANGE) / _CLUTTER_RANGE + TINY
    glancing = 4 * measured / _GLANCING_RANGE**2 * exp(-2 * measured / _GLANCING_RANGE)
    oblique = _SCATTERED * _gaussian(ahead - measured, sd) + (1 - _SCATTERED) * glancing
    twice = _TWICE * np.sum(chances * _gaussian(2 * distances - measured, sd), axis=1)
    indirect = twice + (1 - chances.sum(axis=1)) * oblique
    otherwise = _CLUTTER * clutter + (1 - _CLUTTER) * indirect
    return distances, (1 - _CLUTTER) * (1 - _TWICE) * chances, otherwise, (clutter + glancing) / 2


def _gaussian(errors: Matrix, sd: float) -> Matrix:
    return np.exp(-((errors / sd) ** 2) / 2) / (sd * sqrt(2 * pi))


def _reflector(walls: Matrix, wall: int, part: int) -> Reference:
    x, y, end_x, end_y = walls[wall].tolist()
    face = x, y, 0.0, atan2(end_x - x, y - end_y)
    return Reference(f"wall_{wall + 1}", (face, (x, y, 0.0, nan), (end_x, end_y, 0.0, nan))[part])
