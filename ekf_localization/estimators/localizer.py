"""Localization against a known map."""

from ..core.landmark_map import LandmarkMap
from ..sensors.view import View
from ..settings import Settings
from ..tracking.association import Association
from ..tracking.mapped_belief import MappedBelief
from ..tracking.update import Outcome, set_aside
from .estimator import Estimator


class Localizer(Estimator):
    def __init__(self, landmark_map: LandmarkMap, settings: Settings | None = None) -> None:
        super().__init__(MappedBelief(landmark_map, settings or Settings()))

    def landmark_map(self) -> LandmarkMap:
        return self._belief.survey

    def _take_unmapped(self, view: View, association: Association) -> list[Outcome]:
        if not association.unmapped:
            return []
        named = [each for each in association.unmapped if each.id is not None]
        anonymous = [each for each in association.unmapped if each.id is None]
        if not all(each.kind.locates for each in anonymous):
            topic = self.settings.landmark_topics[view.sensor]
            self.events.warn(
                "cannot_match",
                f"a range or a bearing alone, as on {topic}, needs an id, and a sonar needs walls; "
                "turn use_ids on, or add walls to the map",
            )
        return [
            *set_aside(self._belief, view, named, "unknown_id"),
            *set_aside(self._belief, view, anonymous, "unmatched"),
        ]
