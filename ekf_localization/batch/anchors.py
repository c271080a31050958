"""A first place for a landmark that is seen by ranges alone, or by bearings alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..filters.gaussian import Matrix, Vector
from ..geometry import poses
from ..geometry.se2 import wrap
from ..tracking.tag_survey import Height
from .graph import Graph
from .placing import sample
from .sightings import Sighted

_FEWEST, _SAMPLE = 12, 60  # Sightings in a window.
_INDEPENDENT = 8.0  # A window's sightings count for so many, since drift is common to them.
#: Radios mostly hang above the robot. Ranges cannot tell that from as far below.
_USUAL_RISE = Height(0.7, 1.5)
_ACROSS = np.linspace(-3.0, 3.0, 13)[:, None]  # Deviations.


def place_anchor(graph: Graph, number: int, sighted: Sequence[Sighted]) -> Matrix | None:
    """Returns the covariance of the place, or None if there are too few sightings.

    A short stretch of the path fits a ring or a mirror image too, and a long one has drifted. So
    ever longer ones are tried, and the one that leaves the least doubt is taken.
    """
    clues = [
        e.measurement.kind.clue(e.measurement, graph.bias(e.sensor), graph.deviations(e.sensor))
        for e in sighted
    ]
    name = "range" if "range" in clues[0] else "bearing"
    usable = [at for at, clue in enumerate(clues) if name in clue]
    if len(usable) < _FEWEST:
        return None
    sensors = graph.sensors_in_map([sighted[at] for at in usable])
    values, sds = np.transpose([clues[at][name] for at in usable])
    counts = np.geomspace(_FEWEST, len(usable), 2 * len(usable).bit_length()).astype(int)
    windows = (list(sample(range(count), _SAMPLE)) for count in np.unique(counts))
    fits = (_fit(name, sensors[each], values[each], sds[each]) for each in windows)
    landmark, height = graph.landmarks[number], sighted[0].measurement.height
    landmark.coordinates[:2], covariance = min(fits, key=lambda fit: fit[1].trace())
    if height is not None and name == "range":
        landmark.height = _USUAL_RISE._replace(z=height + _USUAL_RISE.z)
        landmark.coordinates[2] = landmark.height.z
    return covariance


def _fit(name: str, sensors: Matrix, values: Vector, sds: Vector) -> tuple[Vector, Matrix]:
    """The likeliest of a grid of places around one sighting, and their spread about it."""
    middle, origins = np.argsort(values)[len(values) // 2], poses.places(sensors)
    across = values[middle] + sds[middle] * _ACROSS
    if name == "range":
        points = (origins[middle] + across * np.exp(1j * np.radians(np.arange(360)))).ravel()
        misses = np.abs(points[:, None] - origins) - values
    else:
        rays = np.exp(1j * (sensors[middle, 2] + across))
        points = (origins[middle] + rays * np.geomspace(0.2, 200.0, 360)).ravel()
        misses = wrap(np.angle(points[:, None] - origins) - sensors[:, 2] - values)
    # The noise is whatever fits best, so a drifted window is a vague one.
    scores = -_INDEPENDENT * np.log(np.mean(np.hypot(misses / sds, 1.0), axis=1))
    best = points[np.argmax(scores)]
    apart = np.array(((points - best).real, (points - best).imag))
    weights = np.exp(scores - scores.max())
    floor = (sds[middle] if name == "range" else 0.05) ** 2 * np.eye(2)
    return np.array((best.real, best.imag)), apart * weights @ apart.T / weights.sum() + floor
