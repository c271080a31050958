"""What the state must forget once it turns out to have been learnt under a false assumption."""

import numpy as np

from ..core.layout import POSE, Layout
from ..filters.gaussian import Matrix, Vector
from ..sensors.kind import TYPICAL_RANGE

_AFTER_A_BLUNDER = (0.4, 0.4, 0.1)  # What it may have done to the pose, in metres and radians.


def room_for_blunder(layout: Layout, slot: int, size: int) -> Matrix:
    """The covariance to add when the bias in this slot was given grossly wrong."""
    sds = np.zeros(size)
    sds[POSE] = _AFTER_A_BLUNDER
    sds[layout.slots] = np.sqrt(layout.prior.covariance.diagonal())
    sds[slot] = layout.biases[slot - POSE.stop].declared.blunder / 3
    return np.diag(sds**2)


def room_for_rough_map(
    layout: Layout, sd: float, first_lasting: int, size: int
) -> tuple[Vector, Vector, Vector]:
    """For each slot: the share that remains, the variance that is added, and the shift."""
    remaining, variances, shift = np.ones(size), np.zeros(size), np.zeros(size)
    variances[POSE] = np.array((sd, sd, sd / TYPICAL_RANGE)) ** 2
    biases, prior = layout.slots, layout.prior
    remaining[biases], variances[biases], shift[biases] = 0, prior.covariance.diagonal(), prior.mean
    remaining[first_lasting:], variances[first_lasting:] = 0.0, 1.0
    if (gyro := layout.slots_of[None].get("gyro_bias")) is not None:  # It owes nothing to the map.
        remaining[gyro], variances[gyro], shift[gyro] = 1.0, 0.0, 0.0
    return remaining, variances, shift
