"""Each example's claim."""

import numpy as np
import pytest

from examples import odometry_alone, online_regression, sonar_walls, transforms, twenty_landmarks


def test_only_linearization_misplaces_a_wide_gaussian():
    results, _ = transforms.run()
    for (bearing_sd, name), result in results.items():
        miss = np.linalg.norm(result.mean - results[bearing_sd, "Monte Carlo"].mean)
        assert miss > 0.1 if (bearing_sd, name) == (0.5, "linearized") else miss < 0.01


def test_on_odometry_alone_uncertainty_grows_with_the_cube_of_the_noise():
    volumes, _ = odometry_alone.run()
    assert (np.diff(volumes[1.0]) > 0).all()
    assert volumes[2.0] == pytest.approx(8 * volumes[1.0], rel=1e-3)
    assert volumes[0.5] == pytest.approx(volumes[1.0] / 8, rel=1e-3)


def test_among_twenty_landmarks_the_error_does_not_grow():
    (filtered, alone), _ = twenty_landmarks.run()
    assert filtered[-500:].mean() < 1.2 * filtered[:500].mean() < 0.1
    assert alone[-500:].mean() > 10 * filtered[-500:].mean()


def test_sonar_shrinks_the_ellipse_across_each_wall_and_not_along_it():
    deviations, _ = sonar_walls.run()
    assert (deviations["no wall"] > 0.2).all()
    assert deviations["one wall"][1] < 0.05
    assert deviations["one wall"][0] == pytest.approx(deviations["no wall"][0], rel=0.05)
    assert (deviations["two walls"] < 0.05).all()
    assert deviations["many walls"].prod() < deviations["two walls"].prod()


def test_the_regressions_weights_converge():
    for history in online_regression.run()[0].values():
        assert history[-1] == pytest.approx(online_regression.WEIGHTS, abs=0.1)
