"""Sparse least squares by nested dissection, with the marginal covariances that go with it.

The unknowns are split in two by a small set that separates the halves, and each half again. Every
set is then eliminated as one dense block, its front. scipy's sparse solvers give no covariances,
which here cost one more pass over the same fronts.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dtpttr, dtrtri, dtrttp

from ..errors import UserError
from ..filters.gaussian import Matrix, Vector, diagonal_matrix

Indices = NDArray[Any]  # Of integers. Where they are many, of 32 bits.
Mask = NDArray[np.bool_]

SHARED = -1  # The node of an unknown that any row may touch, such as a bias.
LARGEST_NODE = 4
_LEAF = 48  # Unknowns. Smaller fronts cost more time in Python, and larger ones more memory.
#: Added to the diagonal, and as a share of it. They hold still whatever nothing measures.
_LEAST_INFORMATION, _ROUNDING = 1e-10, 1e-14


class Rows(NamedTuple):
    """Each row asks that slopes · step[columns] = residual, with an error of unit variance."""

    residual: Vector
    slopes: Matrix
    columns: Indices

    def times(self, step: Vector) -> Vector:
        return np.einsum("ij,ij->i", self.slopes, step[self.columns])

    def scaled(self, factors: Vector) -> Rows:
        return Rows(self.residual * factors, self.slopes * factors[:, None], self.columns)


class Marginals(NamedTuple):
    #: The covariance of each unknown with itself and the next ones of its node.
    bands: Matrix
    shared: Matrix
    #: For each `Rows`, slopes · covariance at its own columns.
    spreads: list[Matrix]

    def of_nodes(self, columns: Indices) -> Matrix:
        """A covariance for each row of columns, which are the first ones of one node."""
        first, second = np.indices((columns.shape[1],) * 2)
        return self.bands[columns[:, np.minimum(first, second)], np.abs(first - second)]


@dataclass(slots=True)
class _Front:
    own: slice  # In the order of elimination.
    children: list[_Front]
    rows: slice
    entries: slice
    #: The later unknowns that it touches, and where they and the residual are in its parent.
    boundary: Indices
    in_parent: Indices

    @property
    def size(self) -> int:
        return self.own.stop - self.own.start + len(self.boundary)


class Elimination:
    """The order of elimination for one pattern of rows. Their values may then change."""

    def __init__(self, patterns: Sequence[Indices], nodes: Indices, places: Matrix) -> None:
        """`nodes` groups the unknowns. `places` has coordinates to split the nodes along."""
        sets = _dissected(_edges(patterns, nodes, len(places)), places, nodes)
        front_of_node = np.full(len(places) + 1, len(sets) - 1)  # The last is for SHARED.
        for at, (members, _) in enumerate(sets):
            front_of_node[members] = at
        self._order = np.argsort(front_of_node[nodes], kind="stable")
        self._shared = np.flatnonzero(nodes == SHARED)
        position = np.argsort(self._order).astype(np.int32)
        front_of_row = np.concatenate([front_of_node[nodes[each]].min(axis=1) for each in patterns])
        self._row_order = np.argsort(front_of_row, kind="stable")

        widths = np.concatenate([np.full(len(each), each.shape[1]) for each in patterns])
        starts, widths = (np.cumsum(widths) - widths)[self._row_order], widths[self._row_order]
        ends = np.append(0, np.cumsum(widths))
        self._entry_order = (np.arange(ends[-1]) + np.repeat(starts - ends[:-1], widths)).astype(
            np.int32
        )
        #: At first each entry's unknown, and then its place in its front's dense rows.
        self._cells = np.concatenate([position[each].ravel() for each in patterns])[
            self._entry_order
        ]
        owns, rows = (
            np.append(0, np.cumsum(np.bincount(each, minlength=len(sets)))).tolist()
            for each in (front_of_node[nodes], front_of_row)
        )
        self._fronts: list[_Front] = []
        for at, (_, below) in enumerate(sets):
            own, entries = slice(*owns[at : at + 2]), slice(*ends[rows[at : at + 2]].tolist())
            children, cells = [self._fronts[each] for each in below], self._cells[entries]
            touched = np.r_[own], cells, *(child.boundary for child in children)
            members = np.unique(np.concatenate(touched))
            for child in children:
                child.in_parent = np.append(members.searchsorted(child.boundary), len(members))
            own_rows = slice(*rows[at : at + 2])
            firsts = (len(members) + 1) * np.arange(rows[at + 1] - rows[at])
            cells[:] = members.searchsorted(cells) + np.repeat(firsts, widths[own_rows])
            boundary = members[own.stop - own.start :]
            self._fronts.append(_Front(own, children, own_rows, entries, boundary, boundary))
        self._factors: list[tuple[Vector, Matrix]] = []
        self._slopes = np.zeros(0)
        self._shapes = [each.shape for each in patterns]

    # With a front's information [[A, B], [Bᵀ, C]] and A = L Lᵀ, it keeps L⁻¹ and W = L⁻¹ B, and
    # hands C − Wᵀ W to its parent. The residual rides along as a last column.
    def solve(self, all_rows: Sequence[Rows]) -> tuple[Vector, float]:
        """The step, and by how much it lowers the sum of squares."""
        self._factors = []
        self._slopes = np.concatenate([each.slopes.ravel() for each in all_rows])[self._entry_order]
        residual = np.concatenate([each.residual for each in all_rows])[self._row_order]
        handed_up: dict[int, Matrix] = {}
        gain = 0.0
        for front in self._fronts:
            dense, own = self._dense_rows(front), front.own.stop - front.own.start
            dense[:, -1] = residual[front.rows]
            width, flat = dense.shape[1], (dense.T @ dense).ravel()  # One index is twice as fast.
            for child in front.children:
                at = child.in_parent
                flat[np.add.outer(width * at, at)] += handed_up.pop(child.own.start)
            information = flat.reshape(width, width)
            whitener = _inverse_root(information[:own, :own])
            coupling = whitener @ information[:own, own:]
            handed_up[front.own.start] = information[own:, own:] - coupling.T @ coupling
            gain += float(coupling[:, -1] @ coupling[:, -1])
            self._factors.append((dtrttp(whitener, "L")[0], coupling))  # Its triangle alone.
        ordered, step = np.zeros((2, len(self._order)))
        for front, whitener, coupling in self._from_the_root():
            rest = coupling[:, -1] - coupling[:, :-1] @ ordered[front.boundary]
            ordered[front.own] = rest @ whitener
        step[self._order] = ordered
        return step, gain

    # Takahashi's recursion. With G = L⁻ᵀ W and Σ the boundary's covariance, the front's is
    # [[L⁻ᵀ L⁻¹ + G Σ Gᵀ, −G Σ], [−Σ Gᵀ, Σ]].
    def marginals(self) -> Marginals:
        """For the rows that were solved last."""
        ordered, spreads = np.zeros((len(self._order), LARGEST_NODE)), np.empty_like(self._slopes)
        handed_down = {self._fronts[-1].own.start: np.zeros((0, 0))}
        for front, whitener, coupling in self._from_the_root():
            own, lever = len(whitener), whitener.T @ coupling[:, :-1]
            covariance = np.zeros((front.size, front.size + LARGEST_NODE))
            covariance[own:, own : front.size] = known = handed_down.pop(front.own.start)
            covariance[:own, own : front.size] = cross = -lever @ known
            covariance[own:, :own] = cross.T
            covariance[:own, :own] = whitener.T @ whitener - cross @ lever.T
            for child in front.children:
                at = child.in_parent[:-1]
                handed_down[child.own.start] = covariance.take(at, 0).take(at, 1)
            rows = np.arange(own)[:, None]
            ordered[front.own] = covariance[rows, rows + np.arange(LARGEST_NODE)]
            product = self._dense_rows(front)[:, :-1] @ covariance[:, : front.size + 1]
            spreads[self._entry_order[front.entries]] = product.take(self._cells[front.entries])
            if front is self._fronts[-1]:
                at = self._order[front.own].searchsorted(self._shared)
                shared = covariance[at[:, None], at]
        parts = np.split(spreads, np.cumsum([rows * width for rows, width in self._shapes])[:-1])
        reshaped = [part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=True)]
        return Marginals(ordered[np.argsort(self._order)], shared, reshaped)

    def _from_the_root(self) -> Iterator[tuple[_Front, Matrix, Matrix]]:
        for front, (packed, coupling) in zip(self._fronts[::-1], self._factors[::-1], strict=True):
            yield front, dtpttr(len(coupling), packed, "L")[0], coupling

    def _dense_rows(self, front: _Front) -> Matrix:
        shape = front.rows.stop - front.rows.start, front.size + 1
        cells, slopes = self._cells[front.entries], self._slopes[front.entries]
        return (
            np.bincount(cells, slopes, shape[0] * shape[1]).astype(float, copy=False).reshape(shape)
        )


def _inverse_root(information: Matrix) -> Matrix:
    """Where rounding has left it indefinite, the diagonal is raised until it is not."""
    lift = diagonal_matrix(_LEAST_INFORMATION + _ROUNDING * np.abs(information.diagonal()))
    for _ in range(9):
        root, failed = dpotrf(information + lift, lower=True)
        if not failed:
            return np.asarray(dtrtri(root, lower=True)[0])
        lift *= 100.0
    raise UserError("the whole run has no solution in finite numbers; check the noises and the map")


def _edges(patterns: Sequence[Indices], nodes: Indices, count: int) -> Indices:
    """The pairs of nodes that share a row: a row of firsts, and one of seconds."""
    graph = sparse.csr_matrix((count, count))
    for pattern in patterns:
        touched = nodes[pattern]
        is_new = (touched != SHARED) & (np.diff(touched, axis=1, prepend=SHARED) != 0)
        entries = np.ones(is_new.sum()), (np.nonzero(is_new)[0], touched[is_new])
        incidence = sparse.csr_matrix(entries, shape=(len(pattern), count))
        graph = graph + incidence.T @ incidence
    return np.array(sparse.triu(graph, 1).nonzero(), dtype=np.intp)


def _dissected(edges: Indices, places: Matrix, nodes: Indices) -> list[tuple[Indices, list[int]]]:
    """Sets of nodes, each after those below it and with their numbers. The last is the root."""
    sizes = np.bincount(nodes[nodes != SHARED], minlength=len(places))
    sets: list[tuple[Indices, list[int]]] = []

    def dissect(members: Indices, edges: Indices) -> list[int]:
        below = []
        if sizes[members].sum() > _LEAF:
            splits = [_split(along, edges) for along in places[members].T]
            sides = min(splits, key=lambda each: sizes[members[each == 0]].sum())
            for is_in in (sides < 0, sides > 0):
                inner = edges[:, is_in[edges[0]] & is_in[edges[1]]]
                below += dissect(members[is_in], (np.cumsum(is_in) - 1)[inner])
            members = members[sides == 0]
        if not len(members):
            return below
        sets.append((members, below))
        return [len(sets) - 1]

    tops = dissect(np.arange(len(places)), edges)
    return [*sets, (np.zeros(0, np.intp), tops)]


def _split(coordinates: Vector, edges: Indices) -> Indices:
    """−1 or 1 for each node's half, and 0 for those that separate the halves."""
    sides = np.ones(len(coordinates), np.intp)
    sides[np.argsort(coordinates, kind="stable")[: len(sides) // 2]] = -1
    cut = edges[:, sides[edges[0]] != sides[edges[1]]]
    # Of each cut edge the busier end goes, so that one landmark stands for all who saw it.
    busy = np.bincount(cut.ravel(), minlength=len(sides)) + sides / 4
    sides[np.where(busy[cut[0]] > busy[cut[1]], cut[0], cut[1])] = 0
    return sides
