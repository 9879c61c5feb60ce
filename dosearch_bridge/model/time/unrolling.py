"""The meaning of a problem over time, as ordinary graphs and problems with a node for each period."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from dosearch_bridge.model.counterfactual import Counterfactual, Event
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.graph import Edge, Graph
from dosearch_bridge.model.problem import Problem
from dosearch_bridge.model.time.follow_up import Roles, roles_in
from dosearch_bridge.model.time.variables import (
    ALL_EARLIER,
    Link,
    in_period,
    is_timed,
    lag_of,
    links,
    longest_lag,
    present,
)


def roles_of(problem: Problem) -> Roles:
    assert problem.follow_up is not None
    return roles_in(problem.query, problem.follow_up)


def draws_losses(problem: Problem) -> bool:
    """Whether the graph says what a loss to follow-up depends on."""
    return roles_of(problem).lost in map(present, problem.graph.nodes)


def links_of(problem: Problem) -> tuple[list[Link], list[Link]]:
    """The graph's directed and bidirected links, with those that the ends of follow-up imply.

    All that an end does is to stop the rest. So whatever was drawn from it, it acts on the outcome.
    """
    roles = roles_of(problem)
    directed, bidirected = links(problem.graph)
    directed = [link for link in directed if link.tail not in roles.ends]
    for end in roles.events + (roles.lost,) * draws_losses(problem):
        comes_first = roles.is_event and end not in (roles.outcome, roles.lost)
        directed.append(Link(end, 0 if comes_first else 1, roles.outcome))
    return directed, bidirected


class Window(NamedTuple):
    """The periods around period 0. The first also stands for all before it, and the last for all after.

    Every path through any number of periods has an image here, which is open if the path is. So what is
    d-separated here is d-separated however long follow-up lasts.
    """

    periods: range
    directed: list[Edge]
    bidirected: list[Edge]


def window(problem: Problem, source: Distribution) -> Window:
    """The graph around any one period, with the causes that a loss has in this source."""
    directed, bidirected = links_of(problem)
    roles = roles_of(problem)
    if not draws_losses(problem):
        for name in set(map(problem.missingness.symbol, source.variables)) - {roles.lost}:
            lags = (0, ALL_EARLIER) if is_timed(name) else (0,)
            directed += [Link(name, lag, roles.lost) for lag in lags]
    longest = longest_lag(problem.graph)
    reach = longest + 2

    def edges(own: Sequence[Link]) -> list[Edge]:
        beyond = range(-reach - longest, reach + longest + 1)
        pairs = {
            (_node(tail, max(min(start, reach), -reach)), _node(head, max(min(end, reach), -reach)))
            for tail, start, head, end in _repeated(own, beyond)
        }
        return sorted(pair for pair in pairs if pair[0] != pair[1])

    return Window(range(-reach, reach + 1), edges(directed), edges(bidirected))


def unrolled(problem: Problem, count: int) -> Problem:
    """The ordinary problem of periods 1 to `count`, whose query is about the outcome in all of them.

    Its sources go on after an event or a loss, as if those were ordinary variables, and a loss has no cause
    that is not drawn. Both only make it easier. So if its query is not identifiable, neither is the curve.
    """
    roles, periods, graph = roles_of(problem), range(1, count + 1), problem.graph
    lost = (roles.lost,) * draws_losses(problem)

    def edges(own: Sequence[Link]) -> list[Edge]:
        return [(_node(tail, start), _node(head, end)) for tail, start, head, end in _repeated(own, periods)]

    def term(given: Distribution) -> Distribution:
        is_followed = any(map(is_timed, given.variables))
        outcomes = [name for name in given.outcomes if name != roles.lost]
        outcomes += (*roles.events, *lost) * is_followed
        return replace(given, outcomes=_nodes(outcomes, periods), actions=_nodes(given.actions, periods))

    directed, bidirected = map(edges, links_of(problem))
    nodes = _nodes([*graph.nodes, roles.outcome, *roles.treatments, *roles.events, *roles.reads], periods)
    whole = Graph(
        nodes=nodes,
        directed=directed,
        bidirected=bidirected,
        latent=set(_nodes(graph.latent, periods)).difference(_nodes(lost, periods)),
        selected=graph.selected,
    )
    query = _unrolled_query(problem.query, roles, periods, _nodes(lost, periods))
    return replace(problem, data=tuple(map(term, problem.data)), query=query, graph=whole, follow_up=None)


def as_drawn(problem: Problem, periods: int | None) -> Problem:
    """A graph with time is drawn as two periods or as the `periods` that a witness needs."""
    if problem.follow_up is None:
        return problem
    return _in_two_periods(problem) if periods is None else unrolled(problem, max(periods, 2))


def _in_two_periods(problem: Problem) -> Problem:
    """The present, the period before, and any earlier node with an edge."""
    roles, graph, periods = roles_of(problem), problem.graph, ("t-1", "t")

    def both(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(_node(name, period) for name in names for period in periods))

    def edges(own: Sequence[Link]) -> Iterator[Edge]:
        for tail, lag, head in own:
            if lag:
                yield in_period(tail, "<t" if lag == ALL_EARLIER else f"t-{lag}"), head
            else:
                yield from ((_node(tail, period), _node(head, period)) for period in periods)

    directed, bidirected = (list(edges(own)) for own in links(graph))
    nodes = set(both(graph.nodes)).union(*directed, *bidirected)

    def every(names: Sequence[str]) -> tuple[str, ...]:
        return tuple(sorted({*both(names), *[node for node in nodes if present(node) in names]}))

    data = [
        replace(term, outcomes=every(term.outcomes), actions=every(term.actions)) for term in problem.data
    ]
    actions = [name for name in problem.query.actions if name != roles.lost]
    query = Distribution(
        (roles.outcome,), every(actions), tuple(v for v in problem.query.given if v not in actions)
    )
    latent = set(every(list(map(present, graph.latent)))) & nodes
    drawn = Graph(
        nodes=nodes, directed=directed, bidirected=bidirected, latent=latent, selected=graph.selected
    )
    return replace(problem, data=tuple(data), query=query, graph=drawn, follow_up=None)


def _unrolled_query(
    query: Distribution | Counterfactual, roles: Roles, periods: range, losses: tuple[str, ...]
) -> Distribution | Counterfactual:
    outcomes = _nodes([roles.outcome], periods)
    if isinstance(query, Distribution):
        actions = _nodes([name for name in query.actions if name != roles.lost], periods)
        return replace(query, outcomes=outcomes, actions=actions + losses)
    do = [pair for pair in query.do if not is_timed(pair[0])]
    set_always = [name for name, _ in query.do if is_timed(name) and name != roles.lost]
    do += [(name, name) for name in _nodes(set_always, periods) + losses]
    rules = [rule for rule in query.rules if not is_timed(rule[0])]
    for (treatment, reads), period in itertools.product(query.rules, periods):
        if is_timed(treatment):
            own = [Link(present(name), lag_of(name), treatment) for name in reads if name in roles.reads]
            read = [_node(tail, start) for tail, start, _, end in _repeated(own, periods) if end == period]
            rules.append((_node(treatment, period), tuple(dict.fromkeys(read))))
    events = tuple(Event(name, query.events[0].world, name) for name in outcomes)
    return Counterfactual(events, query.conditions, tuple(do), tuple(rules))


def _repeated(own: Iterable[Link], periods: range) -> Iterator[tuple[str, int, str, int]]:
    """Each link in each period: its tail and that one's period, and its head and that one's."""
    for (tail, lag, head), end in itertools.product(own, periods):
        starts = range(periods[0], end) if lag == ALL_EARLIER else [end - lag]
        yield from ((tail, start, head, end) for start in starts if start in periods)


def _node(name: str, period: int | str) -> str:
    return in_period(name, period) if is_timed(name) else name


def _nodes(names: Iterable[str], periods: range) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_node(name, period) for name in names for period in periods))
