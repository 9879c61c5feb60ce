"""Allows for the events that a stratum happened not to have.

No resample has an event that the sample lacks, so a stratum with none adds no variance, however much it
weighs. Half of the draws therefore get one more unit, with an outcome that is rare in its stratum, and most
often where it would matter most. That is the mid-p form of the interval for standardised rates (Fay and
Feuer, 1997; Fay and Kim, 2017).
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dosearch_bridge._data.cells import THIN, Cells
from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.plans.cell_tables import CellTables
from dosearch_bridge._estimation.plans.draws import AT_AN_END
from dosearch_bridge._estimation.target import Target
from dosearch_bridge._tables.tensor import Array


def with_one_more_unit(found: Estimate, tables: CellTables, target: Target, most: int, seed: int) -> Estimate:
    """`found` is by scenario and cell of the outcomes. Only the `most` smallest strata are tried."""
    changes = [each - found.point for each in _with_each_unit(tables, target, most)]
    if not changes or not len(found.draws):
        return found
    # A risk that is 0 or 1 in its whole arm gets an exact interval later.
    is_open = np.nan_to_num(found.point).max(1, keepdims=True) < 1 - AT_AN_END
    table = np.nan_to_num(np.concatenate(changes)) * is_open
    rng, values, count = np.random.default_rng([seed, 1]), found.values.copy(), len(found.draws)
    for scenario, own in enumerate(table.swapaxes(0, 1)):
        if (squares := (own**2).sum(1)).max() > AT_AN_END**2:
            weights = rng.exponential(size=count) * rng.integers(2, size=count)
            values[1:, scenario] += (
                weights[:, None] * own[rng.choice(len(own), count, p=squares / squares.sum())]
            )
            values[1:, scenario] = values[1:, scenario].clip(0, 1)
    return replace(found, values=values)


def _with_each_unit(tables: CellTables, target: Target, most: int) -> Iterator[Array]:
    """The formula's value, by the unit that was added."""
    outcomes = set(map(target.variable, target.discrete))
    for cells in dict.fromkeys(tables.cells.values()):
        for name in sorted(outcomes.intersection(cells.columns)) if cells.design else ():
            labels = len(tables.dataset.levels.labels[name])
            more, masses = _with_rare_cells(cells, name, labels, most)
            if len(masses):
                every = {source: more if own is cells else own for source, own in tables.cells.items()}
                drawn = {source: masses if own is more else own.mass[None] for source, own in every.items()}
                yield CellTables(tables.formula, tables.dataset, every).with_masses(
                    target, drawn, len(masses)
                )


def _with_rare_cells(cells: Cells, name: str, labels: int, most: int) -> tuple[Cells, Array]:
    """With a further cell for each rare outcome of a stratum; and the masses with a unit in each."""
    strata, examples = number_rows([c for v, c in cells.columns.items() if v != name], len(cells.mass))
    # A missing value is no outcome.
    counts = np.zeros((len(examples), labels + 1))
    np.add.at(counts, (strata, cells.columns[name]), cells.sizes)
    sizes = counts[:, :labels].sum(1)
    rare, outcomes = np.nonzero((counts[:, :labels] < THIN) & (sizes[:, None] > 0))
    kept = np.argsort(sizes[rare], kind="stable")[:most]
    rare, more = rare[kept], copy.copy(cells)
    more.columns = {
        v: np.concatenate([column, outcomes[kept] if v == name else column[examples[rare]]])
        for v, column in cells.columns.items()
    }
    units = (np.bincount(strata, cells.mass) / np.bincount(strata, cells.sizes))[rare]
    return more, np.hstack([np.tile(cells.mass, (len(rare), 1)), np.diag(units)])
