"""Reads and checks the columns of one source, each at most once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_complex_dtype, is_numeric_dtype

from dosearch_bridge._data.design import effective_size
from dosearch_bridge._data.rows import rank_rows
from dosearch_bridge._data.source import Source, frame_of
from dosearch_bridge._data.values import in_days, is_measured_but_for_words, plain_column
from dosearch_bridge._messages import Either, Message, Private
from dosearch_bridge._tables.levels import (
    CodedColumn,
    Levels,
    label_key,
    narrowest,
    open_variables,
    show,
    symbol,
)
from dosearch_bridge._tables.tables import coded_column, dense, fixes_outcome, read_rows
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.missingness import proxy_name
from dosearch_bridge.model.names import did_you_mean, quote
from dosearch_bridge.model.problem import spare_variables

# A numeric column with more distinct values than this is continuous, unless the caller says otherwise.
MOST_LEVELS = 20
# One with more than this may be a measurement, and not a code.
MOST_CODES = 7


class SourceColumns:
    """The source of the input at `position`. Variables are asked for by axis: X also means X*."""

    def __init__(self, source: Source, position: int, problem: Problem) -> None:
        self.source, self.problem, self.term = source, problem, problem.data[position]
        self.position = position
        self.name = source.name or f"input {position + 1}"
        self.title = f"{self.name}, {self.term}" if source.name is None else self.name
        self.frame = frame_of(source)
        # It is a table of known probabilities, a published summary, or else a sample of rows.
        self.exact, self.is_summary = isinstance(source.data, pd.Series), bool(source.figures)
        self.is_sample = not self.exact and not self.is_summary
        self.variables = [symbol(v, problem) for v in self.term.variables if v not in problem.domain_nodes]
        self.design = [v for v in self.variables if v not in {symbol(o, problem) for o in self.term.outcomes}]
        self._categories: dict[str, CodedColumn] = {}
        self._read: dict[str, pd.Series] = {}
        if not len(self.frame):
            raise InputError(f"There are no rows in {self.title}.")
        constant = problem.domain_nodes.intersection([*self.term.given, *problem.transportability])
        for node in sorted(constant.intersection(self.frame.columns)):
            if self._raw(node).nunique(dropna=False) > 1:
                raise InputError(
                    f"The column {quote(node)} varies in {self.title}, but a source holds one population "
                    "or selected sample. Keep only its rows or, if each value is a study, name it as the "
                    "`study`."
                )

    def categories(self, name: str) -> CodedColumn:
        if name not in self._categories:
            values = self._values(name)
            try:
                codes, labels = pd.factorize(values)
            except (TypeError, NotImplementedError):
                raise InputError(
                    f"The column {quote(name)} of {self.title} holds lists or the like."
                ) from None
            can_be_infinite = values.dtype.kind == "f" or values.dtype == object
            if can_be_infinite and (math.inf in labels or -math.inf in labels):
                raise self._not_a_number(name, values, values.isin([math.inf, -math.inf]).to_numpy())
            self._categories[name] = coded_column(codes.astype(narrowest(len(labels))), labels)
        return self._categories[name]

    def labels_if_read(self, name: str) -> Sequence[object] | None:
        return self._categories[name].labels if name in self._categories else None

    def looks_continuous(self, name: str) -> bool:
        values = self._values(name)
        if self._is_given_as_labels(name):
            return False
        if in_days(values) is not None:
            return bool(values.nunique() > MOST_LEVELS)
        if values.dtype == object:
            values = values.infer_objects()
        if values.dtype.kind in "OU":
            # `numbers` then names the first word, where labels would silently make each number a group.
            return is_measured_but_for_words(self.categories(name).labels, MOST_LEVELS)
        if not is_numeric_dtype(values) or is_bool_dtype(values) or is_complex_dtype(values):
            return False
        if values.iloc[:1000].nunique() > MOST_LEVELS:
            return True
        labels = self.categories(name).labels
        mostly_distinct = not self.exact and self.source.counts is None and 2 * len(labels) > len(values)
        mostly_distinct = mostly_distinct or self._is_of_clusters(name, len(labels))
        return len(labels) > MOST_LEVELS or (mostly_distinct and not self.is_whole(name))

    def _is_of_clusters(self, name: str, count: int) -> bool:
        """Whether it is a covariate with one of its `count` values in each cluster, and mostly another."""
        if self.source.cluster is None or name in self.problem.query.variables or count <= MOST_CODES:
            return False
        values = self._values(name).groupby(self.groups([self.source.cluster])).nunique()
        return bool(values.max() == 1 and 2 * count > len(values))

    def is_whole(self, name: str) -> bool:
        """Whether the column holds anything but fractions."""
        return not any(isinstance(label, Real) and label % 1 for label in self.categories(name).labels)

    def numbers(self, name: str) -> Array:
        values = self._values(name)
        return self._as_numbers(values, name, in_days(values))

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
        levels = Levels(self.problem, {v: {self.name: column} for v, column in rows.columns.items()})
        dense(rows, self.term, self.problem, levels, self.title)
        return np.nan_to_num(rows.probabilities)

    @cached_property
    def has_units(self) -> Array:
        """A mask of the rows that stand for any units, since neither their count nor their weight is 0."""
        mask = np.ones(len(self.frame), bool)
        for amounts in (self.counts, self.weights):
            if amounts is not None:
                mask &= amounts > 0
        return mask

    def groups(self, columns: Sequence[str]) -> Array | None:
        """A number for each combination of values in these design columns, if there are any."""
        if not columns:
            return None
        codes = []
        for column in columns:
            # In the order of the labels, and not of the rows, which a categorical may follow.
            places, labels = pd.factorize(self._complete(column))
            codes.append(pd.factorize(np.asarray(labels), sort=True)[0][places])
        return rank_rows(codes, len(self.frame))

    def unit_ids(self) -> pd.Series | None:
        return None if self.source.unit is None else self._complete(self.source.unit)

    @cached_property
    def repeated_units(self) -> Array | None:
        """A number for each row's unit, if some unit has several rows."""
        if (ids := self.unit_ids()) is None:
            return None
        numbers, distinct = pd.factorize(ids)
        return numbers if len(distinct) < len(ids) else None

    def require_columns(self) -> None:
        """Raises unless each variable that is not spare has its one column, and the design's can be read."""
        optional = spare_variables(self.problem) | self.problem.missingness.indicators
        for name in self.variables:
            if name not in optional and name not in dict(self.term.values):
                self.column(name)
        self.effective_size(())

    def has(self, name: str) -> bool:
        """Whether the variable, or its proxy, has one column here."""
        return list(self.frame.columns).count(self._column_of(name)) == 1

    def column(self, name: str) -> pd.Series:
        """The variable as it was recorded, with NaN for whatever is missing."""
        return self._raw(self._column_of(name))

    def gaps(self, name: str) -> Array:
        """Where the variable is missing. Text that nothing names is not searched for error cells."""
        column = self._column_of(name)
        is_idle = column not in self._read and name in spare_variables(self.problem)
        values = (
            self.frame[column] if is_idle and self.frame[column].dtype.kind in "OU" else self._raw(column)
        )
        return np.asarray(values.isna())

    def is_complete(self, name: str) -> bool:
        """Whether the variable has one column here, with a value in every row."""
        return list(self.frame.columns).count(name) == 1 and not self._raw(name).hasnans

    def recorded(self, names: Sequence[str]) -> pd.DataFrame:
        """These variables, in the rows that have a value of each and stand for any units."""
        frame = pd.DataFrame({name: self.column(name).to_numpy() for name in names})
        return frame[frame.notna().all(axis=1) & self.has_units]

    def can_supply(self, names: Iterable[str]) -> bool:
        """Whether rows of these variables are here, complete unless their missing values are declared."""
        declared = self.problem.missingness.indicators | self.problem.missingness.incomplete
        return not self.is_summary and all(name in declared or self.is_complete(name) for name in names)

    def effective_size(self, names: Iterable[str]) -> float:
        """The size of an unweighted sample as precise as the rows that record all these variables."""
        if self.exact:
            return math.inf
        counts = np.ones(len(self.frame)) if self.counts is None else self.counts
        weights = counts if self.weights is None else counts * self.weights
        recorded = weights > 0
        for name in filter(self.has, names):
            recorded &= self.column(name).notna().to_numpy()
        if self.repeated_units is None:
            return effective_size(weights[recorded], counts[recorded])
        of_units = np.bincount(self.repeated_units[recorded], weights[recorded])
        return effective_size(of_units, np.ones(len(of_units)))

    def _is_given_as_labels(self, name: str) -> bool:
        """A categorical says so, unless it holds numbers, as pandas reads a partly labelled Stata column."""
        dtype = self.frame[self._column_of(name)].dtype if self.has(name) else None
        return isinstance(dtype, pd.CategoricalDtype) and not any(
            isinstance(label, Real) for label in dtype.categories
        )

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
            return self.column(name)
        values = self._complete(name)
        if name in fixed and name in self.term.outcomes and (values == fixed[name]).all():
            raise InputError(
                f"Every row of {self.title} has {quote(name)} = {fixed[name]}, so the rows cannot show how "
                f"common that is. Give the whole sample, or put {quote(name)} after the bar."
            )
        return values

    def _indicator(self, name: str) -> pd.Series:
        """The column of that name, or else whether its variable is recorded."""
        variable = self._column_of(self.problem.missingness.variable_of[name])
        recorded = self._raw(variable).notna() if variable in self.frame.columns else None
        if name in self.frame.columns:
            stated = self._complete(name)
            if recorded is not None and symbol(variable, self.problem) in self.variables:
                enabled = stated.isin([label for label in stated.unique() if label_key(label) == 1])
                proxied = proxy_name(symbol(variable, self.problem)) in self.term.variables
                wrong = (enabled != recorded if proxied else enabled & ~recorded).to_numpy() & self.has_units
                if wrong.any():
                    raise InputError(
                        Message(
                            "In {source}, {indicator} must be 1 exactly where {name} has a value{row}.",
                            source=self.title,
                            indicator=quote(name),
                            name=quote(variable),
                            row=Private(f", but it is not in row {self._first_row(wrong)}"),
                        )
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
        self._read[column] = plain_column(values)
        return self._read[column]

    def _complete(self, column: str) -> pd.Series:
        values = self._raw(column)
        missing = values.isna().to_numpy()
        if not missing.any():
            return values
        row = f", first in row {self._first_row(missing)}"
        if isinstance(cell := self.frame[column].iloc[missing.argmax()], str):
            row += f", which holds the spreadsheet's error {cell}" if cell.strip() else ", which is blank"
        raise InputError(
            Message(
                "{name} is missing in {count:,} of {rows:,} rows of {source}{row}. No row is dropped.{cure}",
                name=quote(column),
                count=int(missing.sum()),
                rows=len(missing),
                source=self.title,
                row=Private(row),
                cure=self._how_to_declare(column) if column in self.variables else "",
            )
        )

    def _how_to_declare(self, column: str) -> Message:
        return Message(
            " Say why values are missing: add {indicator} and its causes to the graph, pass "
            "{argument}'{indicator} : {name}', and write {proxy} and {indicator} in {inputs}.{events}",
            name=quote(column),
            indicator=quote(f"R_{column}"),
            proxy=quote(proxy_name(column)),
            argument=Either("missing_data=", "--missing-data "),
            inputs=Either("the input (a `Source` does that for you)", "--data, if you give that"),
            events=" After an event that ends follow-up, fill in any one value."
            if self.problem.graph.labels
            else "",
        )

    def _first_row(self, mask: Array) -> str:
        return show([self.frame.index[mask.argmax()]])

    def _not_a_number(self, column: str, values: pd.Series, wrong: Array) -> InputError:
        cell = f"in row {self._first_row(wrong)} of {self.title} it is {show([values.iloc[wrong.argmax()]])}"
        return InputError(
            Message(
                "{name} must be a finite number, but {cell}. If that means a missing value, {cure}.",
                name=quote(column),
                cell=Private(cell, f"in {self.title} some value is not"),
                cure=Either("make it NaN", "name it in --na"),
            )
        )

    def _as_numbers(self, values: pd.Series, column: str, numbers: pd.Series | None = None) -> Array:
        if numbers is None:
            temporal = values.dtype.kind in "mMc"
            numbers = np.full(len(values), np.nan) if temporal else pd.to_numeric(values, errors="coerce")
        array = pd.Series(numbers).to_numpy(float, na_value=np.nan, copy=True)
        if (wrong := ~np.isfinite(array) & values.notna().to_numpy()).any():
            raise self._not_a_number(column, values, wrong)
        return np.asarray(array)

    def _amounts(self, column: str) -> Array:
        amounts = self._as_numbers(self._complete(column), column)
        if amounts.min() < 0 or not amounts.any():
            raise InputError(
                f"The column {quote(column)} of {self.title} must not be negative, nor all zero."
            )
        return amounts


def columns_of(sources: Iterable[Source | None], problem: Problem) -> dict[int, SourceColumns]:
    """By the position of each input that has a source."""
    return {i: SourceColumns(source, i, problem) for i, source in enumerate(sources) if source is not None}


def refuse_summaries(sources: Iterable[SourceColumns], what: str) -> None:
    for source in sources:
        if source.is_summary:
            raise InputError(
                f"{what} cannot use a summary, as {source.name} is. Give rows, or a table of counts."
            )
