"""With nothing in view the ellipses only grow, and √det P goes with the cube of the noise."""

import numpy as np
from matplotlib.figure import Figure

from ekf_localization import LandmarkMap, Localizer, Odometry, Pose, Settings
from examples.figures import BLUE, draw_ellipse, new_figure, save

NOISE = {"forward": 0.03, "lateral": 0.01, "heading": 0.02, "turn": 0.03, "pivot": 0.01}


def drive(noise_scale: float) -> list:
    noise = {f"odometry.{name}_noise": noise_scale * value for name, value in NOISE.items()}
    localizer = Localizer(LandmarkMap([], []), Settings({**noise, "learn_biases": False}))
    localizer.set_pose(Pose(), 1e-10 * np.eye(3))
    robot_in_odom, estimates = Pose(), []
    for step in range(201):
        estimates.append(localizer.add_odometry(Odometry(step * 100_000_000, robot_in_odom)))
        robot_in_odom = robot_in_odom.compose(Pose(0.1, 0.0, 0.04 * np.sin(step / 25)))
    return estimates


def run() -> tuple[dict[float, np.ndarray], Figure]:
    figure = new_figure()
    path, growth = figure.subplots(1, 2)
    estimates = drive(1.0)
    path.plot(*np.transpose([each.robot_in_map[:2] for each in estimates]), color=BLUE)
    for each in estimates[::20]:
        draw_ellipse(path, each.robot_in_map, each.covariance, BLUE)
    path.set(title="95% ellipses every 2 m", xlabel="x (m)", ylabel="y (m)")
    path.margins(0.25)
    path.set_aspect("equal", adjustable="datalim")
    volumes = {}
    for scale in (2.0, 1.0, 0.5):
        volumes[scale] = np.sqrt([np.linalg.det(each.covariance) for each in drive(scale)[1:]])
        growth.semilogy(np.arange(1, 201) / 10, volumes[scale], label=f"noise × {scale:g}")
    growth.set(xlabel="distance (m)", ylabel="√det P")
    growth.legend()
    return volumes, figure


if __name__ == "__main__":
    save(run()[1], __file__)
