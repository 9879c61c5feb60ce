"""Dates count as days since 1970, as they do in a DataFrame."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dosearch_bridge._cli.data_files.column import Column
from dosearch_bridge._data.values import days_since_1970

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR = r"(\d{4}|(?P<short_year>\d\d))"
# A date, before any time of day. A month's name in another language passes here, and is refused later.
_DATE = re.compile(
    rf"""(\d{{4}}([-/.])\d\d?\2\d\d?
    | ((?P<first>\d\d?)[-/.]\ ?(?P<second>\d\d?)[-/.]\ ?
      | \d\d?[-\ ]?{_MONTH}[-\ ]?
      | ([a-z]+,?\ )?({_MONTH}\ \d\d?(st|nd|rd|th)? | \d\d?(st|nd|rd|th|\.)?\ [^\W\d]{{3,}}\.?),?[ ]
      ){_YEAR})(?=$|[T\ ,:])""",
    re.IGNORECASE | re.VERBOSE,
)


def holds_dates(column: Column) -> bool:
    """Whether most of its first cells look like dates."""
    texts = [str(cell) for cell in column.cells[:100] if cell is not None]
    return 2 * sum(bool(_DATE.match(text)) for text in texts) > len(texts)


def as_times(column: Column, formats: Sequence[str]) -> pd.api.extensions.ExtensionArray | None:
    """A date for each row, if it holds dates. As times of follow-up they must remain dates, not days."""
    # Monthly records often give no day.
    formats = [*formats, "%Y-%m"]
    texts = [str(cell) for cell in column.cells[:100] if cell is not None]
    if not holds_dates(column) and all(None in days(texts, date_format) for date_format in formats):
        return None
    seconds = (np.array(read_dates(column, formats), float) * 86_400).round()
    return pd.to_datetime(seconds, unit="s").array.take(column.places)


def days(
    texts: Sequence[str | None], date_format: str = "mixed", dayfirst: bool = False
) -> list[float | None]:
    """None where the text is no such date."""
    cells = pd.Series(texts, dtype=object)
    dates = pd.to_datetime(cells, format=date_format, dayfirst=dayfirst, errors="coerce", utc=True)
    return [None if np.isnan(count) else count for count in days_since_1970(dates).tolist()]


def read_dates(column: Column, formats: Sequence[str]) -> list[float | None]:
    """By the first of `formats` that fits every cell, or else as far as the cells leave no doubt."""
    texts = [None if cell is None else str(cell) for cell in column.cells]
    for date_format in formats:
        if (counts := days(texts, date_format)).count(None) == texts.count(None):
            return counts
    advice = f"Say how the dates are written, as in --date-format %d/%m/%Y, or else --labels {column.name!r}"
    matches = {place: _DATE.match(text) for place, text in enumerate(texts) if text is not None}
    numeric = {place: match for place, match in matches.items() if match and match["first"]}
    shows_day_first = any(int(match["first"]) > 12 for match in numeric.values())
    shows_month_first = any(int(match["second"]) > 12 for match in numeric.values())
    for place, match in matches.items():
        if match is None:
            raise column.error(
                place, "is no date, but other cells of the column are. Correct it, or use --na"
            )
        if match["short_year"]:
            raise column.error(place, f"has a year without its century. {advice.replace('%Y', '%y')}")
        # A spreadsheet that expects the other order swaps the dates that it can, and keeps the rest as text.
        if place in numeric and len(numeric) < len(matches):
            raise column.error(place, "is written unlike other dates of the column. Write them alike")
        if place in numeric and shows_day_first == shows_month_first:
            raise column.error(place, f"may have the day or the month first. {advice}")
    counts = days(texts, dayfirst=shows_day_first)
    for place in matches:
        if counts[place] is None:
            raise column.error(place, f"cannot be read as a date. {advice}")
    return counts
