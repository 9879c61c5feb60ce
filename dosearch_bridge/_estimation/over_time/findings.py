"""The findings of an `Effect` over time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NoReturn

import pandas as pd

from dosearch_bridge._cached import cached_property
from dosearch_bridge._estimation.estimate import Estimate, side_by_side
from dosearch_bridge._estimation.findings import OfPlan, named_models
from dosearch_bridge._estimation.over_time.periods import Periods
from dosearch_bridge._estimation.results.account import Account
from dosearch_bridge._estimation.results.diagnostics import Diagnostics, in_turn, learner_fits, tabulated
from dosearch_bridge._estimation.results.findings import Findings
from dosearch_bridge._estimation.results.models import FittedModel
from dosearch_bridge._estimation.results.timeline import Timeline
from dosearch_bridge._estimation.target import Target
from dosearch_bridge.errors import EstimationError
from dosearch_bridge.model.time.variables import TIME


class OverTime(Findings):
    """`whole` is a target without time, and `curves` are its means by arm, stratum and period.

    Those at the positions `asked` are the result. `parts` are the findings of the formulas at baseline, and
    `periods` those of the sources that they read the outcome from.
    """

    def __init__(
        self,
        whole: Target,
        curves: Estimate,
        timeline: Timeline,
        asked: Sequence[int],
        parts: Sequence[OfPlan],
        periods: Sequence[Periods],
        account: Account,
    ) -> None:
        def at(places: Sequence[int]) -> tuple[Target, Estimate]:
            strata = [(*stratum, timeline.times[place]) for stratum in whole.strata for place in places]
            target = replace(whole, conditions=(*whole.conditions, TIME), strata=strata)
            return target, curves[..., list(places)].reshape(-1, 1)

        self.target, self.means = at(asked)
        self.curve = (TIME, *at(range(len(timeline.times))))
        self.timeline, self.account, self._parts, self._periods = timeline, account, parts, periods

    @cached_property
    def distribution(self) -> Estimate:
        if not self.target.responses[0].is_risk:
            self.lacks("distribution")
        return side_by_side([1 - self.means, self.means])

    @cached_property
    def diagnostics(self) -> Diagnostics:
        parts, periods = self._parts, self._periods
        learned = [fit for each in periods for fit in each.learned]
        learned += [fit for part in parts for fit in part.plan.learned()]
        return replace(
            in_turn([part.diagnostics for part in parts]),
            learners=tabulated([], [], learner_fits(learned)).learners,
            periods=pd.concat([table for each in periods for table in each.tables], ignore_index=True),
            natural_course=pd.concat([each.natural_course() for each in periods], ignore_index=True),
        )

    @cached_property
    def weights(self) -> pd.DataFrame:
        """By source if there are several, unit and period."""
        frames = [each.weights_by_row() for each in self._periods]
        names = [each.cohort.title for each in self._periods]
        return frames[0] if len(frames) == 1 else pd.concat(frames, keys=names, names=["source"]).fillna(0)

    @cached_property
    def models(self) -> Mapping[str, FittedModel]:
        return named_models([fit for each in self._periods for fit in each.learned])

    def lacks(self, name: str) -> NoReturn:
        raise EstimationError(f"An effect over time has no {name}.")

    def without_fitting(self) -> Iterator[str]:
        yield from ("distribution", "diagnostics")
