"""Takes the frames of Polars and Arrow wherever one of pandas goes."""

from __future__ import annotations

import weakref
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dosearch_bridge._extras import import_extra
from dosearch_bridge.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# By the id of the original, for as long as a source holds them.
_CONVERTED: weakref.WeakValueDictionary[int, pd.DataFrame] = weakref.WeakValueDictionary()


def is_foreign_frame(data: object) -> bool:
    kind = type(data)
    is_lazy = kind.__name__ == "LazyFrame"
    return is_lazy or all(hasattr(kind, name) for name in ("__arrow_c_stream__", "to_pandas", "columns"))


def in_pandas(data: Any) -> Any:
    """Such a frame by its own library's conversion, and anything else as it is.

    Inputs that share a frame are one sample. So the same frame gives the same object, unless it has changed.
    """
    if not is_foreign_frame(data):
        return data
    if not hasattr(type(data), "to_pandas"):
        raise InputError("A LazyFrame holds no rows yet. Call its collect() first.")
    arrow = import_extra("pyarrow", "files")
    try:
        converted, earlier = data.to_pandas(), _CONVERTED.get(id(data))
    except arrow.ArrowException as error:
        raise InputError(f"A frame has a column of a type that pandas lacks, so cast it: {error}") from None
    if earlier is not None and earlier.equals(converted):
        return earlier
    _CONVERTED[id(data)] = converted
    return converted


def all_in_pandas(data: Any) -> Any:
    """Likewise for the items of a list or a mapping."""
    items = data.values() if isinstance(data, Mapping) else data if isinstance(data, list | tuple) else ()
    if not any(map(is_foreign_frame, items)):
        return in_pandas(data)
    converted = list(map(in_pandas, items))
    return dict(zip(data, converted, strict=True)) if isinstance(data, Mapping) else converted
