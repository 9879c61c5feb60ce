"""Conditional distributions given discrete variables, read straight from the rows of each stratum."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dosearch_bridge._estimation.counting import SPARSE_ADVICE
from dosearch_bridge._estimation.plan import Conditional
from dosearch_bridge._estimation.sample import number_rows
from dosearch_bridge._estimation.study import Study
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import PositivityError


def rows_of(conditional: Conditional, study: Study) -> Array:
    """The cells of the sample that the conditional is fitted on."""
    sample = study.samples[conditional.source]
    inside = np.ones(len(sample.weights), bool)
    for name, value in conditional.subset:
        inside &= sample.columns[name] == value
    if not inside.any():
        raise empty_stratum(conditional, study, {})
    return np.flatnonzero(inside)


def empty_stratum(
    conditional: Conditional, study: Study, cell: dict[str, int], advice: str = ""
) -> PositivityError:
    stratum = study.levels.describe(cell | dict(conditional.subset))
    return PositivityError(
        f"The stratum {stratum} is empty in {study.titles[conditional.source]}, and the formula needs it."
        + advice
    )


class Strata:
    """The conditional's `rows`, sorted by stratum and then by target. Stratum s starts at `starts[s]`."""

    def __init__(self, conditional: Conditional, study: Study) -> None:
        self.conditional, self.study = conditional, study
        columns = study.samples[conditional.source].columns
        rows = rows_of(conditional, study)
        strata, examples = number_rows([columns[name][rows] for name in conditional.inputs], len(rows))
        self._examples = [columns[name][rows[examples]] for name in conditional.inputs]
        order = np.lexsort((columns[conditional.targets[-1]][rows], strata))
        self.rows, self.of_row = rows[order], strata[order]
        self.targets = [columns[name][self.rows] for name in conditional.targets]
        self.starts = np.searchsorted(self.of_row, np.arange(len(examples) + 1))

    def find(self, inputs: Sequence[Array], length: int) -> Array:
        """The stratum of each point."""
        if not inputs:
            return np.zeros(length, np.intp)
        count = len(self.starts) - 1
        both = [np.concatenate(pair) for pair in zip(self._examples, inputs, strict=True)]
        strata = number_rows(both, count + length)[0][count:]
        if strata.max() >= count:
            point = strata.argmax()
            cell = {
                name: int(column[point]) for name, column in zip(self.conditional.inputs, inputs, strict=True)
            }
            raise empty_stratum(self.conditional, self.study, cell, SPARSE_ADVICE * (len(cell) > 1))
        return strata

    def shares(self, weights: Array) -> Array:
        """Each row's share of its stratum."""
        own = weights[self.rows]
        return np.asarray(own / np.bincount(self.of_row, own)[self.of_row])

    def fit(self, weights: Array, rng: np.random.Generator) -> Frequencies:
        return Frequencies(self, weights)


class Frequencies:
    """The relative frequencies of one discrete target."""

    def __init__(self, strata: Strata, weights: Array) -> None:
        size = len(strata.study.levels.labels[strata.conditional.targets[0]])
        cells = strata.of_row * size + strata.targets[0]
        self._strata = strata
        self._table = np.bincount(cells, strata.shares(weights), (len(strata.starts) - 1) * size).reshape(
            -1, size
        )

    def predict(self, inputs: Sequence[Array], length: int) -> Array:
        return np.asarray(self._table[self._strata.find(inputs, length)])
