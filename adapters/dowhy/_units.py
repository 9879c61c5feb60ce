"""`target_units`: the treated, the untreated, or the average effect at the rows of a frame.

Each is another query than the estimand's, with its own formula or none.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge._estimand import Estimand, require_proof
from dosearch_bridge._estimation import Effect
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._graph_algorithms import descendants
from dosearch_bridge._graph_formats.objects.dowhy import names
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._tables.levels import label_key
from dosearch_bridge.adapters._treatments import open_treatments
from dosearch_bridge.adapters.dowhy._estimand import DosearchEstimand
from dosearch_bridge.adapters.dowhy._frames import Sources
from dosearch_bridge.adapters.dowhy._queries import identify_again, with_conditions
from dosearch_bridge.errors import EstimationError, InputError, NotIdentifiedError
from dosearch_bridge.model import Counterfactual, Event, Problem
from dosearch_bridge.model.names import did_you_mean, listed
from dosearch_bridge.model.questions import QUESTIONS, named_question

# The effect is estimated at every combination of the values in a frame's columns.
_MOST_COMBINATIONS = 10_000


@stable_pickle()
class Units:
    """Those whose effect is wanted, and the `answer` that gives it."""

    def __init__(self, answer: Estimand) -> None:
        self.answer = answer

    def estimate(self, sources: Sources, options: Mapping[str, Any]) -> Effect:
        """`options` are those of `Estimand.estimate`."""
        return self.answer.estimate(sources, **options)

    def figures(self, effect: Effect) -> Effect | Quantity:
        """What holds the value, the interval and the p-value that DoWhy reports."""
        return effect


@stable_pickle()
class Rows(Units):
    """Values of effect modifiers. They are taken as given, and add no sampling error."""

    def __init__(
        self, estimand: DosearchEstimand, frame: pd.DataFrame, modifiers: Sequence[str], at: Mapping[str, Any]
    ) -> None:
        problem, columns = estimand.dosearch.problem, list(modifiers or frame.columns)
        if absent := set(columns).difference(frame.columns):
            raise InputError(f"The frame in `target_units` lacks the effect modifier {listed(absent)}.")
        self._rows = frame[columns]
        if self._rows.empty or self._rows.isna().to_numpy().any():
            raise InputError("The frame in `target_units` must have rows, and a value in each of its cells.")
        if both := set(columns).intersection(at):
            raise InputError(f"`at` and the frame in `target_units` both give values of {listed(both)}.")
        cure = "Keep only the effect modifiers in it, or name them in `effect_modifiers`."
        check_baseline(columns, problem, "The frame in `target_units` has", cure)
        if (combinations := self._rows.nunique().astype(float).prod()) > _MOST_COMBINATIONS:
            raise InputError(
                f"The values in `target_units` have {combinations:,.0f} combinations, and at most "
                f"{_MOST_COMBINATIONS:,} are estimated. Round them, or choose the units with a function."
            )
        query = with_conditions(problem.query, columns)
        super().__init__(identified(replace(problem, query=query), estimand, "the effect at these rows"))

    def estimate(self, sources: Sources, options: Mapping[str, Any]) -> Effect:
        at = {name: column.unique().tolist() for name, column in self._rows.items()}
        changes: dict[str, Any] = {"at": at | options.get("at", {})}
        if "adjust" in options:
            changes["adjust"] = [name for name in names(options["adjust"]) if name not in at]
        effect = super().estimate(sources, {**options, **changes})
        whom = (
            f"The effect is averaged over the values of {listed(at)} in the {len(self._rows):,} rows of "
            "DoWhy's target_units, which are taken as fixed."
        )
        effect._origin = effect._origin.averaged(whom, at, self.figures(effect).to_frame().iloc[0].to_dict())
        return effect

    def figures(self, effect: Effect) -> Quantity:
        found = effect._main
        mean = found._estimate[self._places(effect)].apply(lambda values: values.mean(axis=1))
        return Quantity(mean, [([], [()])], found._level, found._null)

    def of_each(self, effect: Effect) -> Any:
        """The effect at each row, which DoWhy calls `cate_estimates`."""
        return np.ravel(effect.value)[self._places(effect)]

    def _places(self, effect: Effect) -> list[int]:
        """Where each row stands among the effect's strata."""
        found = effect._main
        levels = [found._names.index(name) for name in self._rows.columns]
        places = {tuple(label_key(key[i]) for i in levels): place for place, key in enumerate(found._keys)}
        if len(places) != len(found._keys):
            raise EstimationError(
                "A frame in `target_units` needs one effect at each row, but this estimate has several. "
                "Choose one outcome, one `treatment_value`, and one value of each condition with `at`."
            )
        return [places[tuple(map(label_key, row))] for row in self._rows.itertuples(index=False)]


def one_arm(estimand: DosearchEstimand, name: str) -> Units:
    """The treated for "ATT", and the untreated for "ATC"."""
    problem, query = estimand.dosearch.problem, estimand.dosearch.problem.query
    if isinstance(query, Counterfactual) and query.name == name:
        return Units(estimand.dosearch)
    is_total_effect = not isinstance(query, Counterfactual) and len(query.outcomes) == 1 and query.actions
    if not is_total_effect or len(open_treatments(problem)) != len(query.actions):
        raise InputError(
            f"target_units={name.lower()!r} needs the total effect on one outcome, as in P(Y|do(X)), and "
            f"not {query}. Write what you want in `query`, as in P(Y[X=0] | X=1)."
        )
    check_baseline(
        [v for v in query.given if v not in problem.domain_nodes], problem, "The query has the condition"
    )
    values = dict.fromkeys(problem.domain_nodes, 1) | dict(query.values)
    conditions = [Event(v, (), values.get(v, v)) for v in query.given]
    asked = replace(problem, query=named_question(name, [*query.outcomes, *query.actions], conditions))
    try:
        return Units(identified(asked, estimand, QUESTIONS[name].title))
    except NotIdentifiedError as error:
        binary = replace(asked, con_vars=tuple(dict.fromkeys([*asked.con_vars, *query.actions])))
        if not identify_again(binary, estimand.identifier).identifiable:
            raise
        raise NotIdentifiedError(
            f"{error} It is identified if {listed(query.actions)} can only be 0 or 1: say so with "
            f"identify_effect(control={{'con_vars': {list(binary.con_vars)}}})."
        ) from None


def identified(problem: Problem, estimand: DosearchEstimand, title: str) -> Estimand:
    answer = identify_again(problem, estimand.identifier)
    if not answer.identifiable:
        raise NotIdentifiedError(
            f"The average effect {estimand.dosearch.problem.query} is identified, but {title}, "
            f"{problem.query}, has no formula ({answer.status}). {answer.reason}"
        )
    require_proof(answer)
    return answer


def check_baseline(variables: Sequence[str], problem: Problem, subject: str, cure: str = "") -> None:
    """Units can be chosen only by what is the same under every treatment, and has a place in the graph."""
    for name in variables:
        if name in problem.domain_nodes:
            raise InputError(f"{subject} {listed([name])}, which marks a population. Put it in `query`.")
        if name not in problem.variables:
            hint = did_you_mean(name, problem.variables) or f" {cure}"
            raise InputError(f"{subject} {listed([name])}, which is not in the graph.{hint}".strip())
    changed = {*descendants(problem.graph.directed, problem.query.actions), *problem.query.actions}
    if affected := changed.union(problem.query.outcomes).intersection(variables):
        raise InputError(
            f"{subject} {listed(map(str, affected))}, but units cannot be chosen by a treatment, an outcome "
            f"or what a treatment affects. {cure}".strip()
        )
