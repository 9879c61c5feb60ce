"""How strong a hidden cause would have to be."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge._estimation.results import plots
from dosearch_bridge._estimation.results.text import table
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge.errors import EstimationError, InputError


@stable_pickle()
@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The result of `Effect.sensitivity`.

    A hidden cause has two strengths, each from 0 to 1. Its *outcome share* is the part of the outcome's
    residual variance that it explains. Its *weight share* is the part of the weights' mean square that it
    would account for: how much it has to do with who is treated, selected, or in which population.

    Attributes
    ----------
    covered, uncovered
        The places where a hidden cause would break the query, such as "X <-> Y". The figures hold for a
        cause at any one place that is covered. They say nothing about the others.
    exhaustive
        Whether there was time to try every place.
    covariates
        For each measured covariate, the shares of a hidden cause that adds as much as it does, and the
        `change` of the estimate when it is left out.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [80, 20, 60, 40]})
    >>> effect = dosearch([Source(table, counts="n")], "P(Y|do(X))", "X -> Y").estimate(random_state=0)
    >>> found = effect.sensitivity()
    >>> found.covered, round(found.to_zero, 2)
    (('X <-> Y',), 0.2)
    >>> [round(end, 2) for end in found.bounds(0.1, 0.1)]
    [0.11, 0.29]
    """

    query: str
    covered: tuple[str, ...]
    uncovered: tuple[str, ...]
    exhaustive: bool
    covariates: pd.DataFrame
    # The estimate, its standard error and half its interval; the scale of the bias, its standard error,
    # and its correlation with the estimate.
    _figures: tuple[float, ...]
    # The risk ratio, and any ends of its interval.
    _ratios: tuple[float, ...] = ()

    @property
    def e_value(self) -> float | None:
        """The E-value of a risk ratio (VanderWeele and Ding, 2017), or None for other outcomes.

        To explain the whole estimate, a confounder needs such a ratio with the treatment and the outcome.
        """
        return _e_value(self._ratios[0]) if self._ratios else None

    @property
    def interval_e_value(self) -> float | None:
        """Likewise, for the interval of the risk ratio to reach 1."""
        if len(self._ratios) < 3:
            return None
        return _e_value(min(max(1, self._ratios[1]), self._ratios[2]))

    @property
    def to_zero(self) -> float:
        """The least that both shares must be for a hidden cause to explain the whole estimate."""
        return self._least_share(with_error=False)

    @property
    def interval_to_zero(self) -> float:
        """The least that both shares must be for the confidence interval to reach zero."""
        return self._least_share(with_error=True)

    def bounds(self, outcome_share: float, weight_share: float) -> tuple[float, float]:
        """The least and the most that the effect can be, under a hidden cause that is no stronger."""
        return self._ends(outcome_share, weight_share, with_error=False)

    def interval(self, outcome_share: float, weight_share: float) -> tuple[float, float]:
        """`bounds`, widened by the sampling error."""
        return self._ends(outcome_share, weight_share, with_error=True)

    def to_frame(self) -> pd.DataFrame:
        """A row for each place. Those that are not covered have NaN."""
        figures = [self.to_zero, self.interval_to_zero] if self.covered else []
        rows = [figures] * len(self.covered) + [[np.nan, np.nan]] * len(self.uncovered)
        index = pd.Index([*self.covered, *self.uncovered], name="hidden_cause")
        return pd.DataFrame(rows, index, ["to_zero", "interval_to_zero"], float)

    def plot(self, ax: Any = None) -> Any:
        """Draws contours of the bound that is nearer zero, with the measured covariates. Returns the Axes."""
        shares = self.covariates[["weight_share", "outcome_share"]]
        grid = np.linspace(0, min(1.3 * shares.to_numpy().max(initial=max(self.to_zero, 0.05)), 0.95), 40)
        side = int(self._figures[0] < 0)
        heights = np.array([[self.bounds(outcome, weight)[side] for weight in grid] for outcome in grid])
        return plots.contours(grid, heights, shares, self.query, ("lower", "upper")[side], ax)

    def _repr_html_(self) -> str:
        from dosearch_bridge._report import in_notebook

        return in_notebook("sensitivity", self)

    def __repr__(self) -> str:
        lines = self._findings()
        if len(self.covariates):
            heading = "If it added as much as a measured covariate does (a rough guide):"
            lines += ["", heading, table(self._benchmarks()), ""]
        return "\n".join([*lines, *self._caveats()]).rstrip()

    def _findings(self) -> list[str]:
        lines = [f"{self.query} is estimated at {self._figures[0]:.4g}."]
        if self.covered:
            reach = self.interval_to_zero
            ending = "." if np.isnan(reach) else f"; {reach:.1%} would bring its interval there."
            lines.append(
                f"An unmeasured confounder at {' or '.join(self.covered)} would have to explain "
                f"{self.to_zero:.1%} of the outcome's residual variance, and of the weights', to bring that "
                "to zero" + (". Its interval includes zero already." if reach == 0 else ending)
            )
        if self.e_value is not None:
            of_interval = (
                "" if self.interval_e_value is None else f", and {self.interval_e_value:.3g} for its interval"
            )
            lines.append(
                f"The E-value is {self.e_value:.3g} for the risk ratio of {self._ratios[0]:.3g}{of_interval}."
            )
        return lines

    def _benchmarks(self) -> pd.DataFrame:
        """The `covariates`, with the bounds under a hidden cause that is as strong as each."""
        ends = [self.bounds(*shares) for shares in self.covariates.iloc[:, :2].to_numpy()]
        frame = self.covariates.assign(lower=[end[0] for end in ends], upper=[end[1] for end in ends])
        return frame.reset_index()

    def _caveats(self) -> list[str]:
        lines = []
        if self.uncovered:
            lines.append(
                f"Not covered: a confounder at {' or '.join(self.uncovered)} would break the query too."
            )
        elif not self.covered:
            lines.append("No single unmeasured confounder was found to break the query.")
        if not self.exhaustive:
            lines.append("Time ran out before every place was tried.")
        return lines

    def _ends(self, outcome_share: float, weight_share: float, with_error: bool) -> tuple[float, float]:
        if not self.covered:
            raise EstimationError("The bound on the bias covers no unmeasured confounder of this formula.")
        if not all(
            isinstance(share, Real) and 0 <= float(share) <= 1 for share in (outcome_share, weight_share)
        ):
            raise InputError(f"A share is from 0 to 1, unlike one of {outcome_share!r} and {weight_share!r}.")
        value, error, reach, size, size_error, correlation = self._figures
        strength = float(np.sqrt(outcome_share * weight_share / max(1 - weight_share, 1e-12)))
        ends = []
        for sign in (-1, 1):
            other = sign * strength * size_error
            spread = np.sqrt(max(error**2 + other**2 + 2 * correlation * error * other, 0))
            margin = (reach * spread / error if error else reach) if with_error else 0
            ends.append(float(value + sign * (strength * size + margin)))
        return ends[0], ends[1]

    def _least_share(self, with_error: bool) -> float:
        from scipy import optimize  # It is slow to import.

        value = self._figures[0]

        def distance(share: float) -> float:
            return self._ends(share, share, with_error)[int(value < 0)] * (1 if value >= 0 else -1)

        if not distance(0) > 0:
            return float("nan") if np.isnan(distance(0)) else 0.0
        return 1.0 if distance(1) > 0 else float(optimize.brentq(distance, 0, 1))


def _e_value(ratio: float) -> float:
    away = max(ratio, 1 / ratio) if ratio else math.inf
    return away + math.sqrt(away * (away - 1))
