"""The state, and the part that differs between localization and SLAM: its landmarks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from math import exp, sqrt
from typing import NamedTuple

import numpy as np

from ..core.landmark_map import LandmarkMap
from ..core.layout import DRIFT_DISTANCE, POSE, YAW, Bias, Layout, Setting, X, Y
from ..core.records import Verdict
from ..filters import Gaussian, Innovation, LinearFit, Linearization
from ..filters.gaussian import Matrix, Vector, identity, matrix_of
from ..geometry.se2 import Pose, new
from ..motion.process import ProcessModel, Transition
from ..motion.spaces import FILTERS
from ..motion.wheels import Motion
from ..sensors.kind import Biases, Kind, Measurement, Observation
from ..sensors.model import Pair, Target
from ..sensors.view import View
from ..settings import Settings
from .allowances import room_for_blunder, room_for_rough_map
from .fix_errors import prior_variances
from .lasting_errors import Feature, LastingErrors, Match, offset_keys, repeat_keys
from .learnt_noise import LearntNoise
from .moved_tags import MovedTags
from .tag_survey import Facing, Height, TagSurvey

_UNIT_PAIR = Gaussian.unchecked(np.zeros(2), np.eye(2))


class LearntBiases(NamedTuple):
    """As they are handed from one run to the next."""

    settings: list[Setting]
    estimate: Gaussian


def target_of(feature: Feature, landmarks: Mapping[int, Target]) -> Target:
    return landmarks[feature] if isinstance(feature, int) else Target(feature.coordinates)


class Belief(ABC):
    """A Gaussian over the robot's slots, and what is known of the landmarks.

    Landmarks are addressed by a number that stays theirs for as long as they exist.
    """

    #: The pose, the biases and the lasting errors.
    robot: Gaussian
    #: Whether every landmark there is can be expected to be on the map.
    is_complete = True
    #: Metres, one deviation: how far the landmarks in view may all be off together.
    frame_error = 0.0
    #: While the robot is lost, sightings are judged but change nothing.
    is_frozen = False
    #: False from when SLAM is given a pose on a map, until a search of that map agrees with it.
    is_pose_confirmed = True

    def __init__(self, survey: LandmarkMap, settings: Settings) -> None:
        #: The map that was given.
        self.survey = survey
        self.tags = TagSurvey(survey)
        self.settings = settings
        self.filter = FILTERS[settings.filter]
        self.layout = settings.layout()
        self._lasting = LastingErrors(self.layout.slots.stop + len(prior_variances(settings)))
        self._fades = np.zeros(self._lasting.first, np.intp)  # 1 in the slots of repeating errors.
        self.noise, self.moved = LearntNoise(may_lower=self.is_complete), MovedTags()
        self._blunders: set[Bias] = set()
        self._sensor_biases: tuple[object, tuple[Biases, Biases]] = None, ({}, {})
        self._drifted = 0.0  # The share of its room by which an unobserved bias has drifted.

    @property
    def pose(self) -> Pose:
        return new(Pose, self.robot.mean[POSE].tolist())

    @property
    def sides(self) -> Vector:
        """Of the box that the robot is in."""
        return self.survey.sides

    @property
    def travel(self) -> float:
        """So far, in repeat distances."""
        return self._lasting.travel

    def place(self, robot_in_map: Pose, covariance: Matrix) -> None:
        self._replace(POSE.start, Gaussian.unchecked(np.array(robot_in_map), covariance))

    def predict(self, motion: Motion) -> None:
        travel = motion.travel
        if not travel:
            return
        self._lasting.travel += travel / self.settings.repeat_distance
        if (kept := self._lasting.shrink()) is not None:
            self._keep(kept)
            self._fades = self._fades[kept]
        remaining = exp(-travel / self.settings.repeat_distance)
        decay, variances = matrix_of((1.0, remaining, 0.0, 1.0 - remaining**2), 2).take(
            self._fades, 1
        )
        drift = min(travel / DRIFT_DISTANCE, 1.0)
        variances[self.layout.slots] = self.layout.drift(self.robot, drift)
        self._drifted += drift * (1.0 - self._drifted)
        transform, space = self.filter.transform, self.filter.space
        model = ProcessModel(motion, decay, variances)
        if isinstance(transform, Linearization):
            robot, transition, noise = model.predicted(self.robot)
            self._move(robot, transition)
        else:
            self._propagate(fit := transform.fit(model, self.robot, space, space))
            noise = fit.covariance[POSE, POSE]
        self.noise.note_motion(noise, travel)

    def renew(
        self, slots: slice, remaining: Vector, variances: Vector, shift: Vector | float = 0.0
    ) -> None:
        """These slots ← remaining · slots + shift + noise."""
        decay, noise = np.ones(len(self.robot.mean)), np.zeros(len(self.robot.mean))
        decay[slots], noise[slots] = remaining, variances
        mean = decay * self.robot.mean
        mean[slots] += shift
        self._propagate(LinearFit(mean, np.diag(decay), np.diag(noise)))

    def track_biases(self, observation: Observation) -> None:
        """Make room in the state for the biases of any kind that this sensor has not yet used."""
        sensor = observation.sensor
        if sensor not in self.settings.kinds and observation.measurements:
            first = observation.measurements[0].kind
            self.settings = self.settings.with_kinds({sensor: type(first)})
            self.layout = self.layout.redeclared(self.settings.biases(sensor))
        kinds: dict[Kind, None] = {}
        for each in observation.measurements:
            kinds[each.kind] = None
            for companion in each.companions:
                kinds[companion.kind] = None
        for kind in kinds:
            if not self.layout.slots_of[sensor].keys() >= kind.bias_names():
                self._grow(self.layout.including(sensor, kind.bias_names()))

    def track_odometry_biases(self, *names: str) -> None:
        """Make room for biases that only some robots have."""
        if not all(name in self.layout.slots_of[None] for name in names):
            self._grow(self.layout.including(None, names))

    def disturb(self, shift: Vector, covariance: Matrix) -> None:
        """Add an independent error to the robot's slots."""
        self._propagate(LinearFit(self.robot.mean + shift, np.eye(len(shift)), covariance))

    def transform(self, fit: LinearFit) -> None:
        """Put a linear function of the robot's slots in their place."""
        self._propagate(fit)

    def track_errors(self, sensor: int, matches: Sequence[Match]) -> None:
        """Make room in the state for the lasting errors of these matches."""
        repeating = repeat_keys(sensor, matches) if matches[0][0].kind.repeat_share else []
        offsets = offset_keys(sensor, matches) if self.settings.learn_biases else []
        constant = [*self._constant_errors(sensor, matches), *offsets]
        for key, slot in self._lasting.claim(sensor, [*repeating, *constant]).items():
            if slot == len(self._fades):
                self._fades = np.append(self._fades, (0, 0))
            self._fades[slot : slot + 2] = key not in constant
            self._replace(slot, _UNIT_PAIR)

    def learn_noise(self, view: View, matches: Sequence[Match], fused: Innovation) -> None:
        """Call it once they have been fused."""
        sensor = view.sensor
        self.noise.learn(sensor, matches, fused, self.robot, self._lasting, view.then_covariance)
        if self.is_complete and (sd := self.noise.hidden_map_error(sensor, matches[0][0])):
            self.allow_for_rough_map(sd)

    def biases(self) -> dict[str, tuple[float, float]]:
        """Every declared bias by parameter name, with its value and standard deviation."""
        found = {bias.parameter: self._unobserved(bias) for bias in self.layout.declared}
        for slot, bias in enumerate(self.layout.biases, start=POSE.stop):
            variance = max(self.robot.covariance.item(slot, slot), 0.0)
            found[bias.parameter] = self.robot.mean.item(slot), sqrt(variance)
        return found

    def learnt_biases(self) -> LearntBiases:
        settings = [bias.setting for bias in self.layout.biases]
        return LearntBiases(settings, self.robot.marginal(range(POSE.stop, self.layout.slots.stop)))

    def restore_biases(self, learnt: LearntBiases) -> list[int] | None:
        """Returns which of them each slot now holds. None if they were learnt under other
        settings: it is then another robot, or a calibrated one, and they do not carry over.
        """
        of_each_kind = (
            self.settings.with_kinds({sensor: type(kind)}).biases(sensor)
            for sensor, each in enumerate(self.settings.sensors)
            for kind in each.kinds
            if kind.defaults
        )
        if (layout := self.layout.restoring(learnt.settings, of_each_kind)) is None:
            return None
        self._grow(layout)
        keys = [key for key, _, _ in learnt.settings]
        order = [keys.index(bias.key) for bias in layout.biases]
        self._replace(POSE.stop, learnt.estimate.marginal(order))
        return order

    def allow_for_blunders(self) -> None:
        """Once for each: free the bias, and all that took up its error in the meantime."""
        for slot in self.layout.blunders(self.robot):
            if (bias := self.layout.biases[slot - POSE.stop]) not in self._blunders:
                self._blunders.add(bias)
                size = len(self.robot.mean)
                self.disturb(np.zeros(size), room_for_blunder(self.layout, slot, size))

    def allow_for_rough_map(self, sd: float) -> None:
        """All that has taken up the map's errors so far is freed of them."""
        self.noise.map_error, self.moved, size = sd, MovedTags(), len(self.robot.mean)
        self.renew(slice(0, size), *room_for_rough_map(self.layout, sd, self._lasting.first, size))

    def reset_biases(self) -> None:
        self._replace(POSE.stop, self.layout.prior)
        self._drifted = 0.0

    def adopt(self, other: Belief) -> bool:
        """Take over all that one of its forks has learnt. False if only the pose can be."""
        return False

    def can_be_searched(self) -> bool:
        return True

    def verdict_on_fit(self, view: View, match: Match) -> Verdict:
        """What becomes of a sighting that passes the gate."""
        measurement, feature = match
        if measurement.kind.is_companion and not self.tags.orientations.holds(
            self.name_of(feature)
        ):
            return "withheld"
        return "withheld" if self.is_frozen else "fused"

    def name_of(self, feature: Feature) -> str:
        return self.name(feature) if isinstance(feature, int) else feature.name

    def seen_height(self, sensor: int, measurement: Measurement) -> Height:
        """Where a spatial sighting puts its tag. That needs no pose."""
        return Height.seen(measurement, *self.sensor_biases(sensor))

    def sensor_biases(self, sensor: int) -> tuple[Biases, Biases]:
        """Their values and their deviations. They are kept for as long as the state is the same."""
        if (key := (sensor, robot := self.robot, self.layout)) != self._sensor_biases[0]:
            values = self.layout.values(sensor, robot.mean.tolist())
            self._sensor_biases = key, (values, self.layout.deviations(sensor, robot))
        return self._sensor_biases[1]

    def targets(self, sensor: int, matches: Sequence[Match]) -> tuple[Gaussian, list[Pair]]:
        """A Gaussian that covers the robot and what these are matched to, and where each is."""
        state, landmarks = self._landmarks([each for _, each in matches if isinstance(each, int)])
        return state, self._paired(sensor, matches, landmarks)

    def foresee(
        self, matches: Sequence[Match], mean: Vector, step: Vector
    ) -> tuple[Vector, Matrix]:
        """What `correct` would do to the mean that `targets` gave, and to its errors."""
        space = self.filter.space
        reset = space.reset(mean, step)
        return space.plus(mean, step), identity(len(mean)) if reset is None else reset

    def _paired(
        self, sensor: int, matches: Sequence[Match], landmarks: Mapping[int, Target]
    ) -> list[Pair]:
        pairs: list[Pair] = []
        for each, to in matches:
            target = target_of(to, landmarks)
            if each.kind.own_offset_sd:
                target = self._lasting.with_offset(target, sensor, (each, to))
            pairs.append((each, target, self._lasting.repeat_slots(sensor, each.kind, to)))
        return pairs

    def _prior(self) -> Gaussian:
        variances = np.concatenate(
            (np.ones(self.layout.slots.stop), prior_variances(self.settings))
        )
        prior = Gaussian.unchecked(np.zeros(len(variances)), np.diag(variances))
        return prior.replaced(POSE.stop, self.layout.prior)

    def _unobserved(self, bias: Bias) -> tuple[float, float]:
        room = max(bias.drifted_sd**2 - bias.sd**2, 0.0)
        return bias.value, sqrt(bias.sd**2 + self._drifted * room)

    def _grow(self, layout: Layout) -> None:
        """The new biases are appended, and then moved to their places."""
        held, end = self.layout.biases, len(self.robot.mean)
        new = [bias for bias in layout.biases if bias not in held]
        values, sds = np.reshape([self._unobserved(bias) for bias in new], (-1, 2)).T
        self._replace(end, Gaussian.unchecked(values, np.diag(sds**2)))
        slots = [
            POSE.stop + held.index(b) if b in held else end + new.index(b) for b in layout.biases
        ]
        self._keep([X, Y, YAW, *slots, *range(self.layout.slots.stop, end)])
        self._fades = np.pad(self._fades, (len(new), 0))
        self.layout, self._lasting.first = layout, self._lasting.first + len(new)

    def _constant_errors(self, sensor: int, matches: Sequence[Match]) -> Sequence[Hashable]:
        return ()

    def density_near(self, landmark: int) -> float:
        return self.densities([landmark]).item()

    @abstractmethod
    def fork(self) -> Belief:
        """A filter for a rival to run. It localizes on the map as that stands now."""

    @abstractmethod
    def snapshot(self) -> LandmarkMap:
        """The confirmed landmarks, as they stand now."""

    @abstractmethod
    def densities(self, landmarks: Sequence[int]) -> Vector:
        """Objects per square metre that a sighting which fits each of these might be instead."""

    @abstractmethod
    def nearby(self, points: Matrix, radii: Vector, most: int) -> list[list[int]]:
        """For each point, the nearest landmarks that its radius and their own errors can reach."""

    @abstractmethod
    def find(self, landmark_id: str) -> int | None: ...

    @abstractmethod
    def name(self, landmark: int) -> str: ...

    @abstractmethod
    def places(self, landmarks: Sequence[int]) -> Matrix:
        """A row of x and y for each."""

    @abstractmethod
    def facing(self, landmark: int) -> Facing | None:
        """How a tag is turned, if that is known."""

    @abstractmethod
    def correct(self, landmarks: Sequence[int], innovation: Innovation) -> None:
        """Fuse an innovation that was formed over `targets` of the same landmarks."""

    @abstractmethod
    def _landmarks(self, landmarks: Sequence[int]) -> tuple[Gaussian, dict[int, Target]]: ...

    @abstractmethod
    def _propagate(self, fit: LinearFit) -> None: ...

    @abstractmethod
    def _move(self, robot: Gaussian, transition: Transition) -> None:
        """Take the robot's slots as they are after driving."""

    @abstractmethod
    def _keep(self, slots: Sequence[int]) -> None:
        """Keep these of the robot's slots, in this order."""

    @abstractmethod
    def _replace(self, first_slot: int, part: Gaussian) -> None:
        """Overwrite or append some of the robot's slots, independent of all else."""
