"""A GNSS receiver whose error wanders, jumps near buildings, and which loses its fix."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import exp, inf, nan, sqrt

import numpy as np

from ..core.datum import Datum
from ..core.readings import Placed, RawDetection
from ..geometry.mount import Mount
from ..geometry.se2 import Pose
from ..geometry.se3 import Transform3
from ..io.messages import outgoing
from ..io.messages.geodesy import from_map
from ..io.messages.outgoing import Fields


@dataclass(frozen=True)
class Gnss:
    topic: str = "fix"
    frame: str = "gnss_antenna"
    in_base: Transform3 = field(default=Transform3((-0.3, 0.1, 0.8)))
    rate: float = 5.0
    latency: float = 0.1
    datum: Datum = field(default=Datum(47.0, 8.0, 0.5))
    #: Metres along each axis: of the error that wanders, and of the white noise on top of it.
    sd: float = 1.0
    white_sd: float = 0.05
    #: Seconds in which the wandering error is renewed.
    error_time: float = 100.0
    #: The stated deviation over the true one.
    modesty: float = 1.0
    #: From and until when (s) there is no fix.
    outages: tuple[tuple[float, float], ...] = ()
    #: From and until when (s) fixes are off by a further x and y, which they do not state.
    jumps: tuple[tuple[float, float, float, float], ...] = ()


class Receiver:
    def __init__(self, gnss: Gnss, random: np.random.Generator) -> None:
        self._gnss, self._random = gnss, random
        self._error = random.normal(0.0, gnss.sd, 2)

    def fix(self, stamp: int, sensor: int, robot_in_map: Pose, seconds: float) -> RawDetection:
        gnss, normal = self._gnss, self._random.normal
        kept = exp(-1 / (gnss.rate * gnss.error_time))
        self._error = kept * self._error + normal(0.0, gnss.sd * sqrt(1 - kept**2), 2)
        position = robot_in_map.apply(*gnss.in_base.translation[:2]) + self._error
        position += normal(0.0, gnss.white_sd, 2)
        for start, end, *offset in gnss.jumps:
            position += np.multiply(offset, start <= seconds < end)
        variance = gnss.modesty**2 * (gnss.sd**2 + gnss.white_sd**2)
        in_map = Transform3((position.item(0), position.item(1), 0.0))
        is_out = any(start <= seconds < end for start, end in gnss.outages)
        readings = [] if is_out else [Placed(None, in_map, (variance, 0.0, variance), inf)]
        return RawDetection(stamp, sensor, Mount.of(gnss.in_base), readings)


def nav_sat_fix(gnss: Gnss, header: Fields, detection: RawDetection) -> Fields:
    for fix in detection.readings:
        assert isinstance(fix, Placed)
        place = from_map(gnss.datum, *fix.sensor_in_map.translation[:2])
        return outgoing.nav_sat_fix(header, *place, fix.ellipse[0])
    return outgoing.nav_sat_fix(header, nan, nan, 0.0, status=-1)
