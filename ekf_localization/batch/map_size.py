"""The size of a map that nothing measures, which the biases' given values must then decide."""

from __future__ import annotations

import numpy as np

from ..core.layout import POSE, Layout
from ..filters.gaussian import Matrix, Vector
from .elimination import Rows
from .unknowns import EXACT, Factor, Noises

#: Of the size. Lever arms do measure it a little, so a small shift is left alone.
_PLAUSIBLE_SHIFT, _HELD_TO = 0.007, 1e-4
_BROKEN = 3.0  # Deviations. So far off, the biases are no guide to the size.
_UNMEASURED = 0.5  # The share of what is known of the size that the given values must supply.


class MapSize(Factor):
    """With no map, longer travel with shorter ranges fits just as well. If the size strays, this
    holds the solution whose biases are nearest to their given values.

    Their priors alone would not. A slight misfit of the model pulls at the size once for every
    sighting, and on a large floor that adds up to several percent.
    """

    is_evidence = False

    def __init__(self, layout: Layout) -> None:
        self._layout, self._slopes = layout, np.zeros((1, len(layout.biases)))
        self._columns = np.arange(len(layout.biases), dtype=np.int32)[None]

    def hold_if_it_strays(self, values: Vector, of_biases: Matrix) -> None:
        """Their covariance shows which biases trade against the wheels' scale."""
        slot = self._layout.slots_of[None].get("distance_scale")
        if slot is None or self._slopes.any():
            return
        variance = of_biases.item(at := slot - POSE.stop, at)
        # A mount that is fitted far from its given place grows with the map too, but is no ruler.
        rulers = [b.declared.scale_power or b.name == "range_offset" for b in self._layout.biases]
        by_size = np.where(rulers, of_biases[at] / variance, 0.0)
        pulls = by_size / (self._layout.prior.covariance.diagonal() + EXACT**2)
        information = pulls @ by_size
        shift = pulls @ (values[: len(pulls)] - self._layout.prior.mean) / information
        has_strayed = _PLAUSIBLE_SHIFT < abs(shift) < _BROKEN * variance**0.5
        if has_strayed and variance * information > _UNMEASURED:
            self._slopes = pulls[None] / information / _HELD_TO

    def linearize(self, values: Vector, noises: Noises) -> Rows:
        residual = self._slopes @ (self._layout.prior.mean - values[self._columns[0]])
        return Rows(residual, self._slopes, self._columns)

    def weights(self, residual: Vector, is_starting: bool) -> Vector:
        return np.ones(1)
