"""Finds rows of totals, means and counts, wherever they stand.

A word alone proves little: N may mean no, Max may be a name, and Total a kind of surgery. So a row is
a summary when its numbers are the statistic that its label names, or when the label is out of place.
A row without a label is a summary when its numbers are sums or means beyond coincidence.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._cli.data_files import summary_numbers
from dosearch_bridge._cli.data_files.notation import MISSING_WORDS, readings
from dosearch_bridge._cli.data_files.table import Table, tidy_text
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError

_WORDS = {
    "sum": r"(grand ?|sub-? ?)?tota(ls?|le|al|ux)|sums?|(zwischen|gesamt)?summe|(ins)?gesamt"
    r"|somme|s[ou]mm?a|итого|合計|合计|总计",
    "mean": r"means?|averages?|avg|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|gemiddelde",
    "pooled": r"all|overall|combined|pooled|summary",
    "count": r"n|count|anzahl|obs|observations",
    "median": r"median|50 ?%",
    "first_quartile": r"q1|25 ?%|(1st|first|lower) qu(artile)?",
    "third_quartile": r"q3|75 ?%|(3rd|third|upper) qu(artile)?",
    "quartile_range": r"iqr|interquartile range",
    "range": r"range",
    "deviation": r"sd|s\.d|std|st(d|andard)?\.? ?dev(iation)?",
    "error": r"sem?|st(d|andard)\.? ?err(or)?",
    "variance": r"var|variance",
    "minimum": r"min|minimum",
    "maximum": r"max|maximum",
}
_LABEL = re.compile(
    r"(?<![^\W_])(?:" + "|".join(f"(?P<{name}>{words})" for name, words in _WORDS.items()) + r")(?![^\W_])",
    re.IGNORECASE,
)
# What may stand beside the word in a label that says nothing else: "Total (n = 200):".
_DECORATION = re.compile(r"\(.*\)|= ?[0-9,]+|[\W_]")
_MOST_STALE_ROWS = 3


class _Label(NamedTuple):
    """The `rows` that name one `statistic` in the column at `position`."""

    position: int
    statistic: str
    rows: Array
    text: str
    says_nothing_else: bool


def refuse_summary_rows(table: Table, numbers: Mapping[str, Array], count_columns: Collection[str]) -> None:
    """`numbers` has, for each numeric column, a number or NaN for each row."""
    counts = [name in count_columns for name in numbers]
    values = np.array(list(numbers.values())).reshape(len(numbers), len(table.cells)).T
    values[~np.isfinite(values)] = np.nan
    labels = list(_labels(table.cells))
    for label in labels:
        if _is_out_of_place(label, table.cells) or _names_its_numbers(label, labels, values, counts):
            rows = table.cells.index[label.rows]
            raise InputError(
                f"{table.path}, {_named(rows)}: {label.text!r} looks like a row of totals or other "
                "statistics. Remove every such row or, if it is a unit, give it another name.",
                int(rows[0]),
            )
    if found := summary_numbers.unlabelled_summaries(
        values, lambda row: _lacks_a_usual_cell(table.cells, [row])
    ):
        rows = table.cells.index[found]
        raise InputError(
            f"{table.path}, {_named(rows)}: the numbers are the totals, means or counts of other rows. "
            "Remove every such summary row.",
            int(rows[0]),
        )


def _named(rows: Sequence[int]) -> str:
    more = f" and {len(rows) - 10:,} more" if len(rows) > 10 else ""
    return f"{'rows' if len(rows) > 1 else 'row'} {', '.join(map(str, rows[:10]))}{more}"


def _labels(cells: pd.DataFrame) -> Iterator[_Label]:
    for position in range(cells.shape[1]):
        column = cells.iloc[:, position]
        if pd.api.types.is_numeric_dtype(column):
            continue
        texts = defaultdict(list)
        for cell in column.unique():
            if isinstance(cell, str) and (match := _LABEL.search(cell)):
                rest = _DECORATION.sub("", cell[: match.start()] + cell[match.end() :])
                texts[str(match.lastgroup), not rest].append(cell)
        for (statistic, alone), found in texts.items():
            yield _Label(position, statistic, np.flatnonzero(column.isin(found)), found[0].strip(), alone)


def _is_out_of_place(label: _Label, cells: pd.DataFrame) -> bool:
    """Whether the label cannot be a value of its column, whatever the numbers beside it are."""
    if 2 * len(label.rows) >= len(cells):
        return False
    is_plain_summary = label.says_nothing_else and label.statistic in ("sum", "mean")
    if is_plain_summary and list(label.rows) == [len(cells) - 1]:
        return True
    starts_its_rows = bool(_is_blank(cells.iloc[label.rows, : label.position]).all())
    if not (is_plain_summary or starts_its_rows):
        return False
    others = map(tidy_text, np.delete(cells.iloc[:, label.position].to_numpy(object), label.rows))
    kinds = {bool(readings(text)) for text in set(others) - MISSING_WORDS if not _LABEL.search(text)}
    if label.position == 0 and True in kinds and False not in kinds:  # among row numbers or ids
        return True
    if not kinds:  # in a column that is otherwise empty
        return is_plain_summary and starts_its_rows and len(label.rows) == 1
    return is_plain_summary and _lacks_a_usual_cell(cells, label.rows)


def _is_blank(cells: pd.DataFrame) -> Array:
    return np.asarray(cells.isna() | cells.astype(object).eq(""))


def _lacks_a_usual_cell(cells: pd.DataFrame, rows: Array | list[int]) -> bool:
    """Whether these rows, and no others, leave some column empty, as a summary does with the ids."""
    lacking = _is_blank(cells.iloc[rows]).all(axis=0)
    return bool((_is_blank(cells.iloc[:, lacking]).sum(axis=0) == len(rows)).any())


def _names_its_numbers(
    label: _Label, labels: Sequence[_Label], values: Array, counts: Sequence[bool]
) -> bool:
    is_size = label.says_nothing_else and label.statistic in ("sum", "pooled", "count")
    is_rare = len(label.rows) <= _MOST_STALE_ROWS
    if is_size and is_rare and not any(counts) and summary_numbers.dwarf_the_rest(values, label.rows):
        return True
    # Other labels that are rare may be summaries too, and then are no part of what this one sums.
    rare = [other.rows for other in labels if len(other.rows) <= max(len(label.rows), 2) * 2]
    margins = [o.rows for o in labels if o.position != label.position and o.text == label.text]
    for left_out in (label.rows, np.concatenate([*rare, *margins])):
        is_unit = np.ones(len(values), bool)
        is_unit[left_out] = False
        own = np.setdiff1d(label.rows, np.concatenate([[], *margins]))
        for rows in (label.rows, own.astype(int)):
            if summary_numbers.are_statistics(label.statistic, values, rows, is_unit, counts):
                return True
    return False
