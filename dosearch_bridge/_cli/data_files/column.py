"""One column of one file, as its distinct cells."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pandas as pd

from dosearch_bridge._cli.data_files import notation
from dosearch_bridge._cli.data_files.notation import MISSING_WORDS, MissingCodes, Uncomputed
from dosearch_bridge._cli.data_files.table import Table
from dosearch_bridge._data.values import SPREADSHEET_ERROR
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import quote

Cell = str | float | None


class Column:
    """Each of the distinct `cells` is text, a stored number, or None for a missing value.

    `places` says which cell each row holds. `readings` has each cell's value as a number, or None.
    """

    def __init__(self, table: Table, name: str, missing: MissingCodes, decimal: str | None) -> None:
        self.table, self.name, self.missing, self.decimal = table, name, missing, decimal
        self.value_labels = table.value_labels.get(name, {})
        self.places, distinct = pd.factorize(table.cells[name], use_na_sentinel=False)
        # Through its shortest text, a single-precision 0.1 is the 0.1 of other files.
        is_single = distinct.dtype in ("float32", "float16")
        stored = (distinct.to_numpy().astype(str).astype(float) if is_single else distinct).tolist()
        self.cells = [self._tidy(cell) for cell in stored]
        self.readings = [notation.readings(cell) for cell in self.cells]
        for place, text in self.texts().items():
            if SPREADSHEET_ERROR.fullmatch(text):
                raise self.error(
                    place,
                    f"is a spreadsheet's error, and no value. Correct it or, if the value is missing, "
                    f"say --na {text!r}",
                )
            looks_like_formula = not table.has_types and notation.FORMULA.match(text)
            if looks_like_formula or isinstance(stored[place], Uncomputed):
                raise self.error(
                    place,
                    "is a spreadsheet's formula. Recalculate the file in Excel or LibreOffice, and save it",
                )

    def texts(self) -> dict[int, str]:
        """The cells that are neither numbers nor missing, by their places."""
        cells = enumerate(self.cells)
        return {place: cell for place, cell in cells if isinstance(cell, str) and not self.readings[place]}

    def read_missing_words(self) -> None:
        self.cells = [None if cell in MISSING_WORDS else cell for cell in self.cells]

    def mark(self) -> str | None:
        """The decimal mark, from `--decimal` or else from this column alone."""
        shown = {"," if found.point is None else "." for found in self.readings if found and None in found}
        if self.decimal is not None or len(shown) == 1:
            return self.decimal or shown.pop()
        has_commas = any(isinstance(cell, str) and "," in cell for cell in self.cells)
        return "." if self.table.expects_decimal_point and not has_commas else None

    def numbers(self) -> list[float | None]:
        """Without a known mark, each cell must mean the same under both."""
        mark = self.mark()
        for place, (cell, found) in enumerate(zip(self.cells, self.readings, strict=True)):
            if cell is not None and not found:
                raise self.error(
                    place,
                    "is no number, but other cells of the column are. Correct it or, if it stands for a "
                    f"missing value, say --na {cell!r}; if the column holds labels, say "
                    f"--labels {self.name!r}",
                )
            if found and (found.under(mark) is None or (mark is None and found.point != found.comma)):
                raise self.error(
                    place,
                    "has an unclear decimal mark. Use one throughout, and name it with --decimal; if the "
                    f"column holds codes, say --labels {self.name!r}",
                )
        return self.likely_numbers()

    def likely_numbers(self) -> list[float | None]:
        """With no complaint about the cells that are none."""
        mark = self.mark()
        values = [found.under(mark) if found else None for found in self.readings]
        for place, (cell, value) in enumerate(zip(self.cells, values, strict=True)):
            if value is not None and not notation.has_leading_zero(cell) and self.missing.matches(value):
                values[place] = None
        return values

    def by_row(self, values: Sequence[Cell]) -> pd.api.extensions.ExtensionArray:
        """From a value for each distinct cell, one for each row."""
        typed = pd.Series(pd.array(list(values))).convert_dtypes()
        return typed.array.take(self.places)

    def where(self, place: int) -> str:
        return f"{self.table.path}, row {self._row(place)}"

    def error(self, place: int, fault: str) -> InputError:
        message = f"{self.where(place)}, column {quote(self.name)}: {self.cells[place]!r} {fault}."
        return InputError(message, self._row(place))

    def _row(self, place: int) -> int:
        return int(self.table.cells.index[np.argmax(self.places == place)])

    def _tidy(self, cell: object) -> Cell:
        if isinstance(cell, bytes):
            cell = cell.decode("utf-8", "backslashreplace")
        if isinstance(cell, Decimal):
            cell = int(cell) if cell == cell.to_integral_value() else float(cell)
        if pd.isna(cell):
            return None
        if isinstance(cell, timedelta):
            cell = cell / timedelta(days=1)
        if cell in self.value_labels and self.missing.matches(self.value_labels[cell]):
            return None
        if isinstance(cell, int | float):
            return None if self.missing.matches(cell) else cell
        text = " ".join(unicodedata.normalize("NFC", str(cell)).split())
        if not isinstance(cell, str):
            text = text.removesuffix(" 00:00:00")
        # In a format with its own missing values, NA may be Namibia.
        missing_words = ("", "#N/A") if self.table.has_types else MISSING_WORDS
        return None if self.missing.matches(text) or text in missing_words else text
