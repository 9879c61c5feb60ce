"""What is left of a problem over time, once the g-formula has summed over the periods.

A source in which the g-formula holds gives the outcome under the regime, jointly with baseline variables.
To carry that to another population, or to adjust a baseline treatment, is then an ordinary problem.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from dosearch_bridge._graph_algorithms import ancestors
from dosearch_bridge.model.counterfactual import Counterfactual
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.graph import Edge, Graph
from dosearch_bridge.model.problem import Problem, spare_variables
from dosearch_bridge.model.time.follow_up import Recursion
from dosearch_bridge.model.time.unrolling import links_of, roles_of
from dosearch_bridge.model.time.variables import is_timed, present


class AtBaseline(NamedTuple):
    """The ordinary problem, and for each of its inputs the position of the one that it comes from."""

    problem: Problem
    origins: tuple[int, ...]


def at_baseline(problem: Problem, recursions: Sequence[Recursion]) -> AtBaseline:
    """Its only variable with time is the outcome, which stands for its value under the regime."""
    by_source = {recursion.source: recursion for recursion in recursions}
    inputs: list[tuple[int, Distribution]] = []
    for position, term in enumerate(problem.data):
        rest = _without_time(term, problem)
        if position in by_source:
            summed = _with_outcome(rest, by_source[position], problem)
            inputs.append((position, summed))
            if set(rest.outcomes) <= set(summed.outcomes):
                continue
        if rest.outcomes:
            inputs.append((position, rest))
    graph = _graph(problem, any(recursion.natural for recursion in recursions))
    data = tuple(term for _, term in inputs)
    ordinary = replace(problem, data=data, query=_query(problem.query), graph=graph, follow_up=None)
    return AtBaseline(ordinary, tuple(position for position, _ in inputs))


def edges_under_regime(problem: Problem, natural: bool = False) -> list[Edge]:
    """What acts on what, at any lag, once the query's actions are taken. They may form cycles."""
    roles = roles_of(problem)
    cut = {roles.lost, *roles.prevented, *(() if natural else roles.treatments)}
    edges = [(tail, head) for tail, _, head in links_of(problem)[0] if head not in cut]
    return edges + [(present(name), treatment) for name in roles.reads for treatment in roles.treatments]


def _without_time(term: Distribution, problem: Problem) -> Distribution:
    spare = spare_variables(problem)
    outcomes = tuple(name for name in term.outcomes if not is_timed(name) and name not in spare)
    return replace(term, outcomes=outcomes, actions=tuple(v for v in term.actions if not is_timed(v)))


def _with_outcome(rest: Distribution, recursion: Recursion, problem: Problem) -> Distribution:
    """The recursion needs its covariates, so it speaks of the units in which they are all recorded."""
    proxies = [problem.proxies[name] for name in recursion.baseline if name in problem.proxies]
    recorded = tuple(indicator for _, indicator in proxies if indicator not in rest.given)
    outcomes = (roles_of(problem).outcome, *map(problem.missingness.symbol, recursion.baseline))
    values = {name: value for name, value in rest.values if name not in rest.outcomes}
    values |= dict.fromkeys(recorded, 1)
    return Distribution(outcomes, rest.actions, rest.given + recorded, tuple(sorted(values.items())))


def _graph(problem: Problem, natural: bool) -> Graph:
    """Whatever reaches the outcome through variables with time acts on it directly."""
    graph, roles = problem.graph, roles_of(problem)
    edges = edges_under_regime(problem, natural)
    on_the_way = ancestors([edge for edge in edges if is_timed(edge[0])], [roles.outcome])
    with_causes = on_the_way.difference([roles.lost, *roles.prevented], () if natural else roles.treatments)
    directed = [edge for edge in edges if not is_timed(edge[1])]
    directed += [(tail, roles.outcome) for tail, head in edges if head in on_the_way and not is_timed(tail)]
    bidirected = [
        (tail, roles.outcome if is_timed(head) else head)
        for tail, _, head in links_of(problem)[1]
        if not is_timed(tail) and (head in with_causes or not is_timed(head))
    ]
    asked = set(problem.query.variables).intersection(problem.in_data)
    return Graph(
        nodes=[roles.outcome, *[name for name in graph.nodes | asked if not is_timed(name)]],
        directed=directed,
        bidirected=bidirected,
        latent=[name for name in graph.latent if not is_timed(name)],
        selected=graph.selected,
    )


def _query(query: Distribution | Counterfactual) -> Distribution | Counterfactual:
    if isinstance(query, Distribution):
        return replace(query, actions=tuple(name for name in query.actions if not is_timed(name)))
    do = tuple(pair for pair in query.do if not is_timed(pair[0]))
    rules = tuple(pair for pair in query.rules if not is_timed(pair[0]))
    events = query.events + query.conditions
    is_open = all(name == value for name, value in do) and all(e.value == e.variable for e in events)
    if is_open and not rules and not any(event.world for event in events):
        return Distribution(query.outcomes, tuple(dict(do)), query.given)
    return replace(query, do=do, rules=rules)
