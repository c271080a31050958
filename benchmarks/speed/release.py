"""An earlier release of this package, loaded beside this one and stepped as the peers are."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from ekf_localization import Detection, LandmarkMap, Odometry, Pose

from ..peers.peer import Peer, PeerMissing
from .workload import FIRST_ODOMETRY


def _imported(checkout: Path | None) -> ModuleType:
    """Under another name. The package's imports of itself are relative, so they follow."""
    if checkout is None:
        raise PeerMissing("check it out into a folder, and name that with --release")
    if (name := f"ekf_localization_at_{abs(hash(checkout))}") not in sys.modules:
        spec = spec_from_file_location(name, checkout / "ekf_localization" / "__init__.py")
        sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


class Release(Peer):
    """Its whole estimator, through the public API. With no map it is SLAM."""

    def __init__(
        self, checkout: Path | None, landmarks: LandmarkMap | None, parameters: Mapping[str, object]
    ) -> None:
        self._api = api = _imported(checkout)
        if landmarks is None:
            self._estimator = api.Slam(None, api.Settings(parameters))
        else:
            own_map = api.LandmarkMap(landmarks.ids, landmarks.positions)
            self._estimator = api.Localizer(own_map, api.Settings(parameters))
        self._estimator.add_odometry(self._own_odometry(FIRST_ODOMETRY))

    def timed_step(self, odometry: Odometry, detection: Detection) -> tuple[Pose, float]:
        """Making its own records of ours is not timed."""
        sightings = [self._api.Sighting(*each) for each in detection.sightings]
        own_detection = self._api.Detection(detection.stamp, sightings)
        return super().timed_step(self._own_odometry(odometry), own_detection)

    def step(self, odometry: Odometry, detection: Detection) -> Pose:
        self._estimator.add_detection(detection)
        estimate = self._estimator.add_odometry(odometry)
        self._estimator.take_outcomes()
        return estimate.robot_in_map

    def _own_odometry(self, odometry: Odometry) -> Odometry:
        return self._api.Odometry(odometry.stamp, self._api.Pose(*odometry.robot_in_odom))
