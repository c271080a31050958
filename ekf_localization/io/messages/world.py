"""Bringing a fix into the global frame, from the Earth's or from another fixed one."""

from __future__ import annotations

from math import cos, hypot, inf, sin
from typing import Protocol

from ...core.datum import Datum
from ...core.events import Events
from ...core.landmark_map import LandmarkMap
from ...core.readings import Ellipse, Placed
from ...geometry.se3 import Transform3
from ...settings import Settings
from .adapters.fixes import Geodetic, InFrame
from .frames import Frames
from .geodesy import to_map
from .mounts import Mounts

#: Metres from the datum. There, north has turned by a degree and the plane is off by metres.
_FARTHEST = 1e5


class Mapped(Protocol):
    events: Events
    #: None until it is known.
    datum: Datum | None

    @property
    def settings(self) -> Settings: ...
    @property
    def survey(self) -> LandmarkMap: ...


class World:
    def __init__(self, estimator: Mapped, frames: Frames, mounts: Mounts) -> None:
        self._estimator, self._frames, self._mounts = estimator, frames, mounts

    def placed(self, fix: Geodetic | InFrame, stamp: int) -> Placed:
        """Raises ValueError with the cause and the fix."""
        return self._from_earth(fix) if isinstance(fix, Geodetic) else self._from_frame(fix, stamp)

    def _from_earth(self, fix: Geodetic) -> Placed:
        estimator = self._estimator
        if estimator.datum is None and not estimator.survey:
            estimator.datum = Datum(fix.latitude, fix.longitude, estimator.settings.datum.yaw)
            estimator.events.note(
                "datum",
                f"the first fix is the origin; to keep it, set datum.latitude to "
                f"{fix.latitude:.9f} and datum.longitude to {fix.longitude:.9f}",
            )
        # A simulated world may well lie at zero.
        datum = estimator.datum or Datum(0.0, 0.0, estimator.settings.datum.yaw)
        x, y = to_map(datum, fix.latitude, fix.longitude, fix.altitude)
        if hypot(x, y) > _FARTHEST:
            cause = f"it is {hypot(x, y) / 1000:.0f} km from the datum"
            raise ValueError(
                f"{cause if estimator.datum else 'the map has no datum'}; set datum.latitude, "
                "datum.longitude and datum.yaw to where the map's origin is"
            )
        return Placed(None, Transform3((x, y, 0.0)), _turned(fix.ellipse, -datum.yaw), inf)

    def _from_frame(self, fix: InFrame, stamp: int) -> Placed:
        global_frame, placed = self._mounts.global_frame, fix.placed
        if fix.frame in ("", global_frame):
            return placed
        # A frame that moves in the map does so by our own estimate, which would confirm itself.
        is_fixed = self._frames.newest(global_frame, fix.frame) == inf
        if not (is_fixed and (frame_in_map := self._frames.lookup(global_frame, fix.frame, stamp))):
            raise ValueError(
                f"it is in '{fix.frame:.100}', which no static transform ties to '{global_frame}'; "
                "publish one, or set global_frame_id"
            )
        return placed._replace(
            sensor_in_map=frame_in_map.compose(placed.sensor_in_map),
            ellipse=_turned(placed.ellipse, frame_in_map.planar().yaw),
        )


def _turned(ellipse: Ellipse, angle: float) -> Ellipse:
    xx, xy, yy = ellipse
    mean, lean = (xx + yy) / 2, complex((xx - yy) / 2, xy) * complex(cos(2 * angle), sin(2 * angle))
    return mean + lean.real, lean.imag, mean - lean.real
