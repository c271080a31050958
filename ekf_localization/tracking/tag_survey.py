"""What the map says of its tags' heights and orientations, as far as sightings bear it out."""

from __future__ import annotations

from math import isnan, pi
from typing import NamedTuple

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..filters.gaussian import Matrix
from ..geometry.rotations import UPRIGHT, about_z, rotation_matrix
from ..sensors.kind import Biases, Measurement

#: Metres: a height from a tape measure, and one that the filter has yet to learn.
_SURVEYED_HEIGHT_SD, _UNKNOWN_HEIGHT_SD = 0.01, 1.0
#: Radians. People who give a whole orientation have measured it. A yaw is often a guess,
#: and SLAM's are as good as its views were.
_SURVEYED_FACING_SD, ROUGH_FACING_SD = 0.012, 0.04
#: Misses that drop an entry, and the fits that outweigh one miss.
_ENOUGH, _FITS_PER_MISS = 6.0, 4.0
#: Radians between tags that face alike, and enough tags to judge a map by.
_ALIKE, _SAMPLE = 0.2, 50


class Height(NamedTuple):
    z: float
    sd: float

    @classmethod
    def seen(cls, measurement: Measurement, bias: Biases, sd: Biases) -> Height:
        rise, rise_sd = measurement.kind.rise(measurement.values, bias, sd)
        return cls(rise + (measurement.height or 0.0), rise_sd)

    @property
    def is_surveyed(self) -> bool:
        return self.sd == _SURVEYED_HEIGHT_SD

    def admits(self, z: float) -> bool:
        return abs(self.z - z) < 3 * self.sd


class Facing(NamedTuple):
    """The tag's rotation in the map is its attitude, turned by `angle` about the vertical."""

    angle: float
    sd: float
    attitude: Matrix


UNORIENTED = Facing(0.0, 0.0, UPRIGHT)


class Trust:
    """Which of the map's entries of one sort hold. A wrong convention spoils them all, so where
    most have failed, the rest count as wrong until they have shown otherwise.
    """

    def __init__(self, is_suspect: bool = False) -> None:
        self._is_suspect = is_suspect
        self._scores: dict[str, float] = {}
        self.dropped: set[str] = set()
        self._proven: set[str] = set()

    def note(self, name: str, fits: bool) -> None:
        score = self._scores.get(name, 0.0) + (1 / _FITS_PER_MISS if fits else -1.0)
        self._set(name, min(max(score, -_ENOUGH), _ENOUGH))

    def drop(self, name: str) -> None:
        self._set(name, -_ENOUGH)

    def retry(self, name: str) -> bool:
        """Whether it has just failed. If so, what takes its place starts with a clean score."""
        return self._scores.get(name) == -_ENOUGH and bool(self._scores.pop(name))

    def holds(self, name: str) -> bool:
        is_sound_map = len(self.dropped) + self._is_suspect <= len(self._proven)
        return name in self._proven or (is_sound_map and name not in self.dropped)

    def _set(self, name: str, score: float) -> None:
        self._scores[name] = score
        if abs(score) == _ENOUGH:
            (self._proven if score > 0 else self.dropped).add(name)
            (self.dropped if score > 0 else self._proven).discard(name)


class TagSurvey:
    def __init__(self, survey: LandmarkMap) -> None:
        self.survey = survey
        self.heights, self.orientations = Trust(), Trust(_seem_turned(survey))
        self._facings: dict[int, Facing | None] = {}

    def height(self, index: int | None, seen: Height, so_far: Height | None = None) -> Height:
        """The map's or the one in use so far, if this sighting agrees. Else the sighting's own."""
        if index is not None and self._has_height(index):
            z, name = self.survey.positions.item(index, 2), self.survey.ids[index]
            if self.heights.holds(name) and seen.admits(z):
                return Height(z, _SURVEYED_HEIGHT_SD)
        if so_far and not so_far.is_surveyed and seen.admits(so_far.z):
            return so_far
        return Height(seen.z, _UNKNOWN_HEIGHT_SD)

    def note_height(self, name: str, seen: Height) -> None:
        """From a sighting that is known to be of that tag."""
        index = self.survey.find(name)
        if index is not None and (z := self.survey.positions.item(index, 2)):
            self.heights.note(name, seen.admits(z))

    def facing(self, index: int) -> Facing | None:
        if index not in self._facings:
            self._facings[index] = self._facing(index)
        return self._facings[index]

    def _facing(self, index: int) -> Facing | None:
        yaw, quaternion = self.survey.yaws.item(index), self.survey.orientations[index].tolist()
        if isnan(quaternion[0]):
            return None if isnan(yaw) else Facing(yaw, ROUGH_FACING_SD, UPRIGHT)
        angle, rotation = 0.0 if isnan(yaw) else yaw, rotation_matrix(tuple(quaternion))
        sd = ROUGH_FACING_SD if self.survey.covariances[index].any() else _SURVEYED_FACING_SD
        return Facing(angle, sd, about_z(-angle).dot(rotation))

    def _has_height(self, index: int) -> bool:
        """A z of 0 is what a map without heights has, unless the tag lies face up."""
        if self.survey.positions.item(index, 2):
            return True
        facing, name = self.facing(index), self.survey.ids[index]
        return facing is not None and facing.attitude[2, 2] > 0.9 and self.orientations.holds(name)


def _seem_turned(survey: LandmarkMap) -> bool:
    """Whether the yaws look like another convention's. One tag cannot show that, but a map can."""
    is_given = np.isfinite(survey.yaws) & ~survey.covariances.any(axis=(1, 2))  # Not SLAM's own.
    if is_given.sum() < 3:
        return False
    places, normals = survey.positions[is_given, :2] @ (1, 1j), np.exp(1j * survey.yaws[is_given])
    # Tags mostly face into a room,
    turn = np.mean(normals * np.exp(-1j * np.angle(places.mean() - places)))
    if abs(turn) > 0.6 and abs(np.angle(turn)) > pi / 4:
        return True
    # and those that face alike stand side by side on a wall, not one behind the other.
    ways = []
    for place, normal in zip(places[:_SAMPLE], normals, strict=False):
        if len(alike := places[(np.abs(normals - normal) < _ALIKE) & (places != place)] - place):
            ways.append(alike[np.abs(alike).argmin()] / normal)
    behind = sum(abs(way.real) > abs(way.imag) for way in ways)
    return bool(behind > max(3, 0.7 * len(ways)) and np.isnan(survey.orientations).all())
