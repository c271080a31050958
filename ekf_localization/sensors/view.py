"""Where a sensor was when it took a detection, as a function of the state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import cos, sin

import numpy as np

from ..core.layout import POSE, YAW, Layout, X, Y
from ..filters.gaussian import Matrix, Vector
from ..geometry.se2 import ORIGIN, Pose, Twist, new
from .kind import Biases, Kind, Observation
from .noise import NoiseScales


@dataclass(slots=True)
class View:
    """sensor = robot ∘ then_in_now ∘ (velocity · lag) ∘ mount, with lag = `delay` − the state's"""

    observation: Observation
    layout: Layout
    moment: int  # When it was really taken, on odometry's clock.
    #: The delay by which the stamp was corrected, and the velocity that carries any change of it.
    delay: float = 0.0
    velocity: Twist = Twist()  # noqa: RUF009 (it is immutable)
    #: For a detection older than the filter: where the robot was then, and how well that is known.
    then_in_now: Pose = ORIGIN
    then_covariance: Matrix | None = None
    #: What has been learnt of a sensor's noise, if it is learnt.
    noise: Callable[[int, Kind], NoiseScales] | None = None
    sensor: int = field(init=False)

    def __post_init__(self) -> None:
        self.sensor = self.observation.sensor

    def bias(self, state: Sequence[float]) -> Biases:
        return self.layout.values(self.sensor, state)

    def noise_scales(self, kind: Kind) -> NoiseScales:
        if self.noise is None or kind.is_fix:  # A receiver's noise is learnt without the pose.
            return NoiseScales.as_stated(len(kind.channels))
        return self.noise(self.sensor, kind)

    def mount(self, bias: Biases) -> Pose:
        x, y, yaw = self.observation.sensor_in_base
        return new(Pose, (x + bias["mount_x"], y + bias["mount_y"], yaw - bias["bearing_offset"]))

    def sensor_in_map(self, state: Sequence[float]) -> Pose:
        return self.chain(state, self.bias(state))[-1]

    def chain(self, state: Sequence[float], bias: Biases) -> tuple[Pose, Pose, Pose]:
        """In the map: the robot at the corrected stamp, the robot as it was, and the sensor."""
        robot = stamped = new(Pose, state[POSE])
        if self.then_in_now is not ORIGIN:
            robot = stamped = stamped.compose(self.then_in_now)
        if lag := self.delay - bias["delay"]:
            robot = stamped.compose(new(Pose, self.velocity.scaled(lag)))
        return stamped, robot, robot.compose(self.mount(bias))

    def jacobian(self, state: Vector, chain: tuple[Pose, Pose, Pose]) -> Matrix:
        """∂ sensor_in_map / ∂ state."""
        (stamped, robot, (x, y, _)), (forward, left, turn) = chain, self.velocity
        c, s, slots = cos(robot.yaw), sin(robot.yaw), self.layout.slots_of[self.sensor]
        # The sensor's own velocity in the map.
        swing = new(Pose, (turn * (robot.y - y), turn * (x - robot.x), stamped.yaw))
        (vx, vy), jacobian = swing.apply(forward, left), np.zeros((3, len(state)))
        jacobian[X, X] = jacobian[Y, Y] = jacobian[YAW, YAW] = 1.0
        jacobian[X, YAW], jacobian[Y, YAW] = state.item(Y) - y, x - state.item(X)
        if (at := slots.get("mount_x")) is not None:
            jacobian[X, at], jacobian[Y, at] = c, s
        if (at := slots.get("mount_y")) is not None:
            jacobian[X, at], jacobian[Y, at] = -s, c
        if (at := slots.get("bearing_offset")) is not None:
            jacobian[YAW, at] = -1.0
        if (at := slots.get("delay")) is not None:
            jacobian[X, at], jacobian[Y, at], jacobian[YAW, at] = -vx, -vy, -turn
        return jacobian
