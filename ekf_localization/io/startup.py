"""An estimator from settings and a map. A map file wins over a map in the parameters."""

from __future__ import annotations

from collections.abc import Mapping

from ..core.landmark_map import LandmarkMap
from ..errors import UserError
from ..estimators.localizer import Localizer
from ..estimators.slam import Slam
from ..settings import Settings
from .maps import Suspicion, map_from_parameters, read_map_with_notes
from .maps.slam_files import read_slam_map

_MOST_NOTES = 10


def make_localizer(settings: Settings, of_map: Mapping[str, object]) -> Localizer:
    path = settings.map_file
    landmark_map, notes = (
        read_map_with_notes(path, None) if path else (map_from_parameters(of_map), [])
    )
    if not landmark_map and (settings.fix_topics or settings.imu_topic):
        return _without_landmarks(settings)
    if not landmark_map:
        raise UserError(
            "there are no landmarks to localize against; set map_file (for a bag, --map) to a "
            "map that has some, or build one with slam_node (for a bag, --slam), "
            "or set fix_topics"
        )
    localizer = Localizer(landmark_map, settings)
    if remarks := [note for note in notes if not isinstance(note, Suspicion)]:
        localizer.events.note("map_notes", f"{path}: {'. '.join(remarks[:_MOST_NOTES])}")
    if suspicions := [note for note in notes if isinstance(note, Suspicion)]:
        localizer.events.warn("map_in_doubt", f"{path}: {'. '.join(suspicions)}")
    return localizer


def _without_landmarks(settings: Settings) -> Localizer:
    """With no fixes either, the robot's start is all that there is to go by."""
    start = {} if settings.fix_topics else {"set_initial_pose": True}
    localizer = Localizer(LandmarkMap([], []), settings.updated({"landmark_topics": [], **start}))
    if settings.fix_topics:
        localizer.events.note("no_map", "there is no map, so no landmarks are used")
    else:
        localizer.events.warn(
            "no_map", "with only wheels and a gyro the pose drifts; set map_file or fix_topics"
        )
    return localizer


def make_slam(settings: Settings, of_map: Mapping[str, object], read_file: bool = True) -> Slam:
    if settings.map_file and read_file:
        landmark_map, correlations = read_slam_map(settings.map_file)
        return Slam(landmark_map, settings, correlations)
    return Slam(map_from_parameters(of_map), settings)
