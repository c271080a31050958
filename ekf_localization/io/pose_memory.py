"""The small file that carries a node's pose over a restart."""

from __future__ import annotations

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.datum import Datum
from ..core.landmark_map import FARTHEST, LandmarkMap
from ..core.records import Estimate
from ..errors import UserError
from ..filters import Gaussian
from ..geometry.se2 import Pose
from ..recovery.checkpoint import Checkpoint
from ..tracking.belief import LearntBiases
from .files import make_folder, naming, read_text, write_text

FORMAT_VERSION = 1
_DAMAGE = (ValueError, TypeError, KeyError, OverflowError, RecursionError)


class PoseMemory(NamedTuple):
    node: str
    #: The fingerprint of each map that the pose holds on. SLAM has the loaded and the saved one.
    maps: list[str]
    #: The boot that the node was running in. None after a clean stop.
    running_in: str | None
    is_active: bool
    #: Seconds, by the computer's clock.
    written_at: float
    #: None if the node had given up its pose, and was searching.
    checkpoint: Checkpoint | None


def fingerprint(landmark_map: LandmarkMap) -> str:
    digest = hashlib.sha256(json.dumps(landmark_map.ids).encode())
    for numbers in (landmark_map.positions, landmark_map.walls):
        digest.update((numbers + 0.0).tobytes())  # Adding zero makes −0.0 into 0.0.
    return digest.hexdigest()[:16]


def write_memory(path: Path, memory: PoseMemory) -> None:
    document = {"format_version": FORMAT_VERSION, **memory._asdict()}
    if (checkpoint := memory.checkpoint) is not None:
        document["checkpoint"] = checkpoint.estimate._asdict() | {
            "covariance": checkpoint.estimate.covariance.tolist(),
            "speed": checkpoint.speed,
            **({"datum": checkpoint.datum} if checkpoint.datum else {}),
            "bias_settings": checkpoint.biases.settings,
            "bias_mean": checkpoint.biases.estimate.mean.tolist(),
            "bias_covariance": checkpoint.biases.estimate.covariance.tolist(),
        }
    make_folder(path.parent)
    write_text(path, json.dumps(document) + "\n")


def read_memory(path: Path, node: str) -> PoseMemory | None:
    """None if there is no such file. Raises UserError for one that this node cannot use."""
    with suppress(OSError):
        for stray in path.parent.glob(f".{path.name}.*.partial"):  # From a kill in mid-write.
            stray.unlink()
    try:
        path.stat()
    except OSError:
        return None
    with naming(path):
        try:
            document = json.loads(read_text(path))
            if (version := document["format_version"]) != FORMAT_VERSION:
                raise UserError(f"its format is {version!r:.20}, and not {FORMAT_VERSION}")
            if document["node"] != node:
                raise UserError(f"it belongs to the node {document['node']!r:.100}")
            saved = document["checkpoint"]
            return PoseMemory(
                node,
                list(document["maps"]),
                document["running_in"],
                document["is_active"] is True,
                float(document["written_at"]),
                None if saved is None else _checkpoint(saved),
            )
        except _DAMAGE:
            raise UserError("it is damaged, or another program's") from None


def _checkpoint(saved: dict[str, Any]) -> Checkpoint:
    settings = [(str(key), float(value), float(sd)) for key, value, sd in saved["bias_settings"]]
    biases = _gaussian(saved["bias_mean"], saved["bias_covariance"], len(settings))
    pose = _gaussian(saved["robot_in_map"], saved["covariance"], 3)
    robot_in_odom = Pose(*_numbers(saved["robot_in_odom"], 3).tolist())
    return Checkpoint(
        Estimate(int(saved["stamp"]), Pose(*pose.mean.tolist()), pose.covariance, robot_in_odom),
        _numbers(saved["speed"]).item(),
        LearntBiases(settings, biases),
        Datum(*_numbers(saved["datum"], 3).tolist()) if "datum" in saved else None,
    )


def _gaussian(mean: Any, covariance: Any, size: int) -> Gaussian:
    matrix = _numbers(covariance, size, size)
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise ValueError
    return Gaussian.unchecked(_numbers(mean, size), matrix)


def _numbers(values: Any, *shape: int) -> Any:
    array = np.array(values, dtype=float)
    if array.shape != shape or not (np.abs(array) <= 2 * FARTHEST).all():
        raise ValueError
    return array
