"""From an answer over time and its sources to an effect.

1. `study.py` reads the arguments, and `reading.py` the sources, into units and cohorts.
2. The problem at baseline says which sources give the outcome, and `horizon.py` how long they are followed.
3. In each of those, `periods.py` sums over the periods, and gives each unit a corrected outcome.
4. The ordinary estimator averages those, by `at_baseline.py`, and `curves.py` makes risks of the means.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import variables_by_source
from dosearch_bridge._data.shared_rows import shared_rows
from dosearch_bridge._data.source import Source
from dosearch_bridge._estimation.cautions import factor_table, taken_as_continuous, unused_sources
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.findings import OfPlan, with_options
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.routes import choices_for, find_routes, route_names
from dosearch_bridge._estimation.options import COUNTS, DOUBLY_ROBUST, Options
from dosearch_bridge._estimation.over_time import curves
from dosearch_bridge._estimation.over_time.at_baseline import (
    BaselinePlanner,
    CorrectedOutcomes,
    options_at_baseline,
)
from dosearch_bridge._estimation.over_time.findings import OverTime, Route
from dosearch_bridge._estimation.over_time.horizon import asked_periods, sum_over_periods
from dosearch_bridge._estimation.over_time.periods import Periods
from dosearch_bridge._estimation.over_time.reading import late_entry_notes
from dosearch_bridge._estimation.over_time.scenarios import scenarios_of, with_outcome
from dosearch_bridge._estimation.over_time.study import Study
from dosearch_bridge._estimation.plans.doubly_robust import DoublyRobust, measure_together
from dosearch_bridge._estimation.plans.plan import Plan
from dosearch_bridge._estimation.pooling.pooled import on_common_rows, routes_of, trusted, weighting_notes
from dosearch_bridge._estimation.procedure import (
    CompareSources,
    finish,
    in_order,
    nothing_pooled,
    trial_first,
)
from dosearch_bridge._estimation.read_target import Wanted
from dosearch_bridge._estimation.results.account import Account
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._estimation.results.timeline import Timeline
from dosearch_bridge._messages import Note
from dosearch_bridge._rendering.formula import TEXT
from dosearch_bridge._rendering.over_time import write_over_time
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import DosearchError
from dosearch_bridge.model import Answer
from dosearch_bridge.model.answer import require_expression


def estimate_over_time(
    answer: Answer,
    sources: Sequence[Source | None],
    wanted: Wanted,
    options: Options,
    compare_sources: CompareSources,
) -> Effect:
    study = Study(answer, sources, wanted, options)
    work = _EstimationOverTime(study)
    effect = work.effect()
    # The outcome's column only numbers the units, so the sources are compared at baseline.
    outcome, baseline = study.roles.outcome, study.baseline
    data = [replace(term, outcomes=tuple(v for v in term.outcomes if v != outcome)) for term in baseline.data]
    kept = [position for position in work.columns if data[position].outcomes]
    notes: list[Note] = []
    if len({study.origins[position] for position in kept}) > 1:
        plain = replace(baseline, data=tuple(data[position] for position in kept))
        columns = {
            i: SourceColumns(work.columns[position].source, i, plain) for i, position in enumerate(kept)
        }
        effect.checks, notes = compare_sources(plain, columns, work.planner.options)
    read = {study.origins[position]: columns for position, columns in sorted(study.columns({}).items())}
    finish(effect, study.answer, [*work.notes, *notes], read, options)
    effect._origin = replace(effect._origin, estimand=study.answer)
    return effect


class _EstimationOverTime:
    def __init__(self, study: Study) -> None:
        self.study, self.notes = study, list[Note]()
        self.columns = study.columns({})
        options = options_at_baseline(study.options, study.baseline)
        self.planner = BaselinePlanner(study.baseline.query, study.wanted, options)
        self.choices, self._was_trial_first = self._choices()
        first = next(iter(self.choices.values()))
        formula = Formula(first.identified)
        dataset = self.planner.dataset(first.problem, first.sources, formula.needed(first.problem))
        self.scenarios = scenarios_of(study, self.planner.target(formula, dataset))

    def effect(self) -> Effect:
        study = self.study
        holders = {name: self._holders(choice) for name, choice in self.choices.items()}
        every = {position: self.columns[position] for own in holders.values() for position in own}
        periods, self.clock, notes = sum_over_periods(study, self.scenarios, every)
        self.target = with_outcome(self.scenarios.target, study, next(iter(periods.values())).cohort)
        self.notes += notes
        plans, corrected = self._plans(periods)
        jobs = [(plan, plan.target) for plan in plans.values() if isinstance(plan, DoublyRobust)]
        at_baseline = [OfPlan(plan) for plan in plans.values()]
        measured = [at_baseline[0].means]
        if len(plans) > 1:
            measured = measure_together(jobs, [corrected.function()], self._designs)
        effects, found, routes = {}, [], []
        for (name, plan), findings, means in zip(plans.items(), at_baseline, measured, strict=True):
            own = [periods[position] for position in holders[name]]
            ids = [study.followed[study.origins[i]].ids(periods[i].cohort) for i in holders[name]]
            routes.append(Route(findings, own, ids, self._account(findings, own)))
            found.append(self._curves(means, plan, corrected, own))
            effects[name] = self._effect(found[-1], routes[-1:])
            notes = [note for each in own for note in each.notes()] + findings.notes(self.columns)
            notes = [note for note in notes if note.kind != "taken_as_continuous"]
            effects[name].notes = in_order(notes)
            self.notes += notes
        self._note_sources(plans, periods)
        return next(iter(effects.values())) if len(effects) == 1 else self._pooled(effects, found, routes)

    def _choices(self) -> tuple[dict[str, Choice], bool]:
        """One for each route that is to be estimated; and whether a trial was preferred to another source."""
        problem, expression, options = (
            self.study.baseline,
            require_expression(self.study.answer),
            self.planner.options,
        )
        if options.pool:
            if len(routes := find_routes(problem, expression, self.columns)) > 1:
                own = [{position: self.columns[position] for position in route.inputs} for route in routes]
                choices = [
                    Choice(r.problem, r.expression, c, options) for r, c in zip(routes, own, strict=True)
                ]
                return dict(zip(route_names(routes, self.columns), choices, strict=True)), False
            self.notes.append(nothing_pooled())
        # At baseline, nothing shows that a treatment with time was randomised.
        data = self.study.problem.data
        actions = {i: data[self.study.origins[i]].actions for i in self.columns}
        choices = choices_for(
            problem, expression, self.columns, options, actions, self.study.roles.treatments
        )
        return {"": choices[0]}, len(choices) > 1

    def _holders(self, choice: Choice) -> list[int]:
        needed = variables_by_source(choice.identified, choice.problem)
        return [position for position, names in needed.items() if self.study.roles.outcome in names]

    def _plans(self, periods: Mapping[int, Periods]) -> tuple[dict[str, Plan], CorrectedOutcomes]:
        """Each route's, now that the outcomes are known, and the weights for late entry."""
        study, weights = self.study, {}
        count = sum(len(each.units) for each in study.followed.values())
        table = np.zeros((count, *next(iter(periods.values())).corrected.shape[1:]))
        for position, each in periods.items():
            followed, units = study.followed[study.origins[position]], each.cohort.units.index
            table[followed.first_number + units] = each.corrected
            if each.entry.stands_for is not None:
                weights[study.origins[position]] = own = np.full(
                    len(followed.units), each.entry.stands_for.mean()
                )
                own[units] = each.entry.stands_for
        correction = np.mean([each.correction for each in periods.values()], axis=0)
        corrected = CorrectedOutcomes(study.roles.outcome, table, correction)
        self.columns, planner = study.columns(weights), replace(self.planner, corrected=corrected)
        plans = {}
        for name, choice in self.choices.items():
            # Another source of the outcome must not stand in, since its periods have not been summed over.
            holders = self._holders(choice)
            usable = [
                i
                for i in choice.sources
                if i in holders or study.roles.outcome not in choice.problem.data[i].outcomes
            ]
            sources = {position: self.columns[position] for position in usable}
            chosen = planner.choose([Choice(choice.problem, choice.identified, sources, planner.options)])
            if isinstance(chosen, DosearchError):
                raise chosen
            plans[name] = chosen[0]
            self.notes += chosen[1]
        if len(plans) > 1:
            plans, dataset = on_common_rows(plans, planner, self.columns)
            self._designs = dataset.designs
            self.notes += shared_rows(
                {position: self.columns[position] for position in dataset.rows}, pooled=True
            )
        return plans, corrected

    def _curves(
        self, means: Estimate, plan: Plan, corrected: CorrectedOutcomes, periods: Sequence[Periods]
    ) -> Estimate:
        """By arm, stratum and period."""
        by_course = corrected.means(plan.target.by_arm(means))
        found = by_course.apply(
            lambda values: np.stack([values[:, arm, :, course] for course, arm in self.scenarios.pairs], 1)
        )
        if not self.study.roles.is_event:
            return (
                found.apply(lambda values: values.clip(0, 1)) if self.target.responses[0].is_risk else found
            )
        events = self._by_scenario(periods, "events").cumsum(-1)
        units = np.minimum.accumulate(self._by_scenario(periods, "effective_n"), axis=-1)
        return curves.as_risks(found, events, units, self.study.options.draw_seed)

    def _by_scenario(self, periods: Sequence[Periods], column: str) -> Array:
        """A column of the diagnostics, summed over the sources: by arm, stratum and period."""
        totals = np.sum([[table[column] for table in each.tables] for each in periods], axis=0)
        return np.asarray(totals.reshape(len(self.target.arms), len(self.target.strata), -1))

    def _effect(self, found: Estimate, routes: Sequence[Route]) -> Effect:
        study, periods = self.study, [each for route in routes for each in route.periods]
        if study.options.draws == 0:
            found = Estimate(found.values[:1])
        at_risk = self._by_scenario(periods, "following").tolist()
        timeline = Timeline(
            self.clock.labels,
            self.clock.origin,
            self.clock.width is not None,
            study.roles.is_event,
            at_risk,
            all(each.is_saturated for each in periods),
        )
        asked = asked_periods(study.times, self.clock) or range(len(self.clock.ends))
        is_counted = timeline.is_counted and not any(r.at_baseline.plan.learned() for r in routes)
        return Effect(
            study.problem.query,
            study.options.confidence_level,
            COUNTS if is_counted else DOUBLY_ROBUST,
            "\n".join(str(route.account.formula) for route in routes),
            pd.concat(map(self._factors, routes), ignore_index=True),
            OverTime(self.target, found, timeline, asked, routes),
        )

    def _factors(self, route: Route) -> pd.DataFrame:
        """Those at baseline. The ones of the outcome stand for the g-formula."""
        plan = route.at_baseline.plan
        table = factor_table(plan)
        is_summed = [self.study.roles.outcome in factor.term.outcomes for factor in plan.formula.factors]
        is_counted = all(each.is_saturated for each in route.periods)
        table.loc[is_summed, "factor"] = "G" + table["factor"].str[1:]
        table.loc[is_summed, "method"] = "counts" if is_counted else "iterated regressions"
        return table

    def _account(self, findings: OfPlan, periods: Sequence[Periods]) -> Account:
        study, account = self.study, findings.account
        expression, md_sym = findings.plan.formula.expression, study.answer.report.md_sym
        recursions = [each.cohort.recursion for each in periods]
        covariates = {name for each in recursions for name in (*each.baseline, *each.before, *each.after)}
        covariates = set(map(study.problem.missingness.symbol, covariates)) - {
            *study.problem.query.outcomes,
            *study.problem.query.actions,
            *study.problem.query.given,
        }
        learned = [fit for each in periods for fit in each.learned]
        return with_options(account, study.options)._replace(
            problem=None,
            formula=write_over_time(expression, study.problem, study.answer.recursions, TEXT, md_sym),
            weights={},
            used=sorted({study.origins[position] for position in account.used}),
            covariates=sorted(covariates.union(account.covariates)),
            learners=sorted({*account.learners, *[fit.method for fit in learned]}),
            folds=max([account.folds, *[len(fit.fits[0].models) for fit in learned]]),
            has_curve=True,
        )

    def _note_sources(self, plans: Mapping[str, Plan], periods: Mapping[int, Periods]) -> None:
        study = self.study
        for position, each in periods.items():
            self.notes += [*study.followed[study.origins[position]].notes, *late_entry_notes(each.cohort)]
        datasets = [plan.dataset for plan in plans.values()]
        continuous = {v for each in datasets for v in each.continuous if v != study.roles.outcome}
        continuous.update(name for each in periods.values() for name in each.cohort.continuous)
        if continuous:
            self.notes.append(taken_as_continuous(continuous))
        if self.clock.width is not None:
            self.notes.append(self.clock.note())
        by_origin = {study.origins[position]: columns for position, columns in self.columns.items()}
        self.notes += unused_sources(
            by_origin, {study.origins[i] for plan in plans.values() for i in plan.needed}
        )
        if self._was_trial_first:
            self.notes.append(trial_first(plans[""], self.columns))

    def _pooled(
        self, effects: Mapping[str, Effect], found: Sequence[Estimate], routes: Sequence[Route]
    ) -> Effect:
        is_trusted = trusted([effect.notes for effect in effects.values()])
        units = np.array([self._by_scenario(route.periods, "effective_n") for route in routes])
        is_risk = self.target.responses[0].is_risk
        mean, weights, p_value = curves.pooled(found, self.target.compared, is_risk, units, is_trusted)
        effect = self._effect(mean, routes)
        effect.formula = "\n".join(f"{name}: {each.formula}" for name, each in effects.items())
        by_time = np.repeat(weights, len(effect._target.strata) // len(self.target.strata), axis=1)
        effect.routes = routes_of(effects, effect, by_time[..., None], p_value)
        self.notes += weighting_notes(
            list(effects), weights, is_trusted, p_value, self.study.options.confidence_level
        )
        return effect
