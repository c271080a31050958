"""Runs with a GNSS receiver, and fixes as other sources send them."""

from dataclasses import replace

import numpy as np

from ekf_localization import Settings
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.outgoing import ODOMETRY, Outgoing
from ekf_localization.io.startup import make_localizer
from ekf_localization.sim.gnss import Gnss
from ekf_localization.sim.scenario import Scenario, Sensor

from .driving import error

GNSS = Gnss(rate=2.0)
RTK = {"sd": 0.02, "white_sd": 0.01}
DATUM = {f"datum.{name}": value for name, value in GNSS.datum._asdict().items()}
LAP = ((0, 0), (20, 0), (20, 15), (0, 15))
FIELD = Scenario(1, 50.0, route=LAP, speed=1.2, odometry_rate=4.0, sensors=(), gnss=GNSS)
COURTYARD = Scenario(1, 16.0, odometry_rate=8.0, sensors=(Sensor(rate=4.0),), gnss=GNSS)


def with_gnss(scenario, **changes):
    return replace(scenario, gnss=replace(scenario.gnss, **changes))


def with_fixes(**parameters):
    return Settings({"fix_topics": ["fix"], **parameters})


def without_map(**parameters):
    return make_localizer(with_fixes(**parameters), {})


def misses(pairs):
    return np.array([np.hypot(*error(*pair)[:2]) for pair in pairs])


def coverage(pairs):
    offsets = [(error(*pair)[:2], pair[0].covariance[:2, :2]) for pair in pairs]
    return np.mean([miss @ np.linalg.solve(spread, miss) < 5.99 for miss, spread in offsets])


def pose_fix(stamp, pose, type_name=ODOMETRY, frame="map", child="", variances=(1e-4,) * 3):
    posed = outgoing.pose(Transform3.from_pose(pose))
    covariance = np.diag((*variances[:2], 0.0, 0.0, 0.0, variances[2])).ravel().tolist()
    fields = {"header": outgoing.header(stamp, frame), "pose": posed}
    if not type_name.endswith("/PoseStamped"):
        fields["pose"] = {"pose": posed, "covariance": covariance}
    if type_name == ODOMETRY:
        fields["child_frame_id"] = child
    return Outgoing(stamp, "fix", type_name, fields)
