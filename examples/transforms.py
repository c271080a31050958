"""A range and a bearing become a point. With a wide bearing, linearizing misplaces the mean."""

import numpy as np
from matplotlib.figure import Figure

from ekf_localization import filters
from examples.figures import GREY, draw_ellipse, new_figure, save

TRANSFORMS = {
    "Monte Carlo": (filters.MonteCarlo(), "black"),
    "linearized": (filters.Linearization(), "#d55e00"),
    "statistically linearized": (filters.StatisticalLinearization(), "#cc79a7"),
    "unscented": (filters.Unscented(), "#0072b2"),
    "central difference": (filters.CentralDifference(), "#009e73"),
}


def to_cartesian(polar: np.ndarray) -> np.ndarray:
    return polar[0] * np.array([np.cos(polar[1]), np.sin(polar[1])])


def run() -> tuple[dict[tuple[float, str], filters.Gaussian], Figure]:
    model = filters.FunctionModel(to_cartesian, covariance=np.zeros((2, 2)))
    results, figure = {}, new_figure()
    for axes, bearing_sd in zip(figure.subplots(1, 2), (0.05, 0.5), strict=True):
        polar = filters.Gaussian([1.0, np.pi / 2], np.diag([0.02**2, bearing_sd**2]))
        samples = np.random.default_rng(0).multivariate_normal(polar.mean, polar.covariance, 1500)
        axes.plot(*to_cartesian(samples.T), ".", color=GREY, ms=1.5)
        for name, (transform, colour) in TRANSFORMS.items():
            result = results[bearing_sd, name] = filters.KalmanFilter(transform).expect(
                polar, model
            )
            axes.plot(*result.mean, "+", color=colour, ms=10, label=name)
            draw_ellipse(axes, result.mean, result.covariance, colour)
        axes.set(title=f"Bearing ± {bearing_sd} rad", xlabel="x", ylabel="y")
        axes.margins(0.2)
    axes.legend(fontsize=8, loc="lower center", ncol=2)
    return results, figure


if __name__ == "__main__":
    save(run()[1], __file__)
