"""How an effect varies between units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._estimation.results.text import table
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge.errors import EstimationError
from dosearch_bridge.model.names import listed


class AtNewRows(Protocol):
    def predict(self, rows: object) -> pd.Series: ...
    def average(self, rows: object) -> Quantity: ...


@stable_pickle()
@dataclass(frozen=True, eq=False, repr=False)
class Heterogeneity:
    """The result of `Effect.heterogeneity`. A pickle keeps its figures, but no model to predict with.

    Attributes
    ----------
    linear
        The average effect, and the best linear summary of how it varies: a slope for each unit of a number,
        and for each label its difference from the first. Labels with under 30 units, or from under five
        clusters, are not shown.
    groups
        The effect in equal parts of the population, from the lowest predicted effect to the highest. Each
        unit is sorted by models that never saw it, so mere noise makes no trend.
    p_value
        Against an effect that is the same at all values of the modifiers.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from dosearch_bridge import dosearch
    >>> rng = np.random.default_rng(0)
    >>> rows = pd.DataFrame({"age": rng.uniform(20, 80, 2000), "X": rng.integers(2, size=2000)})
    >>> rows["Y"] = rows.X * rows.age / 10 + rng.normal(size=2000)
    >>> found = dosearch([rows], "P(Y|do(X))", "X -> Y <- age").estimate().heterogeneity()
    >>> found.predict(pd.DataFrame({"age": [30, 60]})).round().tolist()
    [3.0, 6.0]
    >>> round(float(found.linear.value["age"]), 1), found.p_value < 0.001
    (0.1, True)
    """

    query: str
    modifiers: tuple[str, ...]
    linear: Quantity
    groups: Quantity
    p_value: float
    _learned: AtNewRows | None = None

    _NOT_PICKLED = ("_learned",)

    def predict(self, rows: object) -> pd.Series:
        """The effect at each row of a frame that has the modifiers. One row's effect has no interval."""
        return self._model().predict(rows)

    def average(self, rows: object) -> Quantity:
        """The mean of the predictions at these rows, which are taken as given.

        Its interval allows for the predictions' bias there, as far as the data show it. They cannot show it
        for under ten rows, whose mean therefore has no interval.
        """
        return self._model().average(rows)

    def __repr__(self) -> str:
        lines = [
            f"{self.query}: how the effect varies with {listed(self.modifiers)}",
            f"Against one effect for all, p = {self.p_value:.2g}.",
        ]
        for title, figures in (
            ("The best linear summary:", self.linear),
            ("By predicted effect:", self.groups),
        ):
            lines += ["", title, table(figures.to_frame().reset_index())]
        return "\n".join(lines)

    def __deepcopy__(self, memo: dict[int, object]) -> Heterogeneity:
        """No method changes it, and a copy by its state would lose the model."""
        return self

    def __copy__(self) -> Heterogeneity:
        return self

    def _model(self) -> AtNewRows:
        if self._learned is None:
            raise EstimationError("This result was stored without its model. Estimate it again.")
        return self._learned
