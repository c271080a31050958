import numpy as np

from ekf_localization import Pose
from ekf_localization.geometry.rotations import about_z
from ekf_localization.motion.arcs import arc_variances, drive_arcs


def drive_arc(start, step, bias, noise):
    """The end of one arc in the map, its Jacobian by the start and the biases, and its noise."""
    steps, turned = np.array([step]), about_z(start.yaw)
    (moved,), (by_noise,), (by_bias,) = drive_arcs(steps, bias)
    end, by_noise = start.compose(Pose(*moved)), turned @ by_noise
    by_start = [[1, 0, start.y - end.y], [0, 1, end.x - start.x], [0, 0, 1]]
    (variances,) = arc_variances(steps, bias[-2], noise)
    return end, np.hstack((by_start, turned @ by_bias)), by_noise * variances @ by_noise.T
