"""Landmark localization and EKF-SLAM from wheel odometry and detections.

The public Python API is the names below and those of `ekf_localization.filters`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import UserError as UserError
    from .estimation.health import Health as Health
    from .estimation.landmark_map import LandmarkMap as LandmarkMap
    from .estimation.localizer import Localizer as Localizer
    from .estimation.records import Detection as Detection
    from .estimation.records import Estimate as Estimate
    from .estimation.records import Odometry as Odometry
    from .estimation.settings import Settings as Settings
    from .estimation.slam import Slam as Slam
    from .io.maps import read_map as read_map
    from .io.maps.slam_files import read_slam_map as read_slam_map
    from .io.maps.slam_files import save_slam_map as save_slam_map
    from .models.se2 import Pose as Pose
    from .models.sighting import Sighting as Sighting

# Imported on first use, so that a node can catch signals and limit BLAS before numpy loads.
_HOMES = {
    "Detection": ".estimation.records",
    "Estimate": ".estimation.records",
    "Health": ".estimation.health",
    "LandmarkMap": ".estimation.landmark_map",
    "Localizer": ".estimation.localizer",
    "Odometry": ".estimation.records",
    "Pose": ".models.se2",
    "Settings": ".estimation.settings",
    "Sighting": ".models.sighting",
    "Slam": ".estimation.slam",
    "UserError": ".errors",
    "read_map": ".io.maps",
    "read_slam_map": ".io.maps.slam_files",
    "save_slam_map": ".io.maps.slam_files",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
