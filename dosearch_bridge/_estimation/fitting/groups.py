"""Confounders with many small groups: clinics, shops, families.

A model must shrink the effect of a group with few rows, and so leaves part of its confounding in. But given
the group's average treatment, a row's own treatment says nothing more about the group. So every model gets
that average beside the label, and then compares rows within groups (Mundlak, 1978; Arkhangelsky and
Imbens, 2024).
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from dosearch_bridge._data.dataset import Dataset, positions
from dosearch_bridge._data.rows import Rows
from dosearch_bridge._estimation.formula.supergraph import affected
from dosearch_bridge._learners.basis import MOST_DENSE_VALUES, may_be_codes
from dosearch_bridge._learners.task import Predictor
from dosearch_bridge._learners.terms import is_by_group
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import SparseDataWarning
from dosearch_bridge.model.names import quote

# Groups with fewer rows than this, on average, are shrunk enough to matter.
SMALL, VERY_SMALL = 100, 10
MOST_ARMS = 5


class GroupMeans(NamedTuple):
    """`table` has a row for each of the variable's `values`, and a last row for any other."""

    predictors: list[Predictor]
    values: Array
    table: Array

    def at(self, column: Array) -> list[Array]:
        places = np.searchsorted(self.values, column).clip(max=len(self.values) - 1)
        return list(self.table[np.where(self.values[places] == column, places, -1)].T)


def group_means(dataset: Dataset) -> dict[str, GroupMeans]:
    """For each such confounder, its groups' average treatment, as observed and as covariates predict it."""
    actions = dataset.problem.query.actions
    found: dict[str, GroupMeans] = {}
    # With treatments in sequence, the average of a later one would reveal the effect of an earlier one.
    for name, rows in _grouping_variables(dataset) if len(actions) == 1 else ():
        values, groups = np.unique(rows.columns[name], return_inverse=True)
        columns = _numbers(dataset, rows, actions[0])
        predictors = [Predictor(f"{actions[0]} by {name}", None, True)] * columns.shape[1]
        expected = _fitted(_covariates(dataset, rows, name), columns)
        if np.ptp(expected, axis=0).max() > 1e-9:
            predictors += [Predictor(f"expected {predictor.name}") for predictor in predictors]
            columns = np.hstack([columns, expected])
        table = np.column_stack([_group_mean(column, groups, rows) for column in columns.T])
        found.setdefault(name, GroupMeans(predictors, values, np.vstack([table, table.mean(0)])))
    return found


def small_groups(dataset: Dataset, codes: Collection[str]) -> Iterator[Note]:
    """The average treatment deals only with one treatment. The numbers in `codes` were read as groups."""
    problem = dataset.problem
    if len(problem.query.actions) > 1 or problem.missing_data or len(set(dataset.rows.values())) > 1:
        for name, rows in _grouping_variables(dataset):
            size = rows.sizes.sum() / len(np.unique(rows.columns[name]))
            if size < VERY_SMALL and (name in codes or name not in dataset.continuous):
                yield Note(
                    "small_groups",
                    "The values of {name} average only {size:.1f} rows each, so the adjustment for it may "
                    "be incomplete. Merge them if you can.",
                    SparseDataWarning,
                    name=quote(name),
                    size=size,
                )


def _grouping_variables(dataset: Dataset) -> Iterator[tuple[str, Rows]]:
    problem = dataset.problem
    later = affected(problem, problem.query.actions)
    for source in dataset.fitted_sources:
        rows = dataset.rows_of(source)
        observed = [v for v in problem.query.actions if v in _complete(dataset, rows)]
        observed = [v for v in observed if v not in problem.data[positions(source)[0]].actions]
        for name in sorted(_complete(dataset, rows) - later) if observed and not rows.exact else ():
            values, groups = np.unique(rows.columns[name], return_inverse=True)
            if len(values) <= MOST_DENSE_VALUES or not 1.3 < rows.sizes.sum() / len(values) < SMALL:
                continue
            treated, sizes = _numbers(dataset, rows, observed[0])[:, 0], np.bincount(groups, rows.sizes)
            if name not in dataset.continuous or (may_be_codes(sizes) and not is_by_group(treated, groups)):
                yield name, rows


def _complete(dataset: Dataset, rows: Rows) -> set[str]:
    missingness = dataset.problem.missingness
    return rows.columns.keys() - missingness.incomplete - missingness.indicators


def _numbers(dataset: Dataset, rows: Rows, name: str) -> Array:
    """The variable itself or, of a few labels, a 0/1 column for each but the first."""
    column = rows.columns[name]
    if name in dataset.continuous or not 2 < len(dataset.levels.labels[name]) <= MOST_ARMS:
        return 1.0 * column[:, None]
    return np.asarray(1.0 * (column[:, None] == np.arange(1, len(dataset.levels.labels[name]))))


def _covariates(dataset: Dataset, rows: Rows, but: str) -> Array:
    baseline = _complete(dataset, rows) - affected(dataset.problem, dataset.problem.query.actions) - {but}
    columns = [_numbers(dataset, rows, name) for name in sorted(baseline)]
    return np.hstack([np.ones((len(rows), 1)), *[(c - c.mean(0)) / (c.std(0) + 1e-300) for c in columns]])


def _fitted(columns: Array, target: Array) -> Array:
    return np.asarray(columns @ np.linalg.lstsq(columns.T @ columns, columns.T @ target)[0])


def _group_mean(values: Array, groups: Array, rows: Rows) -> Array:
    return np.asarray(np.bincount(groups, rows.mass * values) / np.bincount(groups, rows.mass))
