"""Finds rows of totals, means and counts, wherever they stand.

A word alone proves little: N may mean no, Max may be a name, and Total a kind of surgery. So a row is
a summary when its numbers are the statistic that its label names, or when the label is out of place.
A row without a label is a summary when its numbers are sums, means or counts beyond coincidence.
Throughout, `values` has a column for each numeric variable, with NaN where a cell is no number.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from dosearch_bridge._cli.data_files.notation import MISSING_WORDS, readings
from dosearch_bridge._cli.data_files.table import Table, tidy_text
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError

Statistic = Callable[[Array], float | np.number]
# Each number of a row, with the numbers that the units have in its column.
Filled = list[tuple[float, Array]]

_TOTAL = (
    r"(grand ?|sub-? ?)?tota(ls?|le|al|ux)|sums?|(zwischen|gesamt)?summe|(ins)?gesamt|somme|s[ou]mm?a"
    r"|итого|合計|合计|总计"
)
_MEAN = r"means?|averages?|avg|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|gemiddelde"
_POOLED: list[Statistic] = [np.sum, np.mean, len]
# What the numbers beside each kind of label may be.
_STATISTICS: dict[str, list[Statistic]] = {
    _TOTAL: _POOLED,
    _MEAN: [np.mean],
    r"all|overall|combined|pooled|summary": _POOLED,
    r"n|count|anzahl|obs|observations": [len],
    r"median|50 ?%": [np.median],
    r"q1|25 ?%|(1st|first|lower) qu(artile)?": [lambda terms: np.quantile(terms, 0.25)],
    r"q3|75 ?%|(3rd|third|upper) qu(artile)?": [lambda terms: np.quantile(terms, 0.75)],
    r"iqr|interquartile range": [lambda terms: np.ptp(np.quantile(terms, [0.25, 0.75]))],
    r"range": [np.ptp],
    r"sd|s\.d|std|st(d|andard)?\.? ?dev(iation)?": [lambda terms: terms.std(ddof=1)],
    r"sem?|st(d|andard)\.? ?err(or)?": [lambda terms: terms.std(ddof=1) / np.sqrt(len(terms))],
    r"var|variance": [lambda terms: terms.var(ddof=1)],
    r"min|minimum": [np.min],
    r"max|maximum": [np.max],
}
_WORD = re.compile(rf"(?<![^\W_])({'|'.join(_STATISTICS)})(?![^\W_])", re.IGNORECASE)
# What may stand beside the word in a label that says nothing else: "Total (n = 200):".
_DECORATION = re.compile(r"\(.*\)|= ?[0-9,]+|[\W_]")
# Summaries come in blocks of about this many rows, as a mean, a deviation and a count do.
_BLOCK = 3
# A sum of fewer terms that are not 0 is too often a coincidence: in each of several columns, in one,
# and in one where the row's other numbers agree with nothing.
_FEW, _SEVERAL, _MANY = 3, 8, 20
_MOST_DECIMALS = 9


class _Label(NamedTuple):
    """The `rows` whose cell in the column at `position` has one of `words`, a key of `_STATISTICS`."""

    position: int
    words: str
    rows: Array
    text: str
    says_nothing_else: bool


def refuse_summary_rows(table: Table, numbers: Mapping[str, Array], count_columns: Collection[str]) -> None:
    """`numbers` has, for each numeric column, a number or NaN for each row."""

    def refuse(places: Array | list[int], fault: str) -> NoReturn:
        rows = table.cells.index[places]
        named = ", ".join(map(str, rows[:10])) + (f" and {len(rows) - 10:,} more" if len(rows) > 10 else "")
        raise InputError(
            f"{table.path}, {'rows' if len(rows) > 1 else 'row'} {named}: {fault}.", int(rows[0])
        )

    counts = [name in count_columns for name in numbers]
    values = np.array(list(numbers.values())).reshape(len(numbers), len(table.cells)).T
    values[~np.isfinite(values)] = np.nan
    labels = list(_labels(table.cells))
    for label in labels:
        if _is_out_of_place(label, table.cells) or _names_its_numbers(label, labels, values, counts):
            refuse(
                label.rows,
                f"{label.text!r} looks like a row of totals or other statistics. Remove every such row or, "
                "if it is a unit, give it another name",
            )
    if found := _unlabelled_summaries(values, table.cells):
        refuse(
            found, "the numbers are the totals, means or counts of other rows. Remove every such summary row"
        )


def _labels(cells: pd.DataFrame) -> Iterator[_Label]:
    for position, (_, column) in enumerate(cells.items()):
        texts = defaultdict(list)
        for cell in () if pd.api.types.is_numeric_dtype(column) else column.unique():
            if isinstance(cell, str) and cell.strip() not in MISSING_WORDS and (word := _WORD.search(cell)):
                words = next(words for words in _STATISTICS if re.fullmatch(words, word[0], re.IGNORECASE))
                texts[words, not _DECORATION.sub("", _WORD.sub("", cell, 1))].append(cell)
        for (words, alone), found in texts.items():
            yield _Label(position, words, np.flatnonzero(column.isin(found)), found[0].strip(), alone)


def _is_out_of_place(label: _Label, cells: pd.DataFrame) -> bool:
    """Whether the label cannot be a value of its column, whatever the numbers beside it are."""
    if 2 * len(label.rows) >= len(cells):
        return False
    is_plain_summary = label.says_nothing_else and label.words in (_TOTAL, _MEAN)
    if is_plain_summary and list(label.rows) == [len(cells) - 1]:
        return True
    starts_its_rows = bool(_is_blank(cells.iloc[label.rows, : label.position]).all())
    if not (is_plain_summary or starts_its_rows):
        return False
    others = set(map(tidy_text, cells.iloc[:, label.position].to_numpy(object))) - MISSING_WORDS
    others = {text for text in others if not _WORD.search(text)}
    if not others:
        return is_plain_summary and starts_its_rows and len(label.rows) == 1
    is_among_ids = label.position == 0 and all(map(readings, others))
    return is_among_ids or (is_plain_summary and _lacks_a_usual_cell(cells, label.rows))


def _lacks_a_usual_cell(cells: pd.DataFrame, rows: Array | list[int]) -> bool:
    """Whether these rows, and no others, leave some column empty, as a summary does with the ids."""
    lacking = _is_blank(cells.iloc[rows]).all(axis=0)
    return bool((_is_blank(cells.iloc[:, lacking]).sum(axis=0) == len(rows)).any())


def _is_blank(cells: pd.DataFrame) -> Array:
    return np.asarray(cells.isna() | cells.astype(object).eq(""))


def _names_its_numbers(label: _Label, labels: Sequence[_Label], values: Array, counts: list[bool]) -> bool:
    """Whether the label's rows summarise all the units, or a group of them each."""
    statistics, rows = _STATISTICS[label.words], label.rows
    may_be_stale = len in statistics and label.says_nothing_else and len(rows) <= _BLOCK and not any(counts)
    if may_be_stale and all(_dwarfs(_filled(values[row], np.delete(values, rows, axis=0))) for row in rows):
        return True
    # The same label in another column marks a table's margins. Other rare labels may be summaries too.
    margins = [other.rows for other in labels if other.text == label.text and other is not label]
    rare = [other.rows for other in labels if len(other.rows) <= 2 * max(len(rows), 2)]
    if margins and len(inner := np.setdiff1d(rows, np.concatenate(margins))):
        rows = inner
    for left_out in label.rows, np.concatenate(rare + margins):
        units = np.delete(np.arange(len(values)), left_out)
        if np.sum in statistics and _add_up(values[rows], values[units], counts):
            return True
        if len(rows) > max(len(units) / 4, 1):
            continue
        for groups in _groupings(values, units, rows):
            if all(
                _summarises(values[row], values[group], statistics)
                for row, group in zip(rows, groups, strict=True)
            ):
                return True
    return False


