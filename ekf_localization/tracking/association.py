"""Which landmark or reference each measurement of a detection is of."""

from collections.abc import Iterator, Sequence

from ..geometry.se2 import new
from ..sensors.face import DISTANCE
from ..sensors.kind import Explanations, Measurement, Reference
from ..sensors.view import View
from .belief import Belief
from .by_likelihood import likeliest, sensor_in_map
from .by_position import match_by_position
from .joint_compatibility import Search, branch_and_bound
from .lasting_errors import Match
from .update import Outcome, Update, set_aside

#: The nearest. With more tags in view their positions fix the heading, and each face costs slots.
_MOST_FACES = 3


class Association:
    def __init__(self, belief: Belief, view: View, search: Search = branch_and_bound) -> None:
        self._belief, self._view, self._search = belief, view, search
        self.outcomes: list[Outcome] = []
        self.of_companions: list[Outcome] = []
        self.updates: list[Update] = []
        #: The measurements of things that are not on the map.
        self.unmapped: list[Measurement] = []
        #: What the ambiguous ones could be.
        self.open_matches: list[Match] = []

    def associate(self) -> Iterator[list[Match]]:
        """The surest matches first. Fuse and record each round, and it narrows the next."""
        identified, anonymous = self._identify(self._view.observation.measurements)
        if identified:
            yield identified
        if anonymous:
            taken = {feature for _, feature in identified}
            found = match_by_position(self._belief, self._view, anonymous, taken, self._search)
            if found.matches:
                yield found.matches
            self.record(set_aside(self._belief, self._view, found.ambiguous, "ambiguous"))
            self.unmapped += found.unmapped
            self.open_matches += found.open_matches

    def companions(self) -> list[Match]:
        """The last round: how the tags are turned whose positions fitted."""
        companions = [
            new(Measurement, (companion.kind, outcome.landmark_id, *companion[2:]))
            for outcome in self.outcomes
            for companion in outcome.measurement.companions
            if outcome.verdict in ("fused", "new")
            and outcome.measurement.id
            and self._is_oriented(outcome)
        ]
        if len(companions) > _MOST_FACES and companions[0].kind.is_spatial:
            companions = sorted(companions, key=lambda each: each.values[DISTANCE])[:_MOST_FACES]
        return self._identify(companions)[0] if companions else []

    def record(self, outcomes: Sequence[Outcome]) -> None:
        are_companions = outcomes and outcomes[0].measurement.kind.is_companion
        (self.of_companions if are_companions else self.outcomes).extend(outcomes)

    def record_update(self, update: Update) -> None:
        self.record(update.outcomes)
        if not update.outcomes[0].measurement.kind.is_companion:
            self.updates.append(update)

    def check_survey(self) -> None:
        """Where a tag's position fitted, its height and its orientation are put to the test."""
        belief, tags = self._belief, self._belief.tags
        for outcome in self.outcomes:
            if outcome.measurement.kind.is_spatial and outcome.verdict == "fused":
                seen = belief.seen_height(outcome.sensor, outcome.measurement)
                tags.note_height(outcome.landmark_id or "", seen)
        for outcome in self.of_companions:
            tags.orientations.note(outcome.landmark_id or "", outcome.verdict != "gated")

    def defer(self) -> None:
        """With no pose nothing can be matched, and measurements are only clues for the search."""
        belief, measurements = self._belief, self._view.observation.measurements
        unknown = [each for each in measurements if each.id and belief.find(each.id) is None]
        rest = [each for each in measurements if each not in unknown]
        self.record(set_aside(belief, self._view, rest, "searching"))
        self.record(set_aside(belief, self._view, unknown, "unknown_id"))

    def _identify(
        self, measurements: Sequence[Measurement]
    ) -> tuple[list[Match], list[Measurement]]:
        """The matches that need no search, and the measurements that do."""
        matches: list[Match] = []
        belief, anonymous = self._belief, []
        for each in measurements:
            if not each.kind.locates and (references := self._references(each)) is not None:
                if references:
                    matches.append((each, references[0]))
                elif not each.kind.is_companion:
                    self.record(set_aside(belief, self._view, [each], "unmatched"))
            elif each.id is not None and (landmark := belief.find(each.id)) is not None:
                matches.append((each, landmark))
            elif each.id is None and each.kind.locates:
                anonymous.append(each)
            elif each.kind.hears_walls and (explanations := self._explanations(each)):
                if reference := likeliest(belief, self._view, each, explanations):
                    matches.append((each, reference))
                else:
                    self.record(set_aside(belief, self._view, [each], "unmatched"))
            else:
                self.unmapped.append(each)
        return matches, anonymous

    def _is_oriented(self, outcome: Outcome) -> bool:
        landmark = self._belief.find(outcome.landmark_id or "")
        return landmark is not None and self._belief.facing(landmark) is not None

    def _explanations(self, measurement: Measurement) -> Explanations | None:
        sensor = sensor_in_map(self._belief, self._view)
        return measurement.kind.explanations(measurement, self._belief.survey, sensor)

    def _references(self, measurement: Measurement) -> list[Reference] | None:
        sensor_in_map = self._view.sensor_in_map(self._belief.robot.mean.tolist())
        return measurement.kind.references(measurement, self._belief.survey, sensor_in_map)
