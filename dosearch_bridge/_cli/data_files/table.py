"""A file's cells before they are interpreted, and what the command line says about its columns."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from dosearch_bridge.model.missingness import Missingness


@dataclass
class Table:
    """Rows are labelled by their number in the file. Columns that are not `wanted` help to spot totals."""

    path: str
    cells: pd.DataFrame
    wanted: Collection[str]
    # The format declares each column's type, so its text is meant as text.
    has_types: bool = False
    is_workbook: bool = False
    expects_decimal_point: bool = False
    # For each column, the label of each code, as Stata and SPSS store them.
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The wanted columns that the file has."""
        return [name for name in self.cells.columns if name in self.wanted]


class ColumnRoles(NamedTuple):
    """What is known of the columns before they are read."""

    labels: Collection[str] = ()
    # Declared continuous, or weights or counts.
    numbers: Collection[str] = ()
    counts: Collection[str] = ()
    # Ids of clusters, units and strata.
    ids: Collection[str] = ()
    # The outcomes whose mean is wanted.
    outcomes: Collection[str] = ()
    missingness: Missingness = Missingness(())
