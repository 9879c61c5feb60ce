"""The estimates that a pooled effect combines."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from dosearch_bridge._estimation.results.text import table
from dosearch_bridge._pickling.state import stable_pickle


@stable_pickle()
@dataclass(frozen=True, eq=False, repr=False)
class Routes(Mapping[str, Any]):
    """`Effect.routes`: each route's own `Effect`, under the name of the source that gives it the outcome.

    It is empty unless several routes were pooled.

    Attributes
    ----------
    p_value
        That of the test that all routes estimate the same effect, as the graph says.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [80, 20, 60, 40]})
    >>> trial, cohort = Source(table, counts="n", randomized="X"), Source(table.eval("n = 3 * n"), counts="n")
    >>> estimand = dosearch({"trial": trial, "cohort": cohort}, "P(Y|do(X))", "X -> Y")
    >>> routes = estimand.estimate(pool=True, random_state=0).routes
    >>> routes.to_frame()["weight"].round(2).tolist(), round(routes["trial"].value, 2)
    ([0.25, 0.75, 1.0], 0.2)
    """

    p_value: float = math.nan
    _effects: Mapping[str, Any] = field(default_factory=dict)
    _frame: pd.DataFrame = field(default_factory=pd.DataFrame)

    def to_frame(self) -> pd.DataFrame:
        """The routes' estimates side by side with their weights, and then the pooled one."""
        return self._frame.copy()

    def __getitem__(self, name: str) -> Any:
        return self._effects[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._effects)

    def __len__(self) -> int:
        return len(self._effects)

    def _repr_html_(self) -> str:
        from dosearch_bridge._report import in_notebook

        return in_notebook("routes", self)

    def __repr__(self) -> str:
        agreement = (
            "" if math.isnan(self.p_value) else f"\nTest that the routes agree: p = {self.p_value:.2g}"
        )
        return table(self._frame) + agreement if self else "No routes were pooled."
