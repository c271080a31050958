"""GTSAM's Levenberg-Marquardt over a whole run: a pose for each detection, and Huber's loss."""

from __future__ import annotations

import time

import numpy as np

from ekf_localization import LandmarkMap, Pose
from ekf_localization.core.records import SECOND
from ekf_localization.filters.gaussian import Matrix

from ..recordings import Recording
from .noise import Noise
from .peer import imported

_EXACT_SD = 1e-4


def solved_at_once(
    recording: Recording, causal: Matrix, noise: Noise
) -> tuple[Matrix, LandmarkMap, float]:
    """It starts from our filter's poses, as our solver does. Returns rows of seconds, x and y, the
    map, and the optimizer's seconds of CPU.
    """
    gtsam, odometry = imported("gtsam"), recording.odometry
    assert recording.landmark_map is not None
    stamps = np.array([each.stamp for each in odometry])
    graph, guesses = gtsam.NonlinearFactorGraph(), gtsam.Values()
    huber, keys = gtsam.noiseModel.mEstimator.Huber.Create(noise.outlier_distance), {}
    seen = [(int(stamps.searchsorted(each.stamp)), each) for each in recording.detections]
    steps = sorted({0, *(at for at, _ in seen if at < len(stamps)), *range(0, len(stamps), 20)})
    for before, at in zip([None, *steps], steps, strict=False):
        row = causal[min(causal[:, 0].searchsorted(stamps[at] / SECOND), len(causal) - 1)]
        guesses.insert(at, gtsam.Pose2(*row[1:4]))
        if before is None:
            graph.addPriorPose2(
                at, guesses.atPose2(at), gtsam.noiseModel.Isotropic.Sigma(3, _EXACT_SD)
            )
            continue
        moved = odometry[before].robot_in_odom.between(odometry[at].robot_in_odom)
        model = gtsam.noiseModel.Diagonal.Sigmas(
            np.hypot(np.sqrt(noise.motion_variances(moved)), _EXACT_SD)
        )
        graph.add(gtsam.BetweenFactorPose2(before, at, gtsam.Pose2(*moved), model))
    for at, detection in seen:
        for name, distance, bearing, _ in detection.sightings if at < len(stamps) else ():
            if recording.landmark_map.find(name) is None:
                continue
            if name not in keys:
                keys[name], pose = len(stamps) + len(keys), guesses.atPose2(at)
                facing = Pose(pose.x(), pose.y(), pose.theta() + bearing)
                guesses.insert(keys[name], np.array(facing.apply(distance, 0.0)))
            sds = gtsam.noiseModel.Diagonal.Sigmas(np.flip(noise.sighting_deviations(distance)))
            model = gtsam.noiseModel.Robust.Create(huber, sds)
            graph.add(
                gtsam.BearingRangeFactor2D(at, keys[name], gtsam.Rot2(bearing), distance, model)
            )
    started = time.process_time()
    best = gtsam.LevenbergMarquardtOptimizer(graph, guesses).optimize()
    seconds = time.process_time() - started
    poses = np.array([(stamps[at] / SECOND, *best.atPose2(at).translation()) for at in steps])
    return poses, LandmarkMap(keys, [best.atPoint2(key) for key in keys.values()]), seconds
