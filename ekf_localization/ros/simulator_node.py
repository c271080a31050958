"""`simulator_node`: the simulation, published in real time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import inf, tau

from rcl_interfaces.msg import ParameterDescriptor

from ..core.parameters import Group, parameter
from ..errors import UserError
from ..io.messages.outgoing import Outgoing
from ..sim.messages import messages
from ..sim.scenario import sonar
from ..sim.scenes import DRIVES, SCENES, equipped
from .conversions import build, message_class
from .lean_node import LeanNode
from .qos import LATCHED


class SimulatorSettings(Group):
    """The simulator"""

    scene: str = parameter(
        "markers", "Where the tags are, if a camera is to see them.", choices=tuple(SCENES)
    )
    drive: str = parameter("differential", "The kind of wheels.", choices=tuple(DRIVES))
    imu: bool = parameter(False, "Whether there is an IMU, on imu.")
    gnss: bool = parameter(False, "Whether there is a GNSS receiver, on fix.")
    seed: int = parameter(0, "The same seed gives the same run.", within=(0, 2**31))
    duration: float = parameter(0.0, "When to exit. 0 means never.", "s", within=(0.0, 1e9))
    sonars: int = parameter(0, "A ring of this many, on sonar_0 and so on.", within=(0, 16))
    frame_prefix: str = parameter("", "Goes before every frame but the map, such as r1/.")


class SimulatorNode(LeanNode):
    """Starts once a sensor has a subscriber. An estimator subscribes only when it has seen the
    publisher, so it cannot miss the start pose.
    """

    def __init__(self) -> None:
        super().__init__("simulator")
        given = {}
        for name, declared in SimulatorSettings.declarations():
            descriptor = ParameterDescriptor(
                description=declared.meaning, dynamic_typing=True, read_only=True
            )
            given[name] = self.declare_parameter(name, declared.default, descriptor).value
        self._settings = SimulatorSettings(given)
        ring = range(self._settings.sonars)
        chosen = self._settings
        scene = equipped(SCENES[chosen.scene], chosen.drive, chosen.imu, chosen.gnss)
        sensors = (*scene.sensors, *(sonar(f"sonar_{at}", tau * at / len(ring)) for at in ring))
        self._scenario = replace(
            scene,
            seed=self._settings.seed,
            duration=self._settings.duration or inf,
            sensors=sensors,
        )

        # A second's dry run names the topics, which must exist before anyone can subscribe.
        dry_run = messages(replace(self._scenario, duration=1.0))
        try:
            classes = {each.topic: message_class(each.type_name) for each in dry_run}
        except ImportError as error:
            raise UserError(
                f"the camera's messages are missing ({error}); "
                "run: sudo apt install ros-$ROS_DISTRO-apriltag-msgs"
            ) from None
        self._outlets = {
            topic: self.create_publisher(kind, topic, LATCHED if topic == "/tf_static" else 100)
            for topic, kind in classes.items()
        }
        self._stream: Iterator[Outgoing] | None = None
        self._next: Outgoing | None = None
        self.every(1 / self._scenario.odometry_rate, self._publish_what_is_due)

    def finish(self) -> None:
        self.get_logger().info("the simulation has ended")

    def _publish_what_is_due(self) -> None:
        now = self.get_clock().now().nanoseconds
        if self._stream is None:
            sensors = (*self._scenario.sensors, self._scenario.gnss)
            outlets = (self._outlets[sensor.topic] for sensor in sensors if sensor)
            if not any(outlet.get_subscription_count() for outlet in outlets):
                return
            self._stream = messages(self._scenario, now, self._settings.frame_prefix)
            self._next = next(self._stream)
        while self._next is not None and self._next.arrival <= now:
            _, topic, type_name, fields = self._next
            self._outlets[topic].publish(
                build(type_name, fields) if isinstance(fields, dict) else fields
            )
            self._next = next(self._stream, None)
        self.is_finished = self._next is None
