"""An estimated number, or a table of them, with its bootstrap draws."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge._tables.tensor import Array


class Quantity:
    """Each figure is a float for one number, and else a Series. Without draws, only `value` is set."""

    def __init__(
        self,
        names: list[str],
        keys: list[tuple[Any, ...]],
        values: Array,
        confidence_level: float,
        null: float | None = None,
    ) -> None:
        """`values` has a row for the estimate and one for each draw. `null` is the value of no effect."""
        self._names, self._keys, self._null, self._level = names, keys, null, confidence_level
        self._point, self._draws = values[0], values[1:]

    @property
    def value(self) -> Any:
        """The estimate."""
        return self._labelled(self._point)

    @property
    def interval(self) -> Any:
        """The lower and the upper end of the percentile interval."""
        return tuple(map(self._labelled, self._ends())) if len(self._draws) else None

    @property
    def standard_error(self) -> Any:
        """The standard deviation of the draws."""
        return self._labelled(self._spread()) if len(self._draws) else None

    @property
    def p_value(self) -> Any:
        """Two-sided, against no effect, from the draws on each side of it. At least 2 / (draws + 1)."""
        return self._labelled(self._tails()) if len(self._draws) and self._null is not None else None

    @property
    def draws(self) -> Array:
        """The value in each bootstrap draw; for a table, with a column for each of its rows."""
        return np.array(self._draws[:, 0] if len(self._keys) == 1 else self._draws)

    def to_frame(self) -> pd.DataFrame:
        """A row for each number."""
        blank = np.full(len(self._keys), np.nan)
        drawn = bool(len(self._draws))
        lower, upper = self._ends() if drawn else (blank, blank)
        columns = {
            "estimate": self._point,
            "lower": lower,
            "upper": upper,
            "standard_error": self._spread() if drawn else blank,
            "p_value": self._tails() if drawn and self._null is not None else blank,
        }
        return pd.DataFrame(columns, self._index() if self._names else None)

    def __repr__(self) -> str:
        return str(self.to_frame().dropna(axis="columns", how="all").to_string(index=bool(self._names)))

    def _index(self) -> pd.Index:
        index = pd.MultiIndex.from_tuples(self._keys, names=self._names)
        return index if len(self._names) > 1 else index.get_level_values(0)

    def _labelled(self, values: Array) -> Any:
        return float(values[0]) if len(self._keys) == 1 else pd.Series(values, self._index())

    def _ends(self) -> tuple[Array, Array]:
        """Order statistics, not interpolated: a ratio's draws may be infinite."""
        ordered = np.sort(self._draws, axis=0)
        defined = (~np.isnan(ordered)).sum(0)
        rank = np.maximum(np.floor((defined + 1) * (1 - self._level) / 2 + 1e-9).astype(int), 1)
        columns = np.arange(len(defined))
        return ordered[rank - 1, columns], ordered[defined - rank, columns]

    def _spread(self) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self._draws.std(0, ddof=1))

    def _tails(self) -> Array:
        assert self._null is not None
        # Rounding must not put an effect that is exactly null on one side.
        close = np.abs(self._draws - self._null) <= 1e-12 * self._null
        below, above = (
            ((self._draws < self._null) | close).sum(0),
            ((self._draws > self._null) | close).sum(0),
        )
        tails = np.minimum(2 * (np.minimum(below, above) + 1) / ((~np.isnan(self._draws)).sum(0) + 1), 1)
        return np.where(np.isnan(self._point), np.nan, tails)
