"""Reads the rows at which a fitted model is to predict."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dosearch_bridge._data.values import has_missing, in_days
from dosearch_bridge._estimation.target import find_label
from dosearch_bridge._frames import in_pandas
from dosearch_bridge._learners.task import Predictor
from dosearch_bridge._tables.levels import show
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError


def as_frame(rows: object) -> pd.DataFrame:
    if not isinstance(frame := in_pandas(rows), pd.DataFrame):
        raise InputError(f"The rows to predict at must be a DataFrame, not a {type(rows).__name__}.")
    return frame


def read_predictors(frame: pd.DataFrame, predictors: Sequence[Predictor]) -> list[Array]:
    """Numbers as they are, dates as days, and labels by their places."""
    columns = []
    for name, labels, _ in predictors:
        if list(frame.columns).count(name) != 1 or has_missing(frame, name):
            raise InputError(f"The model needs one column {name!r}, with a value in every row.")
        columns.append(_numbers(frame[name]) if labels is None else _places(frame[name], labels))
    return columns


def _numbers(column: pd.Series) -> Array:
    days = in_days(column)
    numbers = pd.to_numeric((column if days is None else days).astype(object), errors="coerce").to_numpy(
        float, na_value=np.nan
    )
    if not np.isfinite(numbers).all():
        wrong = column[~np.isfinite(numbers)].iloc[:1]
        raise InputError(f"The model needs a finite number for {column.name}, not {show(wrong.tolist())}.")
    return np.asarray(numbers)


def _places(column: pd.Series, labels: Sequence[object]) -> Array:
    codes, distinct = pd.factorize(column)
    places = [find_label(value, labels) for value in distinct]
    if None in places:
        unknown = show([distinct[places.index(None)]])
        raise InputError(f"The model knows {column.name} only as {show(labels)}, not {unknown}.")
    return np.asarray(np.array(places, np.intp)[codes])
