"""Giving simulated runs to the batch solver, with no bag in between."""

import numpy as np

from ekf_localization import Localizer, Settings, Slam
from ekf_localization.batch.calibrator import calibrate
from ekf_localization.batch.graph import Graph
from ekf_localization.batch.rehearsal import rehearse
from ekf_localization.batch.smoother import smooth, smoothed_path
from ekf_localization.sim.scenario import ROOM
from ekf_localization.sim.simulation import Moved, Turned


def player(samples):
    def play(estimator):
        for sample in samples:
            if isinstance(sample, Turned):
                estimator.add_turn_rate(sample.turn_rate)
            elif isinstance(sample, Moved):
                yield estimator.add_odometry(sample.odometry)
            else:
                estimator.add_detection(sample.detection)

    return play


def started_at(pose, **parameters):
    start = dict(zip(("initial_pose.x", "initial_pose.y", "initial_pose.yaw"), pose, strict=True))
    return Settings({"set_initial_pose": True, **start, **parameters})


def calibrated(samples, settings, survey=ROOM):
    def make(settings):
        return Localizer(survey, settings) if survey else Slam(None, settings)

    return calibrate(player(samples), make, settings, lambda: None)


def both_paths(samples, estimator):
    """The filter's, and the smoothed one."""
    run = rehearse(player(samples), estimator)
    graph = Graph(estimator, run.journal, estimator.survey)
    return run.path, smoothed_path(smooth(graph, lambda: None))


def misses(path, samples):
    """Each pose's error in metres, and in squared deviations."""
    truth = {each.odometry.stamp: each.robot_in_map for each in samples if isinstance(each, Moved)}
    errors = path.poses[:, :2] - [truth[stamp][:2] for stamp in path.stamps.tolist()]
    weighed = np.linalg.solve(path.covariances[:, :2, :2], errors[..., None])[..., 0]
    return np.hypot(*errors.T), np.sum(errors * weighed, axis=1)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
