"""The routes of studies whose effects carry over, though their baselines do not."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.shared_rows import shared_rows
from dosearch_bridge._estimation.assumed.needs import check_needs
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.routes import randomised_counts
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge._estimation.plans.plan import Measuring
from dosearch_bridge._estimation.pooling.gathering import PlannedRoute, trials_first
from dosearch_bridge._estimation.pooling.stacking import left_out
from dosearch_bridge._estimation.results.departure import TEST_COLUMNS, Departed
from dosearch_bridge._messages import Note
from dosearch_bridge.errors import DosearchError, EstimationError, NotIdentifiedError
from dosearch_bridge.model import AnyValue, Premise, Product, Sum
from dosearch_bridge.model.assumptions.definition import Argument, Kind
from dosearch_bridge.model.assumptions.terms import Term, means_in
from dosearch_bridge.model.holdings import arms_of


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
        assert argument.studies is not None
        self._question, self._sources, self._planner = kind.question, sources, planner
        self._premises = {(each.answer.problem.query, each.study): each.answer for each in premises}
        self.notes: list[Note] = []
        holdings, studies = kind.question.holdings, [study for study in argument.studies if study in sources]
        counts = randomised_counts(kind.question.problem, studies)
        trials, others = [i for i in studies if counts[i]], [i for i in studies if not counts[i]]
        if others and not planner.options.pool and argument.joins_all_arms(trials, holdings):
            self.notes.append(trials_first(trials, others, sources))
            studies = trials
        found = {study: self._route(study, argument.studies[study].mean) for study in studies}
        routes = {study: route for study, route in found.items() if isinstance(route, PlannedRoute)}
        faults = {study: fault for study, fault in found.items() if isinstance(fault, DosearchError)}
        if not argument.joins_all_arms(routes, holdings):
            lack = NotIdentifiedError("The sources that were given leave out an arm.")
            raise next(iter(faults.values()), lack)
        self.routes = list(routes.values())
        check_needs(kind, argument, self.routes[0].plan.dataset, self.routes[0].plan.target)
        self.populations = {study: argument.studies[study].population for study in routes}
        self.notes += [left_out(sources[study].name, fault) for study, fault in faults.items()]
        self.notes += shared_rows({study: sources[study] for study in routes}, pooled=True)

    def _route(self, study: int, term: Term) -> PlannedRoute | DosearchError:
        """The term is the outcome's mean, or an average of that over the covariates."""
        means, parts = list(means_in(term)), []
        for mean in means:
            if (answer := self._premises.get((mean.premise, mean.study))) is None:
                return NotIdentifiedError(f"No formula was found for {mean.premise}.")
            parts.append(Choice.of(answer, self._sources, self._planner.options).formulas()[0])
        free = tuple(dict.fromkeys(name for part in parts for name in part.free_variables))
        if set(free).intersection(means[0].premise.variables):
            return EstimationError("Its formula holds at any value of a variable that the effect depends on.")
        whole = parts[0].body
        if len(parts) > 1:
            whole = Sum(means[1].premise.outcomes, Product((whole, parts[1].body)))
        formula, arms = (
            Formula(AnyValue(free, whole) if free else whole),
            arms_of(self._question.holdings, study),
        )
        choice = Choice(self._question.problem, formula.expression, self._sources, is_fixed=True)
        plan = replace(self._planner, arms=arms).plan(choice, formula)
        return plan if isinstance(plan, DosearchError) else plan.obstacle or PlannedRoute(plan, arms)


def shifted(meaning: str, measuring: Measuring, p_value: float) -> Departed:
    """A departure adds to each difference. `p_value` is that of the studies' agreement."""
    target = measuring.target
    steps = np.repeat(np.arange(len(target.arms)) != target.compared[-1], len(target.strata))
    tests = []
    if not np.isnan(p_value):
        is_doubtful = p_value < 1 - measuring.options.confidence_level
        tests.append({"test": "the studies' effects differ", "p_value": p_value, "is_doubtful": is_doubtful})
    return Departed(
        meaning, measuring.means + 1.0 * steps[:, None], pd.DataFrame(tests, columns=TEST_COLUMNS)
    )
