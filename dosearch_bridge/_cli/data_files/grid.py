"""Finds the table in the rows of a CSV file or a sheet: its header, and the data below it."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice, product

import clevercsv
import pandas as pd

from dosearch_bridge._cli.data_files.table import (
    Table,
    WantedColumns,
    check_size,
    tidy_text,
    with_label_columns,
)
from dosearch_bridge._limits import MAX_DATA_COLUMNS, MAX_DATA_ROWS, MAX_TEXT_CHARACTERS, check_limit
from dosearch_bridge.errors import InputError

# Each row with its number in the file.
Rows = Iterator[tuple[int, Sequence[object]]]
_TITLE_ROWS = 100  # how far down the header is looked for
_CELLS_AT_ONCE = 500_000
_SAMPLE = 30_000  # characters that show the separator


def read_delimited(content: bytes, encoding: str, path: str, wanted: WantedColumns) -> Table:
    check_size(content.count(b"\n") - _TITLE_ROWS, len(wanted.required), path)
    lines = _lines(io.TextIOWrapper(io.BytesIO(content), encoding, newline=""), path)
    top = list(islice(lines, 2 * _TITLE_ROWS))
    dialect = clevercsv.Sniffer().sniff("".join(top)[:_SAMPLE], delimiters=list(",;\t|"))
    separator = dialect.delimiter if dialect else ""
    if separator:
        wanted = wanted._replace(if_absent=f"{wanted.if_absent} The separator was taken to be {separator!r}.")
    # A single column has no separator, and the reader needs one.
    table = grid_table(_rows(chain(top, lines), separator or "\t", path), path, wanted)
    table.expects_decimal_point = separator == ","
    return table


def _lines(text: Iterable[str], path: str) -> Iterator[str]:
    for line in text:
        check_limit(len(line), MAX_TEXT_CHARACTERS, "characters in a line")
        if "\0" in line:
            raise InputError(f"{path} has NUL characters, so it is damaged or no text. Save it again as CSV.")
        yield line


def _rows(lines: Iterable[str], separator: str, path: str) -> Rows:
    reader, start = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            if reader.line_num > start:
                # A quote that is never closed swallows the rows below it.
                further = [line for cell in row for line in cell.splitlines()[1:]]
                if any(line.count(separator) >= max(len(row) - 1, 1) for line in further):
                    raise csv.Error("a quoted value runs on into other rows")
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {start}: {error}.", start) from None


def fit(rows: Rows, wanted: WantedColumns) -> tuple[int, int]:
    """Minus the number of wanted names that the best of the top rows lacks, and its number of names."""
    return max((_fit(row, wanted) for _, row in islice(rows, _TITLE_ROWS)), default=_fit((), wanted))


def _fit(row: Sequence[object], wanted: WantedColumns) -> tuple[int, int]:
    check_limit(len(row), MAX_DATA_COLUMNS, "columns")
    header = wanted.header(row)
    return -len(wanted.absent_from(header)), sum(map(bool, header))


def grid_table(rows: Rows, path: str, wanted: WantedColumns) -> Table:
    top = list(islice(rows, _TITLE_ROWS))
    if not top:
        raise InputError(f"{path} is empty.")
    title_rows = max(range(len(top)), key=lambda place: _fit(top[place][1], wanted))
    written = top[title_rows][1]
    wanted = wanted.for_header(written)
    _refuse_second_table(top, path, wanted)
    header = _without_legend(wanted.header(written), wanted)
    places = wanted.places_in(header, path)
    below = top[title_rows + 1 :]
    span = _span(header, places, next((row for _, row in below if any(row)), ()))
    body = _body(chain(below, rows), len(header), span, places, path, wanted)
    # The column just to the left may hold the label of a row, such as "Total".
    start, end = max(span.start - 1, 0), span.stop
    kept, parts, count = list(range(start, end)), [], 0
    while part := dict(islice(body, _CELLS_AT_ONCE // len(header) + 1)):
        check_size(count := count + len(part), len(places), path)
        parts.append(pd.DataFrame(list(part.values()), list(part), dtype=object).reindex(columns=kept))
        kept = sorted({*places, *(start + place for place in with_label_columns((), end - start))})
    if not parts:
        raise InputError(f"{path} has a header, but no rows.")
    cells = pd.concat(parts, join="inner").astype(object)
    repeated = cells[places].eq(pd.Series(written, dtype=object)[places]).all(axis=1)
    if places and repeated.any():
        row = int(repeated.idxmax())
        raise InputError(f"{path}, row {row} repeats the header. Remove it.", row)
    return Table(path, cells.rename(columns=header.__getitem__), wanted.names)


def _tables(header: Sequence[str], wanted: WantedColumns) -> list[list[int]]:
    """The runs of named columns that have every wanted name."""
    runs = [list(run) for is_named, run in groupby(range(len(header)), lambda i: bool(header[i])) if is_named]
    return [run for run in runs if wanted.required and not wanted.absent_from([header[i] for i in run])]


def _refuse_second_table(
    top: Sequence[tuple[int, Sequence[object]]], path: str, wanted: WantedColumns
) -> None:
    """An extract or a summary beside the data can have the same header."""
    found = [(number, run) for number, row in top for run in _tables(wanted.header(row), wanted)]
    for (number, run), (later, other) in product(found[:1], found[1:]):
        if run[-1] < other[0] or other[-1] < run[0]:
            raise InputError(
                f"{path} has two tables with the columns that are needed: at row {number}, column "
                f"{run[0] + 1}, and at row {later}, column {other[0] + 1}. Move one to another sheet.",
                later,
            )


def _without_legend(header: Sequence[str], wanted: WantedColumns) -> Sequence[str]:
    """A note beside the header may repeat one of its names."""
    table = next(iter(_tables(header, wanted)), [])
    own = {header[place] for place in table}
    return ["" if name in own and place not in table else name for place, name in enumerate(header)]


def _span(header: Sequence[str], places: Sequence[int], first_row: Sequence[object]) -> slice:
    """The table's columns. They end at one without a name, and what stands beyond that is a note."""
    start, end = min(places, default=0), max(places, default=0) + 1
    while start > 0 and header[start - 1]:
        start -= 1
    while end < len(header) and header[end]:
        end += 1
    has_row_names = start == 1 and any(map(tidy_text, first_row[:1]))  # as R and pandas write them
    return slice(0 if has_row_names else start, end)


