"""From an answer over time and its sources to an effect.

1. `study.py` reads the arguments, and `reading.py` the sources, into units and cohorts.
2. The problem at baseline says which sources give the outcome, and `horizon.py` how long they are followed.
3. In each of those, `periods.py` sums over the periods, and gives each unit a corrected outcome.
4. The ordinary estimator averages those, by `at_baseline.py`, and `effects.py` makes curves of the means.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import variables_by_source
from dosearch_bridge._data.design import Design
from dosearch_bridge._data.follow_up.periods import Clock
from dosearch_bridge._data.shared_rows import shared_rows
from dosearch_bridge._data.source import Source
from dosearch_bridge._estimation.cautions import taken_as_continuous, unused_sources
from dosearch_bridge._estimation.findings import OfPlan
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.routes import choices_for, find_routes, route_names
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.over_time.at_baseline import (
    BaselinePlanner,
    CorrectedOutcomes,
    options_at_baseline,
)
from dosearch_bridge._estimation.over_time.effects import Effects
from dosearch_bridge._estimation.over_time.findings import Route
from dosearch_bridge._estimation.over_time.horizon import sum_over_periods
from dosearch_bridge._estimation.over_time.periods import Periods
from dosearch_bridge._estimation.over_time.reading import late_entry_notes
from dosearch_bridge._estimation.over_time.scenarios import scenarios_of
from dosearch_bridge._estimation.over_time.study import Study
from dosearch_bridge._estimation.plans.doubly_robust import DoublyRobust, measure_together
from dosearch_bridge._estimation.plans.plan import Plan
from dosearch_bridge._estimation.pooling.pooled import on_common_rows
from dosearch_bridge._estimation.procedure import (
    CompareSources,
    finish,
    nothing_pooled,
    trial_first,
)
from dosearch_bridge._estimation.read_target import Wanted
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._messages import Note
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
    effect.checks, agreement = _compared_at_baseline(study, work.planner.options, compare_sources)
    finish(effect, study.answer, [*work.notes, *agreement], {}, options)
    effect._origin = replace(effect._origin, estimand=study.answer)
    return effect


class _EstimationOverTime:
    """`choices` has one for each route that is to be estimated, and `holders` its inputs with the outcome."""

    def __init__(self, study: Study) -> None:
        self.study, self.notes = study, list[Note]()
        self.columns = study.columns({})
        options = options_at_baseline(study.options, study.baseline)
        self.planner = BaselinePlanner(study.baseline.query, study.wanted, options)
        self.choices, self._prefers_trial = self._choices()
        self.holders = {name: self._holders(choice) for name, choice in self.choices.items()}

    def effect(self) -> Effect:
        study, first = self.study, next(iter(self.choices.values()))
        formula = Formula(first.identified)
        dataset = self.planner.dataset(first.problem, first.sources, formula.needed(first.problem))
        scenarios = scenarios_of(study, self.planner.target(formula, dataset))
        holders = {position: self.columns[position] for own in self.holders.values() for position in own}
        periods, clock, notes = sum_over_periods(study, scenarios, holders)
        self.notes += notes
        corrected = self._corrected(periods)
        plans, designs = self._plans(replace(self.planner, corrected=corrected))
        routes = {name: self._route(name, plan, periods) for name, plan in plans.items()}
        if len(plans) == 1:
            measured = [route.at_baseline.means for route in routes.values()]
        else:
            jobs = [(plan, plan.target) for plan in plans.values() if isinstance(plan, DoublyRobust)]
            measured = measure_together(jobs, [corrected.function()], designs)
        effects = Effects(study, scenarios, clock, corrected)
        effect, notes = effects.of(routes, measured, self.columns)
        self.notes += [*notes, *self._source_notes(list(plans.values()), periods, clock)]
        return effect

    def _choices(self) -> tuple[dict[str, Choice], bool]:
        """And whether a trial was preferred to another source."""
        study, options = self.study, self.planner.options
        problem, expression = study.baseline, require_expression(study.answer)
        if options.pool:
            if len(routes := find_routes(problem, expression, self.columns)) > 1:
                self.notes += shared_rows(study.columns_to_compare(), pooled=True)
                return {
                    name: Choice(
                        route.problem, route.expression, {i: self.columns[i] for i in route.inputs}, options
                    )
                    for name, route in zip(route_names(routes, self.columns), routes, strict=True)
                }, False
            self.notes.append(nothing_pooled())
        # At baseline, nothing shows that a treatment with time was randomised.
        actions = {position: study.problem.data[study.origins[position]].actions for position in self.columns}
        choices = choices_for(problem, expression, self.columns, options, actions, study.roles.treatments)
        return {"": choices[0]}, len(choices) > 1

    def _holders(self, choice: Choice) -> list[int]:
        needed = variables_by_source(choice.identified, choice.problem)
        return [position for position, names in needed.items() if self.study.roles.outcome in names]

    def _corrected(self, periods: Mapping[int, Periods]) -> CorrectedOutcomes:
        """Those of all units in one table. The sources at baseline get the weights for late entry."""
        study, weights = self.study, {}
        count = sum(len(each.units) for each in study.followed.values())
        table = np.zeros((count, *next(iter(periods.values())).corrected.shape[1:]))
        for position, each in periods.items():
            origin, units = study.origins[position], each.cohort.units.index
            table[study.followed[origin].first_number + units] = each.corrected
            if (stands_for := each.entry.stands_for) is not None:
                # A unit that lacks a covariate was not modelled, and is taken to be like the average.
                weights[origin] = np.full(len(study.followed[origin].units), stands_for.mean())
                weights[origin][units] = stands_for
        self.columns = study.columns(weights)
        return CorrectedOutcomes(study.roles.outcome, table)

    def _plans(self, planner: BaselinePlanner) -> tuple[dict[str, Plan], Sequence[Design]]:
        """Each route's, and the designs of all their rows."""
        plans, outcome = {}, self.study.roles.outcome
        for name, choice in self.choices.items():
            # Another source of the outcome must not stand in, since its periods have not been summed over.
            others = {i for i in choice.sources if outcome in choice.problem.data[i].outcomes}
            usable = {
                i: self.columns[i] for i in choice.sources if i in self.holders[name] or i not in others
            }
            chosen = planner.choose([Choice(choice.problem, choice.identified, usable, planner.options)])
            if isinstance(chosen, DosearchError):
                raise chosen
            plans[name] = chosen[0]
            self.notes += chosen[1]
        dataset = next(iter(plans.values())).dataset
        if len(plans) > 1:
            plans, dataset = on_common_rows(plans, planner, self.columns)
        return plans, dataset.designs

    def _route(self, name: str, plan: Plan, periods: Mapping[int, Periods]) -> Route:
        followed = [self.study.followed[self.study.origins[position]] for position in self.holders[name]]
        own = [periods[position] for position in self.holders[name]]
        ids = [source.ids(each.cohort) for source, each in zip(followed, own, strict=True)]
        return Route(OfPlan(plan), own, ids)

    def _source_notes(
        self, plans: Sequence[Plan], periods: Mapping[int, Periods], clock: Clock
    ) -> Iterator[Note]:
        study = self.study
        continuous = {name for plan in plans for name in plan.dataset.continuous} - {study.roles.outcome}
        for position, each in periods.items():
            yield from study.followed[study.origins[position]].notes
            yield from late_entry_notes(each.cohort)
            continuous.update(each.cohort.continuous)
        if continuous:
            yield taken_as_continuous(continuous)
        if clock.width is not None:
            yield clock.note()
        by_origin = {study.origins[position]: columns for position, columns in self.columns.items()}
        yield from unused_sources(by_origin, {study.origins[i] for plan in plans for i in plan.needed})
        if self._prefers_trial:
            yield trial_first(plans[0], self.columns)


def _compared_at_baseline(
    study: Study, options: Options, compare_sources: CompareSources
) -> tuple[pd.DataFrame, list[Note]]:
    """The outcome's column only numbers the units, so it is left out."""
    terms, sources = [], []
    for columns in study.columns({}).values():
        if outcomes := tuple(name for name in columns.term.outcomes if name != study.roles.outcome):
            terms.append(replace(columns.term, outcomes=outcomes))
            sources.append(columns.source)
    plain = replace(study.baseline, data=tuple(terms)) if len(terms) > 1 else study.baseline
    columns_of = {i: SourceColumns(source, i, plain) for i, source in enumerate(sources) if len(terms) > 1}
    return compare_sources(plain, columns_of, options)
