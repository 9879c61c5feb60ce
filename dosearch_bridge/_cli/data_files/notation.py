"""How numbers, amounts and missing values are written."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

MISSING_WORDS = frozenset(["", "NA", "N/A", "n/a", "NaN", "nan", "#N/A", "<NA>", "NULL", "null", "."])
FORMULA = re.compile(r"=\(*(\$?[A-Z]{1,3}\$?\d+\b|[A-Z][A-Z0-9.]+\(|\w+!)")
_SIGNS = str.maketrans({"−": "-", "–": "-", "‑": "-", "‐": "-", "\u00a0": " ", "\u202f": " ", "’": "'"})
_SHORT_INTEGER = re.compile(r"-?[0-9]{1,18}")
_LARGEST_SINGLE_FRACTION = 2**20
_LEADING_ZERO = re.compile(r"0[0-9]")
_CURRENCIES = "USD EUR GBP CHF JPY CNY RMB INR CAD AUD NZD SEK NOK DKK PLN CZK BRL MXN ZAR kr Rs Fr zł Kč"
_AMOUNT = re.compile(r"(?P<before>[^0-9]*?)(?P<number>[-−–‑‐+]?[.,]?[0-9](?:[0-9.,' ]*[0-9])?)(?P<after>.*)")


@dataclass(frozen=True)
class Uncomputed:
    """A workbook's formula whose result was never saved, as when a program wrote it."""

    formula: str

    def __str__(self) -> str:
        return f"{self.formula} (a formula that was never computed)"


class Readings(NamedTuple):
    """A cell's value with a decimal point, and with a decimal comma. None where it does not fit the mark."""

    point: float | None
    comma: float | None

    def under(self, mark: str | None) -> float | None:
        return self.comma if mark == "," else self.point


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+"
    if group == ",":
        whole += r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # as in India: 1,25,000
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_UNGROUPED = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def plain_spelling(text: str, mark: str) -> str:
    """With a decimal point and no groups of thousands, but with every zero as it was written."""
    return text.translate(_SIGNS).translate(_UNGROUPED[mark])


def readings(cell: object) -> Readings | None:
    """None if the cell is no number. Integers are exact."""
    if not isinstance(cell, str):
        return Readings(cell, cell) if isinstance(cell, int | float) else None
    if _SHORT_INTEGER.fullmatch(cell):
        return Readings(number := int(cell), number)
    text = cell if cell.isascii() else cell.translate(_SIGNS)
    found = Readings(_number(text, "."), _number(text, ","))
    return None if found == (None, None) else found


def _number(text: str, mark: str) -> float | None:
    if not _NUMBER[mark].fullmatch(text):
        return None
    plain = text.translate(_UNGROUPED[mark])
    return int(plain) if _SHORT_INTEGER.fullmatch(plain) else float(plain)


def as_text(cell: object) -> str:
    """A stored 1.0 is the 1 of a text file."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def has_leading_zero(cell: object) -> bool:
    return isinstance(cell, str) and bool(_LEADING_ZERO.match(cell))


def split_amount(text: str) -> tuple[str, str] | None:
    """The number and the unit of $135, 12 %, 5 mg or <0.5. None for a code, such as A1 or E11.9."""
    match = _AMOUNT.fullmatch(text)
    if match is None:
        return None
    before, number, after = match["before"].strip(), match["number"], match["after"].strip()
    if before.translate(_SIGNS).startswith("-"):  # -$5
        before, number = before[1:], f"-{number}"
    is_money = before.rstrip(".") in _CURRENCIES.split() or "Sc" in map(unicodedata.category, before)
    if any(map(str.isalpha, before)) and not is_money:
        return None
    # A range or a date goes on with digits, which a unit has only as in kg/m2.
    if not readings(number) or not (before or after) or re.match(r"\W*[0-9]", after):
        return None
    return number, f"{before} {after}".strip()


class MissingCodes:
    """The values of `--na`. `found` collects those that some cell holds."""

    def __init__(self, texts: Collection[str], decimal: str | None) -> None:
        self.texts = [" ".join(unicodedata.normalize("NFC", text).split()) for text in texts]
        self.found: set[str] = set()
        # -99 also stands for -99.0, but 099 only for itself. A code such as 9.999 has a decimal point.
        self.numbers: dict[float, str] = {}
        for text in self.texts:
            if (found := readings(text)) and not has_leading_zero(text):
                preferred = reversed(found) if decimal == "," and "," in text else found
                value = next(value for value in preferred if value is not None)
                self.numbers[value] = text
                # A column that was once in single precision holds -99.9 as -99.90000152587891.
                if value % 1 and abs(value) < _LARGEST_SINGLE_FRACTION:
                    spellings = (f"{float(np.float32(value)):.{digits}g}" for digits in (15, 16, 17))
                    self.numbers |= dict.fromkeys(map(float, spellings), text)

    def matches(self, value: str | float) -> bool:
        text = value if isinstance(value, str) else self.numbers.get(value)
        if text is None or text not in self.texts:
            return False
        self.found.add(text)
        return True
