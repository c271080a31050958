"""Every parameter, gathered from where each is declared. Imports up to sensors."""

from __future__ import annotations

import re
from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np
from numpy.typing import ArrayLike

from .core.datum import DatumSettings
from .core.layout import Bias, Layout
from .core.parameters import LONG_LOOKS, Group, Parameter, Value, parameter
from .errors import UserError
from .filters.gaussian import Matrix, symmetrized
from .motion.spaces import FILTERS
from .motion.wheels import COMMON_BIASES, OdometrySettings
from .sensors.kind import Kind
from .sensors.sensor import SensorSettings

MAX_SENSORS = 32  # A ring of sonars fits, and the state stays small.
_WIDEST_POSE = np.array([1000.0, 1000.0, np.pi]) ** 2  # Any wider says no more, and loses digits.


class InitialPose(Group):
    """The pose at the first odometry message"""

    prefix = "initial_pose."
    x: float = parameter(0.0, "Position in the global frame.", "m", within=(-1e8, 1e8))
    y: float = parameter(0.0, "Position in the global frame.", "m", within=(-1e8, 1e8))
    yaw: float = parameter(0.0, "Heading in the global frame.", "rad", within=(-7.0, 7.0))
    position_sd: float = parameter(
        0.25,
        "How far the position may be off; also for an initialpose with no covariance.",
        "m",
        within=(1e-4, 1000.0),
    )
    yaw_sd: float = parameter(0.25, "The same for the heading.", "rad", within=(1e-4, 3.2))

    def covariance(self, given: ArrayLike | None = None) -> Matrix:
        """A usable covariance from whatever came with a pose.

        Zero means "not filled in" far more often than "exact", so it takes the default.
        """
        fallback = np.array([self.position_sd, self.position_sd, self.yaw_sd]) ** 2
        covariance = np.zeros((3, 3)) if given is None else np.array(given, dtype=float)
        if covariance.shape != (3, 3):
            raise ValueError(f"covariance must have shape (3, 3), not {covariance.shape}")
        variances = covariance.diagonal()
        if (np.abs(covariance) <= _WIDEST_POSE.max()).all() and variances[2] <= _WIDEST_POSE[2]:
            covariance = symmetrized(covariance)
            if np.linalg.eigvalsh(covariance)[0] > 1e-12:
                return covariance
        return np.diag(np.where(variances > 1e-12, np.minimum(variances, _WIDEST_POSE), fallback))


class SlamSettings(Group):
    """SLAM"""

    prefix = "slam."
    output_file: str = parameter(
        "", "Where the map is saved. Empty means map_file, or else ekf_slam_map.yaml."
    )
    autosave_period: float = parameter(60.0, "0 turns autosave off.", "s", within=(0.0, 1e6))
    fixed_ids: tuple[str, ...] = parameter(
        (), "Landmarks of the starting map to hold still. Those with no covariance always are."
    )
    sightings_to_confirm: int = parameter(
        4, "Sightings that must agree before a landmark joins the map.", within=(1, 1000)
    )
    min_spacing: float = parameter(
        0.3,
        "Landmarks without ids that are closer than this, and never seen together, are merged.",
        "m",
        within=(0.0, 100.0),
    )
    max_landmarks: int = parameter(
        5000,
        "The covariance takes 16 bytes times this number squared, or 64 for tags in 3-D.",
        within=(1, 20_000),
    )


