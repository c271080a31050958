"""Tags that are known to have been moved. Their neighbours may have gone with them, on a shelf."""

from __future__ import annotations

from math import dist, hypot, log

from ..filters import Innovation
from ..filters.gaussian import Vector
from .learnt_noise import log_student, spread_of

_PUT_BACK, _WENT_ALONG = log(0.02), log(0.2)  # Log odds: for that tag, and for a neighbour.
_NEIGHBOURHOOD = 5.0  # Metres.
_SHIFT_SD = 0.1  # Metres. A shift is measured from a pose that is not exact.
_MOST = 20


class MovedTags:
    def __init__(self, shifts: dict[str, tuple[Vector, Vector]] | None = None) -> None:
        #: By id: where it is mapped, and how far from there it is seen.
        self._shifts = shifts or {}

    def __bool__(self) -> bool:
        return bool(self._shifts)

    def __contains__(self, name: object) -> bool:
        return name in self._shifts

    def including(self, name: str, place: Vector, shift: Vector, map_error: float) -> MovedTags:
        # After so small a shift no sighting could show the tag to be back, so it never would be.
        if hypot(*shift) < max(_SHIFT_SD, 3 * map_error):
            return self.without(name)
        return MovedTags(dict([*self._shifts.items(), (name, (place, shift))][-_MOST:]))

    def without(self, name: str) -> MovedTags:
        return MovedTags({other: each for other, each in self._shifts.items() if other != name})

    def log_density(self, name: str, place: Vector, innovation: Innovation) -> float | None:
        """Of one sighting, if a known shift explains it better than its place on the map does."""
        near = [
            (shift, 0.0 if other == name else _WENT_ALONG)
            for other, (there, shift) in self._shifts.items()
            if dist(there.tolist(), place.tolist()) < _NEIGHBOURHOOD
        ]
        if not near:
            return None
        by_shift = innovation.jacobian[:, :2]  # Moving the tag is moving the robot back.
        covariance = innovation.covariance + _SHIFT_SD**2 * by_shift.dot(by_shift.T)
        widened = Innovation(innovation.residual, covariance, innovation.jacobian, innovation.noise)
        shifted = max(
            odds + _log_density(innovation.residual + by_shift.dot(shift), widened)
            for shift, odds in near
        )
        in_place = _log_density(innovation.residual, innovation)
        return shifted if shifted > in_place + _PUT_BACK * (name in self) else None


def _log_density(residual: Vector, under: Innovation) -> float:
    whitened, size = under.whiten(residual), min(len(residual), 2)
    return log_student(whitened.dot(whitened), size) - log(spread_of(under.covariance, 0, size))
