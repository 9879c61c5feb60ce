"""Some columns of a frame in a pickle, without its index or anything else that it holds.

Sources that are one frame count as one sample, and must still be one frame when they are unpickled. Each
stores only its own columns, so they have to find each other. They can, since pickle writes an object once,
however often it meets it: all of them name one `Siblings`, which comes back as one list.
"""

from __future__ import annotations

from collections.abc import Set
from weakref import WeakValueDictionary

import pandas as pd


class Siblings:
    """Stands for the sources of one frame while they are being pickled. It is unpickled as an empty list."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame
        self._parts: dict[frozenset[str], _SomeColumns] = {}

    def part(self, names: Set[str]) -> object:
        """What is unpickled as a frame of these columns. Sources with the same ones share it."""
        return self._parts.setdefault(frozenset(names), _SomeColumns(self._frame, names))

    def __reduce__(self) -> tuple[object, ...]:
        return list, ()


class _SomeColumns:
    def __init__(self, frame: pd.DataFrame, names: Set[str]) -> None:
        self._frame, self._names = frame, names

    def __reduce__(self) -> tuple[object, ...]:
        return pd.DataFrame, (bare_columns(self._frame, self._names),)


def bare_columns(frame: pd.DataFrame, names: Set[str]) -> pd.DataFrame:
    """Built anew, since a slice would keep the attrs, a subclass's extras, and the names of other columns."""
    places = [place for place, name in enumerate(frame.columns) if name in names]
    columns = {place: _without_unused_labels(frame.iloc[:, place]) for place in places}
    part = pd.DataFrame(columns, pd.RangeIndex(len(frame)))
    part.columns = pd.Index([frame.columns[place] for place in places])
    return part


# Only a pickler keeps an entry alive, and an entry keeps its frame alive, so no id is ever stale.
_BEING_PICKLED: WeakValueDictionary[int, Siblings] = WeakValueDictionary()


def siblings_of(frame: pd.DataFrame) -> Siblings:
    return _BEING_PICKLED.setdefault(id(frame), Siblings(frame))


def joined(whole: pd.DataFrame, part: pd.DataFrame) -> pd.DataFrame:
    """Two parts of one frame, side by side."""
    added = part.loc[:, ~part.columns.isin(whole.columns)]
    return pd.concat([whole, added], axis=1) if len(added.columns) else whole


def _without_unused_labels(column: pd.Series) -> pd.Series:
    """Categorical ids still list the units whose rows were filtered out. An order stays whole."""
    column = pd.Series(column.array, dtype=column.dtype)
    if isinstance(column.dtype, pd.CategoricalDtype) and not column.dtype.ordered:
        return column.cat.remove_unused_categories()
    return column
