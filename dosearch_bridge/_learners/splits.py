"""Which rows each model of a cross-fit holds out.

The units are dealt once, into a square of cells. Each split takes its folds along another diagonal of that
square, so two cells share a fold in one split at most. The number of its cell is all that a row must carry.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dosearch_bridge._tables.tensor import Array


class Splits(NamedTuple):
    """So many `repeats` of a split into so many `folds`. With one fold, nothing is held out."""

    folds: int
    repeats: int = 1

    @property
    def models(self) -> int:
        return self.folds * self.repeats

    def holding_out(self, cells: Array) -> Array:
        """For each split and row, the model that never sees the row."""
        split = np.arange(self.repeats)[:, None]
        return np.asarray(split * self.folds + (cells + split * (cells // self.folds)) % self.folds)

    def is_held_out(self, cells: Array, model: int) -> Array:
        """A model that would be left with no row keeps them all."""
        is_out = self.holding_out(cells)[model // self.folds] == model
        return np.asarray(is_out & ~is_out.all())