def _add_up(totals: Array, units: Array, counts: list[bool]) -> bool:
    """Totals of groups, and the margins of a table, add up to the total of all units."""
    for own, terms, is_count in zip(map(_known, totals.T), map(_known, units.T), counts, strict=True):
        if len(own) and np.count_nonzero(terms) > 1:
            stands_out = terms.min() >= 0 and own.max() > 2 * terms.max()
            if (stands_out or is_count) and _equals(own.sum(), np.sum, terms):
                return True
    return False


def _groupings(values: Array, units: Array, rows: Array) -> Iterator[Iterable[Array]]:
    """The units that each row may stand for: the run above it, that below it, all, or those with its key."""
    breaks = np.flatnonzero(np.diff(units) > 1) + 1
    runs = [units[:0], *np.split(units, breaks), units[:0]]
    above = np.searchsorted([*units[:1], *units[breaks]], rows)
    for places in above, above + 1:
        if len(rows) > 1 or len(runs[places[0]]) >= _SEVERAL:
            yield [runs[place] for place in places]
    if len(rows) == 1:
        yield [units]
    else:
        for key in values.T:
            yield (units[key[units] == key[row]] for row in rows)


def _summarises(row: Array, units: Array, statistics: Sequence[Statistic]) -> bool:
    """Each number agrees or is the group's key, and one is more than a value that many units have."""
    filled = _filled(row, units)
    return all(
        len(terms) > 1 and ((terms == value).all() or _agrees(value, terms, statistics))
        for value, terms in filled
    ) and any(value not in terms or len(np.unique(terms)) > _MANY for value, terms in filled)


