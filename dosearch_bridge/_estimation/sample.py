"""A source reduced to its distinct rows, and resampled as its design says."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from dosearch_bridge._data.columns import Reader
from dosearch_bridge._tables.tables import narrowest
from dosearch_bridge._tables.tensor import Array

# Every draw keeps this share of the original weights, so a stratum that it happens to empty keeps
# its estimate, and the draw stays defined.
TRACE = 1e-15


def number_rows(columns: Iterable[Array], length: int) -> tuple[Array, Array]:
    """Numbers the distinct rows in order of appearance. Gives each row's number, and one row for each."""
    key: Array = np.zeros(length, np.int8)
    size = 1
    for column in columns:
        codes = pd.factorize(column, use_na_sentinel=False)[0] if column.dtype.kind == "f" else column
        span = int(codes.max(initial=0)) + 1
        if size * span >= 2**62:
            key, size = pd.factorize(key)[0], length
        size *= span
        key = key.astype(narrowest(size), copy=False) * span + codes
    numbers, distinct = pd.factorize(key)
    rows = np.empty(len(distinct), np.intp)
    rows[numbers] = np.arange(length, dtype=narrowest(length))
    return numbers, rows


def _widened(column: Array) -> Array:
    return column if column.dtype.kind == "f" else column.astype(np.intp)


class Sample:
    """Cells, the distinct rows, with their `columns`, their total `weights` and their `counts` of units.

    A resampling unit is a cluster, or else a cell with one sampling weight. Equal units are stored
    once, so a draw costs no more for a million rows than for a thousand.
    """

    def __init__(self, reader: Reader, columns: Mapping[str, Array], design: Iterable[str]) -> None:
        self.exact = reader.exact
        counts, weights = reader.counts, reader.weights
        # Arrays of ones are left as None: for plain rows, making them would take most of the time.
        mass = counts if weights is None else weights if counts is None else weights * counts
        kept: Array | slice = slice(None) if mass is None or mass.all() else mass > 0
        counts, weights, mass = (
            None if amounts is None else amounts[kept] for amounts in (counts, weights, mass)
        )
        columns = {name: column[kept] for name, column in columns.items()}
        cells, rows = number_rows(columns.values(), len(reader.frame if mass is None else mass))
        self.columns = {name: _widened(column[rows]) for name, column in columns.items()}
        sizes = np.bincount(cells, counts).astype(float)
        totals = sizes if weights is None else np.bincount(cells, mass)
        scale = 1 if self.exact else sizes.sum() / totals.sum()
        self.weights: Array = totals * scale
        self.counts = np.full(len(rows), np.inf) if self.exact else sizes
        arms = [columns[name] for name in design]
        self.clustered = reader.clusters is not None
        if reader.clusters is None:
            first, each = rows, np.ones(len(rows))
            self._copies: Array = sizes
            if weights is not None:
                units, first = number_rows([cells, weights], len(cells))
                self._copies, each = np.bincount(units, counts), weights[first] * scale
            self._spread = sparse.csr_array((each, (cells[first], np.arange(len(first)))))
        else:
            units, first = number_rows([reader.clusters[kept]], len(cells))
            self._copies = np.ones(len(first))
            self._spread = sparse.csr_array(
                (np.ones(len(cells)) if mass is None else mass * scale, (cells, units))
            )
            # A variable that was assigned within clusters cannot stratify them.
            arms = [arm for arm in arms if (arm == arm[first][units]).all()]
        strata = number_rows([arm[first] for arm in arms], len(first))[0]
        # A unit that is alone in its stratum would never vary, so all such form one stratum.
        strata = np.where(np.bincount(strata, self._copies)[strata] > 1, strata, -1)
        order = np.argsort(strata, kind="stable")
        self._strata = np.split(order, np.flatnonzero(np.diff(strata[order])) + 1)

    @property
    def units(self) -> int:
        """How many units or clusters were sampled."""
        return int(self._copies.sum())

    @property
    def width(self) -> int:
        """How many numbers one draw takes."""
        return int(max(self._spread.shape))

    def resample(self, draws: int, rng: np.random.Generator) -> Array:
        """The cells' weights in each of so many bootstrap draws."""
        if self.exact:
            return np.broadcast_to(self.weights, (draws, len(self.weights)))
        taken = np.empty((len(self._copies), draws))
        for units in self._strata:
            copies = self._copies[units]
            total = int(copies.sum())
            # Taking one fewer than there are makes the variance unbiased in small strata (Rao and Wu).
            size = max(total - 1, 1)
            taken[units] = rng.multinomial(size, copies / total, draws).T * (total / size)
        return np.ascontiguousarray((self._spread @ taken).T + TRACE * self.weights)
