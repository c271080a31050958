"""A Husky's drive with gaps cut in its GPS, for us and for robot_localization."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import asdict
from math import pi
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ekf_localization import Pose
from ekf_localization.core.datum import Datum
from ekf_localization.core.records import SECOND
from ekf_localization.filters import chi_square_gate
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.bags.reader import open_bag
from ekf_localization.io.bags.writer import write_bag
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.fields import stamp_of
from ekf_localization.io.messages.geodesy import to_map
from ekf_localization.io.messages.outgoing import ODOMETRY, TRANSFORMS, Outgoing
from ekf_localization.offline.trajectory import Trajectory

from .trials import assigned, trial

WHEELS, IMU, FIX = "/husky_velocity_controller/odom", "/imu/data", "/fix"
#: Seconds. Each run loses one gap in every period, and three runs lose every stretch once.
_GAP, _PERIOD, _FIRST_GAPS = 20.0, 60.0, (40.0, 60.0, 80.0)
#: From east, by the first 100 m. robot_localization starts with that heading.
_START_HEADING = 1.95


class GapErrors(NamedTuple):
    """Distances to the fixes that were cut, which have errors of their own."""

    rmse: float
    at_ends: float
    worst: float
    #: The share of those fixes in the 95% ellipse of the pose's and their stated covariance.
    coverage: float

    def cells(self) -> list[str]:
        return [*(f"{metres:.2f}" for metres in self[:3]), f"{self.coverage:.0%}"]


class Husky:
    def __init__(self, data: Path, out: Path) -> None:
        self._out = out
        with open_bag(data / "husky" / "husky.bag") as bag:
            read = [(topic, decode(raw)) for topic, raw, decode in bag.records(bag.topics)]
            self._messages = [
                Outgoing(stamp_of(each.header), topic, bag.topics[topic].type_name, _fields(each))
                for topic, each in read
            ]
        self._messages.sort(key=lambda each: each.arrival)
        fixes = [each for topic, each in read if topic == FIX]
        self._datum = Datum(fixes[0].latitude, fixes[0].longitude, _START_HEADING)
        self._stamps = np.array([stamp_of(each.header) for each in fixes])
        self._variances = np.array([each.position_covariance[0] for each in fixes])
        self._places = np.array(
            [to_map(self._datum, each.latitude, each.longitude, each.altitude) for each in fixes]
        )

    def ours(self, *settings: str) -> GapErrors:
        def run(first_gap: float) -> Trajectory:
            if not (bag := self._out / "bags" / f"husky_gaps_{first_gap:.0f}").exists():
                write_bag(bag, self._with_gaps(first_gap))
            given = f"fix_topics:={FIX}", f"datum.yaw:={_START_HEADING}", *settings
            return trial(bag, *assigned(*given)).trajectory

        return self._errors(run)

    def theirs(self, has_gyro: bool, **process_noises: float) -> GapErrors:
        """With no process noises, it keeps its own."""
        from .peers.robot_localization import diagonal, filtered, fused

        inputs = {
            "odom0": (WHEELS, fused("vx", "vy") if has_gyro else fused("vx", "vy", "vyaw")),
            "odom1": (FIX, fused("x", "y")),
            # These are the IMU's own axes, of which y is up.
            **({"imu0": (IMU, fused("vroll", "vpitch", "vyaw"))} if has_gyro else {}),
        }
        parameters = {"two_d_mode": True, "initial_estimate_covariance": diagonal(0.01, x=1, y=1)}
        for name, (topic, config) in inputs.items():
            parameters |= {name: topic, f"{name}_config": config, f"{name}_queue_size": 50}
        if process_noises:
            rates = {"vx": 0.5, "vy": 0.025, "vyaw": 0.5}
            parameters["process_noise_covariance"] = diagonal(0.02, **rates, **process_noises)
        return self._errors(lambda first: filtered(parameters, self._for_peer(first, has_gyro)))

    def _is_cut(self, stamp: Any, first_gap: float) -> Any:
        since = (stamp - self._stamps[0]) / SECOND - first_gap
        return (since >= 0) & (since % _PERIOD < _GAP)

    def _with_gaps(self, first_gap: float) -> Iterator[Outgoing]:
        for each in self._messages:
            if each.topic != FIX or not self._is_cut(each.arrival, first_gap):
                yield each

    def _for_peer(self, first_gap: float, has_gyro: bool) -> Iterator[Outgoing]:
        """It needs the IMU's mount, and the fixes in metres as navsat_transform_node gives them."""
        start, y_up = self._messages[0].arrival, Transform3.from_euler((0, 0, 0), pi / 2, 0.0, 0.0)
        mount = outgoing.stamped_transform(start, "base_link", "imu_link", y_up)
        yield Outgoing(start, "/tf_static", TRANSFORMS, {"transforms": [mount]})
        for each in self._with_gaps(first_gap):
            if each.topic == FIX:
                at = np.searchsorted(self._stamps, each.arrival)
                fields = outgoing.odometry(each.arrival, "odom", "", Pose(*self._places[at], 0.0))
                fields["pose"]["covariance"] = (self._variances[at] * np.eye(6)).ravel().tolist()
                each = each._replace(type_name=ODOMETRY, fields=fields)
            if has_gyro or each.topic != IMU:
                yield each

    def _errors(self, run: Callable[[float], Trajectory]) -> GapErrors:
        distances, at_ends, are_covered = [], [], []
        for first_gap in _FIRST_GAPS:
            path, is_cut = run(first_gap), self._is_cut(self._stamps, first_gap)
            seconds, when = path.seconds(np.arange(len(path))), self._stamps[is_cut] / SECOND
            poses = np.transpose([np.interp(when, seconds, each) for each in path.poses.T[:2]])
            misses = poses - self._places[is_cut]
            spreads = path.covariances(np.searchsorted(seconds, when) - 1)[:, :2, :2]
            spreads += self._variances[is_cut, None, None] * np.eye(2)
            squared = np.sum(misses * np.linalg.solve(spreads, misses[..., None])[..., 0], axis=1)
            are_covered += list(squared <= chi_square_gate(0.95, 2))
            distances += list(np.hypot(*misses.T))
            is_last = (is_cut & ~np.append(is_cut[1:], True))[is_cut]
            at_ends += list(np.hypot(*misses[is_last].T))
        return GapErrors(_rms(distances), _rms(at_ends), max(distances), np.mean(are_covered))


def _rms(values: list[float]) -> float:
    return np.sqrt(np.mean(np.square(values)))


def _fields(message: Any) -> dict[str, Any]:
    """Those of a ROS 1 message that ROS 2's has too."""

    def kept(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        return {
            name: value.tolist() if isinstance(value, np.ndarray) else value
            for name, value in pairs
            if name.islower() and name not in ("seq", "__msgtype__")
        }

    return asdict(message, dict_factory=kept)
