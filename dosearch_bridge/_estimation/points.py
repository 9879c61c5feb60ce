"""Weighted points, the state of a Monte Carlo integral."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from dosearch_bridge._estimation.plan import Slot
from dosearch_bridge._limits import MAX_TABLE_CELLS
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError


@dataclass
class Points:
    """Each point descends from the starting point `origins`. `means` has what a value was drawn around."""

    values: dict[Slot, Array]
    weights: Array
    origins: Array
    means: dict[Slot, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.weights)

    def keep(self, index: Array) -> None:
        self.values = {slot: column[index] for slot, column in self.values.items()}
        self.means = {slot: column[index] for slot, column in self.means.items()}
        self.weights, self.origins = self.weights[index], self.origins[index]

    def repeat(self, copies: Array | int) -> None:
        count = copies * len(self) if isinstance(copies, int) else int(copies.sum())
        if count * (len(self.values) + 2) > 2 * MAX_TABLE_CELLS:
            raise EstimationError(f"The formula's nested integrals need {count:,} points, which is too many.")
        self.keep(np.repeat(np.arange(len(self)), copies))

    def grow(self, least: int) -> None:
        """Splits every point into equal parts, until there are so many."""
        if len(self) < least:
            copies = -(-least // len(self))
            self.repeat(copies)
            self.weights = self.weights / copies

    def weigh(self, factors: Array) -> None:
        self.weights = self.weights * factors
        if not self.weights.all():
            self.keep(np.flatnonzero(self.weights))


def inverse_cdf(weights: Array, uniforms: Array) -> Array:
    """The positions at which the running share of `weights` passes each number."""
    running = np.cumsum(weights)
    return np.asarray(np.minimum(np.searchsorted(running, uniforms * running[-1], "right"), len(weights) - 1))
