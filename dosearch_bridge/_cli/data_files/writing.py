"""Saves the table of estimates."""

from __future__ import annotations

from typing import Any

import pandas as pd

from dosearch_bridge._files import write_text


def write_table(frame: pd.DataFrame, path: str) -> None:
    """Saves CSV in which no name or label runs as a spreadsheet formula."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value

    rows = [[inert(value) for value in row] for row in frame.itertuples(index=False)]
    table = pd.DataFrame(rows, columns=[inert(name) for name in frame.columns], dtype=object)
    write_text(path, "\ufeff" + table.to_csv(index=False))
