"""All that is known of some runs: what the filter made of them, and later what the solver did."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..core.layout import Layout
from ..estimators.estimator import Estimator
from ..estimators.journal import Journal, Section
from ..estimators.slam import Slam
from ..filters.gaussian import Matrix, Vector
from ..geometry import poses
from ..sensors.kind import Reference
from ..settings import sensor_prefix
from ..tracking.tag_survey import Height, TagSurvey
from ..tracking.update import Outcome
from .landmarks import MAP_ERROR, Landmark, Landmarks
from .legs import bias_values
from .run import Cut, Run
from .sightings import Sighted

_MATCHED = ("fused", "new", "tentative")
_LEAST_MAP_ERROR = 0.005  # Metres.
FREE_HEIGHT, FREE_FACING = 1.0, 1.0  # Deviations that leave them to the sightings.
_MOST_FACES = 3  # Of one detection, as in the filter.


class Graph:
    def __init__(self, estimator: Estimator, journal: Journal, survey: LandmarkMap) -> None:
        """The first run's estimator gives the settings. `survey` is the map that the user gave."""
        belief = journal.belief
        self.settings, self.layout, self.survey = belief.settings, belief.layout, survey
        self.biases = belief.robot.mean[self.layout.slots].copy()
        self.frame_error, self.datum = belief.frame_error, estimator.datum
        self.runs: list[Run] = []
        self.sighted: list[Sighted] = []
        self.landmarks = Landmarks()
        self._tags = belief.tags
        odometry = self.settings.odometry
        #: By parameter name, and `MAP_ERROR`.
        self.noises = {odometry.prefix + n: getattr(odometry, n) for n in odometry.fitted_noises()}
        self.noises["repeat_distance"] = self.settings.repeat_distance
        self.noises[MAP_ERROR] = max(belief.noise.map_error, _LEAST_MAP_ERROR)
        self.given_noises = dict(self.noises)
        self.add(estimator, journal)

    def add(self, estimator: Estimator, journal: Journal) -> None:
        """A further run, of the same robot."""
        held = {bias.key for bias in (*self.layout.biases, *journal.belief.layout.biases)}
        known = dict(zip([bias.key for bias in self.layout.biases], self.biases, strict=True))
        self.layout = Layout(self.layout.declared, lambda b: b.key in held)
        found = estimator.biases()
        self.biases = np.array(
            [known.get(b.key, found[b.parameter][0]) for b in self.layout.biases]
        )
        built = estimator.landmark_map()
        names = _Names(self, built, estimator.merged_ids if isinstance(estimator, Slam) else {})
        for section in journal.sections:
            if len(section.stamps) > 1:
                self._add_section(section, names)

    def bias(self, sensor: int | None) -> dict[str, float]:
        return bias_values(self.layout, sensor, self.biases)

    def moments(self, sighted: Sequence[Sighted]) -> Vector:
        """Each in the seconds of its run."""
        delays = [self.bias(sensor)["delay"] for sensor in range(len(self.settings.sensors))]
        began = [run.stamps.item(0) for run in self.runs]
        return np.array([(e.stamp - began[e.run]) / 1e9 - delays[e.sensor] for e in sighted])

    def sensors_in_map(self, sighted: Sequence[Sighted]) -> Matrix:
        """By the guess at the path."""
        moments, runs = self.moments(sighted), np.array([each.run for each in sighted])
        robots = np.zeros((len(sighted), 3))
        for number, run in enumerate(self.runs):
            robots[runs == number] = run.guess_at(moments[runs == number])
        biases = map(self.bias, range(len(self.settings.sensors)))
        offsets = np.array([(b["mount_x"], b["mount_y"], -b["bearing_offset"]) for b in biases])
        mounts = np.reshape([each.sensor_in_base for each in sighted], (-1, 3))
        return poses.compose(robots, mounts + offsets[[each.sensor for each in sighted]])

    def deviations(self, sensor: int) -> dict[str, float]:
        """Of its biases, once a whole run has shown them: for what a kind makes of one sighting."""
        return {b.name: b.sd / 4 for b in self.layout.declared if b.sensor == sensor}

    def by_landmark(self) -> dict[int, list[Sighted]]:
        found = defaultdict(list)
        for each in self.sighted:
            if isinstance(each.target, int):
                found[each.target].append(each)
        return found

    def with_companions(self) -> Iterator[Sighted]:
        """Those that can be used, and the companions of those whose tags have a known facing."""
        faces: dict[tuple[int, int, int], int] = defaultdict(int)
        for each in self.sighted:
            if isinstance(each.target, Reference):
                yield each
                for companion in each.measurement.companions:
                    yield each._replace(measurement=companion)
            elif each.target is not None and (landmark := self.landmarks[each.target]).is_placed:
                yield each
                for companion in each.measurement.companions if landmark.facing else ():
                    faces[each[:3]] += 1
                    if faces[each[:3]] <= _MOST_FACES:
                        yield each._replace(measurement=companion, is_trusted=False)

    def landmark(self, name: str, built: TagSurvey | None = None) -> int:
        """The number of the landmark with this id, which is added if it is new.

        `built` is of the map that the filter ended with.
        """
        if (number := self.landmarks.find(name)) is not None:
            return number
        landmark = Landmark(name)
        if (index := self.survey.match(name)) is not None:
            landmark.id = self.survey.ids[index]
            landmark.coordinates[:3] = self.survey.positions[index]
            landmark.mapped = self.survey.positions[index, :2], self.survey.covariances[index]
            if self._tags.orientations.holds(landmark.id):
                landmark.turn_to(self._tags.facing(index))
        elif built and (index := built.survey.match(name)) is not None:
            landmark.coordinates[:3] = _, _, z = built.survey.positions[index]
            landmark.height, facing = Height(z, FREE_HEIGHT) if z else None, built.facing(index)
            landmark.turn_to(facing and facing._replace(sd=FREE_FACING))
        return self.landmarks.add(landmark)

    def _add_section(self, section: Section, names: _Names) -> None:
        run, number = Run(section, list(self.bias(None).values())), len(self.runs)
        if np.isnan(run.guess[:, 0]).all():
            return
        self.runs.append(run)
        sighted = [
            Sighted(
                number,
                o.stamp,
                o.sensor,
                o.measurement,
                mount,
                names.target(o),
                o.verdict != "gated",
            )
            for o, mount in section.outcomes
        ]
        moments = self.moments(sighted)
        order = np.argsort(moments, kind="stable")
        is_fit = np.array([o.verdict in _MATCHED for o, _ in section.outcomes], dtype=bool)
        is_judged = np.array([o.verdict != "unknown_id" for o, _ in section.outcomes], dtype=bool)
        judged = order[is_judged[order]]
        support = is_fit[judged] - is_fit[judged].sum() / max(2 * len(judged), 1)

        is_known = np.isfinite(run.guess[:, 0])
        first = int(np.argmax(is_known))
        run.carry_back(first, 0)
        is_misled = np.zeros(len(sighted), dtype=bool)
        for step in (each for each in section.jumps if each > first):
            since = run.cut_before(step, moments[judged], support)
            is_misled |= (since < moments) & (moments < run.seconds[step])
        if (covariance := section.lost_covariance) is not None:
            since = run.cut_before(len(run.seconds) - 1, moments[judged], support)
            sds = np.sqrt((covariance[:2, :2].trace(), covariance[2, 2]))
            run.cuts.append(Cut(since, min(moments[moments > since], default=since), sds))
            is_misled |= since < moments
        for each, misled in zip(sighted, is_misled.tolist(), strict=True):
            if misled and not each.measurement.kind.is_fix:
                each = each._replace(
                    is_trusted=True, target=each.target if each.measurement.id else None
                )
            self.sighted.append(each)
        self._declare_noises(sighted)
        self._settle_heights(sighted)

    def _declare_noises(self, sighted: Sequence[Sighted]) -> None:
        kinds = {
            (e.sensor, m.kind) for e in sighted for m in (e.measurement, *e.measurement.companions)
        }
        for sensor, kind in sorted(
            kinds, key=lambda each: (each[0], each[1].is_companion, each[1].name)
        ):
            for name in kind.fitted_noises():
                parameter = sensor_prefix(self.settings.sensor_topics[sensor]) + name
                self.noises.setdefault(parameter, getattr(kind, name))
                self.given_noises.setdefault(parameter, getattr(kind, name))

    def _settle_heights(self, sighted: Sequence[Sighted]) -> None:
        """A mapped tag has the map's height, if its sightings bear that out."""
        for each in sighted:
            if each.measurement.kind.is_spatial and isinstance(each.target, int):
                landmark = self.landmarks[each.target]
                if landmark.height is None and landmark.mapped and each.is_trusted:
                    bias, sd = self.bias(each.sensor), self.deviations(each.sensor)
                    seen = Height.seen(each.measurement, bias, sd)
                    landmark.height = self._tags.height(self.survey.find(landmark.id), seen)
                    landmark.coordinates[2] = landmark.height.z


class _Names:
    """What one estimator's outcomes are of."""

    def __init__(self, graph: Graph, built: LandmarkMap, merged: Mapping[str, str]) -> None:
        self._graph, self._built, self._merged = graph, built, merged
        self._tags = TagSurvey(built)

    def target(self, outcome: Outcome) -> int | Reference | None:
        if isinstance(outcome.feature, Reference):
            return outcome.feature if outcome.verdict == "fused" else None
        if (name := outcome.measurement.id) is None:
            if outcome.verdict not in _MATCHED or (name := outcome.landmark_id) is None:
                return None
            while name in self._merged:
                name = self._merged[name]
            if self._built.find(name) is None:
                return None
        return self._graph.landmark(name, self._tags)
