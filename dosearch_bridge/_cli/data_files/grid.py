"""From the rows of a sheet or a text file to its header and the data below it."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from dosearch_bridge._cli.data_files.header import (
    TITLE_ROWS,
    Rows,
    Wanted,
    as_header,
    check_header,
    tidy_text,
)
from dosearch_bridge._cli.data_files.table import Table
from dosearch_bridge.errors import InputError


def grid_table(rows: Rows, path: str, wanted: Wanted) -> Table:
    top = list(itertools.islice(rows, TITLE_ROWS))
    if not top:
        raise InputError(f"{path} is empty.")
    headers = [as_header(row, wanted) for _, row in top]
    place = min(
        range(len(top)), key=lambda i: (len(wanted.absent_from(headers[i])), -sum(map(bool, headers[i])))
    )
    header = headers[place]
    check_header(header, path, wanted)
    body = dict(_body(itertools.chain(top[place + 1 :], rows), header, path, wanted))
    if not body:
        raise InputError(f"{path} has a header, but no rows.")
    cells = pd.DataFrame(list(body.values()), list(body), dtype=object)
    cells = cells.reindex(columns=range(len(header))).astype(object)
    repeated = cells.eq(pd.Series(top[place][1], dtype=object)).all(axis=1)
    if repeated.any():
        row = int(repeated.idxmax())
        raise InputError(f"{path}, row {row} repeats the header. Remove it.", row)
    return Table(path, cells.set_axis(header, axis=1), wanted.names)


def _body(rows: Iterable[tuple[int, Sequence[Any]]], header: list[str], path: str, wanted: Wanted) -> Rows:
    """The rows of data, without the blank ones."""
    width = max(place for place, name in enumerate(header, 1) if name)
    blank = None
    for number, row in rows:
        if not any(map(tidy_text, row)):
            blank = blank or (number if row or width == 1 else None)
            continue
        if blank and wanted.may_all_be_missing:
            raise InputError(
                f"{path}, row {blank} is empty. Remove it or, if it is a unit with no value, write NA.", blank
            )
        if len(row) > len(header) and any(map(tidy_text, row[len(header) :])):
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
