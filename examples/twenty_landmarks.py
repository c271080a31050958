"""One random landmark per reading, with 0.1 m and 1° of noise, keeps the error from growing."""

from math import dist, radians

import numpy as np
from matplotlib.figure import Figure

from ekf_localization import Detection, LandmarkMap, Localizer, Odometry, Pose, Settings, Sighting
from examples.figures import BLUE, ORANGE, draw_map, new_figure, save

RANGE_SD, BEARING_SD, STEP = 0.1, radians(1), Pose(0.1, 0.0, 0.0125)
SETTINGS = {
    "range_noise": RANGE_SD,
    "range_noise_per_metre": 0.0,
    "bearing_noise": BEARING_SD,
    "repeat_share": 0.0,
    "learn_biases": False,
}


def run() -> tuple[np.ndarray, Figure]:
    """Returns the errors of the filter and of odometry alone."""
    random = np.random.default_rng(0)
    landmarks = LandmarkMap(range(20), random.uniform(-10, 10, (20, 2)))
    localizer = Localizer(landmarks, Settings(SETTINGS))
    localizer.set_pose(true := Pose(0.0, -8.0, 0.0))
    robot_in_odom, paths = true, []
    for stamp in range(0, 1500 * 10**8, 10**8):
        estimate = localizer.add_odometry(Odometry(stamp, robot_in_odom))
        paths.append([pose[:2] for pose in (true, estimate.robot_in_map, robot_in_odom)])
        x, y, _ = landmarks.positions[index := random.integers(20)]
        distance = dist(true[:2], (x, y)) + random.normal(0, RANGE_SD)
        bearing = true.bearing_to(x, y) + random.normal(0, BEARING_SD)
        localizer.add_detection(Detection(stamp, [Sighting(str(index), distance, bearing)]))
        true = true.compose(STEP)
        robot_in_odom = robot_in_odom.compose(Pose(*random.normal(STEP, (0.01, 0.003, 0.01))))

    truth, *others = np.transpose(paths, (1, 0, 2))
    errors, figure = np.linalg.norm(others - truth, axis=2), new_figure()
    plan, over_time = figure.subplots(1, 2)
    draw_map(plan, landmarks)
    styles = ({"color": BLUE, "label": "filter"}, {"color": ORANGE, "label": "odometry alone"})
    for path, error, style in zip(others, errors, styles, strict=True):
        plan.plot(*path.T, lw=0.8, **style)
        over_time.semilogy(np.arange(1, 1500) / 10, error[1:], lw=0.8, **style)
    over_time.set(xlabel="time (s)", ylabel="position error (m)")
    over_time.legend()
    return errors, figure


if __name__ == "__main__":
    save(run()[1], __file__)
