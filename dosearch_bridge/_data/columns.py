"""Reads and checks the columns of one source, each at most once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_bool_dtype, is_complex_dtype, is_numeric_dtype

from dosearch_bridge._data.design import effective_size
from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._data.source import Source, frame_of
from dosearch_bridge._tables.levels import Levels, label_key, open_variables, show, symbol
from dosearch_bridge._tables.tables import Column, dense, fixes_outcome, narrowest, order_of, read_rows
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.missingness import proxy_name
from dosearch_bridge.model.names import did_you_mean, quote
from dosearch_bridge.model.problem import spare_variables

# A numeric column with more distinct values than this is continuous, unless the caller says otherwise.
MOST_LEVELS = 20


class SourceColumns:
    """The source of the input at `position`. Variables are asked for by axis: X also means X*."""

    def __init__(self, source: Source, position: int, problem: Problem) -> None:
        self.source, self.problem, self.term = source, problem, problem.data[position]
        self.name = source.name or f"input {position + 1}"
        self.title = f"{self.name}, {self.term}" if source.name is None else self.name
        self.frame = frame_of(source)
        self.exact = isinstance(source.data, pd.Series)
        self.variables = [symbol(v, problem) for v in self.term.variables if v not in problem.domain_nodes]
        self.design = [v for v in self.variables if v not in {symbol(o, problem) for o in self.term.outcomes}]
        self._categories: dict[str, Column] = {}
        self._read: dict[str, pd.Series] = {}
        if not len(self.frame):
            raise InputError(f"There are no rows in {self.title}.")
        for node in sorted(problem.domain_nodes.intersection(self.frame.columns)):
            if self._raw(node).nunique(dropna=False) > 1 and node in (
                *self.term.given,
                *problem.transportability,
            ):
                raise InputError(
                    f"The column {quote(node)} varies in {self.title}, but a source holds one population "
                    "or selected sample. Keep only its rows."
                )

    def categories(self, name: str) -> Column:
        if name not in self._categories:
            values = self._values(name)
            try:
                codes, labels = pd.factorize(values)
            except TypeError:
                raise InputError(
                    f"The column {quote(name)} of {self.title} holds lists or the like."
                ) from None
            known = list(labels.to_numpy() if labels.dtype == "float32" else labels)
            self._categories[name] = Column(
                codes.astype(narrowest(len(known))), known, order_of(values.dtype)
            )
        return self._categories[name]

    def looks_continuous(self, name: str) -> bool:
        values = self._values(name)
        if _in_days(values) is not None:
            return bool(values.nunique() > MOST_LEVELS)
        if values.dtype == object:
            values = values.infer_objects()
        if not is_numeric_dtype(values) or is_bool_dtype(values) or is_complex_dtype(values):
            return False
        if values.iloc[:1000].nunique() > MOST_LEVELS:
            return True
        labels = self.categories(name).labels
        mostly_distinct = not self.exact and self.source.counts is None and 2 * len(labels) > len(values)
        return len(labels) > MOST_LEVELS or (mostly_distinct and any(label % 1 for label in labels))

    def is_whole(self, name: str) -> bool:
        """Whether the column holds anything but fractions."""
        return not any(isinstance(label, Real) and label % 1 for label in self.categories(name).labels)

    def numbers(self, name: str) -> Array:
        values = self._values(name)
        days = _in_days(values)
        return self._as_numbers(values if days is None else days, name)

    @cached_property
    def counts(self) -> Array | None:
        """How many units each row stands for."""
        if self.source.counts is None:
            return None
        counts = self._amounts(self.source.counts)
        if (counts % 1).any() or counts.sum() > 1e15:
            raise InputError(
                f"The counts in {self.title} must be whole numbers. Give sampling weights as `weights`, "
                "and probabilities as a Series."
            )
        return counts

    @cached_property
    def weights(self) -> Array | None:
        """The sampling weight of each unit of a row or, in an exact table, the row's probability."""
        if not self.exact:
            return None if self.source.weights is None else self._amounts(self.source.weights)
        if fixes_outcome(self.term):
            raise InputError(f"{self.term} fixes an outcome: give rows of data for it, or call `evaluate`.")
        rows = read_rows(self.source.data, self.term, self.problem, self.title)
        levels = Levels(self.problem, {v: {self.name: column.labels} for v, column in rows.columns.items()})
        dense(rows, self.term, self.problem, levels, self.title)
        return np.nan_to_num(rows.probabilities)

    def groups(self, columns: Sequence[str]) -> Array | None:
        """A number for each combination of values in these design columns, if there are any."""
        if not columns:
            return None
        codes = [pd.factorize(self._complete(column))[0] for column in columns]
        return number_rows(codes, len(self.frame))[0]

    def unit_ids(self) -> pd.Series | None:
        return None if self.source.unit is None else self._complete(self.source.unit)

    def require_columns(self) -> None:
        """Raises unless each variable that is not spare has its one column, and the design's can be read."""
        optional = spare_variables(self.problem) | self.problem.missingness.indicators
        for name in self.variables:
            if name not in optional and name not in dict(self.term.values):
                self._raw(self._column_of(name))
        self.effective_size(())

    def is_complete(self, name: str) -> bool:
        """Whether the variable has one column here, with a value in every row."""
        return list(self.frame.columns).count(name) == 1 and not self._raw(name).hasnans

    def recorded(self, names: Sequence[str]) -> pd.DataFrame:
        """These variables, in the rows that have a value of each and stand for any units."""
        frame = pd.DataFrame({name: self._raw(self._column_of(name)).to_numpy() for name in names})
        has_units = [amounts > 0 for amounts in (self.counts, self.weights) if amounts is not None]
        return frame[np.all([frame.notna().all(axis=1), *has_units], axis=0)]

    def can_supply(self, names: Iterable[str]) -> bool:
        """Whether these variables are here, and complete unless their missing values are declared."""
        declared = self.problem.missingness.indicators | self.problem.missingness.incomplete
        return all(name in declared or self.is_complete(name) for name in names)

    def effective_size(self, names: Iterable[str]) -> float:
        """The size of an unweighted sample as precise as the rows that record all these variables."""
        if self.exact:
            return math.inf
        columns = [column for name in names if (column := self._column_of(name)) in self.frame.columns]
        recorded = self.frame[columns].notna().all(axis=1).to_numpy()
        counts = np.ones(len(recorded)) if self.counts is None else self.counts
        weights = counts if self.weights is None else counts * self.weights
        recorded = recorded & (weights > 0)
        return effective_size(weights[recorded], counts[recorded])

    def _values(self, name: str) -> pd.Series:
        indicators = self.problem.missingness.indicator_of
        if name in indicators.values():
            return self._indicator(name)
        fixed = dict(self.term.values)
        if name in fixed and name not in self.frame.columns and name not in self.term.outcomes:
            return pd.Series(np.full(len(self.frame), fixed[name]))
        if name in indicators and (
            proxy_name(name) in self.term.variables or fixed.get(indicators[name]) == 1
        ):
            return self._raw(self._column_of(name))
        return self._complete(name)

    def _indicator(self, name: str) -> pd.Series:
        """The column of that name, or else whether its variable is recorded."""
        variable = self._column_of(self.problem.missingness.variable_of[name])
        recorded = self._raw(variable).notna() if variable in self.frame.columns else None
        if name in self.frame.columns:
            stated = self._complete(name)
            if recorded is not None and symbol(variable, self.problem) in self.variables:
                enabled = stated.isin([label for label in stated.unique() if label_key(label) == 1])
                proxied = proxy_name(symbol(variable, self.problem)) in self.term.variables
                wrong = (enabled != recorded if proxied else enabled & ~recorded).to_numpy()
                for amounts in (self.counts, self.weights):
                    wrong = wrong if amounts is None else wrong & (amounts > 0)
                if wrong.any():
                    raise InputError(
                        f"In {self.title}, {quote(name)} must be 1 exactly where {quote(variable)} has a "
                        f"value, but it is not in row {show([self.frame.index[wrong.argmax()]])}."
                    )
            return stated
        if recorded is not None:
            return recorded.astype(np.int8)
        if name in open_variables(self.term, self.problem) or name in self.term.outcomes:
            return self._raw(name)
        return pd.Series(np.full(len(self.frame), dict(self.term.values)[name]))

    def _column_of(self, variable: str) -> str:
        return proxy_name(variable) if proxy_name(variable) in self.frame.columns else variable

    def _raw(self, column: str) -> pd.Series:
        if column in self._read:
            return self._read[column]
        if column not in self.frame.columns:
            known = [str(name) for name in self.frame.columns]
            hint = did_you_mean(column, known) or f" It has {show(known)}."
            raise InputError(f"There is no column {quote(column)} in {self.title}.{hint}")
        values = self.frame[column]
        if isinstance(values, pd.DataFrame):
            raise InputError(f"There is more than one column {quote(column)} in {self.title}.")
        self._read[column] = _without_decimals(values)
        return self._read[column]

    def _complete(self, column: str) -> pd.Series:
        values = self._raw(column)
        missing = values.isna().to_numpy()
        if missing.any():
            indicator, proxy = quote(f"R_{column}"), quote(proxy_name(column))
            cure = (
                f" Say why values are missing: add {indicator} and its causes to the graph, pass "
                f"missing_data='{indicator} : {quote(column)}', and write {proxy} and {indicator} in the "
                "input (a `Source` does that for you)."
            )
            if self.problem.graph.labels:
                cure += " After an event that ends follow-up, fill in any one value."
            raise InputError(
                f"{quote(column)} is missing in {missing.sum():,} of {len(missing):,} rows of {self.title}, "
                f"first in row {show([self.frame.index[missing.argmax()]])}. No row is dropped."
                + (cure if column in self.variables else "")
            )
        return values

    def _as_numbers(self, values: pd.Series, column: str) -> Array:
        temporal = values.dtype.kind in "mMc"
        numbers = np.full(len(values), np.nan) if temporal else pd.to_numeric(values, errors="coerce")
        array = pd.Series(numbers).to_numpy(float, na_value=np.nan, copy=True)
        if (wrong := ~np.isfinite(array) & values.notna().to_numpy()).any():
            row = wrong.argmax()
            raise InputError(
                f"{quote(column)} must be a finite number, but in row {show([self.frame.index[row]])} of "
                f"{self.title} it is {show([values.iloc[row]])}."
            )
        return np.asarray(array)

    def _amounts(self, column: str) -> Array:
        amounts = self._as_numbers(self._complete(column), column)
        if amounts.min() < 0 or not amounts.any():
            raise InputError(
                f"The column {quote(column)} of {self.title} must not be negative, nor all zero."
            )
        return amounts


def _in_days(values: pd.Series) -> pd.Series | None:
    """Durations in days, and dates in days since 1970. None for any other column."""
    if values.dtype.kind == "m":
        return values / pd.Timedelta(days=1)
    if values.dtype.kind == "M" or (values.dtype == object and infer_dtype(values) in ("date", "datetime")):
        return (pd.to_datetime(values, utc=True) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
    return None


def _without_decimals(values: pd.Series) -> pd.Series:
    """Databases and Parquet give `Decimal` objects for numbers. Whole ones stay exact, as ids must."""
    if values.dtype.kind != "O" or isinstance(values.dtype, pd.CategoricalDtype):
        return values
    if infer_dtype(values, skipna=True) not in ("decimal", "mixed", "mixed-integer"):
        return values
    recorded = values.dropna()
    if not all(isinstance(value, Decimal | Real) for value in recorded):
        return values
    numbers = [None if pd.isna(value) else label_key(value) for value in values]
    return pd.Series(numbers, values.index, dtype=object).convert_dtypes()
