"""A new kind of sensor, whole: its message, its parameters and its model."""

from typing import NamedTuple

from ekf_localization.core.parameters import TURNS, bias, noise
from ekf_localization.io.messages.adapters.registry import adapter
from ekf_localization.io.messages.batch import Batch
from ekf_localization.sensors.kind import Channel, Kind, Reference, register


class MagneticField(NamedTuple):
    id: None
    field_in_sensor: tuple[float, float, float]


@adapter("sensor_msgs/msg/MagneticField")
def _magnetic_field(message, _):
    field = message.magnetic_field
    yield Batch.under(message.header, [MagneticField(None, (field.x, field.y, field.z))])


@register
class Compass(Kind):
    """north = declination − yaw"""

    name = "compass"
    channels = (Channel("north", "rad"),)

    compass_noise = noise(0.1, "Error in the direction of north.", "rad", TURNS)
    declination = bias("From the map's x axis to magnetic north.", "rad", TURNS, sd=0.3, most=3.2)

    def read(self, reading, mount):
        if isinstance(reading, MagneticField):
            return mount.range_and_bearing(reading.field_in_sensor)[1:]
        return None

    def references(self, measurement, survey, sensor_in_map):
        return [Reference("north")]

    def expect(self, seen):
        return [seen.bias["declination"] - seen.yaw]

    columns = ("declination", "yaw")

    def jacobian(self, seen):
        return [[1, -1]]

    def variances(self, distance, values=()):
        return [self.compass_noise**2]
