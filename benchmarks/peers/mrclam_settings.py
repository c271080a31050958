"""Each peer as it is set up for MRCLAM.

Each has one setting for all six runs: the best that a modest search found on these same runs, by
the mean RMSE, or for SLAM by that of the path plus that of the map. Our defaults were tuned on them
too. The peers learn no biases, so they do best when they hardly trust the camera's ranges.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from ..recordings import Recording
from .filterpy_textbook import TextbookEkf
from .isam2 import Isam2
from .mrpt import MrptSlam
from .noise import Noise
from .peer import Peer

NewPeer = Callable[[Recording], Peer]

# Forward, lateral, heading, turn, pivot; position, range, range per metre, bearing; outliers.
_TEXTBOOK = Noise(0.062, 0.03, 0.16, 0.11, 0.08, 0.0, 0.1, 0.2, 0.005, 5.0)
_ISAM2_LOCALIZER = Noise(0.055, 0.015, 0.11, 0.07, 0.06, 0.0, 0.075, 0.25, 0.02, 1.0)
_ISAM2_SLAM = Noise(0.0075, 0.0075, 0.08, 0.055, 0.04, 0.0, 0.49, 0.2, 0.04, 1.345)
GTSAM_BATCH = _ISAM2_SLAM
_MRPT = Noise(0.049, 0.0075, 0.08, 0.04, 0.04, 0.0, 0.075, 0.3, 0.098, 5.0)

LOCALIZERS: dict[str, NewPeer] = {
    "FilterPy, textbook": lambda run: TextbookEkf(run.landmark_map, run.start, _TEXTBOOK),
    "iSAM2": lambda run: Isam2(run.landmark_map, run.start, _ISAM2_LOCALIZER, relinearize_skip=1),
}


def mappers(out: Path) -> dict[str, NewPeer]:
    return {
        "iSAM2": lambda run: Isam2(None, run.start, _ISAM2_SLAM, relinearize_skip=1),
        "MRPT, default method": lambda run: MrptSlam("naive", run.start, _MRPT, out),
        "MRPT, Davison's method": lambda run: MrptSlam("davison", run.start, _MRPT, out),
    }
