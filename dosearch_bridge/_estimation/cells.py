"""Turns the cells of a spreadsheet into numbers, labels and missing values."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._estimation.reader import MOST_LEVELS
from dosearch_bridge._evaluation.levels import label_key
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import quote

MISSING = frozenset(["", "NA", "N/A", "n/a", "NaN", "nan", "#N/A", "NULL", "null", "."])
_AMOUNT = re.compile(r"[0-9][.,][0-9]|[0-9] ?%")
_SIGNS = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "’": "'"})


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


class Spelling(NamedTuple):
    """The `decimal` mark if it is known, further words for `missing`, and the columns that are `labels`."""

    decimal: str | None = None
    missing: Collection[str] = ()
    labels: Collection[str] = ()


def typed_frame(cells: pd.DataFrame, path: str, spelling: Spelling, commas_separate: bool) -> pd.DataFrame:
    missing = MISSING.union(spelling.missing)
    columns = {}
    for name, column in cells.items():
        codes, distinct = pd.factorize(column)
        columns[str(name)] = _Column(
            str(name), path, cells.index, codes, [_tidy(v, missing) for v in distinct]
        )
    numeric = {name: c for name, c in columns.items() if name not in spelling.labels and c.is_numeric()}
    shown = {mark for column in numeric.values() for mark in column.decimal_marks()}
    typed = {}
    for name, column in columns.items():
        if name in numeric:
            marks = column.decimal_marks() or shown
            if not marks and commas_separate and not any("," in str(cell) for cell in column.cells):
                marks = {"."}
            values = column.numbers(spelling.decimal or (min(marks) if len(marks) == 1 else None))
        else:
            values = column.labels(name in spelling.labels)
        typed[name] = pd.Series([*values, None]).to_numpy()[column.codes]
    return pd.DataFrame(typed, cells.index).convert_dtypes()


def _tidy(cell: Any, missing: frozenset[str]) -> Any:
    """Text without stray spaces, a number, or None for a missing value."""
    text = " ".join(unicodedata.normalize("NFC", str(cell)).split())
    return None if text in missing else cell if isinstance(cell, Real) else text


def _reading(text: str, mark: str) -> float | None:
    text = text.translate(_SIGNS)
    if not _NUMBER[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(",", "."))


class _Column:
    """The distinct `cells` of a column, and which of them each row holds."""

    def __init__(self, name: str, path: str, rows: pd.Index, codes: Any, cells: list[Any]) -> None:
        self.name, self.path, self.rows, self.codes, self.cells = name, path, rows, codes, cells
        # For each cell that is a number, its value under each decimal mark that it fits.
        self._readings = [
            {mark: value for mark in _NUMBER if (value := _reading(cell, mark)) is not None}
            if isinstance(cell, str)
            else dict.fromkeys(_NUMBER if cell is not None else (), cell)
            for cell in cells
        ]

    def is_numeric(self) -> bool:
        return any(self._readings)

    def decimal_marks(self) -> set[str]:
        """The marks that some cell leaves no doubt about."""
        return {mark for readings in self._readings if len(readings) == 1 for mark in readings}

    def numbers(self, decimal: str | None) -> list[Any]:
        """Without a known mark, each cell must mean the same under both."""
        values = []
        for place, (cell, readings) in enumerate(zip(self.cells, self._readings, strict=True)):
            if cell is not None and not readings:
                raise self._error(
                    place,
                    "is no number, but other cells of the column are. If it stands for a missing value, "
                    f"say --na {cell!r}; if the column holds labels, say --labels {self.name!r}",
                )
            options = {readings.get(mark) for mark in decimal or _NUMBER}
            if cell is not None and (len(options) > 1 or None in options):
                raise self._error(
                    place,
                    "has an unclear decimal mark. Use one throughout, and name it with --decimal",
                )
            values.append(options.pop())
        return values

    def labels(self, declared: bool) -> list[Any]:
        labels = [cell if cell is None else str(cell) for cell in self.cells]
        first: dict[str, str] = {}
        for place, label in enumerate(labels):
            if declared or label is None:
                continue
            if label_key(first.setdefault(label.casefold(), label)) != label_key(label):
                other = first[label.casefold()]
                raise self._error(
                    place,
                    f"differs from {other!r} only in case. If they are two, say --labels {self.name!r}",
                )
        amounts = [place for place, label in enumerate(labels) if label and _AMOUNT.search(label)]
        if not declared and len(amounts) > MOST_LEVELS:
            raise self._error(amounts[0], "is no plain number. Remove units and currency signs")
        return labels

    def _error(self, place: int, fault: str) -> InputError:
        row = int(self.rows[np.argmax(self.codes == place)])
        return InputError(
            f"{self.path}, row {row}, column {quote(self.name)}: {self.cells[place]!r} {fault}.", row
        )
