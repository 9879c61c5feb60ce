"""The rule of a policy, as the user gave it, applied to rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._tables.levels import Levels, show
from dosearch_bridge._tables.rules import apply_rule, rule_table
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import quote


@dataclass(frozen=True, eq=False)
class TreatmentRule:
    """`given` is a value, a mapping from value to chance, a function of `reads`, or a Series of chances."""

    treatment: str
    reads: tuple[str, ...]
    given: Any
    levels: Levels
    continuous: frozenset[str]

    def __post_init__(self) -> None:
        name = quote(self.treatment)
        if self.treatment in self.continuous and not (self.treatment in self.reads and callable(self.given)):
            raise InputError(
                f"{name} is continuous, so no row has exactly the dose that a rule would set. Shift it from "
                f"its natural value, by a function and do({name} = rule({name})), or compare doses "
                f"with do({name})."
            )
        if isinstance(self.given, pd.Series) and self._reads_numbers:
            raise InputError(f"The rule for {name} reads a continuous variable, so it must be a function.")

    @cached_property
    def table(self) -> Array:
        """For discrete variables: an axis for each that the rule reads, and one for the assigned value."""
        return rule_table(self.given, self.treatment, self.reads, self.levels)

    def result(self, values: Sequence[Any]) -> Any:
        """What the rule gives at these values of what it reads: a value, or chances."""
        if isinstance(self.given, pd.Series):
            cell = tuple(map(self.levels.position, self.reads, values))
            return dict(zip(self.levels.labels[self.treatment], self.table[cell], strict=True))
        return apply_rule(self.given, self.treatment, self.reads, values)

    def chances(self, columns: Sequence[Array], length: int) -> Array:
        """For each row, the chance of each value of a discrete treatment."""
        if not self._reads_numbers:
            return np.broadcast_to(self.table[tuple(columns)], (length, self.table.shape[-1]))
        rows, results = self._results(columns, length)
        tables = {repr(result): result for result in results}
        tables = {key: rule_table(result, self.treatment, (), self.levels) for key, result in tables.items()}
        return np.array([tables[repr(result)] for result in results])[rows]

    def doses(self, columns: Sequence[Array], length: int) -> Array:
        """For each row, the value of a continuous treatment."""
        rows, results = self._results(columns, length)
        if wrong := [
            result for result in results if not isinstance(result, Real) or not math.isfinite(result)
        ]:
            raise InputError(
                f"The rule for {quote(self.treatment)} must give a number, not {show(wrong[:1])}."
            )
        return np.array(results, float)[rows]

    @property
    def _reads_numbers(self) -> bool:
        return not self.continuous.isdisjoint(self.reads)

    def _results(self, columns: Sequence[Array], length: int) -> tuple[Array, list[Any]]:
        """What the rule gives for each distinct row, and which of those each row is."""
        if not callable(self.given):
            return np.zeros(length, np.intp), [self.given]
        rows, examples = number_rows(columns, length)
        values = [
            column[examples].tolist()
            if name in self.continuous
            else [self.levels.labels[name][place] for place in column[examples]]
            for name, column in zip(self.reads, columns, strict=True)
        ]
        return rows, [self.result(row) for row in zip(*values, strict=True)]
