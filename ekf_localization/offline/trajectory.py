"""The estimates of a replay, packed tight, and the files that they are written to."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..core.records import SECOND, Estimate
from ..filters.gaussian import Matrix, Vector
from ..geometry.se2 import Pose
from ..io.files import atomic_writer

Rows = NDArray[np.intp]

_COLUMNS = "stamp,x,y,yaw,var_x,cov_xy,var_y,cov_xyaw,cov_yyaw,var_yaw"
_WIDTH = 12  # The nine numbers above, then the pose by odometry alone.
_BLOCK = 2000  # Rows.
_COVARIANCE = [[3, 4, 6], [4, 5, 7], [6, 7, 8]]


class Trajectory:
    def __init__(self) -> None:
        self._stamps, self._values = array("q"), array("d")
        self._first_odom_in_map: Pose | None = None

    @classmethod
    def of(cls, stamps: Rows, poses: Matrix, covariances: Matrix) -> Trajectory:
        """A path that was solved at once. It stands in for odometry's own, too."""
        whole, upper = cls(), covariances[:, (0, 0, 1, 0, 1, 2), (0, 1, 1, 2, 2, 2)]
        whole._stamps.frombytes(stamps.astype(np.int64).tobytes())
        whole._values.frombytes(np.hstack((poses, upper, poses)).tobytes())
        return whole

    def __len__(self) -> int:
        return len(self._stamps)

    def add(self, estimate: Estimate) -> None:
        x, y, yaw = estimate.robot_in_map
        self._first_odom_in_map = self._first_odom_in_map or estimate.odom_in_map
        (xx, xy, x_yaw), (_, yy, y_yaw), (_, _, yaw_yaw) = estimate.covariance.tolist()
        east, north, heading = self._first_odom_in_map.compose(estimate.robot_in_odom)
        self._stamps.append(estimate.stamp)
        self._values.fromlist([x, y, yaw, xx, xy, yy, x_yaw, y_yaw, yaw_yaw, east, north, heading])

    def seconds(self, rows: Rows) -> Vector:
        return np.frombuffer(self._stamps, dtype=np.int64)[rows] / SECOND

    def covariances(self, rows: Rows) -> Matrix:
        return self._table[rows][:, _COVARIANCE]

    @property
    def start(self) -> float:
        """In seconds."""
        return self._stamps[0] / SECOND

    @property
    def poses(self) -> Matrix:
        return self._table[:, :3]

    @property
    def odometry_alone(self) -> Matrix:
        """Odometry's path from the first estimate on."""
        return self._table[:, 9:]

    def write_csv(self, path: Path) -> None:
        with atomic_writer(path) as file:
            file.write(_COLUMNS + "\n")
            file.writelines(self._texts(",%.6f" * 3 + ",%.9g" * 6, lambda rows: rows[:, :9].T))

    def write_tum(self, path: Path) -> None:
        def columns(rows: Matrix) -> Iterable[Vector]:
            return rows[:, 0], rows[:, 1], np.sin(rows[:, 2] / 2), np.cos(rows[:, 2] / 2)

        with atomic_writer(path) as file:
            file.writelines(self._texts(" %.6f %.6f 0 0 0 %.9f %.9f", columns))

    @property
    def _table(self) -> Matrix:
        return np.frombuffer(self._values, dtype=float).reshape(-1, _WIDTH)

    def _texts(self, style: str, columns: Callable[[Matrix], Iterable[Vector]]) -> Iterator[str]:
        """Blocks of lines, each with its stamp as `seconds_text` has it, and then these."""
        for first in range(0, len(self), _BLOCK):
            stamps = np.array(self._stamps[first : first + _BLOCK])
            cells = np.where(stamps < 0, "-", ""), *np.divmod(np.abs(stamps), SECOND)
            cells += tuple(columns(self._table[first : first + _BLOCK]))
            rows = zip(*(each.tolist() for each in cells), strict=True)
            yield "".join(map(f"%s%d.%09d{style}\n".__mod__, rows))


def seconds_text(stamp: int) -> str:
    """Exact, where a float would lose the nanoseconds."""
    seconds, nanoseconds = divmod(abs(stamp), SECOND)
    return f"{'-' * (stamp < 0)}{seconds}.{nanoseconds:09d}"
