"""The value labels of Stata and SPSS files. A labelled column is read as its codes, unless those mislead."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

from dosearch_bridge._cli.data_files.codes import as_text
from dosearch_bridge._cli.data_files.column import Column
from dosearch_bridge.errors import DosearchWarning

_NO_ANSWER = re.compile(
    r"\b(missing|refus(ed|al)|(do ?n.?t|does ?n.?t) know|unknown|no (answer|response)|inapplicable"
    r"|not (applicable|answered|asked|ascertained|stated|known))\b|^(dk|na|n/a|iap)$",
    re.IGNORECASE,
)


def labelled_cells(column: Column) -> list[str | None]:
    """Each cell as text, by its value label if it has one. Codes that share a label stay apart."""
    texts = [column.value_labels.get(cell) for cell in column.cells]
    uses = Counter(texts)
    labels: list[str | None] = []
    for cell, text in zip(column.cells, texts, strict=True):
        if text is None:
            labels.append(None if cell is None else as_text(cell))
        else:
            labels.append(text if uses[text] == 1 else f"{text} ({as_text(cell)})")
    return labels


def is_fully_labelled(column: Column) -> bool:
    return bool(column.value_labels) and all(
        cell is None or cell in column.value_labels for cell in column.cells
    )


def check_same_coding(columns: Sequence[Column]) -> None:
    meanings: dict[Any, tuple[str, Column]] = {}
    for column in columns:
        for place, cell in enumerate(column.cells):
            if (label := column.value_labels.get(cell)) is None:
                continue
            other, holder = meanings.setdefault(cell, (label, column))
            if other.casefold() != label.casefold():
                raise column.error(
                    place,
                    f"is labelled {label!r}, but {other!r} in {holder.table.path}. To match the files by "
                    f"their value labels, say --labels {column.name!r}; or label them alike",
                )


def check_codes_for_no_answer(column: Column, is_measurement: bool) -> None:
    """A code such as 999, labelled "Refused", is often not declared missing."""
    for place, cell in enumerate(column.cells):
        if _NO_ANSWER.search(label := column.value_labels.get(cell, "")):
            error = column.error(
                place,
                f"is labelled {label!r}, but is not declared missing. If it is a missing value, say "
                f"--na {label!r}; if it is a category, say --labels {column.name!r}",
            )
            if is_measurement:
                raise error
            warnings.warn(str(error), DosearchWarning, stacklevel=2)
