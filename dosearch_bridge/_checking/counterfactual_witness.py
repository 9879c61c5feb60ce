"""Checks that a counterfactual query is not identifiable. docs/counterfactuals.md gives both arguments.

Both use models in which each response that the query needs either gives the value that is wanted of it, or
fails. A failure spreads to every event below it, so the events all hold exactly when nothing fails.
"""

from __future__ import annotations

from collections.abc import Iterable, Set
from dataclasses import replace

from dosearch_bridge._checking.witness import witness_holds
from dosearch_bridge._checking.worlds import EventResponses, Mechanisms, Response, Setup, response_keys
from dosearch_bridge.model import Conflict, Counterfactual, Distribution, Problem, Thicket
from dosearch_bridge.model.counterfactual import Value
from dosearch_bridge.model.questions import is_drawn, is_odds_ratio


def counterfactual_witness_holds(problem: Problem, query: Counterfactual, witness: object) -> bool:
    if is_odds_ratio(query) or is_drawn(query):
        return False
    binary = problem.context_variables.union(problem.selection_bias, problem.missingness.indicators)
    shown = {problem.missingness.symbol(name) for name in problem.mentioned}
    cut = binary if isinstance(witness, Thicket) else frozenset()
    mechanisms = Mechanisms(problem, problem.graph.labels, cut)
    events = query.events + query.conditions
    expansion = mechanisms.expand(events, Setup(dict(query.do), dict(query.rules)))
    if expansion.ties:
        return False
    needed, conditioned = expansion.behind(events), expansion.behind(query.conditions)
    match witness:
        case Conflict(str(variable), frozenset(district)) if variable in shown:
            stated = set(map(expansion.responses.get, response_keys(query.conditions)))
            upstream = {response for response in conditioned if response not in stated}
            if not all(_has_levels_enough(name, expansion, needed, upstream, shown) for name in binary):
                return False
            links = {
                response: _hidden_arguments(response, shown) for response in needed if not response.is_rule
            }
            return any(
                {response.variable for response in group} & shown == district
                # Without this, the conditions would change by the same factor as the events.
                and any(response.variable in shown for response in group - conditioned)
                and _never_in_one_world(group, variable, expansion, variable in binary)
                for group in mechanisms.groups(links)
            )
        case Thicket():
            term = _implied_term(
                needed, conditioned, shown - binary, set(query.given) & set(problem.transportability)
            )
            return term is not None and witness_holds(replace(problem, query=term), witness)
    return False


def _hidden_arguments(response: Response, shown: Set[str]) -> list[Response]:
    return [
        read for name, read in response.arguments.items() if name not in shown and isinstance(read, Response)
    ]


def _read_values(name: str, responses: Iterable[Response]) -> set[Response | Value]:
    return {response.arguments[name] for response in responses if name in response.arguments}


def _own_values(name: str, responses: Iterable[Response], expansion: EventResponses) -> set[Response | Value]:
    return {expansion.values.get(response, response) for response in responses if response.variable == name}


def _never_in_one_world(
    group: Set[Response], variable: str, expansion: EventResponses, is_binary: bool
) -> bool:
    """A binary variable that fails to give one value gives the other, and then both are seen in one world."""
    read = _read_values(variable, group)
    own = set() if is_binary else _own_values(variable, group, expansion)
    return bool(read) and len(read | own) > 1


def _has_levels_enough(
    name: str, expansion: EventResponses, needed: Set[Response], upstream: Set[Response], shown: Set[str]
) -> bool:
    """A binary variable fails by giving its other value. That must mean nothing else, or fail an event.

    `upstream` are the responses that the conditions depend on, but do not state.
    """
    own = [response for response in needed if response.variable == name]
    values = _read_values(name, needed) | _own_values(name, own, expansion)
    if all(response in expansion.values for response in own):
        return len(values) <= 2 and upstream.isdisjoint(own)
    return len(values) == 1 and name in shown


def _implied_term(
    needed: Set[Response], conditioned: Set[Response], usable: Set[str], population: Set[str]
) -> Distribution | None:
    """The ordinary term that the query is proportional to, in models where anything else is a failure."""
    given = usable & {response.variable for response in conditioned if not response.is_rule}
    outcomes = (usable & {response.variable for response in needed if not response.is_rule}) - given
    if not outcomes or any(outcomes & response.arguments.keys() for response in conditioned):
        return None
    actions = (usable & {name for response in needed for name in response.arguments}) - outcomes - given
    return Distribution(tuple(sorted(outcomes)), tuple(sorted(actions)), tuple(sorted(given | population)))
