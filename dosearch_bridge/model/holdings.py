"""What an input gives for one arm, if it lacks that arm or is only a published summary."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from dosearch_bridge._graph_algorithms import connected_parts, descendants
from dosearch_bridge.model.answer import Holdings
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.names import in_series, quote
from dosearch_bridge.model.problem import Problem
from dosearch_bridge.model.time.variables import is_timed

# It takes the place of an input that gives nothing, so that the others keep their numbers.
NOTHING = Distribution(("(nothing)",))
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def in_order(arms: Iterable[str]) -> tuple[str, ...]:
    """Numbers by their size, and then text."""
    return tuple(sorted(arms, key=lambda arm: (float(arm) if _NUMBER.fullmatch(arm) else math.inf, arm)))


def every_arm(holdings: Holdings) -> set[str]:
    """Those that any input is known to hold."""
    return {arm for own in holdings.arms for arm in own}


def arm_groups(holdings: Holdings) -> list[tuple[str, ...]]:
    """The arms that the same inputs hold. An empty group stands for every arm."""
    groups: dict[tuple[bool, ...], list[str]] = {}
    for arm in in_order(every_arm(holdings)):
        groups.setdefault(tuple(arm in own for own in holdings.arms), []).append(arm)
    return list(map(tuple, groups.values())) or [()]


def arms_of(holdings: Holdings, position: int) -> tuple[str, ...]:
    """Those of one input. None are listed if nothing limits them."""
    return holdings.arms[position] if holdings.arms else ()


def holds(holdings: Holdings, position: int, arms: Collection[str]) -> bool:
    own = arms_of(holdings, position)
    return not own or set(own).issuperset(arms)


def holders(holdings: Holdings, arms: Collection[str]) -> list[int]:
    """The inputs that are known to have rows in these arms."""
    return [position for position, own in enumerate(holdings.arms) if own and set(own).issuperset(arms)]


def networks(studies: Iterable[Collection[str]]) -> list[set[str]]:
    """From the arms of each study, the sets of arms that chains of shared arms join."""
    links = [(min(arms), arm) for arms in studies for arm in arms]
    return list(connected_parts([arm for _, arm in links], links))


def for_arms(problem: Problem, holdings: Holdings, arms: Collection[str]) -> Problem:
    """The ordinary problem for these arms, in which each summary gives only its population."""
    parts = {}
    for position, term in enumerate(problem.data):
        if position in holdings.summaries:
            later = (*problem.query.actions, *problem.query.outcomes, *term.actions)
            parts[position] = unaffected_part(term, problem, later)
        elif not holds(holdings, position, arms):
            parts[position] = unaffected_part(term, problem, [str(holdings.treatment)])
    return with_inputs(problem, parts)


def published_outcomes(
    problem: Problem, holdings: Holdings, arms: Collection[str]
) -> dict[int, Distribution]:
    """What each summary gives in these arms if it reports the outcome. It shows no joint distribution."""
    outcome, *others = problem.query.outcomes
    return {
        position: replace(problem.data[position], outcomes=(outcome,))
        for position in holdings.summaries
        if not others and outcome in problem.data[position].outcomes and holds(holdings, position, arms)
    }


def unaffected_part(term: Distribution, problem: Problem, treatments: Iterable[str]) -> Distribution:
    """The distribution of what these variables cannot affect, which is the same in every arm."""
    later = descendants(problem.graph.directed, treatments)
    if problem.follow_up is not None:
        later.update(filter(is_timed, term.variables))
    later |= {proxy for proxy, pair in problem.proxies.items() if not later.isdisjoint(pair)}
    outcomes = tuple(name for name in term.outcomes if name not in later)
    if not outcomes or later.intersection([*term.given, *dict(term.values)]):
        return NOTHING
    return replace(term, outcomes=outcomes, actions=tuple(v for v in term.actions if v not in later))


def with_inputs(problem: Problem, changed: Mapping[int, Distribution]) -> Problem:
    """A variable that has no edge outlives the input that named it, if anything else does."""
    if not changed:
        return problem
    data = tuple(changed.get(position, term) for position, term in enumerate(problem.data))
    named = problem.domain_nodes.union(problem.query.variables, problem.con_vars, *problem.missing_data)
    lone = (named & problem.in_data).difference(problem.graph.nodes, *[term.variables for term in data])
    graph = replace(problem.graph, nodes=problem.graph.nodes | lone) if lone else problem.graph
    return replace(problem, data=data, graph=graph)


def with_every_node(problem: Problem) -> Problem:
    """Each variable as a node of the graph, so that one without an edge outlives any change to the inputs."""
    return replace(problem, graph=replace(problem.graph, nodes=problem.variables - problem.proxies.keys()))


def arms_in_words(holdings: Holdings, arms: Iterable[str]) -> str:
    """As in "A = 0 and 1"."""
    return f"{quote(str(holdings.treatment))} = {in_series(in_order(arms))}"
