"""How numbers, amounts and missing values are written."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

MARKS = (".", ",")
MISSING_WORDS = frozenset(["", "NA", "N/A", "n/a", "NaN", "nan", "#N/A", "<NA>", "NULL", "null", "."])
_SIGNS = str.maketrans({"−": "-", "–": "-", "‑": "-", "‐": "-", "\u00a0": " ", "\u202f": " ", "’": "'"})
_SHORT_INTEGER = re.compile(r"-?[0-9]{1,18}")
_LARGEST_SINGLE_FRACTION = 2**20
_LEADING_ZERO = re.compile(r"0[0-9]")
_CURRENCIES = "USD EUR GBP CHF JPY CNY RMB INR CAD AUD NZD SEK NOK DKK PLN CZK BRL MXN ZAR kr Rs Fr zł Kč"
_AMOUNT = re.compile(r"(?P<before>[^0-9]*?)(?P<number>[-−–‑‐+]?[.,]?[0-9](?:[0-9.,' ]*[0-9])?)(?P<after>.*)")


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


def readings(text: str) -> dict[str, float]:
    """The text's value under each decimal mark that it fits. Integers are exact."""
    if _SHORT_INTEGER.fullmatch(text):
        return dict.fromkeys(MARKS, int(text))
    text = text.translate(_SIGNS)
    spellings = {mark: text.translate(_UNGROUPED[mark]) for mark in MARKS if _NUMBER[mark].fullmatch(text)}
    return {mark: int(s) if _SHORT_INTEGER.fullmatch(s) else float(s) for mark, s in spellings.items()}


def has_leading_zero(cell: Any) -> bool:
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

    def __init__(self, texts: Collection[str], decimal: str | None = None) -> None:
        self.decimal = decimal
        self.texts = [" ".join(unicodedata.normalize("NFC", text).split()) for text in texts]
        self.found: set[str] = set()

    @cached_property
    def numbers(self) -> dict[float, str]:
        """-99 also stands for -99.0, but 099 only for itself. A code such as 9.999 has a decimal point."""
        numbers = {}
        for text in self.texts:
            if (found := readings(text)) and not has_leading_zero(text):
                has_comma = self.decimal == "," and "," in text and "," in found
                value = found["," if has_comma else max(found)]
                numbers[value] = text
                # A column that was once in single precision holds -99.9 as -99.90000152587891.
                if value % 1 and abs(value) < _LARGEST_SINGLE_FRACTION:
                    widened = float(np.float32(value))
                    spellings = (f"{widened:.{digits}g}" for digits in (15, 16, 17))
                    numbers |= dict.fromkeys(map(float, spellings), text)
        return numbers

    def matches(self, value: Any) -> bool:
        text = value if isinstance(value, str) else self.numbers.get(value)
        if text not in self.texts:
            return False
        self.found.add(text)
        return True
