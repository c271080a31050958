"""What SLAM must keep, beyond the map, to go on later exactly where it stopped."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.layout import POSE
from ..filters import Gaussian
from ..filters.gaussian import Matrix, Vector
from ..filters.symmetric_matrix import SymmetricMatrix
from ..tracking.belief import LearntBiases
from .landmarks import Landmark
from .slam_belief import SlamBelief


class Correlations(NamedTuple):
    """The joint Gaussian of the landmarks and the biases. The map's scale hangs on the latter."""

    #: Whose each pair of entries is. A tag has two: its x and y, and its z and facing.
    ids: Sequence[str]
    #: The lower triangle of the entries' covariance, row after row.
    landmark_covariance: Vector
    #: The configured values and deviations that the biases started from.
    bias_prior: Matrix
    bias_mean: Vector
    bias_covariance: Matrix
    cross_covariance: Matrix  # A row for each bias.
    bias_keys: Sequence[str]
    is_position: NDArray[np.bool_]  # For each pair.


def correlations_of(belief: SlamBelief) -> Correlations:
    """Of the confirmed landmarks."""
    owners, slots = belief.tail.owners, belief.layout.slots
    pairs = [at for at, each in enumerate(owners) if belief.landmarks[each].is_confirmed]
    entries = _entries(pairs)
    packed = np.empty(_start_of(len(entries)))
    rows = list(belief.joint.tail.lower_rows())
    for at, entry in enumerate(entries):
        # Up to the first landmark that is left out, whole rows are kept.
        row = rows[entry] if entry == at else rows[entry].take(entries[: at + 1])
        packed[_start_of(at) : _start_of(at + 1)] = row
    settings, biases = belief.learnt_biases()
    return Correlations(
        [belief.name(owners[at]) for at in pairs],
        packed,
        np.transpose([(value, sd) for _, value, sd in settings]),
        biases.mean,
        biases.covariance,
        belief.joint.cross_covariance()[slots][:, entries],
        [key for key, _, _ in settings],
        belief.tail.is_position()[pairs],
    )


def restore(belief: SlamBelief, saved: Correlations | None, fixed_ids: Collection[str]) -> None:
    """Fill an empty belief from its survey. Landmarks with unknown correlations are held fixed."""
    joint, start = belief.joint, belief.survey
    # The user may have deleted, added or surveyed landmarks since.
    linked = (
        [
            (not saved.is_position[at], at, index)
            for at, name in enumerate(saved.ids)
            if (index := start.find(name)) is not None and start.covariances[index].any()
        ]
        if saved
        else []
    )
    linked.sort()  # The positions first.
    covariance, with_biases = SymmetricMatrix(), np.zeros((0, 0))
    if saved is not None:
        entries = _entries([at for _, at, _ in linked])
        starts = _start_of(entries)
        for count, entry in enumerate(entries, start=1):
            packed = np.maximum(_start_of(entry) + entries[:count], starts[:count] + entry)
            covariance.append(saved.landmark_covariance[packed])
        settings = list(zip(saved.bias_keys, *saved.bias_prior.tolist(), strict=True))
        learnt = LearntBiases(settings, Gaussian.unchecked(saved.bias_mean, saved.bias_covariance))
        if (order := belief.restore_biases(learnt)) is not None:
            with_biases = saved.cross_covariance[order][:, entries]
    pairs = [(is_second, index) for is_second, _, index in linked]
    for index in sorted(set(range(len(start))) - {index for _, index in pairs}):
        before = np.zeros(covariance.size)
        covariance.append(np.append(before, start.covariances[index, 0, 0]))
        covariance.append(np.append(before, start.covariances[index, 1]))
        pairs.append((False, index))

    cross_covariance = np.zeros((len(joint.head.mean), 2 * len(pairs)))
    cross_covariance[POSE.stop :][: len(with_biases), : with_biases.shape[1]] = with_biases
    values = np.column_stack((start.positions, np.nan_to_num(start.yaws))).reshape(-1, 2, 2)
    mean = np.ravel([values[index, int(is_second)] for is_second, index in pairs])
    joint.set_tail(mean, covariance, cross_covariance)
    is_fixed = [at >= len(linked) or start.ids[i] in fixed_ids for at, (_, i) in enumerate(pairs)]
    joint.is_fixed = np.repeat(np.array(is_fixed, dtype=bool), 2)
    numbers: dict[int, int] = {}
    for is_second, index in pairs:
        if is_second:
            belief.tail.append(numbers[index])
            belief.landmarks[numbers[index]].size = 3 + (belief.tags.facing(index) is not None)
        else:
            numbers[index] = belief.register(_loaded(belief, index))


def _loaded(belief: SlamBelief, index: int) -> Landmark:
    start = belief.survey
    record = Landmark(start.ids[index], is_confirmed=True, is_loaded=True)
    record.height, record.edge = start.positions.item(index, 2), start.sizes.item(index)
    if facing := belief.tags.facing(index):
        record.yaw = facing.angle
        record.attitude = facing.attitude if np.isfinite(start.orientations[index, 0]) else None
    return record


def _entries(pairs: Sequence[int]) -> NDArray[np.intp]:
    return np.add.outer(2 * np.array(pairs, dtype=np.intp), (0, 1)).ravel()


def _start_of(row: Any) -> Any:
    return row * (row + 1) // 2
