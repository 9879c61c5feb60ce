"""The rule of a policy, as the user gave it, applied to rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd

from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._messages import Either, Message
from dosearch_bridge._tables.levels import Levels, show
from dosearch_bridge._tables.rules import apply_rule, refuse_lookup_table, require_function, rule_table
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import quote

# A rule that reads numbers is applied to the rows of every fold and draw. Each time, so many are repeated.
REPEATS = 100


@dataclass(frozen=True, eq=False)
class TreatmentRule:
    """`given` is a value, a mapping from value to chance, a function of `reads`, or a Series of chances."""

    treatment: str
    reads: tuple[str, ...]
    given: object
    levels: Levels
    continuous: frozenset[str]

    def __post_init__(self) -> None:
        name = quote(self.treatment)
        if self.treatment in self.continuous and not (self.treatment in self.reads and callable(self.given)):
            raise InputError(
                Message(
                    "{name} is continuous, so no row has exactly the dose that a rule would set. Shift it "
                    "from its natural value, by {shift} and do({name} = rule({name})), or compare doses "
                    "with do({name}).",
                    name=name,
                    shift=Either("a function", f"a rule such as {name}+1"),
                )
            )
        if isinstance(self.given, pd.Series) and self._reads_numbers:
            raise InputError(f"The rule for {name} reads a continuous variable, so it must be a function.")
        refuse_lookup_table(self.given, self.treatment, self.reads, self.levels)

    @cached_property
    def table(self) -> Array:
        """For discrete variables: an axis for each that the rule reads, and one for the assigned value."""
        return rule_table(self.given, self.treatment, self.reads, self.levels)

    def result(self, values: Sequence[object]) -> object:
        """What the rule gives at these values of what it reads: a value, or chances."""
        if isinstance(self.given, pd.Series):
            cell = tuple(map(self.levels.position, self.reads, values))
            return dict(zip(self.levels.labels[self.treatment], self.table[cell], strict=True))
        return apply_rule(self.given, self.treatment, self.reads, values)

    def chances(self, columns: Sequence[Array], length: int) -> Array:
        """For each row, the chance of each value of a discrete treatment."""
        if not self._reads_numbers:
            return np.broadcast_to(self.table[tuple(columns)], (length, self.table.shape[-1]))
        if not callable(self.given):
            table = rule_table(self.given, self.treatment, (), self.levels)
            return np.broadcast_to(table, (length, len(table)))
        return self._by_row(columns, length, self._as_chances)

    def doses(self, columns: Sequence[Array], length: int) -> Array:
        """For each row, the value of a continuous treatment."""
        return self._by_row(columns, length, self._as_doses)

    @property
    def _reads_numbers(self) -> bool:
        return not self.continuous.isdisjoint(self.reads)

    def _by_row(self, columns: Sequence[Array], length: int, read: Callable[[list[object]], Array]) -> Array:
        """Calls the rule for each distinct row. `read` checks the results, and turns them into numbers."""
        places, examples = number_rows(columns, length)
        values = [
            column[examples].tolist()
            if name in self.continuous
            else [self.levels.labels[name][place] for place in column[examples]]
            for name, column in zip(self.reads, columns, strict=True)
        ]
        rows = list(zip(*values, strict=True))
        results = [apply_rule(self.given, self.treatment, self.reads, row) for row in rows]
        numbers = read(results)
        require_function(self.given, self.treatment, self.reads, rows, results, REPEATS)
        return np.asarray(numbers[places])

    def _as_chances(self, results: list[object]) -> Array:
        keys = list(map(repr, results))
        distinct = dict(zip(keys, results, strict=True))
        tables = {
            key: rule_table(result, self.treatment, (), self.levels) for key, result in distinct.items()
        }
        return np.array([tables[key] for key in keys])

    def _as_doses(self, results: list[object]) -> Array:
        for result in results:
            if not isinstance(result, Real) or not math.isfinite(result):
                raise InputError(
                    f"The rule for {quote(self.treatment)} must give a number, not {show([result])}."
                )
        return np.array(results, float)
