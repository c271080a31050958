"""Finding the path to expand the models along: on the given map, or on one that SLAM builds."""

from typing import NamedTuple

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..core.layout import Layout
from ..errors import UserError
from ..estimators.localizer import Localizer
from ..estimators.slam import Slam
from ..filters.gaussian import Vector
from ..settings import Settings, sensor_prefix
from ..tracking.map_errors import MapErrors
from ..tracking.tag_survey import TagSurvey
from .drive import Drive
from .trace import Step, trace

LEAST_DETECTIONS = 60  # A few for each of some two dozen parameters.
#: How far (m) the fit may move a landmark of SLAM's own map. Taken as exact, that map would only
#: confirm the biases that it was built with.
_BUILT_MAP_SD = 0.5


class Tracked(NamedTuple):
    steps: list[Step]
    #: The biases that the steps are expanded around.
    biases: Vector
    #: It has gained those of odometry's that the robot showed a need for.
    layout: Layout
    #: Every bias's deviation, as the localizer ended.
    sds: dict[str, float]


def track(drive: Drive, survey: LandmarkMap | None, settings: Settings, layout: Layout) -> Tracked:
    if survey is not None:
        errors = MapErrors(survey, TagSurvey(survey))
    else:
        drive.track(slam := Slam(None, settings))
        built = slam.landmark_map()
        survey = LandmarkMap(built.ids, built.positions)
        spreads = np.tile(_BUILT_MAP_SD**2 * np.eye(2), (len(built), 1, 1))
        without_heights = TagSurvey(LandmarkMap(built.ids, built.positions[:, :2]))
        errors = MapErrors(LandmarkMap(built.ids, built.positions, spreads), without_heights)
        learnt = {name: value for name, (value, _) in slam.biases().items()}
        starts_as_slam = settings.set_initial_pose or not settings.fix_topics
        settings = settings.updated({**learnt, "set_initial_pose": starts_as_slam})
    sighted = drive.track(localizer := Localizer(survey, settings))
    if wrong_scales := _wrong_scales(localizer):
        sighted = drive.track(localizer := Localizer(survey, settings.updated(wrong_scales)))

    found, checkpoint = localizer.biases(), localizer.checkpoint()
    held = [key for key, _, _ in checkpoint.biases.settings] if checkpoint else []
    layout = layout.including(None, [key.removeprefix(settings.odometry.prefix) for key in held])
    biases = np.array([found[bias.parameter][0] for bias in layout.biases])
    steps = list(trace(drive, sighted, errors, settings, layout, biases))
    if len(steps) < LEAST_DETECTIONS:
        causes = [*localizer.health().warnings.values(), "record a longer drive among landmarks"]
        raise UserError(
            f"only {len(steps)} detections could be matched to landmarks, and calibration "
            f"needs {LEAST_DETECTIONS}; {causes[0]}"
        )
    return Tracked(steps, biases, layout, {name: sd for name, (_, sd) in found.items()})


def _wrong_scales(localizer: Localizer) -> dict[str, float]:
    """A wrong tag size is far past any bias's reach, but health can measure it."""
    figures = localizer.health().figures
    return {
        sensor_prefix(topic) + "range_scale": scale
        for topic in localizer.settings.landmark_topics
        if 0.1 < (scale := figures.get(f"{topic} wrong range scale", 0.0)) < 10
    }
