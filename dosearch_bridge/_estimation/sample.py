"""A source reduced to its distinct rows, and resampled as its design says."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from dosearch_bridge._estimation.reader import Reader
from dosearch_bridge._evaluation.tensor import Array

# Every draw keeps this share of the original weights, so a stratum that it happens to empty keeps
# its estimate, and the draw stays defined.
TRACE = 1e-15


def number_rows(columns: Iterable[Array], length: int) -> tuple[Array, Array]:
    """Numbers the distinct rows in order of appearance. Gives each row's number, and one row for each."""
    key, size = np.zeros(length, np.int64), 1
    for column in columns:
        codes = pd.factorize(column, use_na_sentinel=False)[0] if column.dtype.kind == "f" else column
        span = int(codes.max(initial=0)) + 1
        if size * span >= 2**62:
            key, size = pd.factorize(key)[0], length
        key, size = key * span + codes, size * span
    numbers, distinct = pd.factorize(key)
    rows = np.empty(len(distinct), np.intp)
    rows[numbers] = np.arange(length)
    return numbers, rows


class Sample:
    """Cells, the distinct rows, with their `columns`, their total `weights` and their `counts` of units.

    A resampling unit is a cluster, or else a cell with one sampling weight. Equal units are stored
    once, so a draw costs no more for a million rows than for a thousand.
    """

    def __init__(self, reader: Reader, columns: Mapping[str, Array], design: Iterable[str]) -> None:
        self.exact = reader.exact
        length = len(reader.frame)
        counts = np.ones(length) if reader.counts is None else reader.counts
        weights = np.ones(length) if reader.weights is None else reader.weights
        kept: Array | slice = slice(None) if counts.all() and weights.all() else (counts > 0) & (weights > 0)
        counts, weights = counts[kept], weights[kept]
        if not self.exact:
            weights = weights * (counts.sum() / (weights * counts).sum())
        cells, rows = number_rows([column[kept] for column in columns.values()], len(counts))
        self.columns = {name: column[kept][rows] for name, column in columns.items()}
        self.weights = np.bincount(cells, weights * counts)
        self.counts = np.full(len(rows), np.inf) if self.exact else np.bincount(cells, counts)
        arms = [columns[name][kept] for name in design]
        self.clustered = reader.clusters is not None
        if reader.clusters is None:
            weighted = reader.weights is not None
            units, first = number_rows([cells, weights], len(cells)) if weighted else (cells, rows)
            self._copies: Array = np.bincount(units, counts)
            self._spread = sparse.csr_array((weights[first], (cells[first], np.arange(len(first)))))
        else:
            units, first = number_rows([reader.clusters[kept]], len(cells))
            self._copies = np.ones(len(first))
            self._spread = sparse.csr_array((weights * counts, (cells, units)))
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
