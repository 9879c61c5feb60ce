"""The rows of a source, and the source that the one DataFrame which DoWhy passes around stands for.

Frames are compared by their values, and never by their index, which no pickle holds.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dosearch_bridge._data.source import Source, timing_of
from dosearch_bridge._data.stored_columns import bare_columns
from dosearch_bridge._data.values import plain_column
from dosearch_bridge._input_warnings import warn
from dosearch_bridge._tables.levels import label_key, open_variables
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model import Answer, Distribution, Problem
from dosearch_bridge.model.answer import premises
from dosearch_bridge.model.expression import factors
from dosearch_bridge.model.missingness import proxy_name
from dosearch_bridge.model.problem import spare_variables
from dosearch_bridge.model.time.variables import stem

Sources = list[Source | None]
Integers = NDArray[np.int64]
# At 8 bytes a value, a handful of columns of so many rows fill 2 GB.
_MOST_ROWS = 50_000_000


def with_text_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame itself, unless a column's name is a number."""
    return frame if all(isinstance(name, str) for name in frame.columns) else frame.rename(columns=str)


def with_frame(source: Source, frame: pd.DataFrame) -> Source:
    """The same design for other rows. Columns that they lack matter only if the formula reads them."""
    if source.data is frame:
        return source
    return replace(
        source, data=frame, columns=tuple(name for name in source.columns if name in frame.columns)
    )


def used_columns(answer: Answer) -> set[str]:
    """The variables of the inputs and the query, less those that neither the graph nor the formula names."""
    problem = answer.problem
    used = {name for term in (*problem.data, problem.query) for name in term.variables} - spare_variables(
        problem
    )
    used.update(*[premise.answer.problem.query.variables for premise in premises(answer)])
    if answer.expression is not None:
        used.update(name for factor in factors(answer.expression) for name in factor.term.variables)
    if problem.follow_up is not None:
        used = set(map(stem, used))
    return used.union(map(problem.missingness.symbol, used), problem.domain_nodes)


def to_store(data: object, columns: Collection[str] | None) -> object:
    """Sources and frames, alone or in a container, so that a pickle has only `columns` and no index."""
    if isinstance(data, Mapping):
        return {name: to_store(item, columns) for name, item in data.items()}
    if isinstance(data, list | tuple):
        return [to_store(item, columns) for item in data]
    if isinstance(data, pd.DataFrame):
        if columns is None:
            return bare_columns(data, set(data.columns))
        data = Source(with_text_columns(data))
    if isinstance(data, Source) and isinstance(data.data, pd.DataFrame) and columns is not None:
        return replace(data, columns=tuple(name for name in data.columns if name in columns))
    return data


def declared_part(frame: pd.DataFrame, sources: Sources, answer: Answer) -> pd.DataFrame:
    """A copy that is safe to pickle: the variables and the columns of a design, without the index."""
    wanted = used_columns(answer).union(*map(design_columns, filter(None, sources)))
    return bare_columns(frame, wanted)


def design_columns(source: Source) -> list[str]:
    design = [source.weights, source.counts, source.cluster, source.unit, source.study]
    design += [column for *_, column in source.figures]
    if timing := timing_of(source):
        design += [column for column in timing.columns if column in source.data]
    return [column for column in (*design, *source.strata, *source.randomized_within) if column is not None]


def has_visits(source: Source) -> bool:
    """Whether it follows its units over time, and may have several rows for each."""
    return source.unit is not None and timing_of(source) is not None


def unit_rows(source: Source) -> Source:
    """A row for each unit that it follows, with the first recorded value of each column."""
    if not has_visits(source):
        return source
    return with_frame(source, source.data.groupby(source.unit, observed=True, as_index=False).first())


def column_of(variable: str, frame: pd.DataFrame) -> str | None:
    """A variable with missing values may be stored under its proxy's name."""
    return next((name for name in (proxy_name(variable), variable) if name in frame.columns), None)


def same_rows(first: pd.DataFrame | pd.Series | None, second: pd.DataFrame) -> bool:
    """Whether one is the other, a copy of it, or some of its columns."""
    if first is second:
        return True
    if not isinstance(first, pd.DataFrame) or len(first) != len(second):
        return False
    narrow, wide = sorted((first, second), key=lambda frame: len(frame.columns))
    return all(name in wide.columns and same_values(narrow[name], wide[name]) for name in narrow.columns)


