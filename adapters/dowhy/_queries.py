"""The queries that DoWhy's keywords stand for, and those that follow from an estimand's own."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from dowhy.causal_identifier import EstimandType

from dosearch_bridge._api import dosearch
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge._graph_formats.objects.dowhy import names
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Counterfactual, Distribution, Event, Graph, Problem
from dosearch_bridge.model.names import did_you_mean, listed, quote
from dosearch_bridge.model.questions import named_question

Query = Distribution | Counterfactual
MEDIATION_TYPES = {
    "NDE": EstimandType.NONPARAMETRIC_NDE,
    "NIE": EstimandType.NONPARAMETRIC_NIE,
    "CDE": EstimandType.NONPARAMETRIC_CDE,
}


def read_estimand_type(given: Any, mediators: Any, query: Any) -> str | None:
    """The name of the question about mediation, or None for the total effect."""
    known = {kind.value: name for name, kind in MEDIATION_TYPES.items()}
    kind = getattr(given, "value", given)
    if kind is None or kind == EstimandType.NONPARAMETRIC_ATE.value:
        if mediators is not None:
            raise InputError(f"`mediators` needs an `estimand_type`, one of: {', '.join(known)}.")
        return None
    if not isinstance(kind, str) or kind not in known:
        raise InputError(f"`estimand_type` must be nonparametric-ate, {', '.join(known)}; not {given!r}.")
    if query is not None:
        raise InputError(f"`query` and the estimand type {kind!r} both say what to identify: give one.")
    return known[kind]


def mediation_query(
    name: str,
    graph: Graph,
    effect: tuple[list[str], list[str]],
    given: Any,
    measured: Collection[str],
    cautions: list[str],
) -> Counterfactual:
    """By default through every measured mediator, where DoWhy would pick any one of them."""
    treatments, outcomes = effect
    if len(treatments) != 1 or len(outcomes) != 1:
        raise InputError(
            f"Mediation needs one treatment and one outcome, not {listed(treatments)} and {listed(outcomes)}."
        )
    between = descendants(graph.directed, treatments) & ancestors(graph.directed, outcomes)
    on_paths = sorted(graph.nodes.intersection(between).difference(treatments, outcomes))
    path = f"a directed path from {quote(treatments[0])} to {quote(outcomes[0])}"
    mediators = [v for v in on_paths if v in measured] if given is None else names(given)
    for mediator in mediators:
        if mediator not in on_paths:
            hint = did_you_mean(mediator, on_paths)
            raise InputError(f"`mediators` names {quote(mediator)}, which is not on {path}.{hint}")
    if not mediators:
        cause = f"No measured variable is on {path}" if given is None else "`mediators` is empty"
        raise InputError(f"{cause}, so there is no mediator.")
    if given is None and (hidden := set(on_paths).difference(mediators)):
        cautions.append(
            f"No source measures {listed(hidden)}, so an effect counts as indirect only if it passes "
            f"through {listed(mediators)}."
        )
    return named_question(name, [*outcomes, *treatments, *mediators])


def with_conditions(query: Query, conditions: Sequence[str]) -> Query:
    new = [name for name in dict.fromkeys(conditions) if name not in query.given]
    if isinstance(query, Distribution):
        return replace(query, given=(*query.given, *new))
    return replace(query, conditions=(*query.conditions, *[Event(name, (), name) for name in new]))


def identify_again(problem: Problem, identifier: Any) -> Estimand:
    """The answer to a problem that follows from an estimand's, within the limits that it was given."""
    control = {**(identifier._control or {}), "warn": False}
    control.pop("con_vars", None)  # The problem holds them by now.
    return dosearch(problem, control=control)
