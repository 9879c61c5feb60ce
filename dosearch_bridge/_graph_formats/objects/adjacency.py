"""An adjacency matrix in a DataFrame: each row is a cause, and each column an effect."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import SupportsFloat

import pandas as pd

from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._graph_formats.conventions import MarkedEdge, drawing_of, open_edge_refusal
from dosearch_bridge._input_warnings import warn
from dosearch_bridge._limits import MAX_VARIABLES, check_limit
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.graph import Edge
from dosearch_bridge.model.names import listed, quote, repeats

_CAUSE_WORDS = ("from", "source", "parent", "parents", "cause", "causes", "predictor", "predictors")
_EFFECT_WORDS = ("to", "target", "child", "children", "effect", "effects", "outcome", "outcomes")
_FLAG_WORDS = {"true": 1, "false": 0}
_MOST_LISTED = 5


def read_adjacency(frame: pd.DataFrame) -> Graph:
    check_limit(len(frame.columns), MAX_VARIABLES + 1, "variables")
    frame = _with_named_rows(frame)
    # The corner of a sheet may name both: "to \ from".
    rows_title = re.split(r"[/\\]", str(frame.index.name))[0].strip()
    if rows_title.lower() in _EFFECT_WORDS or str(frame.columns.name).lower() in _CAUSE_WORDS:
        frame = frame.T
    rows, columns = _names(frame.index, "rows"), _names(frame.columns, "columns")
    _check_same_names(rows, columns)
    entries: dict[Edge, float] = {}
    for row, cells in zip(rows, frame.to_numpy(dtype=object), strict=True):
        for column, cell in zip(columns, cells, strict=True):
            if number := _number(cell, row, column):
                entries[row, column] = number
    edges: list[MarkedEdge] = [
        (tail, _mark(tail, head, number, entries.get((head, tail), 0)), head, {})
        for (tail, head), number in entries.items()
    ]
    graph = drawing_of([(name, {}) for name in columns], edges).graph()
    if any(number != 1 for number in entries.values()):
        tail, head = next(iter(entries))
        warn(
            "The adjacency matrix holds weights. Each that is not 0 is read as an edge from its row to its "
            f"column, such as {quote(tail)} -> {quote(head)}. If the columns are the causes, as in LiNGAM, "
            "give frame.T != 0, and otherwise frame != 0."
        )
    return graph


def _with_named_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows' names may be in the first column, as `read_csv` leaves them, or be left out."""
    if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
        raise _error("it needs one level of names for its rows and for its columns.")
    height, width = frame.shape
    if width == height + 1 and _tidy(frame.iloc[:, 0]) == _tidy(frame.columns[1:]):
        return frame.set_index(frame.columns[0])
    if height != width or not width:
        raise InputError(
            f"A DataFrame of {height} rows and {width} columns is no graph: an adjacency matrix has a row "
            "and a column for each variable. For a table of edges, give list(zip(causes, effects))."
        )
    is_unnamed = list(frame.index) == list(range(height))
    if is_unnamed and _tidy(frame.index) != _tidy(frame.columns):
        return frame.set_axis(list(frame.columns), axis="index").rename_axis(frame.index.name)
    return frame


def _tidy(labels: Iterable[object]) -> set[str]:
    return {str(label).strip() for label in labels}


def _names(axis: Iterable[object], what: str) -> list[str]:
    names = [str(label).strip() for label in axis]
    if repeated := repeats(names):
        raise _error(f"two of its {what} are called {quote(repeated[0])}.")
    return names


def _check_same_names(rows: list[str], columns: list[str]) -> None:
    if only_rows := sorted(set(rows) - set(columns)):
        only_columns = sorted(set(columns) - set(rows))
        raise _error(
            f"its rows and columns must have the same names. Only the rows have "
            f"{listed(only_rows[:_MOST_LISTED])}, and only the columns {listed(only_columns[:_MOST_LISTED])}."
        )


def _number(cell: str | SupportsFloat, row: str, column: str) -> float:
    try:
        number = float(_FLAG_WORDS.get(cell.strip().lower(), cell) if isinstance(cell, str) else cell)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise _error(
            f"row {quote(row)}, column {quote(column)} holds {cell!r}. Write 1 for an edge and 0 for none."
        )
    return number


def _mark(tail: str, head: str, number: float, opposite: float) -> str:
    """Some tools code each end of an edge, and they disagree on which entry is for which end."""
    if tail == head:
        raise _error(f"its diagonal holds {number:g} for {quote(tail)}, but no variable causes itself.")
    if not opposite:
        return "->"
    if number == opposite == 1:
        if partly_directed.is_allowed():
            return "--"
        place = f"it has an entry both ways between {quote(tail)} and {quote(head)}"
        raise _error(f"{place}: {open_edge_refusal(tail, '--', head)}")
    if {number, opposite} <= {-1, 1, 2, 4, 5} and min(number, opposite) < 0:
        seems = "This seems to be causal-learn's coding: give its graph object instead."
    elif {number, opposite} <= {1, 2, 3}:
        seems = "This seems to be a PAG in pcalg's or causal-learn's coding."
    else:
        seems = "That is a cycle, or a coding of edge marks."
    raise _error(
        f"it holds {number:g} from {quote(tail)} to {quote(head)}, and {opposite:g} the other way. {seems} "
        "A matrix needs 1 from each cause's row to its effect's column, and 0 elsewhere."
    )


def _error(cause: str) -> InputError:
    return InputError(f"The DataFrame was read as an adjacency matrix, but {cause}")
