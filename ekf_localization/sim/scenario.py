"""What to simulate. The default is a figure of eight in a room of twelve tags."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product
from math import atan2, cos, pi, sin

from ..core.landmark_map import LandmarkMap
from ..geometry.se2 import Pose, Twist
from ..geometry.se3 import Quaternion, Transform3
from .gnss import Gnss

ROOM = LandmarkMap(
    range(1, 13),
    [
        (4.5, -1.2, 0.6),
        (4.5, 1.0, 0.9),
        (3.1, 3.0, 0.5),
        (0.8, 3.0, 1.1),
        (-1.3, 3.0, 0.7),
        (-3.6, 3.0, 0.4),
        (-4.5, 1.4, 1.0),
        (-4.5, -0.7, 0.6),
        (-2.9, -3.0, 0.8),
        (-0.4, -3.0, 0.5),
        (1.5, -3.0, 1.2),
        (3.7, -3.0, 0.7),
    ],
    walls=[(4.5, -3, 4.5, 3), (4.5, 3, -4.5, 3), (-4.5, 3, -4.5, -3), (-4.5, -3, 4.5, -3)],
)


def facing(yaw: float) -> Quaternion:
    """The orientation of an upright tag."""
    return Transform3.from_euler((0.0, 0.0, 0.0), pi / 2, 0.0, yaw + pi / 2).rotation


FACE_UP, FACE_DOWN = (0.0, 0.0, 0.0, 1.0), (1.0, 0.0, 0.0, 0.0)

#: The same room, with what a camera needs to know of its tags.
TAG_ROOM = LandmarkMap(
    ROOM.ids,
    ROOM.positions,
    orientations=[facing(yaw) for yaw in [pi] * 2 + [-pi / 2] * 4 + [0.0] * 2 + [pi / 2] * 4],
    sizes=[0.25] * len(ROOM),
    walls=ROOM.walls,
)


def tag_grid(xs: Iterable[float], ys: Iterable[float], z: float, size: float) -> LandmarkMap:
    """The room with tags on its floor if z is 0, and otherwise on its ceiling."""
    positions = [(x, y, z) for x, y in product(xs, ys)]
    count = len(positions)
    orientations = [FACE_DOWN if z else FACE_UP] * count
    return LandmarkMap(
        range(count), positions, orientations=orientations, sizes=[size] * count, walls=ROOM.walls
    )


FIGURE_OF_EIGHT = tuple((2.8 * sin(k * pi / 16), 1.4 * sin(k * pi / 8)) for k in range(32))

#: Errors as on a small robot that nobody has calibrated, by the estimator's parameter names.
EVERYDAY_ERRORS: Mapping[str, object] = {
    "odometry.forward_noise": 0.02,
    "odometry.lateral_noise": 0.01,
    "odometry.heading_noise": 0.03,
    "odometry.turn_noise": 0.04,
    "odometry.pivot_noise": 0.01,
    "odometry.distance_scale": 0.97,
    "odometry.turn_scale": 0.94,
    "odometry.curvature": 0.025,
    "odometry.gyro_bias": 0.01,
    "odometry.gyro_scale": 1.01,
    "range_noise": 0.01,
    "range_noise_per_metre": 0.01,
    "bearing_noise": 0.008,
    "repeat_share": 0.3,
    "range_scale": 1.02,
}


BEACONS, SONAR = "mrpt_msgs/msg/ObservationRangeBeacon", "sensor_msgs/msg/Range"
CORNERS = "apriltag_msgs/msg/AprilTagDetectionArray"


def optical_mount(x: float, y: float, z: float, pitch: float = 0.0, yaw: float = 0.0) -> Transform3:
    """A camera's optical frame in the base frame. A positive pitch looks down."""
    optical_in_camera = Transform3.from_euler((0.0, 0.0, 0.0), -pi / 2, 0.0, -pi / 2)
    return Transform3.from_euler((x, y, z), 0.0, pitch, yaw).compose(optical_in_camera)


