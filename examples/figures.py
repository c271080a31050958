"""What the examples share: where their figures go, and how an ellipse is drawn."""

from math import degrees
from pathlib import Path

from matplotlib import patches
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ekf_localization.filters.gaussian import Matrix
from ekf_localization.geometry.ellipse import Ellipse
from ekf_localization.offline.plots import BLUE, GREEN, GREY, ORANGE, draw_map

__all__ = ["BLUE", "GREEN", "GREY", "ORANGE", "draw_ellipse", "draw_map", "new_figure", "save"]


def new_figure(height: float = 3.6) -> Figure:
    return Figure(figsize=(9, height), constrained_layout=True)


def draw_ellipse(axes: Axes, centre: Matrix, covariance: Matrix, colour: str) -> None:
    length, width, angle = Ellipse.holding_95_percent(covariance)
    shape = patches.Ellipse((centre[0], centre[1]), length, width, angle=degrees(angle))
    shape.set(color=colour, fill=False, lw=0.7, alpha=0.7)
    axes.add_artist(shape)  # Unlike add_patch, this leaves the axes' limits alone.


def save(figure: Figure, script: str) -> None:
    path = Path(__file__).resolve().parents[1] / "docs" / "images" / f"{Path(script).stem}.png"
    figure.savefig(path, dpi=90, metadata={"Software": None})
    print(path)