class Settings(Group):
    """Inputs, outputs and the filter"""

    map_file: str = parameter(
        "", "The landmark map. Empty means the landmarks.* parameters. SLAM extends it."
    )
    odom_topic: str = parameter(
        "odom", "The nav_msgs/Odometry topic, or `tf` to take odom→base from TF."
    )
    landmark_topics: tuple[str, ...] = parameter(("landmarks",), "One topic for each sensor.")
    imu_topic: str = parameter(
        "", "A sensor_msgs/Imu topic, for its gyro and any roll and pitch. Empty means none."
    )
    fix_topics: tuple[str, ...] = parameter(
        (), "Topics of positions or poses in the world: GNSS, motion capture, a scan matcher."
    )
    ignored_ids: tuple[str, ...] = parameter((), "Ids to leave out, such as tags on other robots.")
    global_frame_id: str = parameter("map", "The map's frame.")
    odom_frame_id: str = parameter("", "Empty means the odometry message's frame.")
    base_frame_id: str = parameter("", "Empty means the odometry message's child frame.")
    tf_broadcast: bool = parameter(True, "Publish map→odom on /tf.")
    transform_tolerance: float = parameter(
        1.0, "How far ahead map→odom is stamped.", "s", within=(0.0, 60.0)
    )
    set_initial_pose: bool = parameter(False, "Start from initial_pose.")
    remember_pose: bool = parameter(
        True, "Carry the pose over a restart of the node, in a file under ROS_HOME."
    )
    autostart: bool = parameter(True, "Activate the node without a lifecycle manager.")
    filter: str = parameter("iekf", "The kind of Kalman filter.", choices=tuple(FILTERS))
    gate_probability: float = parameter(
        0.999, "The share of true sightings that the gate admits.", within=(0.5, 1.0), tunable=True
    )
    repeat_distance: float = parameter(
        1.0,
        "The travel over which a repeating error fades. A radian of turn counts as a metre.",
        "m",
        within=(0.01, 1000.0),
        tunable=True,
        shown_by=LONG_LOOKS,
    )
    calibration_version: int = parameter(
        1,
        "The format of a file that `calibrate` wrote. A newer one needs a newer release.",
        within=(1, 1),
    )
    learn_biases: bool = parameter(
        True, "Estimate the biases while running. False holds them all at their given values."
    )
    learn_noise: bool = parameter(
        True, "Follow each sensor's real noise, and weigh outliers down. False takes it as stated."
    )

    def __init__(self, parameters: Mapping[str, object] | None = None) -> None:
        """Take parameters by their ROS names. Names that mean nothing here go to `unknown`."""
        self.given = dict(parameters or {})
        super().__init__(self.given)
        #: A sensor's number is its place here.
        self.sensor_topics = topics = self.landmark_topics + self.fix_topics
        least = 0 if self.imu_topic else 1
        if not least <= len(set(map(sensor_prefix, topics))) == len(topics) <= MAX_SENSORS:
            raise UserError(
                f"parameter landmark_topics{' with fix_topics' * bool(self.fix_topics)} is "
                f"{list(topics)}; set it to between 1 and {MAX_SENSORS} different topics"
            )
        self.datum = DatumSettings(self.given)
        self.initial_pose = InitialPose(self.given)
        self.odometry = OdometrySettings(self.given)
        self.slam = SlamSettings(self.given)
        # What is set for every detector, such as a frame or a delay, is not meant for an antenna.
        of_fixes = {n: v for n, v in self.given.items() if n.startswith(("sensors.", "fix_"))}
        self.sensors = (
            *(SensorSettings(self.given, sensor_prefix(each)) for each in self.landmark_topics),
            *(SensorSettings(of_fixes, sensor_prefix(each), True) for each in self.fix_topics),
        )
        #: What each sensor has turned out to be. Only its readings tell.
        self.kinds: dict[int, type[Kind]] = {}

    def gives_fixes(self, sensor: int) -> bool:
        return sensor >= len(self.landmark_topics)

    def layout(self) -> Layout:
        """With the biases that are in use whatever is sighted: odometry's, and every kind's."""
        biases = [bias for s in (None, *range(len(self.sensors))) for bias in self.biases(s)]
        return Layout(
            biases, lambda b: b.name in (COMMON_BIASES if b.sensor is None else Kind.bias_names())
        )

    def biases(self, sensor: int | None) -> list[Bias]:
        """A sensor's, or odometry's."""
        group = self.odometry if sensor is None else self.sensors[sensor]
        prefix = group.prefix if sensor is None else sensor_prefix(self.sensor_topics[sensor])
        return [
            Bias(
                sensor,
                name,
                prefix + name,
                getattr(group, name),
                getattr(group, f"{name}_sd") * self.learn_biases,
                declared,
            )
            for name, declared in group.members().items()
            if declared.sd is not None
        ]

    def with_kinds(self, kinds: Mapping[int, type[Kind]]) -> Settings:
        """Where nothing was given, these sensors take the defaults of their kinds."""
        sensors = list(self.sensors)
        for at, kind in kinds.items():
            own = sensors[at].kind(kind)
            sensors[at] = sensors[at].with_values({n: getattr(own, n) for n in kind.defaults})
        return self.with_values({"sensors": tuple(sensors), "kinds": {**self.kinds, **kinds}})

    def is_left_to_a_kind(self, name: str) -> bool:
        """Whether giving this shared parameter its default would change it for some sensor."""
        return name not in self.given and any(
            name in kind.defaults and sensor_prefix(self.sensor_topics[at]) + name not in self.given
            for at, kind in self.kinds.items()
        )

    def updated(self, parameters: Mapping[str, object]) -> Settings:
        return Settings({**self.given, **parameters}).with_kinds(self.kinds)

    def retuned(self, parameters: Mapping[str, object]) -> Settings:
        """As `updated`, but only for what may change while running."""
        declared = self.declared()
        for name in parameters:
            if name not in declared:
                raise UserError(describe_unknown(name, declared))
            if not declared[name].tunable:
                raise UserError(
                    f"{name} is read once, at start-up, and only noise and gate parameters can "
                    "change while running; set it in the parameter file and restart"
                )
        given = dict(self.given)
        for name in parameters.keys() & dict(SensorSettings.declarations()).keys():
            own = self._for_each_sensor(name)
            # `ros2 param dump` repeats the shared value for each sensor, and means no exception.
            for each in own:
                if each in given and self.value(each) == self.value(name):
                    del given[each]
            if own and all(each in given and each not in parameters for each in own):
                raise UserError(_describe_overridden(name, own))
        return Settings({**given, **parameters}).with_kinds(self.kinds)

    def overridden(self) -> list[str]:
        """For settings from `ros2 param dump`: a message for each shared value that was changed,
        although the dump's value for each sensor overrides it.
        """
        shared = dict(SensorSettings.declarations())
        own = {name: names for name in shared if (names := self._for_each_sensor(name))}
        if not all(each in self.given for names in own.values() for each in names):
            return []
        return [
            _describe_overridden(name, own[name])
            for name in own
            if self.value(name) not in (shared[name].default, *map(self.value, own[name]))
        ]

    def _for_each_sensor(self, name: str) -> list[str]:
        """The names that override a shared one."""
        topics = self.fix_topics if name.startswith("fix_") else self.landmark_topics
        return [sensor_prefix(topic) + name for topic in topics]

    def declared(self) -> dict[str, Parameter]:
        """Every name that these settings answer to."""
        declared = {name: entry for group in GROUPS for name, entry in group.declarations()}
        of_a_sensor = dict(SensorSettings.declarations())
        for prefix in map(sensor_prefix, self.sensor_topics):
            declared |= {prefix + name: entry for name, entry in of_a_sensor.items()}
        return declared

    def value(self, name: str) -> Value:
        """The value in force for a declared name."""
        groups = [self.initial_pose, self.datum, self.odometry, self.slam]
        prefixes = [*(group.prefix for group in groups), *map(sensor_prefix, self.sensor_topics)]
        for prefix, group in zip(prefixes, [*groups, *self.sensors], strict=True):
            if name.startswith(prefix):
                return getattr(group, name.removeprefix(prefix))
        declared = self.members().get(name) or dict(SensorSettings.declarations())[name]
        return declared.checked(name, self.given.get(name, declared.default))

    def unknown(self) -> dict[str, str]:
        """For each given name that means nothing here, a message with the nearest real one."""
        declared = self.declared()
        return {
            name: describe_unknown(name, declared) for name in self.given if name not in declared
        }


GROUPS: tuple[type[Group], ...] = (
    Settings,
    InitialPose,
    DatumSettings,
    OdometrySettings,
    SensorSettings,
    SlamSettings,
)


def sensor_prefix(topic: str) -> str:
    """What goes before a sensor parameter to set it for one topic alone."""
    return f"sensors.{re.sub(r'[^0-9A-Za-z]+', '_', topic).strip('_')}."


def _describe_overridden(name: str, overriding: list[str]) -> str:
    return f"{name} has no effect, since each sensor has its own; set {' and '.join(overriding)}"


def describe_unknown(name: str, declared: Mapping[str, Parameter]) -> str:
    (nearest,) = get_close_matches(name[:100], declared, n=1, cutoff=0.0)
    return f"there is no parameter {name:.100}; the nearest is {nearest}"
