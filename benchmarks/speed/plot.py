"""The scaling plot."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure


def plot_scaling(milliseconds: Mapping[str, Mapping[int, float]], path: Path) -> Path:
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    for name, times in milliseconds.items():
        style = {"linewidth": 2.8} if name == "Ours" else {"linewidth": 1.2}
        line = "o--" if "dsyrk" in name else "o-"
        axes.loglog(times.keys(), times.values(), line, ms=4, label=name.replace("`", ""), **style)
    sizes = list(milliseconds["Ours"])
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.set(xlabel="Landmarks", ylabel="SLAM step with five sightings (ms)", ylim=(0.01, None))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)
    return path
