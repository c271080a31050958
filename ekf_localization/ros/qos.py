"""Quality of service, chosen to match whatever is at the other end."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# A best-effort subscription hears reliable and best-effort publishers alike.
SENSOR_INPUT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE_INPUT = QoSProfile(depth=10)
# TF and an IMU are read in batches, and a robot may send hundreds of messages between two.
BATCHED_INPUT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
NEWEST_INPUT = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATIC_TF_INPUT = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
