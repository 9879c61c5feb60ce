"""Keeps codes apart that look like one number: 250.1 and 250.10, 01 and 1, and long ids."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from dosearch_bridge._cli.data_files.column import Column
from dosearch_bridge._cli.data_files.notation import as_text, has_leading_zero, plain_spelling
from dosearch_bridge.errors import DosearchWarning, InputError
from dosearch_bridge.model.names import quote

_LONG_ID = re.compile(r"[0-9]{16,}")
_ZERO_FRACTION = re.compile(r"\.0*$")
_WHOLE_FLOAT = re.compile(r"-?[0-9]+\.0")
_ROUNDED_ID = re.compile(r"[0-9][.,][0-9]{1,14}[eE]\+(1[1-9]|[2-9][0-9])")


class Spot(NamedTuple):
    """One of a column's distinct cells."""

    column: Column
    place: int

    @property
    def spelling(self) -> str:
        cell = self.column.cells[self.place]
        return plain_spelling(cell, self.column.mark() or ".") if isinstance(cell, str) else as_text(cell)


def has_long_ids(column: Column) -> bool:
    """Whether it holds only integers, some with more digits than a float keeps."""
    texts = [str(cell) for cell in column.cells if cell is not None]
    return all(map(str.isdigit, texts)) and any(map(_LONG_ID.fullmatch, texts))


def look_alikes(
    columns: Sequence[Column], numbers: Sequence[Sequence[float | None]], many_values: bool, is_outcome: bool
) -> tuple[Spot, Spot] | None:
    """Two cells that are one number, but may be two codes.

    Programs differ in whether they write 1 or 1.0, and in the decimals that they give a measurement. So
    those differences pass between files. Within a file, 250 and 250.0 may be two diagnoses, so they pass
    only where there are no such codes: in an outcome whose mean is wanted, in a column of 0 and 1, and
    among many numbers that are all whole, which a code with subdivisions would not be.
    """
    recorded = {value for values in numbers for value in values if value is not None}
    are_amounts = is_outcome or recorded <= {0, 1} or (many_values and not any(v % 1 for v in recorded))
    earlier: dict[float, Spot] = {}
    for column, values in zip(columns, numbers, strict=True):
        own: dict[float, Spot] = {}
        for place, value in enumerate(values):
            if value is None:
                continue
            cell = Spot(column, place)
            twin = own.setdefault(value, cell)
            if twin is not cell and not _agree(twin, cell, any_zero_fraction=are_amounts):
                return twin, cell
            if (twin_elsewhere := earlier.get(value)) is None:
                continue
            if many_values and not any(
                has_leading_zero(c.column.cells[c.place]) for c in (twin_elsewhere, cell)
            ):
                continue
            if not _agree(twin_elsewhere, cell, any_zero_fraction=True):
                return twin_elsewhere, cell
        earlier |= own
    return None


def _agree(first: Spot, second: Spot, any_zero_fraction: bool) -> bool:
    spellings = {first.spelling, second.spelling}
    if any_zero_fraction:
        spellings = {_ZERO_FRACTION.sub("", spelling) for spelling in spellings}
    # Rounding a small negative number leaves -0.0.
    return len({re.sub(r"^-(?=[0.]+$)|^\+", "", spelling) for spelling in spellings}) == 1


def look_alike_error(first: Spot, second: Spot) -> InputError:
    name = second.column.name
    return second.column.error(
        second.place,
        f"is the same number as {first.column.cells[first.place]!r} ({first.column.where(first.place)}). If "
        f"they are two codes, say --labels {name!r}. If they are one value, write them alike or, for a "
        f"measurement, say --continuous {name!r}",
    )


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
        if (is_large and (isinstance(cell, float) or column.table.is_workbook)) or _ROUNDED_ID.fullmatch(
            str(cell)
        ):
            raise column.error(place, "is an id that has lost its last digits. Export the ids again, as text")
    ids = [None if cell is None else as_text(cell) for cell in column.cells]
    if all(map(_WHOLE_FLOAT.fullmatch, filter(None, ids))):
        return [text and text.removesuffix(".0") for text in ids]
    return ids
