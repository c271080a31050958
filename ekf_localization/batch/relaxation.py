"""Closing loops by ids alone, where the guess has drifted too far for Gauss-Newton.

With places and headings as complex numbers, and headings free to leave the unit circle, every
measurement is linear. That is solved, the headings are put back on the circle, and so on.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..filters.gaussian import Matrix, Vector
from ..geometry import poses
from ..geometry.alignment import rigid_fit
from .elimination import Indices
from .graph import Graph
from .placing import located
from .sightings import Sighted

_VISIT = 1.0  # Seconds in which one sighting of a landmark stands for all.
#: Deviations after a metre or a radian, in metres and in radians, and the least of any.
_PLACE_SD, _HEADING_SD, _LEAST_SD = 0.05, 0.05, 0.02
_ROUNDS = 50
_INERTIA = 0.05  # How much each heading is held to where it was, in 1/rad².
_LOOSE = 1e-9  # It holds the origin, which nothing else does.
_OUTLIER, _REWEIGHTINGS = 5.0, 3  # Deviations, and how often false ids are weighed down.


def relax(graph: Graph) -> None:
    """Moves every run's guess."""
    sighted = _one_for_each_visit(graph)
    sensors, view = graph.sensors_in_map(sighted), located(graph, sighted)
    runs, count = np.array([each.run for each in sighted]), len(sighted)
    numbers, which = np.unique([each.target for each in sighted], return_inverse=True)
    # The unknowns: a heading for each sighting, then a place for each, and then the landmarks.
    heading, place, landmark = np.arange(count), count + np.arange(count), 2 * count + which
    size = 2 * count + len(numbers)

    def rows(sds: Vector, *terms: tuple[Indices, Vector | float]) -> sparse.csc_matrix:
        at, sds = np.arange(len(sds)), sds + _LEAST_SD
        return sum(sparse.csc_matrix((k / sds + 0j, (at, to)), (len(at), size)) for to, k in terms)

    this = np.flatnonzero(runs[1:] == runs[:-1])
    moved = poses.between(sensors[this], sensors[this + 1])
    step, turn = poses.places(moved), np.exp(1j * moved[:, 2])
    spread = np.sqrt(np.abs(step) + np.abs(np.angle(turn)))
    turning = rows(_HEADING_SD * spread, (heading[this + 1], 1.0), (heading[this], -turn))
    driving = rows(
        _PLACE_SD * spread, (place[this + 1], 1.0), (place[this], -1.0), (heading[this], -step)
    )
    seen = rows(view.sds, (landmark, 1.0), (place, -1.0), (heading, -view.in_sensor))
    weights, found = np.ones(count), np.eye(1, size, dtype=complex)[0]
    for _ in range(_REWEIGHTINGS):
        stack = sparse.vstack((turning, driving, sparse.diags(weights**0.5) @ seen))
        information = (stack.conj().T @ stack + _LOOSE * sparse.identity(size)).tocsc()
        is_heading = np.arange(size) < count
        solve = _factored(information + _INERTIA * sparse.diags(is_heading * 1.0))
        for _ in range(_ROUNDS):
            found = is_heading * np.exp(1j * np.angle(solve(is_heading * found)))
        found[count:] = _factored(information[count:, count:])(-(information @ found)[count:])
        weights = 1 / (1 + np.abs(seen @ found / _OUTLIER) ** 2)

    # Its frame is any. The first pose stays where it was, unless a map says otherwise.
    relaxed = poses.from_places(found[place], np.angle(found[heading]))
    frame = poses.compose(sensors[0], poses.between(relaxed[0], np.zeros(3)))
    mapped = {at: e.mapped[0] for at, n in enumerate(numbers) if (e := graph.landmarks[n]).mapped}
    if len(mapped) > 1:
        points = found[2 * count :][list(mapped)]
        frame = np.array(rigid_fit(np.c_[points.real, points.imag], np.array([*mapped.values()])))
    _move_guesses(graph, sighted, sensors, poses.compose(frame, relaxed))


def _factored(information: sparse.csc_matrix) -> Callable[[Vector], Vector]:
    return splu(information.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve


def _one_for_each_visit(graph: Graph) -> list[Sighted]:
    visits = {
        (each.run, int(each.stamp / 1e9 / _VISIT), each.target): each
        for each in graph.sighted
        if isinstance(each.target, int) and each.measurement.kind.locates and each.is_trusted
    }
    return sorted(visits.values(), key=lambda each: each[:2])


def _move_guesses(graph: Graph, sighted: list[Sighted], before: Matrix, after: Matrix) -> None:
    """Each stretch of the path moves with the sighting that ends it."""
    runs, moments = np.array([each.run for each in sighted]), graph.moments(sighted)
    for number, run in enumerate(graph.runs):
        if len(own := np.flatnonzero(runs == number)):
            at = own[np.minimum(moments[own].searchsorted(run.seconds), len(own) - 1)]
            run.guess = poses.compose(after[at], poses.between(before[at], run.guess))
