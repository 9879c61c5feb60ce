"""Reads the needed columns of a CSV, Excel or Parquet file, as spreadsheets save them."""

from __future__ import annotations

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from dosearch_bridge._estimation.cells import Spelling, typed_frame
from dosearch_bridge._extras import import_extra
from dosearch_bridge._files import decode, read_bytes, write_text
from dosearch_bridge._limits import MAX_TABLE_CELLS, check_limit
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import closest, listed, quote

# How far down the header is looked for.
TITLE_ROWS = 100
# With one column, a comma is more likely a decimal mark, so it comes last.
SEPARATORS = ("\t", ";", "|", ",")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|average|mean|summe|gesamt)\b", re.IGNORECASE)
Rows = Iterator[tuple[int, Sequence[Any]]]


class Wanted(NamedTuple):
    """Each entry of `required` lists the names under which one variable may appear."""

    required: Sequence[Sequence[str]]
    optional: Collection[str] = ()
    may_all_be_missing: bool = False

    @property
    def names(self) -> set[str]:
        return set(self.optional).union(*self.required)

    def absent_from(self, header: Collection[Any]) -> list[str]:
        return [names[0] for names in self.required if not any(name in header for name in names)]


def read_table(path: str, wanted: Wanted, spelling: Spelling, sheet: str | None = None) -> pd.DataFrame:
    """The wanted columns. Rows are labelled by their number in the file."""
    content = read_bytes(path)
    if content.startswith(b"PAR1"):
        return _read_parquet(content, path, wanted)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _frame(_read_workbook(content, path, wanted, sheet), path, wanted, spelling, False)
    text = decode(content, path)
    separator = max(SEPARATORS, key=lambda s: _fit(_csv_rows(text, s, path, strict=False), wanted))
    return _frame(_csv_rows(text, separator, path), path, wanted, spelling, separator == ",")