@dataclass(frozen=True)
class Optics:
    """A pinhole camera and its tag detector. Lengths are in pixels."""

    width: int = 640
    height: int = 480
    focal_length: float = 450.0
    pixel_noise: float = 0.3
    #: How far inside the black square its edges are found.
    inset: float = 0.2
    #: The shortest edge that can be read.
    smallest_tag: float = 14.0
    #: Radians from a tag's normal.
    steepest_view: float = 1.2
    #: The true focal length over the stated one.
    focal_scale: float = 1.0
    #: The true optical frame in the stated one.
    mount_error: Transform3 = field(default=Transform3())

    @property
    def intrinsics(self) -> tuple[float, float, float, float]:
        """fx, fy, cx and cy, as CameraInfo states them."""
        return self.focal_length, self.focal_length, (self.width - 1) / 2, (self.height - 1) / 2


@dataclass(frozen=True)
class Sensor:
    topic: str = "landmarks"
    type_name: str = "visualization_msgs/msg/MarkerArray"
    frame: str = "camera_optical"
    in_base: Transform3 = field(default=optical_mount(0.12, 0.03, 0.3, pitch=-0.1))
    rate: float = 10.0
    #: Seconds from taking a detection to publishing it.
    latency: float = 0.15
    field_of_view: float = 1.6
    max_range: float = 6.0
    #: False sightings for each true one, on average. They carry the ids of real landmarks.
    clutter: float = 0.0
    #: For `CORNERS`, in place of the field of view, the clutter and the scenario's errors.
    optics: Optics = Optics()


CAMERA = Sensor("detections", CORNERS)


@dataclass(frozen=True)
class Imu:
    topic: str = "imu"
    frame: str = "imu_link"
    in_base: Transform3 = field(default=Transform3((0.0, 0.0, 0.1)))
    rate: float = 100.0


@dataclass(frozen=True)
class Scenario:
    seed: int = 0
    duration: float = 25.0
    landmarks: LandmarkMap = ROOM
    #: Waypoints, driven round and round from the first.
    route: tuple[tuple[float, float], ...] = FIGURE_OF_EIGHT
    speed: float = 0.75
    parked_for: float = 1.0
    odometry_rate: float = 50.0
    sensors: tuple[Sensor, ...] = (Sensor(),)
    gnss: Gnss | None = None
    #: When (s) the robot is carried off, and where to. Odometry notices nothing.
    kidnaps: tuple[tuple[float, Pose], ...] = ()
    #: From and until when (s) the robot is held, and what its wheels report meanwhile.
    spins: tuple[tuple[float, float, Twist], ...] = ()
    #: Whether it moves sideways rather than steers, as a mecanum base can.
    strafes: bool = False
    #: What multiplies a skid-steer's turn_loss where x is positive.
    east_floor: float = 1.0
    imu: Imu | None = None
    #: The robot's true noise and biases. A localizer given the same parameters is matched to it.
    errors: Mapping[str, object] = field(default_factory=lambda: EVERYDAY_ERRORS)

    @property
    def start(self) -> Pose:
        (x, y), (next_x, next_y) = self.route[:2]
        return Pose(x, y, atan2(next_y - y, next_x - x))


def circle(radius: float) -> tuple[tuple[float, float], ...]:
    """A route that starts at the origin, heading along x, and turns left."""
    angles = [k * pi / 16 for k in range(32)]
    return tuple((radius * sin(angle), radius * (1 - cos(angle))) for angle in angles)


def sonar(name: str, yaw: float) -> Sensor:
    """One of a ring of 0.15 m radius."""
    in_base = Transform3.from_pose(Pose(0.15 * cos(yaw), 0.15 * sin(yaw), yaw))
    return Sensor(name, SONAR, name, in_base, latency=0.03, field_of_view=0.5, max_range=5.0)
