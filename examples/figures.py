"""What the examples share: where their figures go, and how an ellipse is drawn."""

from pathlib import Path

from matplotlib.figure import Figure

from ekf_localization.offline.plots import BLUE, GREEN, GREY, ORANGE, draw_ellipse, draw_map

__all__ = ["BLUE", "GREEN", "GREY", "ORANGE", "draw_ellipse", "draw_map", "new_figure", "save"]


def new_figure(height: float = 3.6) -> Figure:
    return Figure(figsize=(9, height), constrained_layout=True)


def save(figure: Figure, script: str) -> None:
    path = Path(__file__).resolve().parents[1] / "docs" / "images" / f"{Path(script).stem}.png"
    figure.savefig(path, dpi=90, metadata={"Software": None})
    print(path)
