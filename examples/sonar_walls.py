"""A sonar's echo shrinks the ellipse across its wall, and not along it."""

from math import pi

import numpy as np
from matplotlib.figure import Figure

from ekf_localization import LandmarkMap, Localizer, Settings
from ekf_localization.sim.scenario import Scenario, sonar
from ekf_localization.sim.simulation import Moved, simulate
from examples.figures import BLUE, draw_ellipse, draw_map, new_figure, save

SIDE, END = (-1, 1.5, 7, 1.5), (7, 1.5, 7, -1.5)
WORLDS = {
    "no wall": [],
    "one wall": [SIDE],
    "two walls": [SIDE, END],
    "many walls": [SIDE, END, (7, -1.5, 3, -1.5), (2, -1, -1, -1), (-1, -1, -1, 1.5)],
}
SONARS = tuple(sonar(f"sonar_{at}", at * pi / 2) for at in range(4))
ERRORS = {
    "range_noise": 0.02,
    "odometry.heading_noise": 0.02,
    "odometry.turn_noise": 0.02,
    "learn_biases": False,
}


def drive(walls: LandmarkMap) -> list:
    scenario = Scenario(
        1, 6.5, walls, route=((0, 0), (20, 0)), parked_for=0, sensors=SONARS, errors=ERRORS
    )
    topics = [sensor.topic for sensor in SONARS]
    localizer = Localizer(walls, Settings({**ERRORS, "landmark_topics": topics}))
    localizer.set_pose(scenario.start, np.diag([0.2, 0.2, 0.02]) ** 2)
    estimates = []
    for sample in simulate(scenario):
        if isinstance(sample, Moved):
            estimates.append(localizer.add_odometry(sample.odometry))
        else:
            localizer.add_detection(sample.detection)
    return estimates


def run() -> tuple[dict[str, np.ndarray], Figure]:
    """Returns the final standard deviations along x and y."""
    deviations, figure = {}, new_figure(4.4)
    for axes, (name, walls) in zip(figure.subplots(2, 2).flat, WORLDS.items(), strict=True):
        estimates = drive(world := LandmarkMap([], [], walls=walls))
        deviations[name] = np.sqrt(estimates[-1].covariance.diagonal()[:2])
        draw_map(axes, world)
        axes.plot(*np.transpose([each.robot_in_map[:2] for each in estimates]), color=BLUE)
        for each in estimates[::64]:
            draw_ellipse(axes, each.robot_in_map, each.covariance, BLUE)
        axes.set(title=name, xlim=(-1.5, 7.5), ylim=(-1.8, 1.8), adjustable="box")
    return deviations, figure


if __name__ == "__main__":
    save(run()[1], __file__)
