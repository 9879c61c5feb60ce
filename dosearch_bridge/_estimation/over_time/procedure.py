"""From an answer over time and its sources to an effect.

1. `study.py` reads the arguments, and `reading.py` the sources, into units and cohorts.
2. The problem at baseline says which sources give the outcome, and `horizon.py` how long they are followed.
3. In each of those, `periods.py` sums over the periods, and gives each unit a corrected outcome.
4. The ordinary estimator averages those, by `at_baseline.py`, and `effects.py` makes curves of the means.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.source import Source
from dosearch_bridge._estimation.cautions import taken_as_continuous, unused_sources
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.over_time.at_baseline import (
    BaselinePlanner,
    CorrectedOutcomes,
    options_at_baseline,
)
from dosearch_bridge._estimation.over_time.effects import Effects
from dosearch_bridge._estimation.over_time.horizon import Horizon
from dosearch_bridge._estimation.over_time.periods import Periods
from dosearch_bridge._estimation.over_time.reading import late_entry_notes
from dosearch_bridge._estimation.over_time.study import Study
from dosearch_bridge._estimation.plans.plan import Plan
from dosearch_bridge._estimation.pooling.gathering import Gathering
from dosearch_bridge._estimation.pooling.pooled import Pooled
from dosearch_bridge._estimation.procedure import CompareSources, finish
from dosearch_bridge._estimation.read_target import Wanted
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._messages import Note
from dosearch_bridge._side_queries import ask_for_arms
from dosearch_bridge.errors import DosearchError, DosearchWarning
from dosearch_bridge.model import Answer, Expression, Holdings, Problem
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.holdings import unaffected_part, with_inputs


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
    effect.checks, agreement = _compared_at_baseline(study, work.options, compare_sources)
    finish(effect, study.answer, [*work.notes, *agreement], {}, options)
    effect._origin = replace(effect._origin, estimand=study.answer)
    return effect


class _EstimationOverTime:
    def __init__(self, study: Study) -> None:
        self.study, self.notes = study, list[Note]()
        self.columns = study.columns({})
        self.options = options_at_baseline(study.options, study.baseline)

    def effect(self) -> Effect:
        study = self.study
        gathered = self._gathered(study.baseline, require_expression(study.answer))
        horizon = Horizon(study, gathered, self.columns)
        if (short := horizon.too_short()) and (others := self._without(short)) is not None:
            gathered = others
            horizon = Horizon(study, gathered, self.columns)
            text = "{source} is left out, since {lack}."
            self.notes += [
                Note("study_left_out", text, DosearchWarning, source=self.columns[position].name, lack=lack)
                for position, lack in short.items()
            ]
        periods, notes = horizon.sum_over_periods()
        self.notes += [*gathered.notes, *notes]
        assert isinstance(gathered.planner, BaselinePlanner)
        corrected = self._corrected(periods)
        pooled = Pooled(gathered.routes, replace(gathered.planner, corrected=corrected), self.columns)
        effect, notes = Effects(study, horizon.scenarios, corrected, pooled, periods).of(self.columns)
        self.notes += [*notes, *self._source_notes([plan for plan, _ in pooled.routes], periods)]
        return effect

    def _gathered(self, problem: Problem, expression: Expression) -> Gathering:
        """Nothing is fitted yet, so any table will do for the corrected outcomes."""
        study = self.study
        blank = CorrectedOutcomes(study.roles.outcome, np.zeros((study.unit_count, 1, 2, 1)))
        planner = BaselinePlanner(problem.query, study.wanted, self.options, corrected=blank)
        # At baseline, nothing shows that a treatment with time was randomised.
        timed = set(study.roles.treatments)
        randomised = {
            i: len(timed.intersection(study.problem.data[study.origins[i]].actions)) for i in self.columns
        }
        to_compare = study.columns_to_compare() if len(study.followed) > 1 else None
        return Gathering(problem, expression, self.columns, planner, randomised, to_compare)

    def _without(self, short: Collection[int]) -> Gathering | None:
        """From the other sources of the outcome, if they suffice."""
        baseline = self.study.baseline
        parts = {i: unaffected_part(baseline.data[i], baseline, baseline.query.outcomes) for i in short}
        answer = ask_for_arms(with_inputs(baseline, parts), Holdings(), ())
        try:
            return self._gathered(answer.problem, require_expression(answer))
        except DosearchError:
            return None

    def _corrected(self, periods: Mapping[int, Periods]) -> CorrectedOutcomes:
        """Those of all units in one table. The sources at baseline get the weights for late entry."""
        study, weights = self.study, {}
        table = np.zeros((study.unit_count, *next(iter(periods.values())).corrected.shape[1:]))
        for position, each in periods.items():
            followed, units = study.followed_at(position), each.cohort.units.index
            table[followed.first_number + units] = each.corrected
            if (stands_for := each.entry.stands_for) is not None:
                # A unit that lacks a covariate was not modelled, and is taken to be like the average.
                own = np.full(len(followed.units), stands_for.mean())
                own[units] = stands_for
                weights[study.origins[position]] = own
        self.columns = study.columns(weights)
        return CorrectedOutcomes(study.roles.outcome, table)

    def _source_notes(self, plans: Sequence[Plan], periods: Mapping[int, Periods]) -> Iterator[Note]:
        study = self.study
        continuous = {name for plan in plans for name in plan.dataset.continuous} - {study.roles.outcome}
        for position, each in periods.items():
            yield from study.followed_at(position).notes
            yield from late_entry_notes(each.cohort)
            continuous.update(each.cohort.continuous)
        if continuous:
            yield taken_as_continuous(continuous)
        if (clock := next(iter(periods.values())).cohort.clock).width is not None:
            yield clock.note()
        by_origin = {study.origins[position]: columns for position, columns in self.columns.items()}
        yield from unused_sources(by_origin, {study.origins[i] for plan in plans for i in plan.needed})


def _compared_at_baseline(
    study: Study, options: Options, compare_sources: CompareSources
) -> tuple[pd.DataFrame, list[Note]]:
    """The outcome's column only numbers the units, so it is left out."""
    terms, sources = [], []
    for columns in study.columns({}).values():
        if outcomes := tuple(name for name in columns.term.outcomes if name != study.roles.outcome):
            terms.append(replace(columns.term, outcomes=outcomes))
            sources.append(columns.source)
    if len(terms) < 2:
        return compare_sources(study.baseline, {}, options)
    plain = replace(study.baseline, data=tuple(terms))
    return compare_sources(
        plain, {i: SourceColumns(each, i, plain) for i, each in enumerate(sources)}, options
    )
