"""What an estimate would be if the assumption that it rests on were false."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.results import plots
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._estimation.results.text import table
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TEST_COLUMNS = ["test", "estimate", "lower", "upper", "F", "p_value", "is_doubtful"]
HALVINGS = 30


class Departed(NamedTuple):
    """What a departure of size δ means, and the `means` where δ is 1."""

    meaning: str
    means: Estimate
    tests: pd.DataFrame


@stable_pickle()
@dataclass(frozen=True, eq=False, repr=False)
class Departure:
    """`Effect.departure()`: the estimate, if its assumption is off by some amount δ.

    Attributes
    ----------
    meaning
        What δ is, in words.
    tests
        A DataFrame of what the data can say of the assumption: earlier trends, the strength of an instrument,
        of proxies or of a record, and the agreement of studies.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import dosearch
    >>> rows = pd.DataFrame({"A": [0, 1] * 100, "Y0": [0, 2, 1, 3] * 50}).eval("Y = Y0 + 1 + 2 * A")
    >>> graph = "U -> A -> Y; U -> Y0; U -> Y"
    >>> effect = dosearch([rows], "ATT(Y, A)", graph, assume="parallel_trends(Y0, Y)").estimate()
    >>> round(effect.departure().to_zero, 1), round(effect.departure().at(0.5).value, 1)
    (2.0, 1.5)
    """

    meaning: str
    tests: pd.DataFrame
    _as_assumed: Quantity
    _at_one: Quantity

    def at(self, size: float) -> Quantity:
        """The estimate, with its interval, at a departure of this size."""
        if not isinstance(size, Real) or not np.isfinite(size):
            raise InputError(f"The size of a departure must be a number, not {size!r}.")
        return self._as_assumed._toward(self._at_one, size)

    @property
    def to_zero(self) -> Any:
        """The departure at which the estimate is zero."""
        return self._as_assumed._labelled(self._to_zero)

    @property
    def interval_to_zero(self) -> Any:
        """The least departure in that direction at which the interval holds zero; None without draws."""
        if self._as_assumed.interval is None:
            return None
        near, far = np.zeros(len(self._to_zero)), self._to_zero
        for _ in range(HALVINGS):
            middle = (near + far) / 2
            holds = self._holds_zero(middle)
            near, far = np.where(holds, near, middle), np.where(holds, middle, far)
        return self._as_assumed._labelled(np.where(self._holds_zero(0 * far), 0, far))

    def to_frame(self, sizes: Iterable[float] | None = None) -> pd.DataFrame:
        """The estimate at each of these departures. By default they run both ways, to past `to_zero`."""
        if sizes is None:
            reach = np.nan_to_num(np.abs(self._to_zero), nan=0, posinf=0).max() or 1
            sizes = np.linspace(-1.5, 1.5, 7) * reach
        frames = {size: self.at(size).to_frame() for size in sizes}
        frame = pd.concat(frames, names=["departure"])
        return frame.droplevel(-1) if frame.index.names[-1] is None else frame

    def plot(self, ax: Axes | None = None, sizes: Iterable[float] | None = None) -> Axes:
        """Draws `to_frame(sizes)`. Returns the matplotlib Axes."""
        return plots.departure(self.to_frame(sizes), f"δ: {self.meaning}", ax)

    def __repr__(self) -> str:
        lines = [f"Suppose that {self.meaning}.", table(self.to_frame().reset_index())]
        if len(self._to_zero) == 1:
            ends = self.interval_to_zero
            lines.append(f"The estimate is zero at δ = {self.to_zero:.3g}.")
            lines[-1] += "" if ends is None else f" Its interval holds zero from δ = {ends:.3g}."
        return "\n".join([*lines, *["", table(self.tests)] * bool(len(self.tests))])

    @property
    def _to_zero(self) -> Array:
        first, second = (np.atleast_1d(each.value) for each in (self._as_assumed, self._at_one))
        with np.errstate(all="ignore"):
            return np.asarray(first / (first - second))

    def _holds_zero(self, sizes: Array) -> Array:
        lower, upper = map(np.atleast_1d, self._as_assumed._toward(self._at_one, sizes).interval)
        return np.asarray((lower <= 0) & (upper >= 0))
