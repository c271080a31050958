"""One Gaussian over the robot and every landmark."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from math import nan
from operator import add, is_

import numpy as np

from ..core.datum import Datum
from ..core.ids import IdIndex
from ..core.landmark_map import LOCAL_MAP_ERROR, LandmarkMap, box_sides
from ..core.layout import POSE, YAW
from ..core.records import Verdict
from ..core.spatial_index import SpatialIndex
from ..errors import UserError
from ..filters import Gaussian, Innovation, LinearFit
from ..filters.gaussian import Matrix, Vector, identity
from ..filters.large_gaussian import LargeGaussian
from ..geometry.rotations import UPRIGHT
from ..geometry.se2 import Pose, new, wrap
from ..motion.process import Transition
from ..motion.spaces import ADDITIVE
from ..sensors.kind import Measurement
from ..sensors.model import Error, MeasurementModel, Target
from ..sensors.view import View
from ..settings import Settings
from ..tracking.belief import Belief, LearntBiases
from ..tracking.by_position import locate
from ..tracking.lasting_errors import Match
from ..tracking.mapped_belief import MappedBelief
from ..tracking.spatial import sway_noise
from ..tracking.tag_survey import ROUGH_FACING_SD, UNORIENTED, Facing, Height
from .invariant import invariant_moves, sources_and_levers
from .landmarks import Landmark, Tail

SLAM_FILTERS = ("iekf", "ekf")

_LEFT_TURN = np.array(((0.0, 1.0), (-1.0, 0.0)))  # Applied from the right: (x, y) → (−y, x).
_NEIGHBOURS = 6  # Landmarks that make a place: enough to fix a pose, and few enough to be local.


class SlamBelief(Belief):
    is_complete = False

    def __init__(self, survey: LandmarkMap, settings: Settings) -> None:
        if settings.filter not in SLAM_FILTERS:
            offered = " or ".join(SLAM_FILTERS)
            raise UserError(f"SLAM does not offer filter {settings.filter}; set it to {offered}")
        super().__init__(survey, settings)
        self.joint = LargeGaussian(self._prior())
        self.revision = 0
        self.landmarks: dict[int, Landmark] = {}
        self.tail = Tail()
        self._by_id = IdIndex()
        self._numbers = count()
        self._index: tuple[tuple[object, ...], SpatialIndex] | None = None
        self._frozen: tuple[tuple[object, ...], MappedBelief] | None = None

    @property
    def robot(self) -> Gaussian:  # type: ignore[override]
        return self.joint.head

    @property
    def order(self) -> list[int]:
        """The landmarks, as their positions lie in the tail."""
        return self.tail.positions()[1]

    @property
    def positions(self) -> Matrix:
        return self.joint.tail_mean.reshape(-1, 2).take(self.tail.positions()[0], 0)

    @property
    def sides(self) -> Vector:
        return box_sides(self.positions)

    def height_and_yaw(self, landmark: int) -> tuple[float, float]:
        if (record := self.landmarks[landmark]).size == 2:
            return record.height, record.yaw
        _, _, z, facing = self.joint.tail_mean.take(self.tail.entries(landmark, 4)).tolist()
        return z, wrap(facing) if record.size == 4 else nan

    def facing(self, landmark: int) -> Facing | None:
        record = self.landmarks[landmark]
        if record.size == 2:
            index = self.survey.find(record.id)
            return None if index is None else self.tags.facing(index)
        if record.size == 3 or not record.is_confirmed:
            return None
        attitude = UPRIGHT if record.attitude is None else record.attitude
        return Facing(self.height_and_yaw(landmark)[1], ROUGH_FACING_SD, attitude)

    def places(self, landmarks: Sequence[int]) -> Matrix:
        return self.joint.tail_mean.take(self.entries(landmarks)).reshape(-1, 2)

    def covariances(self) -> Matrix:
        variances, couplings = self.joint.tail.diagonals()
        xx, yy = np.maximum(variances, 0.0).reshape(-1, 2).T
        bound = np.sqrt(xx * yy)  # Rounding can overstep it where a landmark is all but exact.
        xy = np.clip(couplings[::2], -bound, bound)
        return np.column_stack((xx, xy, xy, yy)).reshape(-1, 2, 2)[self.tail.positions()[0]]

    def index(self) -> SpatialIndex:
        # Every change to the map replaces the head or the tail's mean.
        if self._index is None or not all(map(is_, self._index[0], self._version())):
            index = SpatialIndex(self.positions, 2 * self.joint.tail.largest_variance)
            self._index = self._version(), index
        return self._index[1]

    def _version(self) -> tuple[object, ...]:
        return self.joint.head, self.joint.tail_mean

    def entries(self, landmarks: Sequence[int]) -> list[int]:
        """Those of their x and y."""
        return [at for each in landmarks for at in self.tail.entries(each)]

    def all_entries(self, landmarks: Iterable[int]) -> list[int]:
        return [at for n in landmarks for at in self.tail.entries(n, self.landmarks[n].size)]

    def snapshot(self, datum: Datum | None = None) -> LandmarkMap:
        rows = [row for row, each in enumerate(self.order) if self.landmarks[each].is_confirmed]
        records = [self.landmarks[self.order[row]] for row in rows]
        further = np.reshape([self.height_and_yaw(self.order[row]) for row in rows], (-1, 2))
        return LandmarkMap(
            [record.id for record in records],
            np.column_stack((self.positions[rows], further[:, 0])),
            self.covariances()[rows],
            yaws=further[:, 1],
            walls=self.survey.walls,
            orientations=list(map(Landmark.orientation, records, further[:, 1].tolist())),
            sizes=[record.edge for record in records],
            datum=datum,
        )

    def fork(self) -> Belief:
        """Most of a landmark's covariance is its frame's, which distorts no constellation."""
        if self._frozen is None or not all(map(is_, self._frozen[0], self._version())):
            landmarks = self.snapshot()
            sizes = np.trace(landmarks.covariances, axis1=1, axis2=2) / (2 * LOCAL_MAP_ERROR**2)
            landmarks.covariances = landmarks.covariances / np.maximum(sizes, 1.0)[:, None, None]
            self._frozen = self._version(), MappedBelief(landmarks, self.settings)
        other = self._frozen[1].fork()
        other.take_robot_from(self)
        return other

    def find(self, landmark_id: str) -> int | None:
        return self._by_id.match(landmark_id)

    def name(self, landmark: int) -> str:
        return self.landmarks[landmark].id

    def restore_biases(self, learnt: LearntBiases) -> list[int] | None:
        """A saved map brings its own, and its scale hangs on their correlations with it."""
        return None if self.landmarks else super().restore_biases(learnt)

    def can_be_searched(self) -> bool:
        return any(record.is_confirmed for record in self.landmarks.values())

    def verdict_on_fit(self, view: View, match: Match) -> Verdict:
        """A landmark moves the estimate only from the sighting that confirms it."""
        measurement, feature = match
        if isinstance(feature, int) and not (record := self.landmarks[feature]).is_confirmed:
            sightings = record.sightings + measurement.weight(view.velocity)
            if self.is_frozen or sightings < self.settings.slam.sightings_to_confirm:
                return "tentative"
        return super().verdict_on_fit(view, match)

    def track_errors(self, sensor: int, matches: Sequence[Match]) -> None:
        for each, tag in matches:
            if each.kind.is_spatial and isinstance(tag, int) and self.landmarks[tag].size == 2:
                self._lift(tag, self.seen_height(sensor, each))
        super().track_errors(sensor, matches)

    def _lift(self, landmark: int, seen: Height) -> None:
        """A loaded landmark turns out to be a tag. What the map says of it is held fixed."""
        record, facing = self.landmarks[landmark], self.facing(landmark)
        height = self.tags.height(self.survey.find(record.id), seen)
        angle, sd, _ = facing or UNORIENTED
        jacobian = np.zeros((2, len(self.robot.mean)))
        jacobian[1, YAW] = facing is None
        noise = np.diag((height.sd, sd)) ** 2
        self.joint.extend_tail(LinearFit(np.array((height.z, angle)), jacobian, noise))
        self.joint.is_fixed[-2:] = height.is_surveyed, facing is not None
        self.tail.append(landmark)
        record.size = 3 if facing is None else 4

    def nearby(self, points: Matrix, radii: Vector, most: int) -> list[list[int]]:
        return [
            [self.order[row] for row in rows] for rows in self.index().nearby(points, radii, most)
        ]

    def densities(self, landmarks: Sequence[int]) -> Vector:
        # As many as are mapped there: the next corridor is likely to look like this one.
        return self.index().densities(self.places(landmarks))

    def correct(self, landmarks: Sequence[int], innovation: Innovation) -> None:
        joint, entries = self.joint, self.all_entries(dict.fromkeys(landmarks))
        of_robot, of_map = joint.condition(entries, innovation, not self.is_pose_confirmed)
        self.revision += self.is_pose_confirmed
        before = joint.head.mean
        joint.head = Gaussian.unchecked(
            self.filter.space.plus(before, of_robot), joint.head.covariance
        )
        if self.settings.filter == "ekf":
            joint.tail_mean += of_map
            return
        is_position = None
        if len(self.landmarks) < len(self.tail.owners):
            is_position = self.tail.is_position()
        moved, weights, vectors = invariant_moves(of_map, of_robot.item(YAW), is_position)
        joint.tail_mean += moved
        sources, levers = sources_and_levers(joint.head.mean, joint.head.mean - before, self.layout)
        joint.shear(sources, levers, weights, vectors)

    def foresee(
        self, matches: Sequence[Match], mean: Vector, step: Vector
    ) -> tuple[Vector, Matrix]:
        if self.settings.filter == "ekf":
            return super().foresee(matches, mean, step)
        landmarks = dict.fromkeys(each for _, each in matches if isinstance(each, int))
        axes = np.array([axis for each in landmarks for axis in range(self.landmarks[each].size)])
        # Laid out in whole pairs, as in the tail.
        head, entries = len(self.robot.mean), 4 * (np.cumsum(axes == 0) - 1) + axes
        of_map = np.zeros(4 * len(landmarks))
        of_map[entries] = step[head:]
        is_position = np.arange(2 * len(landmarks)) % 2 == 0
        moved, weights, vectors = invariant_moves(of_map, step.item(YAW), is_position)
        robot = self.filter.space.plus(mean[:head], step[:head])
        sources, levers = sources_and_levers(self.robot.mean, robot - mean[:head], self.layout)
        reset = np.eye(len(mean))
        reset[:, :head] += np.hstack((levers, weights.dot(vectors)[:, entries])).T.dot(sources)
        return np.append(robot, mean[head:] + moved[entries]), reset

    def place(self, robot_in_map: Pose, covariance: Matrix) -> None:
        """A pose on an existing map is known relative to the landmarks around it.

        Taken as absolute, it would make them more certain with no new evidence.
        """
        super().place(robot_in_map, covariance)
        offsets = self.positions - robot_in_map[:2]
        rows = np.argsort(np.hypot(*offsets.T))[:_NEIGHBOURS]
        if len(rows):
            by_pose = np.column_stack(
                (np.tile(np.eye(2), (len(rows), 1)), (offsets[rows] @ _LEFT_TURN).ravel())
            )
            entries = self.entries([self.order[row] for row in rows])
            self.joint.tie_to_tail(POSE, entries, np.linalg.pinv(by_pose, rcond=1e-3))

    # z = h(x, l) + v, so δl = −H_l⁻¹ (H_x δx + v)
    def add(self, view: View, sightings: Mapping[str, Measurement]) -> list[int]:
        """Start a landmark from each sighting, under its key, with its exact correlations."""
        sensor = view.sensor_in_map(self.robot.mean.tolist())
        locations = locate(self, view, sightings.values())
        points: list[float] = []
        matches = []
        for (name, each), ((x, y, *further), _, _) in zip(
            sightings.items(), locations, strict=True
        ):
            points += *sensor.apply(x, y), *map(add, further, (each.height or 0.0, sensor.yaw))
            record = Landmark(name, each.weight(view.velocity), size=2 + len(further))
            matches.append((each, self.register(record)))
        self.revision += 1
        self.track_errors(view.sensor, matches)
        landmarks, state = [each for _, each in matches], np.append(self.robot.mean, points)
        pairs = self._paired(view.sensor, matches, self._targets(landmarks))
        _, jacobian, noise = MeasurementModel(view, pairs, state).linearize(
            state, ADDITIVE, ADDITIVE
        )
        by_robot, by_landmarks = np.hsplit(jacobian, [len(self.robot.mean)])
        noise = noise + sway_noise(jacobian, view, matches)  # One sighting cannot show a ramp.
        new_entries = np.arange(len(self.joint.tail_mean), 2 * len(self.tail.owners))
        padding = np.equal.outer(new_entries, self.all_entries(landmarks)).astype(float)
        inverse = padding @ np.linalg.inv(by_landmarks)
        fit = LinearFit(padding @ points, -inverse @ by_robot, inverse @ noise @ inverse.T)
        fit.jacobian[~padding.any(axis=1), YAW] = 1.0  # A facing yet to be found turns with us.
        self.joint.extend_tail(fit)
        return landmarks

    def register(self, record: Landmark) -> int:
        """Book a landmark whose entries are about to be appended to the joint Gaussian."""
        self.landmarks[landmark := next(self._numbers)] = record
        for _ in range(0, record.size, 2):
            self.tail.append(landmark)
        self._by_id.add(record.id, landmark)
        return landmark

    def remove(self, landmark: int) -> None:
        for entry in self.tail.remove(landmark):
            self.joint.remove_from_tail(entry)
        self._by_id.remove(self.landmarks.pop(landmark).id)
        self._lasting.release(landmark)

    def _landmarks(self, landmarks: Sequence[int]) -> tuple[Gaussian, dict[int, Target]]:
        targets = self._targets(landmarks)
        return self.joint.local(self.all_entries(targets)), targets

    def _targets(self, landmarks: Sequence[int]) -> dict[int, Target]:
        """For a state in which these landmarks follow the robot's slots."""
        targets, slot = {}, len(self.robot.mean)
        for landmark in dict.fromkeys(landmarks):
            record = self.landmarks[landmark]
            given = (0.0,) * record.size + (record.height, record.yaw)[record.size - 2 :]
            attitude = UPRIGHT if record.attitude is None else record.attitude
            error = new(Error, (identity(record.size), slot, 0))
            targets[landmark] = new(Target, (given, (error,), attitude, None))
            slot += record.size
        return targets

    def _propagate(self, fit: LinearFit) -> None:
        self.joint.propagate(fit)

    def _move(self, robot: Gaussian, transition: Transition) -> None:
        self.joint.head, self.joint.tail.cross = robot, transition.dot(self.joint.tail.cross)

    def _keep(self, slots: Sequence[int]) -> None:
        self.joint.keep_in_head(slots)

    def _replace(self, first_slot: int, part: Gaussian) -> None:
        self.joint.replace_in_head(first_slot, part)
