"""The routes of studies whose effects carry over, though their baselines do not."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.shared_rows import shared_rows
from dosearch_bridge._estimation.assumed.needs import check_needs
from dosearch_bridge._estimation.assumed.premises import with_all_arms
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.routes import randomised_counts
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge._estimation.plans.plan import Measuring
from dosearch_bridge._estimation.pooling.gathering import PlannedRoute, left_out
from dosearch_bridge._estimation.results.departure import TEST_COLUMNS, Departed
from dosearch_bridge._messages import Either, Note
from dosearch_bridge.errors import DosearchError, EstimationError, NotIdentifiedError
from dosearch_bridge.model import AnyValue, Expression, Premise, Product, Sum
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.assumptions.definition import Argument, Kind
from dosearch_bridge.model.assumptions.terms import Term, means_in
from dosearch_bridge.model.names import in_series


class OwnBaselines:
    """Each study is a route of its own, and `populations` has that of each."""

    def __init__(
        self,
        kind: Kind,
        argument: Argument,
        premises: Sequence[Premise],
        sources: Mapping[int, SourceColumns],
        planner: Planner,
    ) -> None:
        self._argument = argument
        self._kind, self._sources, self.notes = kind, sources, list[Note]()
        self._premises = {(each.answer.problem.query, each.study): each.answer for each in premises}
        self.planner = replace(with_all_arms(planner, kind, sources), contrast="only difference")
        terms = {study: own for study, own in (argument.studies or {}).items() if study in sources}
        found = {study: self._route(study, terms[study].mean) for study in self._trials_first(list(terms))}
        routes = {study: route for study, route in found.items() if isinstance(route, PlannedRoute)}
        faults = {study: fault for study, fault in found.items() if isinstance(fault, DosearchError)}
        if not argument.joins_all_arms(routes, kind.question.holdings):
            raise next(
                iter(faults.values()), NotIdentifiedError("The sources that were given leave out an arm.")
            )
        self.routes = list(routes.values())
        check_needs(kind, argument, self.routes[0].plan.dataset, self.routes[0].plan.target)
        self.populations = {study: terms[study].population for study in routes}
        self.notes += [left_out(sources[study].name, fault) for study, fault in faults.items()]
        self.notes += shared_rows({study: sources[study] for study in routes}, pooled=True)

    def _trials_first(self, studies: list[int]) -> list[int]:
        counts = randomised_counts(self._kind.question.problem, studies)
        trials = [study for study in studies if counts[study]]
        if (
            self.planner.options.pool
            or trials == studies
            or not self._argument.joins_all_arms(trials, self._kind.question.holdings)
        ):
            return studies
        others = in_series([self._sources[study].name for study in studies if study not in trials])
        text = "The outcome is read from the trials, and not from {others}. {pool} uses them all."
        self.notes.append(Note("trial_first", text, others=others, pool=Either("pool=True", "--pool")))
        return trials

    def _route(self, study: int, term: Term) -> PlannedRoute | DosearchError:
        question, expressions = self._kind.question, []
        for mean in means_in(term):
            if (answer := self._premises.get((mean.premise, mean.study))) is None:
                return NotIdentifiedError(f"No formula was found for {mean.premise}.")
            choice = Choice(answer.problem, require_expression(answer), self._sources, self.planner.options)
            expressions.append((choice.formulas()[0].expression, mean.premise.outcomes))
        arms = question.holdings.arms[study] if question.holdings.arms else ()
        planner = replace(self.planner, arms=arms)
        formula = Formula(_composed(expressions))
        if set(formula.free_variables).intersection(*[mean.premise.variables for mean in means_in(term)][:1]):
            return EstimationError("Its formula holds at any value of a variable that the effect depends on.")
        plan = planner.plan(
            Choice(question.problem, formula.expression, self._sources, is_fixed=True), formula
        )
        return plan if isinstance(plan, DosearchError) else plan.obstacle or PlannedRoute(plan, arms)


def shifted(meaning: str, measuring: Measuring, p_value: float) -> Departed:
    """A departure adds to each difference. `p_value` is that of the studies' agreement."""
    target = measuring.target
    steps = np.repeat(np.arange(len(target.arms)) != target.compared[-1], len(target.strata))
    is_doubtful = p_value < 1 - measuring.options.confidence_level
    rows = (
        []
        if np.isnan(p_value)
        else [{"test": "the studies' effects differ", "p_value": p_value, "is_doubtful": is_doubtful}]
    )
    return Departed(meaning, measuring.means + 1.0 * steps[:, None], pd.DataFrame(rows, columns=TEST_COLUMNS))


def _composed(parts: Sequence[tuple[Expression, tuple[str, ...]]]) -> Expression:
    """The outcome's formula, averaged by that of the covariates if there is one."""
    free = tuple(dict.fromkeys(v for each, _ in parts if isinstance(each, AnyValue) for v in each.variables))
    bodies = tuple(each.body if isinstance(each, AnyValue) else each for each, _ in parts)
    whole = Sum(parts[1][1], Product(bodies)) if len(parts) > 1 else bodies[0]
    return AnyValue(free, whole) if free else whole
