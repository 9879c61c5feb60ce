"""Reads a table of probabilities: a pandas Series, a pgmpy factor or CPD, or one number."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import NamedTuple, Protocol, TypeGuard

import numpy as np
import pandas as pd

from dosearch_bridge._tables.levels import CodedColumn, Levels, is_missing, open_variables, symbol
from dosearch_bridge._tables.tensor import Array, Tensor, check_size, spread
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Distribution, Problem
from dosearch_bridge.model.names import listed, quote

# How far a sum of probabilities may be from 1: enough for tables stored in single precision.
TOLERANCE = 1e-6


class PgmpyFactor(Protocol):
    """A `DiscreteFactor` or a `TabularCPD`, without importing pgmpy."""

    variables: Sequence[Hashable]
    state_names: Mapping[Hashable, Sequence[Hashable]]
    values: Array


def coded_column(codes: Array, labels: pd.Index) -> CodedColumn:
    # As a Python float, a label in single precision would gain digits.
    known = list(labels.to_numpy()) if labels.dtype == "float32" else labels.tolist()
    is_ordered = isinstance(labels.dtype, pd.CategoricalDtype) and labels.dtype.ordered
    return CodedColumn(codes, known, tuple(labels.dtype.categories) if is_ordered else ())


class LongTable(NamedTuple):
    """A table in long form."""

    columns: dict[str, CodedColumn]
    probabilities: Array


def read_rows(table: object, term: Distribution, problem: Problem, title: str) -> LongTable:
    """The table's rows, with its columns under the names of their axes."""
    expected = open_variables(term, problem)
    series = as_series(table, title)
    try:
        probabilities = series.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"The values of {title} must be numbers.") from None
    if not expected and len(series) == 1:
        return LongTable({}, probabilities)
    index = (
        series.index if isinstance(series.index, pd.MultiIndex) else pd.MultiIndex.from_arrays([series.index])
    )
    axes = [symbol(str(name), problem) for name in index.names]
    if sorted(axes) != sorted(symbol(name, problem) for name in expected):
        found = ["one without a name" if name is None else quote(str(name)) for name in index.names]
        closed = set(term.variables).difference(expected).intersection(axes)
        raise InputError(
            f"The index of {title} must have the levels {listed(expected) or '(none)'}, but it has "
            f"{', '.join(found)}."
            + (f" The input holds at one value of {listed(closed)}, so that has no level." if closed else "")
        )
    columns = {}
    proxied = {symbol(name, problem) for name in expected if name in problem.proxies}
    for axis, codes, labels in zip(axes, index.codes, index.levels, strict=True):
        columns[axis] = _in_use(coded_column(codes, labels))
        if axis not in proxied and columns[axis].codes.min(initial=0) < 0:
            raise InputError(
                f"The level {quote(axis)} of {title} has a missing label, which only a proxy can."
            )
    return LongTable(columns, probabilities)


def as_series(table: object, title: str) -> pd.Series:
    if isinstance(table, pd.Series):
        return table
    if isinstance(table, Real):
        return pd.Series([float(table)])
    if is_factor(table):
        states = [table.state_names[name] for name in table.variables]
        index = pd.MultiIndex.from_product(states, names=list(table.variables))
        return pd.Series(np.asarray(table.values).ravel(), index)
    hint = " To start from rows of data, call `estimate`." if isinstance(table, pd.DataFrame) else ""
    raise InputError(
        f"Give {title} as a pandas Series, a DiscreteFactor or a TabularCPD, not a "
        f"{type(table).__name__}.{hint}"
    )


def is_factor(table: object) -> TypeGuard[PgmpyFactor]:
    return any(kind.__name__ == "DiscreteFactor" for kind in type(table).__mro__)


def _in_use(column: CodedColumn) -> CodedColumn:
    """An index keeps labels that no row uses, and may keep NaN as a label."""
    codes, labels, order = column
    used = np.bincount(codes.astype(np.intp) + 1, minlength=len(labels) + 1)[1:]
    kept = [place for place, label in enumerate(labels) if used[place] and not is_missing(label)]
    if len(kept) == len(labels):
        return column
    renumbered = np.full(len(labels) + 1, -1)
    renumbered[kept] = range(len(kept))
    return CodedColumn(renumbered[codes], [labels[place] for place in kept], order)


def fixes_outcome(term: Distribution) -> bool:
    return any(name in term.outcomes for name, _ in term.values)


def dense(rows: LongTable, term: Distribution, problem: Problem, levels: Levels, title: str) -> Tensor:
    """The checked table. An absent cell is 0, and a condition with no rows at all is undefined."""
    names = tuple(sorted(rows.columns))
    shape = [levels.size(name) for name in names]
    check_size(dict(zip(names, shape, strict=True)))
    cells = np.zeros(len(rows.probabilities), np.intp)
    for name, size in zip(names, shape, strict=True):
        cells = cells * size + rows.columns[name].places(name, levels)

    def refuse(axes: tuple[str, ...], faults: Array, fault: str) -> None:
        if faults.any():
            first = map(int, np.unravel_index(faults.argmax(), faults.shape))
            stratum = levels.describe(dict(zip(axes, first, strict=True)))
            raise InputError(f"In {title}, {fault}{' at ' + stratum if stratum else ''}.")

    def gather(weights: Array | None) -> Tensor:
        return Tensor(names, np.bincount(cells, weights, int(np.prod(shape))).reshape(shape))

    refuse(names, gather(None).values > 1, "there is more than one row")
    table = gather(rows.probabilities)
    refuse(names, table.values < 0, "there is a negative probability")
    outcomes = {symbol(name, problem) for name in term.outcomes}
    known = gather(~np.isnan(rows.probabilities)).total(outcomes)
    total = table.total(outcomes)
    refuse(total.names, np.isnan(total.values) & (known.values > 0), "a probability is missing")
    if fixes_outcome(term):
        refuse(total.names, total.values > 1 + TOLERANCE, "the probabilities sum to more than 1")
        return Tensor(names, np.where(spread(known, names).values > 0, table.values, np.nan))
    empty = (total.values == 0) | np.isnan(total.values)
    if empty.all():
        raise InputError(f"There is no positive probability in {title}.")
    refuse(total.names, ~empty & (np.abs(total.values - 1) > TOLERANCE), "the probabilities do not sum to 1")
    return table


def check_halves(tables: Mapping[int, Tensor], problem: Problem) -> None:
    """P(Y, Z=0) and P(Y, Z=1) make one distribution. If they sum to less, Z has a further value."""
    halves: dict[Hashable, tuple[int, Tensor]] = {}
    for source, table in tables.items():
        term = problem.data[source]
        fixed = [(name, value) for name, value in term.values if name in term.outcomes]
        if len(fixed) != 1 or fixed[0][0] not in problem.con_vars:
            continue
        ((name, value),) = fixed
        design = frozenset(term.actions), frozenset(term.given), frozenset(term.values).difference(fixed)
        total = table.total({symbol(outcome, problem) for outcome in term.outcomes})
        halves[name, value, design] = source, total
        if (name, 1 - value, design) in halves:
            other, rest = halves[name, 1 - value, design]
            if (np.abs(total.values + rest.values - 1) > TOLERANCE).any():
                raise InputError(
                    f"The tables of {problem.data[other]} and {term} must sum to 1 together, since "
                    f"{quote(name)} is 0 or 1."
                )
