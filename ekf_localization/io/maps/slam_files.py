"""SLAM's saved map: a parameter file, and beside it the correlations that only SLAM needs."""

from __future__ import annotations

import re
import secrets
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ...core.landmark_map import LandmarkMap
from ...errors import UserError
from ...estimators.slam import Slam
from ...mapping.correlations import Correlations
from ..files import atomic_writer, read_text, write_text
from .reading import read_map
from .writing import map_text

_REFERENCE = re.compile(
    r"""^ +correlations_file: +["']?([\w.-]+\.npz)["']?[ \t]*(#.*)?$""", re.MULTILINE
)
# RuntimeError is zipfile's, for a damaged header that claims a password or an unknown method.
_DAMAGE = (OSError, ValueError, TypeError, KeyError, EOFError, RuntimeError, BadZipFile, zlib.error)


def read_slam_map(path: str | Path) -> tuple[LandmarkMap, Correlations | None]:
    """A map, with its correlations if their file lies beside it."""
    path = Path(path).expanduser()
    landmark_map = read_map(path)
    beside = _correlations_path(path)
    return landmark_map, _read_correlations(beside) if beside and beside.exists() else None


def save_slam_map(slam: Slam, path: str | Path) -> None:
    """Replace the map at `path`. A crash at any moment leaves either it or the old one whole."""
    _save(slam.landmark_map(), slam.correlations(), Path(path))


def _save(landmark_map: LandmarkMap, correlations: Correlations, path: Path) -> None:
    path = path.expanduser().resolve()
    previous = _correlations_path(path)
    # Under a new name, since the old map needs the old file until the moment it is replaced.
    beside = path.with_name(f"{_stem(path)}.{secrets.token_hex(4)}.npz")
    with atomic_writer(beside, binary=True) as file:
        np.savez(file, **correlations._asdict())
    try:
        write_text(path, map_text(landmark_map, beside.name))
    except UserError:
        beside.unlink()
        raise
    _delete_if_unused(previous, path)


def _back_up(path: Path) -> Path:
    """Copy a saved map beside itself. The copy shares its correlations, which then stay."""
    path = path.resolve()
    backup = next(
        each for each in _backup_paths(path) if not each.exists() or _text_if_only_a_saved_map(each)
    )
    previous = _correlations_path(backup)
    with atomic_writer(backup, binary=True) as file:
        file.write(path.read_bytes())
    _delete_if_unused(previous, path)
    return backup


def _backup_paths(path: Path) -> Iterator[Path]:
    yield path.with_name(f"{path.stem}.backup.yaml")
    yield from (path.with_name(f"{path.stem}.backup.{number}.yaml") for number in count(1))


def _delete_if_unused(correlations: Path | None, map_path: Path) -> None:
    # A copy of a map under another name still points at the original's file.
    if correlations is None or correlations.name.rsplit(".", 2)[0] != _stem(map_path):
        return
    users = (map_path, *takewhile(Path.exists, _backup_paths(map_path)))
    if correlations not in map(_correlations_path, users):
        with suppress(OSError):
            correlations.unlink()


class MapSaver:
    """Saves again and again to one path, but never over a file that is not its own."""

    def __init__(self, path: Path, loaded: str, replaces_saved_map: bool = False) -> None:
        """`loaded` is the map that SLAM began with. If that is `path`, it is kept as a backup."""
        self._wanted = self.path = path
        self._needs_backup = bool(loaded) and _is_same_file(Path(loaded).expanduser(), path)
        is_own = self._needs_backup or (replaces_saved_map and _correlations_path(path))
        self._own_text = _text_if_only_a_saved_map(path) if is_own else None
        self.backup: Path | None = None

    def save(self, landmark_map: LandmarkMap, correlations: Correlations) -> None:
        if self.path.exists() and (self._own_text is None or _text(self.path) != self._own_text):
            wanted = self._wanted
            numbered = (wanted.with_name(f"{wanted.stem}.{number}.yaml") for number in count(1))
            self.path = next(path for path in numbered if not path.exists())
        elif self._needs_backup and self.path.exists():
            self.backup = _back_up(self.path)
        self._needs_backup = False
        _save(landmark_map, correlations, self.path)
        self._own_text = _text(self.path)


def _is_same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return False


def _stem(path: Path) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "_", path.stem)[:100]


def _text(path: Path) -> str | None:
    try:
        return read_text(path)
    except UserError:
        return None


def _text_if_only_a_saved_map(path: Path) -> str | None:
    """None for a file with anything that saving would lose, such as comments or parameters."""
    beside = _correlations_path(path)
    try:
        as_saved = map_text(read_map(path), beside.name if beside else None)
    except UserError:
        return None
    return as_saved if _text(path) == as_saved else None


def _correlations_path(map_path: Path) -> Path | None:
    reference = _REFERENCE.search(_text(map_path) or "")
    return map_path.resolve().with_name(reference[1]) if reference else None


def _read_correlations(path: Path) -> Correlations:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in Correlations._fields[:-2]}
            size, biases = 2 * len(arrays["ids"]), len(arrays["bias_mean"])
            # Format 1 has neither.
            keys = archive["bias_keys"] if "bias_keys" in archive else _unnamed_biases(biases)
            is_position = archive.get("is_position", np.ones(size // 2)).astype(bool)
        saved = Correlations(**arrays, bias_keys=list(map(str, keys)), is_position=is_position)
        shapes = [(size * (size + 1) // 2,), (2, biases), (biases,), (biases,) * 2, (biases, size)]
        for array, shape in zip((*saved[1:-2], is_position), [*shapes, (size // 2,)], strict=True):
            if array.shape != shape or not np.isfinite(array.sum()) or len(keys) != biases:
                raise ValueError("its arrays do not fit together")
        pairs = set(zip(map(str, saved.ids), is_position.tolist(), strict=True))
        if len(pairs) < len(saved.ids) or any((name, True) not in pairs for name, _ in pairs):
            raise ValueError("an id is repeated or has no position")
    except _DAMAGE as error:
        raise UserError(
            f"{path}: cannot read the map's correlations ({error}); "
            "restore the file, or delete it to go on with the map's landmarks held fixed"
        ) from None
    return saved._replace(ids=list(map(str, saved.ids)))


def _unnamed_biases(count: int) -> list[str]:
    """Format 1 has no `bias_keys`. It holds these five of odometry, then eight of each sensor."""
    odometry = ("distance_scale", "turn_scale", "curvature", "slip_angle", "turn_drag")
    ranges = ("range_scale", "range_offset", "depth_share", "range_skew")
    sensor = (*ranges, "bearing_offset", "mount_x", "mount_y", "delay")
    sensors = range((count - len(odometry)) // len(sensor))
    keys = [f"sensor{number}.{name}" for number in sensors for name in sensor]
    return [f"odometry.{name}" for name in odometry] + keys
