"""Tables and assignments as plain text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from dosearch_bridge._tables.levels import show
from dosearch_bridge.model.names import quote


def assignment(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{quote(name)} = {show([value])}" for name, value in values.items())


def table(frame: pd.DataFrame) -> str:
    columns = []
    for name, column in frame.dropna(axis="columns", how="all").items():
        figures = column.dtype.kind in "fi"
        style = ".4g" if column.dtype.kind == "f" else ""
        cells = [str(name), *["" if pd.isna(value) else format(value, style) for value in column]]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if figures else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