def same_values(first: pd.Series, second: pd.Series) -> bool:
    if isinstance(first.dtype, pd.CategoricalDtype) and first.dtype != second.dtype:
        first, second = first.astype(object), second.astype(object)  # A pickle drops unused categories.
    return len(first) == len(second) and bool(first.set_axis(second.index).equals(second))


def source_of(frame: pd.DataFrame, sources: Sources) -> Source:
    """The frame, with the design that was declared for its rows if there is one."""
    for source in filter(None, sources):
        if same_rows(source.data, frame):
            return source
    for source in filter(None, sources):
        # A table of counts that was sorted or filtered is still one.
        if (design := design_columns(source)) and {*design, *source.columns} <= set(frame.columns):
            return with_frame(source, frame)
    return Source(frame)


def in_place_of_one(frame: pd.DataFrame, sources: Sources, problem: Problem) -> Sources:
    """The sources, with a frame that is none of them in place of the one whose columns it has."""
    tables = {i: s for i, s in enumerate(sources) if s is not None and isinstance(s.data, pd.DataFrame)}
    if any(same_rows(source.data, frame) for source in tables.values()):
        return sources
    if all(frame.columns.intersection(source.data.columns).empty for source in tables.values()):
        warn("This DataFrame stands for none of the estimand's sources, so it is not used.")
        return sources
    fits = [i for i, source in tables.items() if _fits(frame, source, problem.data[i], problem)]
    alike = [i for i in fits if set(tables[i].data.columns) == set(frame.columns)]
    chosen = alike or fits
    if len({id(tables[i].data) for i in chosen}) != 1:
        terms = "; ".join(str(problem.data[i]) for i in chosen or tables)
        raise InputError(
            f"This DataFrame is none of the estimand's sources, and it has the columns of "
            f"{'several' if chosen else 'none'} of them: {terms}. Say which it stands for with "
            "`sources=[...]`, in the order of the inputs."
        )
    return [with_frame(tables[i], frame) if i in chosen else source for i, source in enumerate(sources)]


def _fits(frame: pd.DataFrame, source: Source, term: Distribution, problem: Problem) -> bool:
    missingness = problem.missingness
    variables = set(map(missingness.symbol, open_variables(term, problem))) - missingness.indicators
    if problem.follow_up is not None:
        variables = set(map(stem, variables))
    held = [name for name in variables if column_of(name, source.data)]
    return all(column_of(name, frame) for name in [*held, *design_columns(source)])


def units_by_row(source: Source) -> Integers:
    """How many units each row stands for."""
    if source.counts is None:
        return np.ones(len(source.data), np.int64)
    return np.asarray(pd.to_numeric(source.data[source.counts]), np.int64)


def as_rows(source: Source) -> Source:
    """A table of counts with one row for each of its units."""
    if source.counts is None:
        return source
    units = units_by_row(source)
    if units.sum() > _MOST_ROWS:
        raise EstimationError(
            f"This refuter changes each unit, and a table of {units.sum():,} units is too large for that. "
            f"Scale the column {source.counts!r} down to at most {_MOST_ROWS:,}."
        )
    rows = source.data.iloc[np.repeat(np.arange(len(units)), units)].reset_index(drop=True)
    return replace(source, data=rows, counts=None)


def is_recorded(*columns: pd.Series) -> NDArray[np.bool_]:
    """The rows in which none of these is missing, as the estimator reads them."""
    return np.asarray(np.all([plain_column(column).notna() for column in columns], axis=0))


def as_numbers(column: pd.Series) -> pd.Series | None:
    """The column as floats, however it stores its numbers, or None if it holds anything else."""
    if column.dtype.kind in "biuf":
        return pd.Series(column.to_numpy(float, na_value=np.nan), column.index)
    codes, labels = pd.factorize(column)
    keys = pd.Series([label_key(label) for label in labels], dtype=object)
    if not all(isinstance(key, Real | Decimal | np.bool_) for key in keys):
        return None
    # A missing value has the code -1.
    return pd.Series(np.append(keys.astype(float), np.nan)[codes], column.index)


def is_measurement(column: pd.Series) -> bool:
    """Whether the column holds numbers as such, rather than labels or truth values."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    if column.dtype.kind in "biuf":
        return bool(column.dtype.kind != "b")
    return all(isinstance(v, Real | Decimal) and not isinstance(v, bool) for v in column.dropna().unique())


def has_label(column: pd.Series, value: object) -> NDArray[np.bool_]:
    """Where the column has this value, compared as the estimator compares labels."""
    codes, labels = pd.factorize(column)
    return np.isin(codes, [code for code, label in enumerate(labels) if label_key(label) == label_key(value)])
