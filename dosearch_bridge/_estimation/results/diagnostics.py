"""What an analyst checks before believing an estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._estimation.results.plots import label_rows
from dosearch_bridge._estimation.results.text import table
from dosearch_bridge._estimation.results.timeline import evenly_spread
from dosearch_bridge._extras import import_extra
from dosearch_bridge._pickling.state import stable_pickle

if TYPE_CHECKING:
    from dosearch_bridge._estimation.fitting.regressions import Learned

# A standardised difference below this is commonly taken as balanced.
BALANCED = 0.1
MOST_COVARIATES = 25


class Overlap(NamedTuple):
    source: str
    step: str
    at: str
    n: float
    effective_n: float
    largest_weight: float
    capped: float
    unsupported: float


class Balance(NamedTuple):
    source: str
    step: str
    at: str
    covariate: str
    before: float
    after: float


class LearnerFit(NamedTuple):
    target: str
    given: str
    learner: str
    explained: float


@stable_pickle()
@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Tables. A step is one conditional mean of the formula, whose rows are weighted to the population.

    Attributes
    ----------
    overlap
        For each step and scenario: the `n` units that count and their `effective_n` under the weights; the
        `largest_weight`, where the average is 1; the share of the weight that was `capped`; and the share
        of the population that is `unsupported`, being like almost no row in all covariates together.
    balance
        Each covariate's distance from its mean in the population, in standard deviations, `before` and
        `after` weighting.
    learners
        Each fitted model, and the share of a constant's loss that it `explained` on held-out rows.
    periods
        Over time, for each scenario and period: those `at_risk`; those of them who are still `following` the
        regime, with their `events`, their `competing` events and how many are then `lost`; their
        `effective_n` and `largest_weight`; and the share that is `unsupported`, having had almost no chance
        to come so far.
    natural_course
        Over time, the outcome with no treatment set: as `observed`, and as `modelled` with no loss to
        follow-up. If they differ by more than the losses explain, a model is wrong.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> table = pd.DataFrame({"Z": [0, 0, 1, 1], "X": [0, 1, 0, 1], "n": [60, 20, 20, 60]})
    >>> table = pd.concat([table.assign(Y=0), table.assign(Y=1)], ignore_index=True)
    >>> effect = dosearch([Source(table, counts="n")], "P(Y|do(X))", "Z -> X -> Y; Z -> Y").estimate()
    >>> effect.diagnostics.overlap["effective_n"].round().tolist()
    [120.0, 120.0]
    """

    overlap: pd.DataFrame
    balance: pd.DataFrame
    learners: pd.DataFrame
    periods: pd.DataFrame = field(default_factory=pd.DataFrame)
    natural_course: pd.DataFrame = field(default_factory=pd.DataFrame)

    def plot(self, axes: Any = None) -> Any:
        """Draws balance, sample sizes and the learners' fit. Takes and returns three matplotlib Axes."""
        heights = [max(len(frame), 1) + 2 for frame in (self._least_balanced, self.overlap, self.learners)]
        if axes is None:
            pyplot = import_extra("matplotlib.pyplot", "plot")
            size = (7, min(1 + 0.28 * sum(heights), 30))
            axes = pyplot.subplots(3, figsize=size, height_ratios=heights, layout="constrained")[1]
        self._plot_balance(axes[0])
        steps = [", ".join(filter(None, row)) for row in self.overlap[["source", "step", "at"]].to_numpy()]
        _dots(axes[1], steps, {"units": self.overlap["n"], "effective": self.overlap["effective_n"]})
        axes[1].set_xlabel("sample size")
        _dots(axes[2], self.learners["target"], {"": self.learners["explained"]})
        axes[2].set_xlabel("share of the loss explained on held-out rows")
        return axes

    @property
    def _least_balanced(self) -> pd.DataFrame:
        worst = self.balance[["before", "after"]].abs().groupby(self.balance["covariate"]).max()
        return worst.nlargest(MOST_COVARIATES, "before") if len(worst) else worst

    def _plot_balance(self, ax: Any) -> None:
        worst = self._least_balanced
        _dots(ax, worst.index, {"before weighting": worst["before"], "after": worst["after"]})
        ax.axvline(BALANCED, color="grey", linewidth=0.8, linestyle="--")
        ax.set_xlabel("largest standardised difference from the population")

    def _repr_html_(self) -> str:
        from dosearch_bridge._report import in_notebook

        return in_notebook("diagnostics", self)

    def __repr__(self) -> str:
        worst = self.balance.loc[
            self.balance["before"].abs().sort_values(ascending=False).index[:MOST_COVARIATES]
        ]
        parts = {"Overlap": self.overlap, "Balance": worst.sort_index(), "Learners": self.learners}
        if len(self.periods):
            times = self.periods["t"].unique()
            shown = times[evenly_spread(len(times))]
            over_time = {"Periods": self.periods, "Natural course": self.natural_course}
            parts = {title: frame[frame["t"].isin(shown)] for title, frame in over_time.items()} | parts
        text = "\n\n".join(f"{title}\n{table(frame)}" for title, frame in parts.items() if len(frame))
        hidden = len(self.balance) - len(worst)
        return text + (f"\n\n`balance` has {hidden:,} more rows." if hidden else "")


def learner_fits(learned: Sequence[Learned]) -> list[LearnerFit]:
    return [
        LearnerFit(fit.task.name, ", ".join(p.name for p in fit.task.predictors), fit.method, fit.explained)
        for fit in learned
    ]


def in_turn(found: Sequence[Diagnostics]) -> Diagnostics:
    """Those of several routes, one after another in each table."""
    tables = {field.name: [getattr(each, field.name) for each in found] for field in fields(Diagnostics)}
    return Diagnostics(
        **{
            name: pd.concat([table for table in own if len(table)] or own[:1], ignore_index=True)
            for name, own in tables.items()
        }
    )


def tabulated(
    overlap: Sequence[Overlap], balance: Sequence[Balance], learners: Sequence[LearnerFit]
) -> Diagnostics:
    kinds = ((overlap, Overlap), (balance, Balance), (learners, LearnerFit))
    return Diagnostics(*[pd.DataFrame(records, columns=kind._fields) for records, kind in kinds])


def _dots(ax: Any, labels: Any, series: dict[str, Any]) -> None:
    places = np.arange(len(labels))
    for number, (name, values) in enumerate(series.items()):
        is_last = number == len(series) - 1
        ax.plot(values, places, "o", color="C0", markerfacecolor="C0" if is_last else "none", label=name)
    label_rows(ax, labels)
    ax.axvline(0, color="grey", linewidth=0.8)
    if len(series) > 1:
        ax.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
