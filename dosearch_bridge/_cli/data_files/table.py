"""A file's cells before they are interpreted, and which of its columns are wanted."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from dosearch_bridge._limits import MAX_DATA_CELLS, MAX_DATA_ROWS
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import closest, listed, quote

# A row of totals has its label in one of the first columns, or else in the index that pandas saves last.
_LABEL_COLUMNS = 3


@dataclass
class Table:
    """Rows are labelled by their number in the file. Columns that are not `wanted` help to spot totals."""

    path: str
    cells: pd.DataFrame
    wanted: Collection[str]
    # The format declares each column's type, so its text is meant as text.
    has_types: bool = False
    is_workbook: bool = False
    expects_decimal_point: bool = False
    # For each column, the label of each code, as Stata and SPSS store them.
    value_labels: Mapping[str, Mapping[Hashable, str]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The wanted columns that the file has."""
        return [name for name in self.cells.columns if name in self.wanted]


class WantedColumns(NamedTuple):
    """Each entry of `required` lists the names under which one variable may appear."""

    required: Sequence[Sequence[str]]
    optional: Collection[str] = ()
    may_all_be_missing: bool = False
    # The optional columns that flags name, such as the weights.
    design: Collection[str] = ()
    # Advice for a required column that the file lacks.
    if_absent: str = ""
    # Picks further optional columns from a header, as L1 and L2 for L, or age_sd for age.
    by_pattern: Callable[[Sequence[str]], Iterable[str]] = lambda header: ()

    @property
    def names(self) -> set[str]:
        return set(self.optional).union(*self.required)

    def for_header(self, row: Sequence[object]) -> WantedColumns:
        """With the columns that go `by_pattern`."""
        return self._replace(optional={*self.optional, *self.by_pattern(self.header(row))})

    def absent_from(self, header: Collection[str]) -> list[str]:
        return [names[0] for names in self.required if not any(name in header for name in names)]

    def header(self, row: Sequence[object]) -> list[str]:
        """The row as names. Case is ignored for a required or design column that is not there exactly."""
        names = self.names
        spelled = {tidy_text(name): name for name in names}
        header = [spelled.get(name, name) for name in map(tidy_text, row)]
        sought = {*self.absent_from(header), *(name for name in self.design if name not in header)}
        folded = {tidy_text(name).casefold(): name for name in sought}
        if len(folded) < len(sought):
            return header
        return [name if name in names else folded.get(name.casefold(), name) for name in header]

    def places_in(self, header: Sequence[str], path: str) -> list[int]:
        """Where the wanted columns stand. Each required one must be there, and none twice."""
        if absent := self.absent_from(header):
            matches = {name: match for name in absent if (match := closest(name, header))}
            hints = "".join(f" Is {quote(match)} meant as {quote(name)}?" for name, match in matches.items())
            # This also shows that a download is in truth a web page, JSON or a Git LFS pointer.
            shown = ", ".join(filter(None, header))[:100]
            hints = hints or f" Its header seems to be {shown!r}.{self.if_absent}"
            raise InputError(f"{path} has no column {listed(dict.fromkeys(absent))}.{hints}")
        if repeated := {name for name in self.names if header.count(name) > 1}:
            raise InputError(f"{path} has more than one column {listed(repeated)}.")
        return sorted(map(header.index, self.names.intersection(header)))


def with_label_columns(places: Collection[int], width: int) -> list[int]:
    """The columns to read of a large file."""
    return sorted({*places, *range(min(_LABEL_COLUMNS, width)), width - 1})


def most_rows(columns: int) -> int:
    return min(MAX_DATA_ROWS, MAX_DATA_CELLS // max(columns, 1))


def check_size(rows: int, columns: int, path: str) -> None:
    if rows > most_rows(columns):
        raise InputError(
            f"{path} has too many rows: for {columns} variables the limit is {most_rows(columns):,}. Merge "
            "equal rows and give their number in --counts, or estimate from Python, which has no such limit."
        )


def tidy_text(cell: object) -> str:
    return unicodedata.normalize("NFC", "" if cell is None else str(cell)).strip().strip("\ufeff\u200b")
