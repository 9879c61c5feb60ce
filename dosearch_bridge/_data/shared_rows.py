"""Notices two sources that count as independent samples but hold the same units."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._messages import Note
from dosearch_bridge.errors import SharedRowsWarning

# The sources seem to share rows if independent ones would look so alike less often than this.
COINCIDENCE = 1e-6
FIRST_LOOK = 200


def shared_rows(sources: Mapping[int, SourceColumns]) -> Iterator[Note]:
    for a, b in itertools.combinations(sources.values(), 2):
        if a.source.data is not b.source.data and not (a.source.unit and b.source.unit) and look_alike(a, b):
            yield Note(
                "shared_rows",
                "{first} and {second} seem to hold the same units, but count as independent samples, so "
                "the intervals may be too narrow. Name a column of ids in each, as in Source(frame, "
                "unit='id'), or pass one frame for both inputs.",
                SharedRowsWarning,
                first=a.name,
                second=b.name,
            )


def look_alike(a: SourceColumns, b: SourceColumns) -> bool:
    """Whether the variables that both have agree row by row, or repeat values that should not repeat."""
    if any(source.exact or source.source.counts for source in (a, b)):
        return False
    common = [name for name in a.frame.columns.unique() if a.is_complete(name) and b.is_complete(name)]
    variables = [name for name in common if name in a.variables and name in b.variables]
    # What a design fixed, such as alternating arms, may well be the same in two studies.
    variables = [name for name in variables if name not in a.design + b.design]
    ids = [name for name in common if name not in a.variables + b.variables and _is_id(a.frame[name])]
    keys = [(a.frame.index, b.frame.index), *[(pd.Index(a.frame[v]), pd.Index(b.frame[v])) for v in ids]]
    if not variables:
        return any(x.dtype.kind not in "iuf" and len(x.intersection(y)) > 0 for x, y in keys)
    left, right = a.frame[variables], b.frame[variables]
    if _agree_in_order(left.iloc[:FIRST_LOOK], right.iloc[:FIRST_LOOK]):
        return True
    for x, y in keys:
        both = x.intersection(y)[:FIRST_LOOK] if x.is_unique and y.is_unique else []
        if len(both) and _agree_in_order(left.iloc[x.get_indexer(both)], right.iloc[y.get_indexer(both)]):
            return True
    return _repeat_rare_values(left, right)


def _is_id(column: pd.Series) -> bool:
    return column.dtype.kind in "iuO" and column.iloc[:FIRST_LOOK].astype(str).is_unique


def _agree_in_order(left: pd.DataFrame, right: pd.DataFrame) -> bool:
    length = min(len(left), len(right))
    rows = _row_numbers(left.iloc[:length], right.iloc[:length])
    if (rows[:length] != rows[length:]).any():
        return False
    # Sorted tables agree in long runs, so only a change from one row to the next is evidence.
    changes = np.count_nonzero(np.diff(rows[:length]))
    chance = ((np.bincount(rows) / len(rows)) ** 2).sum()
    return bool(changes * math.log(chance) < math.log(COINCIDENCE))


def _repeat_rare_values(left: pd.DataFrame, right: pd.DataFrame) -> bool:
    """Whether rows recur between the sources far more often than within them, in whatever order."""
    if not all(frame.iloc[:FIRST_LOOK].duplicated().mean() < 0.1 for frame in (left, right)):
        return False
    rows = _row_numbers(left, right)
    counts = [np.bincount(part, minlength=rows.max() + 1) * 1.0 for part in np.split(rows, [len(left)])]
    pairs_within = sum(len(frame) * (len(frame) - 1) for frame in (left, right))
    chance = (sum(count @ (count - 1) for count in counts) + 2) / max(pairs_within, 1)
    expected = chance * len(left) * len(right)
    return bool(counts[0] @ counts[1] > 1.2 * expected + 8 * math.sqrt(expected) + 10)


def _row_numbers(left: pd.DataFrame, right: pd.DataFrame) -> np.ndarray:
    stacked = [np.concatenate([left[name].to_numpy(), right[name].to_numpy()]) for name in left.columns]
    return number_rows([pd.factorize(column)[0] for column in stacked], len(left) + len(right))[0]
