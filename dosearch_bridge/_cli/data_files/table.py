"""A file's cells before they are interpreted, and which of its columns are wanted."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from dosearch_bridge._data.follow_up.timing import numbered_columns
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
    # Variables with a column for each period, as L has L1 and L2.
    numbered: Collection[str] = ()
    # Variables with a column for each published figure, as age has age_sd.
    summarised: Collection[str] = ()

    @property
    def names(self) -> set[str]:
        return set(self.optional).union(*self.required)

    def with_numbered(self, row: Sequence[object]) -> WantedColumns:
        """Only a file's header shows which those columns are."""
        header = self.header(row)
        found = [match[0] for name in self.numbered for match in numbered_columns(name, header)]
        found += [column for column in header for name in self.summarised if figure_in(column, name)]
        return self._replace(optional={*self.optional, *found})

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


def figure_in(column: str, variable: str) -> tuple[str, str] | None:
    """What a summary's column gives of a variable: "sd" for age_sd, or "share" and the label for stage=II."""
    name, kinds = re.escape(variable), "(mean|sd|std|stdev|median|q1|q3|sem?|var|iqr|range|min|max)"
    pattern = rf"{kinds}[ _.]+{name}|{name}(?:[ _.]+{kinds}|\s*=\s*(.+))?"
    if (match := re.fullmatch(pattern, column, re.IGNORECASE)) is None:
        return None
    kind = (match[1] or match[2] or "mean").lower()
    return ("share", match[3]) if match[3] else ("sd" if kind.startswith("std") else kind, "")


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
