"""From the means of the corrected outcomes, by one route or several, to an `Effect`."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._estimation.cautions import factor_table
from dosearch_bridge._estimation.estimate import Estimate, side_by_side
from dosearch_bridge._estimation.findings import with_options
from dosearch_bridge._estimation.options import COUNTS, DOUBLY_ROBUST
from dosearch_bridge._estimation.over_time import curves
from dosearch_bridge._estimation.over_time.at_baseline import CorrectedOutcomes
from dosearch_bridge._estimation.over_time.findings import OverTime
from dosearch_bridge._estimation.over_time.horizon import asked_periods
from dosearch_bridge._estimation.over_time.periods import Periods
from dosearch_bridge._estimation.over_time.scenarios import Scenarios, with_outcome
from dosearch_bridge._estimation.over_time.study import Study
from dosearch_bridge._estimation.pooling.combination import Combination
from dosearch_bridge._estimation.pooling.gathering import PlannedRoute
from dosearch_bridge._estimation.pooling.pooled import Pooled, blocks_of_arms, is_of_poor_overlap
from dosearch_bridge._estimation.pooling.tables import StudyTables
from dosearch_bridge._estimation.procedure import in_order
from dosearch_bridge._estimation.results.account import Account, together
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._estimation.results.timeline import Timeline
from dosearch_bridge._messages import Note
from dosearch_bridge._rendering.formula import TEXT
from dosearch_bridge._rendering.over_time import write_over_time
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.model.names import in_series, quote


class Effects:
    """`periods` are those of each input at baseline that gives the `pooled` routes their outcome."""

    def __init__(
        self,
        study: Study,
        scenarios: Scenarios,
        corrected: CorrectedOutcomes,
        pooled: Pooled,
        periods: Mapping[int, Periods],
    ) -> None:
        self.study, self.scenarios, self.corrected = study, scenarios, corrected
        self.pooled, self.periods = pooled, periods
        cohort = next(iter(periods.values())).cohort
        self.clock, self.target = cohort.clock, with_outcome(scenarios.target, study, cohort)

    def of(self, columns: Mapping[int, SourceColumns]) -> tuple[Effect, list[Note]]:
        """The effect of all routes together, and the notes on them."""
        pooled, every = self.pooled, range(len(self.pooled.routes))
        notes = [self._notes(number, columns) for number in every]
        combination = self._combination([not any(map(is_of_poor_overlap, own)) for own in notes])
        tables, accounts = StudyTables(pooled, combination, columns), list(map(self._account, every))

        def effect_of(means: Estimate, numbers: Sequence[int], holders: Collection[int]) -> Effect:
            formula = tables.titled([str(account.formula) for account in accounts], numbers)
            account = together([accounts[number] for number in numbers])._replace(formula=formula)
            effect = self._effect(means, numbers, [i for i in holders if i in self.periods], account)
            effect.notes = in_order([note for number in numbers for note in notes[number]])
            return effect

        def of_study(study: int, is_left_out: bool) -> Effect:
            own = pooled.studies[study]
            if is_left_out:
                return effect_of(combination.without(study).estimate, every, self.periods.keys() - set(own))
            return effect_of(combination.of_study(study), tables.parts_of(study), own)

        effect = effect_of(combination.whole.estimate, every, self.periods)
        effect.routes = tables.routes(effect, of_study)
        return effect, [*[note for own in notes for note in own], *tables.notes()]

    def _notes(self, number: int, columns: Mapping[int, SourceColumns]) -> list[Note]:
        pooled, outcome = self.pooled, quote(self.study.roles.outcome)
        found = [note for each in self._periods_of(pooled.routes[number]) for note in each.notes()]
        at_baseline = pooled.parts[number].notes(columns, [pooled.treatment] if pooled.treatment else [])
        # These would speak of the outcome's column, which only numbers the units.
        return found + [
            note
            for note in at_baseline
            if note.kind != "taken_as_continuous"
            and (note.kind, note.facts.get("name")) != ("different_scales", outcome)
        ]

    def _combination(self, is_trusted: Sequence[bool]) -> Combination:
        evidence = self.pooled.evidence(self.pooled.target, [self.corrected.function()])
        arms, target = [arm for _, arm in self.scenarios.pairs], self.target
        evidence = replace(
            evidence,
            routes=self._by_regime(evidence.routes),
            studies=self._by_regime(evidence.studies),
            shares=evidence.shares[:, :, arms],
            units=evidence.units[:, arms],
            is_trusted=np.array(is_trusted),
        )
        is_risk = np.full(len(self.clock.ends), target.responses[0].is_risk)
        level = self.study.options.confidence_level
        return Combination(evidence, target.compared, blocks_of_arms(target), is_risk, level, is_curve=True)

    def _by_regime(self, measured: Estimate) -> Estimate:
        """From the arms at baseline and the columns of the corrected outcomes, to whole arms and periods."""
        by_course = self.corrected.means(measured)
        return side_by_side(
            [by_course[:, arm, None, :, course] for course, arm in self.scenarios.pairs], axis=1
        )

    def _curves(self, means: Estimate, holders: Collection[int]) -> Estimate:
        """By arm, stratum and period."""
        if not self.study.roles.is_event:
            is_share = self.target.responses[0].is_risk
            return means.apply(lambda values: values.clip(0, 1)) if is_share else means
        # In an arm that these sources lack, the others stand in.
        has_arm = self._by_scenario(holders, "following").any(-1, keepdims=True)
        events = np.where(
            has_arm, self._by_scenario(holders, "events"), self._by_scenario(self.periods, "events")
        )
        units = np.where(has_arm, self._independent_units(holders), self._independent_units(self.periods))
        units = np.minimum.accumulate(units, axis=-1)
        return curves.as_risks(means, events.cumsum(-1), units, self.study.options.draw_seed)

    def _effect(
        self, means: Estimate, numbers: Sequence[int], holders: Sequence[int], account: Account
    ) -> Effect:
        study, clock, found = self.study, self.clock, self._curves(means, holders)
        if study.options.draws == 0:
            found = Estimate(found.values[:1])
        parts, periods = [self.pooled.parts[number] for number in numbers], [self.periods[i] for i in holders]
        is_counted = all(each.is_saturated for each in periods)
        at_risk, is_cut = self._by_scenario(holders, "following").tolist(), clock.width is not None
        timeline = Timeline(clock.labels, clock.origin, is_cut, study.roles.is_event, at_risk, is_counted)
        asked = asked_periods(study.times, clock) or range(len(clock.ends))
        has_models = not is_counted or any(part.plan.learned() for part in parts)
        return Effect(
            study.problem.query,
            study.options.confidence_level,
            DOUBLY_ROBUST if has_models else COUNTS,
            str(account.formula),
            pd.concat([self._factors[number] for number in numbers], ignore_index=True),
            OverTime(self.target, found, timeline, asked, parts, periods, account),
        )

    def _by_scenario(self, holders: Collection[int], column: str) -> Array:
        """A column of the diagnostics, summed over these sources: by arm, stratum and period."""
        target = self.target
        totals = np.zeros((len(target.arms) * len(target.strata), len(self.clock.ends)), int)
        for each in [self.periods[position] for position in holders]:
            own = np.zeros(totals.shape, each.tables[0][column].dtype)
            own[[group.place for group in each.groups]] = [table[column] for table in each.tables]
            totals = totals + own
        return totals.reshape(len(target.arms), len(target.strata), -1)

    def _independent_units(self, holders: Collection[int]) -> Array:
        """The effective number of units, but no more than there are clusters."""
        designs = [design for i in holders for design in self.periods[i].cohort.baseline.designs]
        return self._by_scenario(holders, "effective_n").clip(max=sum(design.size for design in designs))

    @cached_property
    def _factors(self) -> list[pd.DataFrame]:
        """Each route's at baseline. The ones of the outcome stand for the g-formula."""
        tables = []
        for route in self.pooled.routes:
            table = factor_table(route.plan)
            is_summed = [
                self.study.roles.outcome in factor.term.outcomes for factor in route.plan.formula.factors
            ]
            is_counted = all(each.is_saturated for each in self._periods_of(route))
            table.loc[is_summed, "factor"] = "G" + table["factor"].str[1:]
            table.loc[is_summed, "method"] = "counts" if is_counted else "iterated regressions"
            tables.append(table)
        return tables

    def _periods_of(self, route: PlannedRoute) -> list[Periods]:
        return [self.periods[position] for position in route.holders if position in self.periods]

    def _account(self, number: int) -> Account:
        study, route, query = self.study, self.pooled.routes[number], self.study.problem.query
        account, periods, plan = self.pooled.parts[number].account, self._periods_of(route), route.plan
        covariates = set(account.covariates)
        for cohort in [each.cohort for each in periods]:
            covariates.update(
                map(study.problem.missingness.symbol, [*cohort.recursion.baseline, *cohort.with_time])
            )
        learned = [fit for each in periods for fit in each.learned]
        md_sym = study.answer.report.md_sym
        formula = write_over_time(
            plan.formula.expression, study.problem, study.answer.recursions, TEXT, md_sym
        )
        for stack in plan.dataset.stacks:
            formula += f", with inputs {in_series([str(study.origins[i] + 1) for i in stack])} together"
        return with_options(account, study.options)._replace(
            problem=None,
            formula=formula,
            weights={},
            used=sorted({study.origins[position] for position in account.used}),
            covariates=sorted(covariates.difference(query.outcomes, query.actions, query.given)),
            learners=sorted({*account.learners, *[name for fit in learned for name in fit.shares]}),
            folds=max([account.folds, *[fit.fits[0].splits.folds for fit in learned]]),
            has_curve=True,
        )
