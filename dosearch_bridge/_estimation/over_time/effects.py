"""From the means of the corrected outcomes, by one route or several, to an `Effect`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.follow_up.periods import Clock
from dosearch_bridge._estimation.cautions import factor_table
from dosearch_bridge._estimation.estimate import Estimate, side_by_side
from dosearch_bridge._estimation.findings import with_options
from dosearch_bridge._estimation.options import COUNTS, DOUBLY_ROBUST
from dosearch_bridge._estimation.over_time import curves
from dosearch_bridge._estimation.over_time.at_baseline import (
    CorrectedOutcomes,
)
from dosearch_bridge._estimation.over_time.findings import OverTime, Route
from dosearch_bridge._estimation.over_time.horizon import asked_periods
from dosearch_bridge._estimation.over_time.scenarios import Scenarios, with_outcome
from dosearch_bridge._estimation.over_time.study import Study
from dosearch_bridge._estimation.pooling.pooled import routes_of, trusted, weighting_notes
from dosearch_bridge._estimation.procedure import (
    in_order,
)
from dosearch_bridge._estimation.results.account import Account
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._estimation.results.timeline import Timeline
from dosearch_bridge._estimation.target import Target
from dosearch_bridge._messages import Note
from dosearch_bridge._rendering.formula import TEXT
from dosearch_bridge._rendering.over_time import write_over_time
from dosearch_bridge._tables.tensor import Array


class Effects:
    def __init__(
        self, study: Study, scenarios: Scenarios, clock: Clock, corrected: CorrectedOutcomes
    ) -> None:
        self.study, self.scenarios, self.clock, self.corrected = study, scenarios, clock, corrected

    def of(
        self, routes: Mapping[str, Route], measured: Sequence[Estimate], columns: Mapping[int, SourceColumns]
    ) -> tuple[Effect, list[Note]]:
        """The effect, pooled if there are several routes, and the notes on them."""
        effects, found, notes = {}, [], []
        for (name, route), means in zip(routes.items(), measured, strict=True):
            found.append(self._curves(route, means))
            effects[name] = self._effect(found[-1], [route])
            own = [note for each in route.periods for note in each.notes()]
            # That note would name the outcome's column, which only numbers the units.
            own += [note for note in route.at_baseline.notes(columns) if note.kind != "taken_as_continuous"]
            effects[name].notes = in_order(own)
            notes += own
        if len(routes) == 1:
            return effects[name], notes
        effect, on_pooling = self._pooled(effects, found, list(routes.values()))
        return effect, notes + on_pooling

    def _curves(self, route: Route, measured: Estimate) -> Estimate:
        """By arm, stratum and period."""
        by_course = self.corrected.means(route.at_baseline.target.by_arm(measured))
        found = side_by_side(
            [by_course[arm][:, course][None] for course, arm in self.scenarios.pairs], axis=0
        )
        if self.study.roles.is_event:
            events = self._by_scenario([route], "events").cumsum(-1)
            units = np.minimum.accumulate(self._independent_units(route), axis=-1)
            return curves.as_risks(found, events, units, self.study.options.draw_seed)
        is_risk = self._target(route).responses[0].is_risk
        return found.apply(lambda values: values.clip(0, 1)) if is_risk else found

    def _pooled(
        self, effects: Mapping[str, Effect], found: Sequence[Estimate], routes: Sequence[Route]
    ) -> tuple[Effect, list[Note]]:
        target, is_trusted = self._target(routes[0]), trusted([effect.notes for effect in effects.values()])
        units, is_risk = np.array(list(map(self._independent_units, routes))), target.responses[0].is_risk
        mean, weights, p_value = curves.pooled(found, target.compared, is_risk, units, is_trusted)
        effect = self._effect(mean, routes)
        effect.formula = "\n".join(f"{name}: {each.formula}" for name, each in effects.items())
        by_time = np.repeat(weights, len(effect._target.strata) // len(target.strata), axis=1)
        effect.routes = routes_of(effects, effect, by_time[..., None], p_value)
        level = self.study.options.confidence_level
        return effect, list(weighting_notes(list(effects), weights, is_trusted, p_value, level))

    def _effect(self, found: Estimate, routes: Sequence[Route]) -> Effect:
        study, clock = self.study, self.clock
        if study.options.draws == 0:
            found = Estimate(found.values[:1])
        is_counted = all(each.is_saturated for route in routes for each in route.periods)
        at_risk, is_cut = self._by_scenario(routes, "following").tolist(), clock.width is not None
        timeline = Timeline(clock.labels, clock.origin, is_cut, study.roles.is_event, at_risk, is_counted)
        asked, account = asked_periods(study.times, clock) or range(len(clock.ends)), self._account(routes[0])
        has_models = not is_counted or any(route.at_baseline.plan.learned() for route in routes)
        return Effect(
            study.problem.query,
            study.options.confidence_level,
            DOUBLY_ROBUST if has_models else COUNTS,
            str(account.formula),
            pd.concat(map(self._factors, routes), ignore_index=True),
            OverTime(self._target(routes[0]), found, timeline, asked, routes, account),
        )

    def _target(self, route: Route) -> Target:
        return with_outcome(self.scenarios.target, self.study, route.periods[0].cohort)

    def _by_scenario(self, routes: Sequence[Route], column: str) -> Array:
        """A column of the diagnostics, summed over the sources: by arm, stratum and period."""
        tables = [[table[column] for table in each.tables] for route in routes for each in route.periods]
        target = self.scenarios.target
        return np.asarray(np.sum(tables, axis=0).reshape(len(target.arms), len(target.strata), -1))

    def _independent_units(self, route: Route) -> Array:
        """The effective number of units, but no more than there are clusters."""
        designs = [design for each in route.periods for design in each.cohort.baseline.designs]
        return self._by_scenario([route], "effective_n").clip(max=sum(design.size for design in designs))

    def _factors(self, route: Route) -> pd.DataFrame:
        """Those at baseline. The ones of the outcome stand for the g-formula."""
        plan = route.at_baseline.plan
        table = factor_table(plan)
        is_summed = [self.study.roles.outcome in factor.term.outcomes for factor in plan.formula.factors]
        is_counted = all(each.is_saturated for each in route.periods)
        table.loc[is_summed, "factor"] = "G" + table["factor"].str[1:]
        table.loc[is_summed, "method"] = "counts" if is_counted else "iterated regressions"
        return table

    def _account(self, route: Route) -> Account:
        study, account, query = self.study, route.at_baseline.account, self.study.problem.query
        expression, md_sym = route.at_baseline.plan.formula.expression, study.answer.report.md_sym
        covariates = set(account.covariates)
        for recursion in (each.cohort.recursion for each in route.periods):
            names = recursion.baseline + recursion.before + recursion.after
            covariates.update(map(study.problem.missingness.symbol, names))
        learned = [fit for each in route.periods for fit in each.learned]
        return with_options(account, study.options)._replace(
            problem=None,
            formula=write_over_time(expression, study.problem, study.answer.recursions, TEXT, md_sym),
            weights={},
            used=sorted({study.origins[position] for position in account.used}),
            covariates=sorted(covariates.difference(query.outcomes, query.actions, query.given)),
            learners=sorted({*account.learners, *[name for fit in learned for name in fit.shares]}),
            folds=max([account.folds, *[fit.fits[0].splits.folds for fit in learned]]),
            has_curve=True,
        )