def _body(
    rows: Rows, width: int, span: slice, places: Sequence[int], path: str, wanted: WantedColumns
) -> Rows:
    """The rows that are not blank within the table's `span`. Those of a CSV file are lists."""
    blank, follows_blank = None, False
    for seen, (number, row) in enumerate(rows):
        if not any(map(tidy_text, row[span])):
            check_limit(seen, 2 * MAX_DATA_ROWS, f"rows in {path}, with the empty ones")
            if blank is None and (row or span.stop == 1):
                blank = number
            follows_blank = True
            continue
        if blank and wanted.may_all_be_missing:
            raise InputError(
                f"{path}, row {blank} is empty. Remove it or, if it is a unit with no value, write NA.", blank
            )
        if follows_blank and not any(tidy_text(row[place]) for place in places if place < len(row)):
            continue  # A note below the table, in a column that is not read.
        follows_blank = False
        if isinstance(row, list) and len(row) > width and any(map(tidy_text, row[width:])):
            raise InputError(
                f"{path}, row {number} has more values than the header has names. Is there a separator or "
                "a decimal comma in a value without quotes?",
                number,
            )
        if isinstance(row, list) and len(row) < span.stop:
            raise InputError(
                f"{path}, row {number} has {len(row)} of the {span.stop} values. Complete it or, if it is a "
                "note, remove it.",
                number,
            )
        yield number, row[: span.stop]
