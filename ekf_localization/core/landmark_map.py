"""Where the landmarks are."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..errors import UserError
from ..filters.gaussian import Matrix, Vector
from .datum import Datum
from .ids import IdIndex, canonical_id

FARTHEST = 1e8  # Metres from the origin. UTM coordinates fit.
LARGEST_TAG = 5.0  # Metres. A larger number is in centimetres or millimetres.
#: A tag lying flatter than this (the sine of its normal's angle from vertical) faces no direction.
LEAST_UPRIGHT = 0.5
#: Metres. Past it, a map's covariances are its frame's error, which distorts no constellation.
LOCAL_MAP_ERROR = 0.07
_MARGIN = 2.0  # Metres round the landmarks in which the robot may also be.
_ROUNDING = 0.05  # Of a quaternion's length. People write 0.7 for √½.


class LandmarkMap:
    """Ids with positions in the global frame: rows of x, y and optionally z.

    `covariances` holds a 2 × 2 matrix for each. Zero, the default, means surveyed exactly.
    `yaws` holds the direction that each tag faces, or NaN where that is unknown.
    `orientations` holds each tag's quaternion (x, y, z, w), or NaN. A tag's x is to its right, y
    to its top and z out of its face. Where one is given, the yaw is the direction of that z.
    `sizes` holds the edge of each tag's black square, or NaN.
    `walls` holds rows of x1, y1, x2, y2, for sonar.
    `datum` says where on Earth the map is, for GNSS.
    """

    def __init__(
        self,
        ids: Iterable[object],
        positions: ArrayLike,
        covariances: ArrayLike | None = None,
        *,
        yaws: ArrayLike | None = None,
        walls: ArrayLike = (),
        orientations: ArrayLike | None = None,
        sizes: ArrayLike | None = None,
        datum: Datum | None = None,
    ) -> None:
        self.datum = datum
        self.ids = tuple(map(canonical_id, ids))
        given = np.array(positions, dtype=float) if self.ids else np.zeros((0, 3))
        if given.shape not in {(len(self.ids), 2), (len(self.ids), 3)}:
            raise UserError(
                f"{len(self.ids)} ids need as many rows of x, y and optionally z, "
                f"not positions of shape {given.shape}"
            )
        self.positions = np.pad(given, ((0, 0), (0, 3 - given.shape[1])))
        for index, axis in np.argwhere(~(np.abs(self.positions) <= FARTHEST))[:1]:
            raise UserError(
                f"{'xyz'[axis]} of landmark {self.ids[index]} (entry {index + 1}) is "
                f"{self.positions[index, axis]}; give a number of metres within ±{FARTHEST:g}"
            )
        self.covariances = self._checked_covariances(covariances)
        self.yaws = np.full(len(self.ids), np.nan) if yaws is None else np.array(yaws, dtype=float)
        if self.yaws.shape != (len(self.ids),) or (np.abs(self.yaws) > 7.0).any():
            raise UserError("give each landmark one yaw in radians, from -2π to 2π, or NaN")
        self.orientations = self._checked_orientations(orientations)
        is_oriented = np.isfinite(self.orientations[:, 0])
        self.yaws[is_oriented] = _yaws_of(self.orientations[is_oriented])
        self.sizes = self._checked_sizes(sizes)
        self.walls = _checked_walls(walls)
        self._index = IdIndex()
        for index, name in enumerate(self.ids):
            if not name:
                raise UserError(f"entry {index + 1} has an empty id; give it one")
            if (first := self._index.exact(name)) is not None:
                raise UserError(
                    f"id {name} is repeated (entries {first + 1} and {index + 1}); "
                    "give each landmark its own id"
                )
            self._index.add(name, index)

    @cached_property
    def sides(self) -> Vector:
        return box_sides(self.positions)

    def __len__(self) -> int:
        return len(self.ids)

    def __bool__(self) -> bool:
        return bool(self.ids) or bool(len(self.walls))

    def find(self, landmark_id: str) -> int | None:
        """The index of exactly this id."""
        return self._index.exact(landmark_id)

    def match(self, sighted_id: str) -> int | None:
        """The index of the landmark that a detector means: marker_7 may be the map's 7."""
        return self._index.match(sighted_id)

    def _checked_covariances(self, given: ArrayLike | None) -> Matrix:
        shape = (len(self.ids), 2, 2)
        covariances = np.zeros(shape) if given is None or not self.ids else np.array(given, float)
        if covariances.shape != shape:
            raise UserError(f"covariances must have shape {shape}, not {covariances.shape}")
        xx, xy, yx, yy = np.clip(covariances, -FARTHEST, FARTHEST).reshape(-1, 4).T
        is_sound = (np.minimum(xx, yy) >= 0) & (np.maximum(xx, yy) < FARTHEST)
        is_sound &= np.isclose(xy, yx) & (xy**2 <= xx * yy * (1 + 1e-6))
        for index in np.flatnonzero(~is_sound)[:1]:
            raise UserError(
                f"the covariance of landmark {self.ids[index]} (entry {index + 1}) is impossible; "
                "make var_x and var_y 0 or more, and cov_xy² at most their product"
            )
        return covariances

    def _checked_orientations(self, given: ArrayLike | None) -> Matrix:
        shape = (len(self.ids), 4)
        if given is None or not self.ids:
            return np.full(shape, np.nan)
        if (quaternions := np.array(given, float)).shape != shape:
            raise UserError(f"orientations must have shape {shape}, not {quaternions.shape}")
        lengths = np.linalg.norm(np.clip(quaternions, -2.0, 2.0), axis=1)
        is_sound = (np.abs(lengths - 1.0) < _ROUNDING) | np.isnan(quaternions).all(axis=1)
        for index in np.flatnonzero(~is_sound)[:1]:
            raise UserError(
                f"the orientation of landmark {self.ids[index]} (entry {index + 1}) is "
                f"{quaternions[index].tolist()}; give qx, qy, qz and qw whose squares sum to 1"
            )
        # Dividing again would change last digits, and a saved map would not read back the same.
        return quaternions / np.where(np.abs(lengths - 1.0) < 1e-12, 1.0, lengths)[:, None]

    def _checked_sizes(self, given: ArrayLike | None) -> Vector:
        sizes = np.full(len(self.ids), np.nan) if given is None else np.array(given, dtype=float)
        if sizes.shape != (len(self.ids),):
            raise UserError("give each landmark one size in metres, or NaN")
        for index in np.flatnonzero((sizes <= 0) | (sizes > LARGEST_TAG))[:1]:
            raise UserError(
                f"the size of landmark {self.ids[index]} (entry {index + 1}) is {sizes[index]:g}; "
                f"give the edge of its black square in metres, above 0 and up to {LARGEST_TAG:g}"
            )
        return sizes


def _yaws_of(quaternions: Matrix) -> Vector:
    x, y, z, w = quaternions.T
    east, north = 2 * (x * z + y * w), 2 * (y * z - x * w)
    return np.where(np.hypot(east, north) > LEAST_UPRIGHT, np.arctan2(north, east), np.nan)


def _checked_walls(given: ArrayLike) -> Matrix:
    walls = np.array(given, dtype=float) if np.size(given) else np.zeros((0, 4))
    if walls.ndim != 2 or walls.shape[1] != 4:
        raise UserError(f"walls must be rows of x1, y1, x2, y2, not of shape {walls.shape}")
    is_sound = (np.abs(walls) <= FARTHEST).all(axis=1) & (walls[:, :2] != walls[:, 2:]).any(axis=1)
    for index in np.flatnonzero(~is_sound)[:1]:
        raise UserError(
            f"wall {index + 1} is {walls[index].tolist()}; give two different, finite ends"
        )
    return walls


def box_sides(positions: Matrix) -> Vector:
    """Of the box that a robot among these landmarks is in."""
    return (np.ptp(positions[:, :2], axis=0) if len(positions) else np.zeros(2)) + 2 * _MARGIN
