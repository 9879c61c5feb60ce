"""What the search for bounds found."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dosearch_bridge._bounds.limits import DIGITS, Limits
from dosearch_bridge._estimation.results.origin import Origin
from dosearch_bridge._estimation.results.plots import axes_or_new, entitle, label_rows
from dosearch_bridge._estimation.results.text import assignment, table
from dosearch_bridge._files import FilePath
from dosearch_bridge._pickling.state import State, stable_pickle
from dosearch_bridge.model import Counterfactual, Distribution
from dosearch_bridge.model.questions import is_odds_ratio

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ["lower", "upper", "interval_lower", "interval_upper", "sharp"]
PRINTED_DIGITS = 4


@stable_pickle("dosearch_bridge")
@dataclass(frozen=True, eq=False, repr=False)
class Bounds:
    """The result of `Estimand.bounds`: the range in which the number that `Effect.value` would hold must lie.

    That is the difference in the mean outcome between treatment and control or, where nothing is compared,
    the mean. Each figure is a float, or a Series if there are conditions or several outcomes.

    Attributes
    ----------
    query, confidence_level
        As they were asked for.
    treatment_value, control_value
        The value of each treatment in the two arms that are compared.
    methods
        The stages that ran: "formula", "natural bounds", "linear program" or "polynomial program". Without
        any, the bounds are trivial.
    notes
        What was assumed, what could not be used, and cautions.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [400, 100, 200, 300]})
    >>> bounds = dosearch([Source(table, counts="n")], "P(Y|do(X))", "X -> Y; X <-> Y").bounds()
    >>> bounds.lower, bounds.upper, bounds.sharp
    (-0.3, 0.7, True)
    """

    query: Distribution | Counterfactual
    treatment_value: dict[str, object]
    control_value: dict[str, object]
    confidence_level: float
    methods: tuple[str, ...]
    notes: tuple[str, ...]
    _frame: pd.DataFrame
    _origin: Origin = field(default_factory=Origin)
    _assumed: tuple[str, ...] = ()  # what the bounds rest on besides the graph, in sentences

    def _to_state(self) -> State:
        """The origin holds the rows."""
        return {name: value for name, value in vars(self).items() if name != "_origin"}

    @property
    def lower(self) -> Any:
        """The estimate of the lower bound."""
        return self._column("lower")

    @property
    def upper(self) -> Any:
        """The estimate of the upper bound."""
        return self._column("upper")

    @property
    def interval(self) -> tuple[Any, Any]:
        """The two ends of a confidence interval for the true value, wherever within the bounds it lies."""
        return self._column("interval_lower"), self._column("interval_upper")

    @property
    def sharp(self) -> bool:
        """Whether it was shown that no valid bounds are narrower. `to_frame()` says so for each row."""
        return bool(self._frame["sharp"].all())

    def to_frame(self) -> pd.DataFrame:
        """A row for each number: its bounds, its interval, and whether the bounds are sharp."""
        return self._frame.copy()

    def summary(self) -> str:
        """The bounds, how they were found and the notes, as text."""
        rounded, digits = self._rounded()
        for name in COLUMNS[:4]:
            figures = [f"{value:.{digits}g}" for value in rounded[name]]
            width = max(map(len, [name, *figures]))
            rounded[name] = [figure.rjust(width) for figure in figures]
            rounded = rounded.rename(columns={name: name.rjust(width)})
        if rounded["sharp"].nunique() == 1:
            rounded = rounded.drop(columns="sharp")
        shown = table(rounded.reset_index(drop=len(rounded) == 1, allow_duplicates=True))
        lines = [f"Bounds on {self._title()}", self._how(), "", shown]
        if self.notes:
            lines += ["", *[f"Note: {note}" for note in self.notes]]
        return "\n".join(lines)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each pair of bounds as a bar, with its interval as a line. Returns the matplotlib axes."""
        frame, rows = self._frame, np.arange(len(self._frame))
        ax = axes_or_new(ax, min(1.4 + 0.4 * len(frame), 30))
        figures = frame[COLUMNS[:4]].to_numpy(float)
        # An infinite end runs off the edge of the picture.
        finite = np.r_[figures[np.isfinite(figures)], 0]
        margin = 0.1 * (np.ptp(finite) or 1)
        edges = finite.min() - margin, finite.max() + margin
        lower, upper, low, high = figures.clip(*edges).T
        ax.hlines(rows, low, high, color="C0")
        ax.hlines(rows, lower, upper, color="C0", linewidth=8)
        ax.plot(lower[lower == upper], rows[lower == upper], "o", color="C0")
        if self.control_value:
            ax.axvline(1 if is_odds_ratio(self.query) else 0, color="grey", linewidth=0.8)
        keys = frame.index.to_frame().to_dict("records")
        label_rows(ax, [assignment(key) if len(frame) > 1 else "" for key in keys])
        ax.set(xlim=edges, xlabel=f"bounds and {100 * self.confidence_level:g}% interval")
        entitle(ax, self._title())
        return ax

    def report(self, path: FilePath, *, title: str | None = None, test_graph: bool = True) -> None:
        """Write the verdict, these bounds and what to measure next as one page; see `Effect.report`."""
        from dosearch_bridge._report import Page, write_bounds

        write_bounds(Page(path, title, test_graph), self)

    def _repr_html_(self) -> str:
        from dosearch_bridge._report import in_notebook

        return in_notebook("bounds", self)

    def __repr__(self) -> str:
        return self.summary()

    def _rounded(self) -> tuple[pd.DataFrame, int]:
        """The figures rounded outward for print, and how many significant digits they then have.

        Where the two ends of an interval share their leading digits, more are kept.
        """
        rows = [Limits(*row) for row in self._frame.itertuples(index=False, name=None)]
        digits = PRINTED_DIGITS
        for row in rows:
            if 0 < (width := row.high - row.low) < abs(row.low):
                shared = int(math.log10(abs(row.low) / width))
                digits = max(digits, min(shared + 3, DIGITS))
        return pd.DataFrame([row.rounded(digits) for row in rows], self._frame.index, COLUMNS), digits

    def _how(self) -> str:
        how = f"By the {' and the '.join(self.methods)}" if self.methods else "Trivial bounds"
        quality = "Sharp" if self.sharp else "Valid, but not shown to be sharp"
        return f"{how}. {quality}. {100 * self.confidence_level:g}% intervals."

    def _title(self) -> str:
        if not self.control_value:
            return str(self.query)
        treated = assignment(self.treatment_value) or "each value"
        return f"{self.query}: {treated} against {assignment(self.control_value)}"

    def _column(self, name: str) -> Any:
        column = self._frame[name]
        return float(column.iloc[0]) if len(column) == 1 else column.rename(None)