def _unlabelled_summaries(values: Array, cells: pd.DataFrame) -> list[int]:
    if len(values) <= _FEW or not values.size:
        return []
    last = len(values) - 1
    found = {*_subtotals(values), *(last - row for row in _subtotals(values[::-1]))}
    # A total or a count has the largest number of a column, and a mean is nearest to the centre.
    largest = np.nan_to_num(np.abs(values)).argmax(axis=0).tolist()
    masked = np.ma.masked_invalid(values)
    distances = abs(masked - masked.mean(axis=0)).sum(axis=1).filled(np.inf)
    edges = {*range(_BLOCK), *range(last, last - _BLOCK, -1)}
    for row in {*largest, *np.argpartition(distances, _BLOCK)[:_BLOCK].tolist(), *edges}:
        filled = _filled(values[row], np.delete(values, row, axis=0))
        is_mean = is_count = is_stale = False
        if len(filled) > 1 and all(len(terms) >= _SEVERAL for _, terms in filled):
            is_mean = all(_equals(value, np.mean, terms) for value, terms in filled)
            is_count = all(value == len(terms) > 2 * terms.max() for value, terms in filled)
            is_stale = row in edges and _dwarfs(filled)
        # A unit can be far out, or at the centre of a design. So such a row must also differ in form.
        lacks_a_cell = (is_mean or is_stale) and _lacks_a_usual_cell(cells, [row])
        if lacks_a_cell or (is_mean and _is_unrounded(filled)) or is_count or _is_total(filled, _MANY):
            found.add(row)
    return sorted(found)


def _subtotals(values: Array) -> Iterator[int]:
    """Each row that sums the rows since the top, or since the last such row."""
    for start in range(_BLOCK):
        while True:
            terms = np.nan_to_num(values[start:])
            running, largest = np.cumsum(terms, axis=0)[:-1], np.maximum.accumulate(np.abs(terms))[:-1]
            is_near = np.isclose(terms[1:], running, rtol=0.02) & (np.abs(terms[1:]) > 2 * largest)
            candidates = (start + 1 + np.flatnonzero(is_near.any(axis=1))).tolist()
            totals = (row for row in candidates if _is_total(_filled(values[row], values[start:row])))
            row = next(totals, None)
            if row is None:
                break
            yield row
            start = row + 1


def _is_total(filled: Filled, enough_alone: float = np.inf) -> bool:
    """Whether chance cannot explain the sums among a row's numbers."""
    sums = [
        terms
        for value, terms in filled
        if len(terms) and abs(value) > 2 * np.abs(terms).max() and _equals(value, np.sum, terms)
    ]
    # Terms of both signs cancel, and so match a value by chance far more often.
    if any(terms.min() >= 0 and np.count_nonzero(terms) >= enough_alone for terms in sums):
        return True
    sizes = np.array([np.count_nonzero(terms) for terms in sums])
    are_enough = any(sizes >= _SEVERAL) or sum(sizes >= _FEW) > 1
    return are_enough and all(len(terms) and _agrees(value, terms, _POOLED) for value, terms in filled)


def _is_unrounded(filled: Filled) -> bool:
    has_more_decimals = any(_decimals(value) > _decimals(terms) for value, terms in filled)
    return has_more_decimals or all(_decimals(value) >= 6 for value, _ in filled)


def _dwarfs(filled: Filled) -> bool:
    """A total or a count that is out of date agrees with no sum, but it is still far beyond every unit."""
    return bool(filled) and all(
        len(terms) >= _SEVERAL and abs(value) > 5 * np.abs(terms).max() > 0 for value, terms in filled
    )


def _agrees(value: float, terms: Array, statistics: Sequence[Statistic]) -> bool:
    return any(_equals(value, statistic, terms) for statistic in statistics)


def _equals(value: float, statistic: Statistic, terms: Array) -> bool:
    """Up to the rounding of the value and, in a sum, of its terms."""
    tolerance = 0.5 * 10.0 ** -_decimals(value)
    if statistic is np.sum and (decimals := _decimals(terms)):
        tolerance += 10.0**-decimals * np.sqrt(len(terms))
    if statistic not in (np.sum, len):
        tolerance = min(tolerance, 0.1 * np.std(terms))
    return bool(abs(value - float(statistic(terms))) <= tolerance + 1e-9 * abs(value))


def _decimals(numbers: Array | float) -> int:
    for decimals in range(_MOST_DECIMALS):
        if np.allclose(np.round(numbers, decimals), numbers, rtol=1e-13, atol=0):
            return decimals
    return _MOST_DECIMALS


def _filled(row: Array, units: Array) -> Filled:
    return [(value, _known(terms)) for value, terms in zip(row, units.T, strict=True) if not np.isnan(value)]


def _known(column: Array) -> Array:
    return column[~np.isnan(column)]
