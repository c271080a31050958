"""Landmark localization and EKF-SLAM from wheel odometry and detections.

The public Python API is the names below and those of `ekf_localization.filters`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.landmark_map import LandmarkMap as LandmarkMap
    from .core.readings import Sighting as Sighting
    from .core.records import Detection as Detection
    from .core.records import Estimate as Estimate
    from .core.records import Odometry as Odometry
    from .core.records import TurnRate as TurnRate
    from .errors import UserError as UserError
    from .estimators.localizer import Localizer as Localizer
    from .estimators.slam import Slam as Slam
    from .geometry.se2 import Pose as Pose
    from .health.monitor import Health as Health
    from .io.maps import read_map as read_map
    from .io.maps.slam_files import read_slam_map as read_slam_map
    from .io.maps.slam_files import save_slam_map as save_slam_map
    from .settings import Settings as Settings

# Imported on first use, so that a node can catch signals and limit BLAS before numpy loads.
_HOMES = {
    "Detection": ".core.records",
    "Estimate": ".core.records",
    "Health": ".health.monitor",
    "LandmarkMap": ".core.landmark_map",
    "Localizer": ".estimators.localizer",
    "Odometry": ".core.records",
    "Pose": ".geometry.se2",
    "Settings": ".settings",
    "Sighting": ".core.readings",
    "Slam": ".estimators.slam",
    "TurnRate": ".core.records",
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
