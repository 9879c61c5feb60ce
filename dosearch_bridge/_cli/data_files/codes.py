"""Keeps codes apart that look like one number: 250.1 and 250.10, 01 and 1, and long ids."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence

from dosearch_bridge._cli.data_files import value_labels
from dosearch_bridge._cli.data_files.column import Cell, Column
from dosearch_bridge._cli.data_files.notation import as_text, has_leading_zero, plain_spelling
from dosearch_bridge._data.columns import MOST_LEVELS
from dosearch_bridge.errors import DosearchWarning, InputError
from dosearch_bridge.model.names import quote

_LONG_ID = re.compile(r"[0-9]{16,}")
_ZERO_FRACTION = re.compile(r"\.0*$")
_IDLE_SIGN = re.compile(r"^\+|^-(?=[0.]+$)")  # Rounding a small negative number leaves -0.0.
_WHOLE_FLOAT = re.compile(r"-?[0-9]+\.0")
_ROUNDED_ID = re.compile(r"[0-9][.,][0-9]{1,14}[eE]\+(1[1-9]|[2-9][0-9])")


def has_long_ids(column: Column) -> bool:
    """Whether it holds only integers, some with more digits than a float keeps."""
    texts = [str(cell) for cell in column.cells if cell is not None]
    return all(map(str.isdigit, texts)) and any(map(_LONG_ID.fullmatch, texts))


def numbers_unless_codes(columns: Sequence[Column], is_outcome: bool) -> Sequence[Sequence[Cell]]:
    """Where a column may hold codes, each number must have one spelling.

    Programs differ in whether they write 1 or 1.0, and in the decimals that they give a measurement. So
    those differences pass between files. Within a file, 250 and 250.0 may be two diagnoses, so they pass
    only where there are no such codes: in an outcome whose mean is wanted, in a column of 0 and 1, and
    among many numbers that are all whole, which a code with subdivisions would not be.
    """
    numbers = {column: column.numbers() for column in columns}
    distinct = {value for values in numbers.values() for value in values if value is not None}
    many = len(distinct) > MOST_LEVELS
    value_labels.check_same_coding(columns)
    for column in columns:
        value_labels.check_codes(column, many or is_outcome, doubts_every_label=many)
    padded = [(c, place) for c in columns for place, cell in enumerate(c.cells) if has_leading_zero(cell)]
    # Codes repeat, and measurements seldom do.
    mostly_differ = 2 * len(distinct) > max(len(column.places) for column in columns)
    if many and (is_outcome or (mostly_differ and not padded)):
        return list(numbers.values())
    are_amounts = is_outcome or distinct <= {0, 1} or (many and not any(value % 1 for value in distinct))
    for column in columns:
        if error := _second_spelling({column: numbers[column]}, ignores_zero_fraction=are_amounts):
            if column.table.has_types:
                return list(map(value_labels.labelled_cells, columns))
            raise error
    if (padded or not many) and (error := _second_spelling(numbers, ignores_zero_fraction=True)):
        raise error
    if not (padded and many):
        return list(numbers.values())
    column, place = padded[0]
    if column.table.has_types:
        return list(map(value_labels.labelled_cells, columns))
    raise column.error(
        place,
        f"has a leading zero, as a code does. Say --labels {column.name!r} or, for a measurement, "
        f"--continuous {column.name!r}",
    )


def _second_spelling(
    numbers: Mapping[Column, Sequence[float | None]], ignores_zero_fraction: bool
) -> InputError | None:
    first: dict[float, tuple[str, Column, int]] = {}
    for column, values in numbers.items():
        mark = column.mark() or "."
        for place, (cell, value) in enumerate(zip(column.cells, values, strict=True)):
            if value is None:
                continue
            written = plain_spelling(cell, mark) if isinstance(cell, str) else as_text(cell)
            spelling = _IDLE_SIGN.sub("", written)
            if ignores_zero_fraction:
                spelling = _ZERO_FRACTION.sub("", spelling)
            earlier, holder, there = first.setdefault(value, (spelling, column, place))
            if earlier != spelling:
                return column.error(
                    place,
                    f"is the same number as {holder.cells[there]!r} ({holder.where(there)}). If they are two "
                    f"codes, say --labels {column.name!r}. If they are one value, write them alike or, for a "
                    f"measurement, say --continuous {column.name!r}",
                )
    return None


def read_ids(columns: Sequence[Column]) -> list[list[str | None]]:
    """Ids are text, as written."""
    ids = [_ids_of(column) for column in columns]
    unpadded: dict[str, tuple[str, Column]] = {}
    for column, own in zip(columns, ids, strict=True):
        known = set(own)
        for text in filter(None, own):
            other, holder = unpadded.setdefault(text.lstrip("0"), (text, column))
            if other not in known:
                warnings.warn(
                    f"In the column {quote(column.name)}, {other!r} of {holder.table.path} and {text!r} of "
                    f"{column.table.path} count as different ids. If they are one, write them alike.",
                    DosearchWarning,
                    stacklevel=2,
                )
                return ids
    return ids


def _ids_of(column: Column) -> list[str | None]:
    is_single = column.table.cells[column.name].dtype == "float32"
    largest_exact = 2**24 if is_single else 1e15 if column.table.is_workbook else 2**53
    for place, cell in enumerate(column.cells):
        is_large = isinstance(cell, int | float) and abs(cell) >= largest_exact
        was_a_float = isinstance(cell, float) or column.table.is_workbook
        if (is_large and was_a_float) or _ROUNDED_ID.fullmatch(str(cell)):
            raise column.error(place, "is an id that has lost its last digits. Export the ids again, as text")
    ids = [None if cell is None else as_text(cell) for cell in column.cells]
    if all(map(_WHOLE_FLOAT.fullmatch, filter(None, ids))):
        return [text and text.removesuffix(".0") for text in ids]
    return ids
