"""The methods of `Estimand` that lead to numbers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from dosearch_bridge.model import Answer


class Numbers(Answer):
    """Evaluation and estimation."""

    def evaluate(
        self, tables: Any, *, levels: Mapping[str, Iterable[Any]] | None = None, as_factor: bool = False
    ) -> Any:
        """The formula's value, from one table of probabilities for each input.

        Parameters
        ----------
        tables
            In the order of the inputs: pandas Series with one named index level for each variable, or
            pgmpy `DiscreteFactor` or `TabularCPD` objects. A selection or transportability node has no
            level, nor has a variable that the input fixes. A proxy's gap is NaN. An absent row has
            probability 0. None may stand for an input that the formula does not use.
        levels
            The values of variables, where no table has them all.
        as_factor
            Return a pgmpy `DiscreteFactor`.

        Returns
        -------
        pandas.Series
            The query's probabilities, with one index level for each of its variables.

        Raises
        ------
        PositivityError
            If the formula needs a stratum that has no probability.
        """
        from dosearch_bridge._evaluation import evaluate, to_factor

        table = evaluate(self, tables, levels)
        return to_factor(table) if as_factor else table
