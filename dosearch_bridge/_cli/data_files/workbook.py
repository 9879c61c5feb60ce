"""Excel workbooks. openpyxl reads them row by row, and tells an error cell from an empty one."""

from __future__ import annotations

import io
import re
import zipfile
from typing import TYPE_CHECKING

from dosearch_bridge._cli.data_files.grid import Rows, fit, grid_table
from dosearch_bridge._cli.data_files.notation import Uncomputed
from dosearch_bridge._cli.data_files.table import Table, WantedColumns
from dosearch_bridge._extras import import_extra
from dosearch_bridge._limits import MAX_DATA_BYTES, MAX_TABLE_CELLS, check_limit
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import listed

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_TO_BE_COMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')


def read_workbook(content: bytes, path: str, wanted: WantedColumns, title: str | None) -> Table:
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_limit(
        sum(part.file_size for part in archive.infolist()), MAX_DATA_BYTES, f"bytes in {path}, unpacked"
    )
    sheets = _sheets(content, results=True)
    if title is None:
        fits = {title: fit(_rows(sheet, {}), wanted) for title, sheet in sheets.items()}
        if len(complete := [title for title, (absent, _) in fits.items() if not absent]) > 1:
            raise InputError(
                f"In {path}, the sheets {listed(complete)} all have the columns. Choose one with --sheet."
            )
        title = max(fits, key=fits.__getitem__, default="")
    if title not in sheets:
        raise InputError(f"{path} has no sheet {title!r}. It has {listed(sheets) or 'none'}.")
    uncomputed = {}
    if any(_FORMULA.search(archive.read(part)) for part in archive.namelist() if "worksheets/" in part):
        # openpyxl gives either formulas or their results, so telling them apart takes both readings.
        has_placeholders = bool(_TO_BE_COMPUTED.search(archive.read("xl/workbook.xml")))
        uncomputed = _uncomputed(_sheets(content, results=False)[title], sheets[title], has_placeholders)
    table = grid_table(_rows(sheets[title], uncomputed), path, wanted)
    table.is_workbook = True
    return table


def _sheets(content: bytes, results: bool) -> dict[str, Worksheet]:
    openpyxl = import_extra("openpyxl", "files")
    sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs write a wrong size, which would cut rows off.
    return {sheet.title: sheet for sheet in sheets}


def _rows(sheet: Worksheet, uncomputed: dict[tuple[int, int], Uncomputed]) -> Rows:
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        check_limit(cells := cells + len(row), MAX_TABLE_CELLS, "cells in a sheet, with the empty ones")
        if uncomputed:
            row = [uncomputed.get((number, column), cell) for column, cell in enumerate(row, 1)]
        yield number, tuple(row)


def _uncomputed(
    formulas: Worksheet, results: Worksheet, has_placeholders: bool
) -> dict[tuple[int, int], Uncomputed]:
    """The formulas without a result, by place. XlsxWriter saves 0 for each, and leaves the rest to Excel."""
    found = [
        (formula, result)
        for (_, written), saved in zip(_rows(formulas, {}), results.iter_rows(), strict=True)
        for formula, result in zip(written, saved, strict=True)
        if formula != result.value
    ]
    all_placeholders = has_placeholders and not any(result.value for _, result in found)
    return {
        (result.row, result.column): Uncomputed(str(getattr(formula, "text", formula)))
        for formula, result in found
        if all_placeholders or (result.value is None and result.data_type == "n")
    }
