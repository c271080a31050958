"""Finding which way a new tag is turned.

One view fits two orientations, and head-on a wide band of them. A Gaussian cannot hold that, so
every orientation is scored until only one is left. The filter then takes over, and refines it.
"""

from typing import NamedTuple

import numpy as np

from ..filters import chi_square_gate
from ..filters.gaussian import Matrix, Vector
from ..geometry.rotations import about_z, facing_x
from ..sensors.face import Face
from ..sensors.kind import Measurement
from ..sensors.tag import SIZE
from ..sensors.view import View
from .slam_belief import SlamBelief

_STEP = np.radians(5.0)
#: The shares of tags that are upright, and that lie flat, face up or down.
_UPRIGHT_SHARE, _FLAT_SHARE = 0.7, 0.1
#: Looks are this many repeat distances apart, and so much of each later one is news.
_APART, _NEWS = 0.2, 0.4
#: Radians. How sure the scores must be, and how unsure the filter then starts.
_SETTLED_SD, _HANDOVER_SD = 0.12, 0.15


def _candidates() -> tuple[Matrix, Vector]:
    """Every way to face, and the log of its probability."""
    grids = np.meshgrid(_STEP * np.arange(-17, 18), _STEP * np.arange(72))
    leans, azimuths = (grid.ravel() for grid in grids)
    others = (1 - _UPRIGHT_SHARE - 2 * _FLAT_SHARE) * np.cos(leans) / np.cos(leans).sum()
    shares = np.append(others + _UPRIGHT_SHARE * (leans == 0) / 72, (_FLAT_SHARE, _FLAT_SHARE))
    leans, azimuths = np.append(leans, (np.pi / 2, -np.pi / 2)), np.append(azimuths, (0.0, 0.0))
    return about_z(azimuths) @ facing_x(leans), np.log(shares)


class _Scores(NamedTuple):
    misfits: Vector
    weight: float
    travel: float


class Attitudes:
    def __init__(self, belief: SlamBelief) -> None:
        self._belief = belief
        self._candidates, self._log_priors = _candidates()
        self._scores: dict[int, _Scores] = {}

    def look(self, view: View, sighting: Measurement, landmark: int) -> None:
        """Take in a sighting whose position fitted."""
        if not sighting.kind.is_spatial:
            return
        belief, record = self._belief, self._belief.landmarks[landmark]
        record.edge = sighting.values[SIZE] or record.edge
        entry = belief.tail.entries(landmark, 4)[-1]
        if belief.joint.is_fixed[entry]:
            return
        if belief.tags.orientations.retry(record.id):
            record.size, record.attitude = 3, None
        for face in sighting.companions if record.size == 3 else ():
            if (attitude := self._settle(view, face, landmark, entry)) is not None:
                record.size, record.attitude = 4, attitude
                belief.joint.loosen(entry, _HANDOVER_SD)
                self.forget(landmark)

    def forget(self, landmark: int) -> None:
        self._scores.pop(landmark, None)

    def _settle(self, view: View, face: Measurement, landmark: int, entry: int) -> Matrix | None:
        belief, before = self._belief, self._scores.get(landmark)
        if not isinstance(face.kind, Face) or (before and belief.travel - before.travel < _APART):
            return None
        state = belief.robot.mean.tolist()
        bias, sd = view.bias(state), belief.layout.deviations(view.sensor, belief.robot)
        turn = about_z(belief.joint.tail_mean.item(entry) - view.sensor_in_map(state).yaw)
        tags_in_level = face.kind.spun(face.values, bias, turn @ self._candidates)
        misfits, weight = face.kind.misfits(face.values, bias, sd, tags_in_level), 1.0
        if before:
            misfits, weight = before.misfits + _NEWS * misfits, before.weight + _NEWS
        self._scores[landmark] = _Scores(misfits.astype(np.float32), weight, belief.travel)

        scores = self._log_priors - misfits / 2
        best, normals = int(np.argmax(scores)), self._candidates[:, :, 2]
        shares = np.exp(scores - scores[best])
        variance = np.average(2 - 2 * normals.dot(normals[best]), weights=shares)
        fits = misfits[best] < weight * chi_square_gate(0.999, 4)
        return turn.T.dot(tags_in_level[best]) if fits and variance < _SETTLED_SD**2 else None
