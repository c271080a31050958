"""A graph as unknowns and factors."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import UserError
from ..filters.gaussian import Vector
from ..geometry import poses
from ..geometry.se2 import wrap
from .graph import Graph
from .keyframes import Keyframes
from .landmarks import LandmarkUnknowns
from .legs import GyroChecks, Legs, OdometryBiases
from .map_size import MapSize
from .sightings import Moments, Sighted, Sightings
from .unknowns import Factor, Prior, Unknowns

MAX_UNKNOWNS = 2_000_000
_LEAST_START_SD = 1e-4  # SLAM's start is more exact than that, which would only cost digits.
#: Seconds and metres between the clocks of two runs. No error lasts from one to the next.
_APART = 1e3
_PLAINLY_WRONG = 6.0  # Deviations.
_TIMELY = 0.03  # Seconds, over which a velocity carries a pose well enough.


class _BiasPrior(Prior):
    def weights(self, residual: Vector, is_starting: bool) -> Vector:
        """Gaussian as in the filter, but a given value that is plainly wrong lets go."""
        if is_starting:  # The first steps on a large map overshoot, and the biases must come back.
            return np.ones(len(residual))
        return np.minimum(_PLAINLY_WRONG**2 / (residual**2 + 1e-9), 1.0)


class Problem:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.unknowns = graph, Unknowns(graph.biases)
        layout, sighted = graph.layout, list(graph.with_companions())
        variances = layout.prior.covariance.diagonal()[:, None, None]
        biases = np.arange(len(graph.biases))[:, None]
        self.factors: list[Factor] = [_BiasPrior(biases, layout.prior.mean[:, None], variances)]
        self._repeat_distance = graph.noises["repeat_distance"]
        self.keyframes: list[Keyframes] = []
        moments = self._add_runs(sighted)

        of_landmarks = [at for at, each in enumerate(sighted) if isinstance(each.target, int)]
        self.landmarks = LandmarkUnknowns(
            graph.landmarks,
            np.array([sighted[at].target for at in of_landmarks], dtype=np.intp),
            moments.places[of_landmarks, 0],
            4 if any(each.height or each.facing for each in graph.landmarks) else 2,
            self.unknowns,
        )
        self.factors += self.landmarks.priors()
        groups = defaultdict(list)
        for at, (_, _, sensor, measurement, _, target, _) in enumerate(sighted):
            groups[sensor, measurement.kind.name, isinstance(target, int)].append(at)
        self.sightings = [
            Sightings(
                [sighted[at] for at in members],
                Moments._make(each[members] for each in moments),
                self.landmarks,
                layout,
                graph.settings,
                self.unknowns,
                self._repeat_distance,
            )
            for members in groups.values()
        ]
        for each in self.sightings:
            self.factors += each, *each.chains
        self.map_size = MapSize(layout)
        self.factors.append(self.map_size)
        if len(self.unknowns.values) > MAX_UNKNOWNS:
            raise UserError(
                f"it needs {len(self.unknowns.values)} unknowns, past the limit of {MAX_UNKNOWNS}; "
                "split the bag"
            )

    def _add_runs(self, sighted: Sequence[Sighted]) -> Moments:
        graph, count = self.graph, len(sighted)
        seconds, runs = graph.moments(sighted), np.array([each.run for each in sighted])
        columns = np.zeros((count, 3), np.intp)
        robots, velocities, places = np.zeros((3, count, 3))
        travelled = np.zeros(count)
        epoch = travel = 0.0
        for number, run in enumerate(graph.runs):
            run.integrate(list(graph.bias(None).values()))
            is_own = runs == number
            own = np.clip(seconds[is_own], 0.0, run.seconds[-1])
            self.keyframes.append(keyframes := Keyframes(run, own, self.unknowns, epoch))
            self.factors += self._of_the_path(keyframes)
            before, robots[is_own] = keyframes.before(own)
            columns[is_own], places[is_own] = keyframes.columns[before], keyframes.places(own)
            velocities[is_own] = run.velocity_at(own)
            travelled[is_own] = travel + keyframes.travel(own)
            epoch += run.seconds[-1] + _APART
            travel += keyframes.travel(run.seconds[-1:]).item() + _APART
        return Moments(columns, robots, velocities, travelled, places)

    def _of_the_path(self, keyframes: Keyframes) -> Iterator[Factor]:
        graph, run = self.graph, keyframes.run
        checked = run.since_start(np.array([each.stamp for each in run.gyro_checks], np.int64))
        if len(seconds := np.append(keyframes.seconds[:-1], checked)):
            biases = OdometryBiases(keyframes, seconds, graph.layout, self.unknowns)
            yield from biases.chains
        if len(keyframes.seconds) > 1:
            yield Legs(keyframes, biases, graph.settings.odometry, graph.bias(None)["gyro_bias"])
        if run.gyro_checks:
            yield GyroChecks(keyframes, biases)
        if run.given_poses:
            stamps, given, covariances = map(np.array, zip(*run.given_poses, strict=True))
            before, robots = keyframes.before(run.since_start(stamps))
            means = poses.compose(given, poses.between(robots, 0 * robots))
            guessed = self.unknowns.values[columns := keyframes.columns[before]]
            means[:, 2] = guessed[:, 2] + wrap(means[:, 2] - guessed[:, 2])
            yield Prior(columns, means, covariances + _LEAST_START_SD**2 * np.eye(3))

    def is_outdated(self) -> bool:
        """Whether the graph's delays or repeat distance are far from those it was built with."""
        graph, is_delay = self.graph, [bias.name == "delay" for bias in self.graph.layout.biases]
        shifts = (graph.biases - self.unknowns.values[: len(is_delay)])[is_delay]
        shrunk = graph.noises["repeat_distance"] / self._repeat_distance
        return bool(np.abs(shifts).max(initial=0.0) > _TIMELY or shrunk < 0.5)

    def store(self, values: Vector) -> None:
        """Make these values the graph's guess."""
        graph = self.graph
        graph.biases = values[: len(graph.biases)].copy()
        for keyframes in self.keyframes:
            keyframes.run.guess = keyframes.poses_at(values, keyframes.run.seconds)
        for record, found in zip(
            self.landmarks.records, self.landmarks.coordinates(values), strict=True
        ):
            record.coordinates = found
