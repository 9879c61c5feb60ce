"""The value labels of Stata and SPSS files. A labelled column is read as its codes, unless those mislead."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import pairwise

from dosearch_bridge._cli.data_files.column import Column
from dosearch_bridge._cli.data_files.notation import as_text
from dosearch_bridge._data.columns import MOST_LEVELS
from dosearch_bridge.errors import DosearchWarning

_NO_ANSWER = re.compile(
    r"\b(missing|refus(ed|al)|(do ?n.?t|does ?n.?t) know|unknown|no (answer|response)|inapplicable"
    r"|prefer not|can.?t (choose|say)|skipped"
    r"|not (applicable|answered|asked|ascertained|stated|known|in universe))\b|^(dk|na|n/a|iap|niu)$",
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
    return bool(column.value_labels) and set(column.cells) <= {None, *column.value_labels}


def check_same_coding(columns: Sequence[Column]) -> None:
    meanings: dict[Hashable, tuple[str, Column]] = {}
    for column in columns:
        for place, label in _labels(column).items():
            other, holder = meanings.setdefault(column.cells[place], (label, column))
            if other.casefold() != label.casefold():
                raise column.error(
                    place,
                    f"is labelled {label!r}, but {other!r} in {holder.table.path}. To match the files by "
                    f"their value labels, say --labels {column.name!r}; or label them alike",
                )


def check_codes(column: Column, is_measurement: bool, doubts_every_label: bool = False) -> None:
    """A code such as 999, labelled "Refused", is often not declared missing.

    Its label may be in any language. So among measurements, a labelled code is refused too if it lies far
    from the other values or, with `doubts_every_label`, unless its label repeats it, as in "90 or older".
    """
    labels = _labels(column)
    if not labels:
        return
    numbers = sorted(cell for cell in column.cells if isinstance(cell, int | float))
    far = _beyond_a_gap(numbers) if numbers else set()
    if len(numbers) <= MOST_LEVELS:
        # The labelled end of a short scale can stand alone too. Codes are negative, or like 8, 99 and 777.
        far |= _past_the_scale(numbers)
        far = {code for code in far if str(code)[0] in "-789"}
    doubts_every_label &= not is_fully_labelled(column)
    for place, label in labels.items():
        code = column.cells[place]
        is_no_answer = _NO_ANSWER.search(label)
        is_unexplained = doubts_every_label and as_text(code) not in re.findall(r"-?[\d.]*\d", label)
        if not (is_no_answer or (is_measurement and (code in far or is_unexplained))):
            continue
        advice = f"if it is a category, say --labels {column.name!r}"
        if is_measurement and not is_no_answer and code not in far:
            advice = f"if it is a true value, say --continuous {column.name!r}"
        error = column.error(
            place,
            f"is labelled {label!r}, but is not declared missing. If it is a missing value, say "
            f"--na {label!r}; {advice}",
        )
        if is_measurement:
            raise error
        warnings.warn(str(error), DosearchWarning, stacklevel=2)


def _beyond_a_gap(ordered: Sequence[float]) -> set[float]:
    """The values at either end that are set apart from the rest by more than the range of the rest."""
    count, low, high = len(ordered), ordered[0], ordered[-1]
    far: set[float] = set()
    for place, (below, above) in enumerate(pairwise(ordered), 1):
        if 2 * place > count and above - below > below - low:
            far.update(ordered[place:])
        if 2 * place < count and above - below > high - above:
            far.update(ordered[:place])
    return far


def _past_the_scale(ordered: Sequence[float]) -> set[float]:
    """The values after a leap of 3 or more from a run of whole numbers, as 8 is after 1 to 5."""
    steps = [above - below for below, above in pairwise(ordered)]
    end = next((place for place, step in enumerate(steps) if step != 1), 0)
    return set(ordered[end + 1 :]) if end > 1 and steps[end] >= 3 else set()


def _labels(column: Column) -> dict[int, str]:
    """By the place of their cells."""
    labels = column.value_labels
    return {place: labels[cell] for place, cell in enumerate(column.cells) if cell in labels}
