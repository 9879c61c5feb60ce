"""The estimates that a pooled effect combines."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from dosearch_bridge._estimation.results import plots
from dosearch_bridge._estimation.results.text import table
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge.errors import EstimationError
from dosearch_bridge.model.time.variables import TIME

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stable_pickle()
@dataclass(frozen=True, eq=False, repr=False)
class Routes(Mapping[str, Any]):
    """`Effect.routes`: each route's own `Effect`, under the name of the source that gives it the outcome.

    It is empty unless some arm has several. A study that lacks an arm has the pooled mean there.

    Attributes
    ----------
    p_value
        That of the test that all routes estimate the same effect, as the graph says.
    spread
        The standard deviation of the effect between studies, where the interval allows for one; else 0.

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
    spread: float = 0.0
    _without: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Whether each has a fit of its own for every arm.
    _are_apart: bool = True

    def to_frame(self) -> pd.DataFrame:
        """The routes' estimates side by side with their weights, and then the pooled one."""
        return self._frame.copy()

    def leave_one_out(self) -> pd.DataFrame:
        """The pooled estimate without each route in turn. It is NaN if no other has one of the arms."""
        if self and self._without.empty:
            raise EstimationError("This effect was stored without that table. Estimate it again.")
        return self._without.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws a forest plot: each route's estimate, and then the pooled one. Returns the Axes."""
        if not self:
            raise EstimationError("No routes were pooled, so there is no forest plot.")
        first = next(iter(self.values()))
        frame = self._at_horizon(self._frame)
        return plots.studies(frame, str(first.query), first.confidence_level, first._main._null, ax)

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
        if not self:
            return "No routes were pooled."
        spread = f". Spread between them: {self.spread:.3g}" if self.spread else ""
        return table(self._at_horizon(self._frame)) + agreement + spread

    def _at_horizon(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Over time, the rows of the last time."""
        is_over_time = next(iter(self.values()))._findings.timeline is not None
        return frame[frame[TIME] == frame[TIME].iloc[-1]] if is_over_time else frame
