"""Decides for each variable, over all the files that have it, whether it holds numbers, dates or labels."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._cli.data_files import codes, dates, value_labels
from dosearch_bridge._cli.data_files.column import Cell, Column
from dosearch_bridge._cli.data_files.notation import (
    MISSING_WORDS,
    MissingCodes,
    readings,
    split_amount,
)
from dosearch_bridge._cli.data_files.summary_rows import refuse_summary_rows
from dosearch_bridge._cli.data_files.table import Table
from dosearch_bridge._data.columns import MOST_LEVELS
from dosearch_bridge._tables.levels import label_key
from dosearch_bridge.errors import DosearchWarning
from dosearch_bridge.model.missingness import Missingness

# For each column of a variable, a value for each of its distinct cells.
Values = Sequence[Sequence[Cell]]
# Words for a missing value are few. A column with more kinds of text among its numbers holds codes.
_MOST_STRAY_WORDS = 3
_MANY_CELLS = 1000
_CODE_SUFFIX = re.compile(r"[A-Z][0-9]*")  # as in ward 12B, or 1974Q1
# A bound, or a minus sign as accountants write it: (12) or 12-. The Swiss 12.- has none.
_CHANGES_THE_NUMBER = re.compile(r"[<>≤≥(~]|(?<![.,])[-−–—](?!\w)")
_CLOCK_TIME = re.compile(r"[0-9]+(:[0-9]{2}){1,2}([.,][0-9]+)?")
_HAS_DECIMALS = re.compile(r"[0-9][.,][0-9]")
_ORDINAL_OR_OPEN_CLASS = re.compile(r"(st|nd|rd|th)\b|\+|or (more|less|fewer)")


class ColumnRoles(NamedTuple):
    """What the command line says of the columns, and of how their cells are written."""

    labels: Collection[str] = ()
    # Declared continuous, or weights or counts.
    numbers: Collection[str] = ()
    counts: Collection[str] = ()
    # Ids of clusters, units and strata.
    ids: Collection[str] = ()
    # The outcomes whose mean is wanted.
    outcomes: Collection[str] = ()
    missingness: Missingness = Missingness(())
    missing_codes: Collection[str] = ()
    decimal: str | None = None
    date_formats: Sequence[str] = ()
    # The times of follow-up, which are among `numbers` too.
    times: Collection[str] = ()
    # For each column that holds one period of a variable, that variable.
    spread: Mapping[str, str] = {}


def typed_frames(tables: Sequence[Table], roles: ColumnRoles) -> list[pd.DataFrame]:
    """The wanted columns of each table, as numbers, labels and missing values."""
    missing = MissingCodes(roles.missing_codes, roles.decimal)
    frames = [pd.DataFrame(index=table.cells.index) for table in tables]
    variables: dict[str, dict[Column, pd.DataFrame]] = {}
    for table, frame in zip(tables, frames, strict=True):
        numbers = {}
        for name in table.names:
            variable = roles.spread.get(name, roles.missingness.symbol(name))
            may_be_numbers = variable not in {*roles.ids, *roles.labels}
            if may_be_numbers and _is_stored_measurement(name, tables):
                frame[name] = _without_missing_codes(table.cells[name], missing)
                numbers[name] = frame[name].to_numpy(float)
                continue
            column = Column(table, name, missing, roles.decimal)
            if name in roles.times and (times := dates.as_times(column, roles.date_formats)) is not None:
                frame[name] = times
                continue
            variables.setdefault(variable, {})[column] = frame
            if may_be_numbers and any(column.readings):
                numbers[name] = np.array(column.likely_numbers(), float)[column.places]
        refuse_summary_rows(table, numbers, roles.counts)
    for variable, frame_of in variables.items():
        columns = list(frame_of)
        for column, values in zip(columns, _read_variable(variable, columns, roles), strict=True):
            cells = column.by_row(values)
            is_text = variable in roles.labels and cells.dtype == "string"
            frame_of[column][column.name] = pd.Categorical(cells) if is_text else cells
    for text in sorted(set(missing.texts) - missing.found - MISSING_WORDS):
        message = f"No cell of the columns that are read is {text!r}, so this --na has no effect."
        warnings.warn(message, DosearchWarning, stacklevel=2)
    return [frame[table.names] for table, frame in zip(tables, frames, strict=True)]


def _is_stored_measurement(name: str, tables: Sequence[Table]) -> bool:
    """Such a column needs no look at each cell, which takes seconds for a million distinct values."""
    holders = [table for table in tables if name in table.names]
    return all(
        table.cells[name].dtype.kind == "f" and name not in table.value_labels for table in holders
    ) and any(table.cells[name].nunique() > _MANY_CELLS for table in holders)


def _without_missing_codes(stored: pd.Series, missing: MissingCodes) -> pd.Series:
    for code in missing.numbers:
        is_code = stored == stored.dtype.type(code)
        if is_code.any() and missing.matches(code):
            stored = stored.mask(is_code)
    return stored


def _read_variable(name: str, columns: Sequence[Column], roles: ColumnRoles) -> Values:
    for column in columns:
        is_numeric = MISSING_WORDS.issuperset(column.texts().values())
        if is_numeric or name in roles.missingness.incomplete:
            column.read_missing_words()
    is_outcome, is_number = name in roles.outcomes, name in roles.numbers
    if name in roles.ids and not is_number:
        return codes.read_ids(columns)
    if name in roles.labels:
        return list(map(value_labels.labelled_cells, columns))
    # A few dates, such as those of the visits, are as good as labels.
    is_measured = is_outcome or is_number or any(len(column.texts()) > MOST_LEVELS for column in columns)
    if is_measured and any(map(dates.holds_dates, columns)):
        return [dates.read_dates(column, roles.date_formats) for column in columns]
    if is_number:
        for column in columns:
            value_labels.check_codes(column, is_measurement=True)
        _remove_shared_unit(columns)
        return [column.numbers() for column in columns]
    for column in columns:
        _refuse_amounts(column, is_outcome)
    if not any(_holds_labels(column, is_outcome) for column in columns):
        return codes.numbers_unless_codes(columns, is_outcome)
    for column in columns:
        if not column.table.has_types and any(column.readings) and column.texts():
            column.numbers()  # names the text that stands among numbers
        _refuse_case_variants(column)
    return list(map(value_labels.labelled_cells, columns))


def _holds_labels(column: Column, is_outcome: bool) -> bool:
    texts, numbers = len(column.texts()), sum(map(bool, column.readings))
    if not texts:
        names_many_classes = numbers > MOST_LEVELS and value_labels.is_fully_labelled(column)
        return not is_outcome and (names_many_classes or codes.has_long_ids(column))
    if not column.table.has_types or not numbers:
        return not numbers
    return texts > _MOST_STRAY_WORDS or (numbers <= MOST_LEVELS and not is_outcome)


def _refuse_case_variants(column: Column) -> None:
    if column.table.has_types:
        return
    first: dict[str, str] = {}
    for place, label in column.texts().items():
        other = first.setdefault(label.casefold(), label)
        if label_key(other) != label_key(label):
            raise column.error(
                place, f"differs from {other!r} only in case. If they are two, say --labels {column.name!r}"
            )


def _refuse_amounts(column: Column, is_outcome: bool) -> None:
    """A few doses, such as 10 mg and 20 mg, can be the levels of a treatment or a covariate."""
    texts = column.texts()
    if is_outcome and len(texts) > 2 and all(map(_CLOCK_TIME.fullmatch, texts.values())):
        raise column.error(
            min(texts),
            "is a time, and no plain number. Write it in one unit, such as minutes. If the times are "
            f"categories, say --labels {column.name!r}",
        )
    amounts = {place: amount for place in texts if (amount := split_amount(texts[place]))}
    if len({unit for _, unit in amounts.values()}) > 1:
        amounts = {
            place: amount for place, amount in amounts.items() if not _CODE_SUFFIX.fullmatch(amount[1])
        }
    suspects = [place for place in texts if place in amounts or _HAS_DECIMALS.search(texts[place])]
    units = [unit for _, unit in amounts.values() if not _ORDINAL_OR_OPEN_CLASS.match(unit)]
    is_measured_outcome = is_outcome and 2 * len(units) > len(texts) and not any(column.readings)
    if is_measured_outcome or len(suspects) > MOST_LEVELS:
        raise column.error(
            suspects[0],
            f"is no plain number. Remove units and currency signs, or say --continuous {column.name!r} if "
            f"all cells have the same unit. If they are categories, say --labels {column.name!r}",
        )


def _remove_shared_unit(columns: Sequence[Column]) -> None:
    """Reads $135 as 135, and 12% as 12, provided that every cell of every file has that unit."""
    first_unit = None
    for column in columns:
        for place, cell in enumerate(column.cells):
            amount = split_amount(cell) if isinstance(cell, str) and not column.readings[place] else None
            if amount is None and not column.readings[place]:
                continue
            number, unit = amount or (cell, "")
            first_unit = unit if first_unit is None else first_unit
            if unit != first_unit or _CHANGES_THE_NUMBER.search(unit):
                raise column.error(
                    place, "is no plain number in the unit of the other cells. Write them alike"
                )
            if amount is not None:
                column.readings[place] = readings(number)