def write_table(frame: pd.DataFrame, path: str) -> None:
    """Saves CSV in which no name or label runs as a spreadsheet formula."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value

    rows = [[inert(value) for value in row] for row in frame.itertuples(index=False)]
    table = pd.DataFrame(rows, columns=[inert(name) for name in frame.columns], dtype=object)
    write_text(path, "\ufeff" + table.to_csv(index=False))


def _name(cell: Any) -> str:
    return unicodedata.normalize("NFC", "" if cell is None else str(cell)).strip().strip("\ufeff\u200b")


def _header(row: Sequence[Any], wanted: Wanted) -> list[str]:
    """The row as names. Case is ignored for a required name that is not there exactly."""
    spelled = {_name(name): name for name in wanted.names}
    header = [spelled.get(name, name) for name in map(_name, row)]
    absent = [(_name(name).casefold(), name) for name in wanted.absent_from(header)]
    folded = dict(absent) if len(dict(absent)) == len(absent) else {}
    return [name if name in wanted.names else folded.get(name.casefold(), name) for name in header]


def _fit(rows: Rows, wanted: Wanted) -> tuple[int, int]:
    """How many of the wanted names the best of the top rows has, and its width."""
    top = [_header(row, wanted) for _, row in itertools.islice(rows, TITLE_ROWS)]
    return max(((-len(wanted.absent_from(row)), len(row)) for row in top), default=(-len(wanted.required), 0))


def _csv_rows(text: str, separator: str, path: str, strict: bool = True) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            # A quote that is never closed swallows the rows below it.
            if (
                strict
                and reader.line_num > start
                and any(_holds_rows(cell, separator, len(row)) for cell in row)
            ):
                raise csv.Error("a quoted value runs on into other rows")
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, line {start}: {error}.", start) from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    return any(line.count(separator) >= max(width - 1, 1) for line in cell.splitlines()[1:])


def _read_workbook(content: bytes, path: str, wanted: Wanted, sheet: str | None) -> Rows:
    openpyxl = import_extra("openpyxl", "files")
    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {page.title: list(enumerate(_sheet_rows(page), 1)) for page in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own
        raise InputError(f"{path} cannot be read as an Excel workbook: {error}.") from None
    if sheet in sheets:
        return iter(sheets[sheet])
    if sheet is not None or not sheets:
        raise InputError(f"{path} has no sheet {sheet!r}. It has {listed(sheets) or 'none'}.")
    fits = {title: _fit(iter(rows), wanted) for title, rows in sheets.items()}
    if len(complete := [title for title, (absent, _) in fits.items() if not absent]) > 1:
        raise InputError(
            f"In {path}, the sheets {listed(complete)} all have the columns. Choose one with --sheet."
        )
    return iter(sheets[max(fits, key=fits.__getitem__)])


def _sheet_rows(page: Any) -> Iterator[Sequence[Any]]:
    page.reset_dimensions()  # some programs write a wrong size, which would cut rows off
    cells = 0
    for row in page.iter_rows(values_only=True):
        cells += len(row) + 1
        check_limit(cells, MAX_TABLE_CELLS, "cells in a sheet")
        yield row


def _read_parquet(content: bytes, path: str, wanted: Wanted) -> pd.DataFrame:
    parquet = import_extra("pyarrow.parquet", "files")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        names = list(file.schema_arrow.names)
        header = _header(names, wanted)
        kept = {name: column for name, column in zip(names, header, strict=True) if column in wanted.names}
        frame = file.read(list(kept)).to_pandas(ignore_metadata=True).rename(columns=kept)
    except Exception as error:  # pyarrow raises errors of many families
        raise InputError(f"{path} cannot be read as Parquet: {error}.") from None
    _check_header(header, path, wanted)
    return frame.set_axis(range(1, len(frame) + 1))


def _check_header(header: Sequence[str], path: str, wanted: Wanted) -> None:
    if absent := wanted.absent_from(header):
        hints = [
            f" Is {quote(match)} meant as {quote(name)}?"
            for name in absent
            if (match := closest(name, header))
        ]
        raise InputError(f"{path} has no column {listed(absent)}.{''.join(hints)}")
    if repeated := {name for name in wanted.names if header.count(name) > 1}:
        raise InputError(f"{path} has more than one column {listed(repeated)}.")


def _frame(rows: Rows, path: str, wanted: Wanted, spelling: Spelling, commas_separate: bool) -> pd.DataFrame:
    top = list(itertools.islice(rows, TITLE_ROWS))
    if not top:
        raise InputError(f"{path} is empty.")
    headers = [_header(row, wanted) for _, row in top]
    place = min(
        range(len(top)), key=lambda i: (len(wanted.absent_from(headers[i])), -sum(map(bool, headers[i])))
    )
    header = headers[place]
    _check_header(header, path, wanted)
    body = dict(_body(itertools.chain(top[place + 1 :], rows), header, path, wanted))
    if not body:
        raise InputError(f"{path} has a header, but no rows.")
    last, labels = max(body), [cell.strip() for cell in body[max(body)] if isinstance(cell, str)]
    for label in filter(_TOTAL.match, labels):
        if sum(label in map(_name, row) for row in body.values()) == 1:
            raise InputError(f"{path}, row {last}: {label!r} looks like a row of totals. Remove it.", last)
    columns = {
        name: [row[i] if i < len(row) else None for row in body.values()]
        for i, name in enumerate(header)
        if name in wanted.names
    }
    return typed_frame(pd.DataFrame(columns, list(body), dtype=object), path, spelling, commas_separate)


def _body(rows: Iterable[tuple[int, Sequence[Any]]], header: list[str], path: str, wanted: Wanted) -> Rows:
    """The rows of data, without the blank ones."""
    width = max(place for place, name in enumerate(header, 1) if name)
    blank = None
    for number, row in rows:
        if not any(map(_name, row)):
            blank = blank or (number if row or width == 1 else None)
            continue
        if blank and wanted.may_all_be_missing:
            raise InputError(
                f"{path}, row {blank} is empty. Remove it or, if it is a unit with no value, write NA.", blank
            )
        if len(row) > len(header) and any(map(_name, row[len(header) :])):
            raise InputError(
                f"{path}, row {number} has more values than the header has names. Is there a separator or "
                "a decimal comma in a value without quotes?",
                number,
            )
        if isinstance(row, list) and len(row) < width:
            raise InputError(
                f"{path}, row {number} has {len(row)} of the {width} values. Complete it or, if it is a "
                "note, remove it.",
                number,
            )
        yield number, row
