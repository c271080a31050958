"""The filters on a model of one's own: learning the weights of y = 1 / (1 + exp(−w·x))."""

import numpy as np
from matplotlib.figure import Figure

from ekf_localization.filters import FunctionModel, Gaussian, KalmanFilter, Linearization, Unscented
from examples.figures import BLUE, GREY, ORANGE, new_figure, save

WEIGHTS, NOISE_SD = np.array([1.5, -2.0, 0.5]), 0.05


def neuron(inputs: np.ndarray) -> FunctionModel:
    return FunctionModel(lambda weights: 1 / (1 + np.exp(-weights @ inputs)), NOISE_SD**2)


def run() -> tuple[dict[str, np.ndarray], Figure]:
    histories, figure = {}, new_figure()
    axes = figure.subplots()
    axes.hlines(WEIGHTS, 1, 500, color=GREY, lw=3, alpha=0.5, label="true weights")
    for name, transform, colour in (("EKF", Linearization(), ORANGE), ("UKF", Unscented(), BLUE)):
        random, state, history = np.random.default_rng(0), Gaussian(np.zeros(3), np.eye(3)), []
        for inputs in random.normal(size=(500, 3)):
            model = neuron(inputs)
            output = model.evaluate(WEIGHTS) + random.normal(0, NOISE_SD)
            state = KalmanFilter(transform).update(state, model, output)
            history.append(state.mean)
        histories[name] = np.array(history)
        axes.semilogx(range(1, 501), history, color=colour, lw=1)[0].set_label(name)
    axes.set(xlabel="samples", ylabel="weight")
    axes.legend()
    return histories, figure


if __name__ == "__main__":
    save(run()[1], __file__)
