"""Finding which way a new tag is turned.

One view fits two orientations, and head-on a wide band of them. A Gaussian cannot hold that, so
every orientation is scored until only one is left. The filter then takes over, and refines it.
"""

from functools import cache

import numpy as np

from ..filters import chi_square_gate
from ..filters.gaussian import Matrix, Vector
from ..geometry.rotations import about_z, facing_x
from ..sensors.face import Face
from ..sensors.kind import Biases, Measurement, Values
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


@cache
def _candidates() -> tuple[Matrix, Vector]:
    """Every way to face, and the log of its probability."""
    grids = np.meshgrid(_STEP * np.arange(-17, 18), _STEP * np.arange(72))
    leans, azimuths = (grid.ravel() for grid in grids)
    others = (1 - _UPRIGHT_SHARE - 2 * _FLAT_SHARE) * np.cos(leans) / np.cos(leans).sum()
    shares = np.append(others + _UPRIGHT_SHARE * (leans == 0) / 72, (_FLAT_SHARE, _FLAT_SHARE))
    leans, azimuths = np.append(leans, (np.pi / 2, -np.pi / 2)), np.append(azimuths, (0.0, 0.0))
    return about_z(azimuths) @ facing_x(leans), np.log(shares)


class AttitudeScores:
    """One tag's, over the looks so far."""

    def __init__(self) -> None:
        self._misfits: Vector | None = None
        self._weight = 1.0

    def add(
        self, face: Face, values: Values, bias: Biases, sd: Biases, turn: float
    ) -> Matrix | None:
        """`turn` is the tag's facing less the sensor's yaw. Returns the attitude, once settled."""
        (candidates, log_priors), facing_in_level = _candidates(), about_z(turn)
        tags_in_level = face.spun(values, bias, facing_in_level @ candidates)
        misfits = face.misfits(values, bias, sd, tags_in_level)
        if self._misfits is not None:
            misfits, self._weight = self._misfits + _NEWS * misfits, self._weight + _NEWS
        self._misfits = misfits.astype(np.float32)

        scores = log_priors - misfits / 2
        best, normals = int(np.argmax(scores)), candidates[:, :, 2]
        shares = np.exp(scores - scores[best])
        variance = np.average(2 - 2 * normals.dot(normals[best]), weights=shares)
        fits = misfits[best] < self._weight * chi_square_gate(0.999, 4)
        is_settled = fits and variance < _SETTLED_SD**2
        return facing_in_level.T.dot(tags_in_level[best]) if is_settled else None


class Attitudes:
    def __init__(self, belief: SlamBelief) -> None:
        self._belief = belief
        #: With the travel at the last look.
        self._scores: dict[int, tuple[AttitudeScores, float]] = {}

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
        belief = self._belief
        scores, then = self._scores.get(landmark) or (AttitudeScores(), -np.inf)
        if not isinstance(face.kind, Face) or belief.travel - then < _APART:
            return None
        self._scores[landmark], state = (scores, belief.travel), belief.robot.mean.tolist()
        bias, sd = view.bias(state), belief.layout.deviations(view.sensor, belief.robot)
        turn = belief.joint.tail_mean.item(entry) - view.sensor_in_map(state).yaw
        return scores.add(face.kind, face.values, bias, sd, turn)
