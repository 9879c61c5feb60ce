"""Gives a problem its time, where the user left it out: a column L stands for L(t) if the graph has that."""

from __future__ import annotations

from collections.abc import Callable, Set
from dataclasses import replace
from itertools import pairwise

from dosearch_bridge._reading.tokens import END, NAME, Line, Token, split_lines
from dosearch_bridge.model import Distribution, FollowUp, Graph
from dosearch_bridge.model.graph import ROLES
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.time.variables import in_period, is_timed, stem


def timed_names(query: object) -> list[str]:
    """Those that a query's text writes as Y(t). In quotes, such a name is an ordinary one."""
    if not isinstance(query, str) or query.count("(") < 2 + query.count("do("):
        return []
    return [token.text for token in _tokens(query) if token.has_time]


def timed_stems(graph: Graph, query: object, follow_up: FollowUp) -> set[str]:
    """The columns that have a value for each period."""
    asked = timed_names(query) if isinstance(query, str) else getattr(query, "variables", ())
    return {stem(name) for name in (*graph.nodes, *asked, *follow_up.events) if is_timed(name)}


def graph_with_time(graph: Graph, follow_up: FollowUp) -> Graph:
    """An event has time even in a graph that draws it as one node, as that of a baseline treatment may."""
    ends = {stem(name) for name in (*follow_up.events, follow_up.lost)}
    timed = _timing(ends.difference(stem(name) for name in graph.nodes if is_timed(name)))
    if graph.labels:
        return graph  # It is refused as it was written.
    return Graph(
        nodes=map(timed, graph.nodes),
        directed=[(timed(tail), timed(head)) for tail, head in graph.directed],
        bidirected=[(timed(one), timed(other)) for one, other in graph.bidirected],
        labels=None,
        positions={timed(name): place for name, place in graph.positions.items()},
        **{role: map(timed, getattr(graph, role)) for role in ROLES},
    )


def query_with_time(query: object, stems: Set[str]) -> object:
    if isinstance(query, Distribution):
        return term_with_time(query, stems)
    if not isinstance(query, str):
        return query
    tokens, timed = _tokens(query), _timing(stems)
    calls = {token for token, following in pairwise(tokens) if following.kind == "("}
    untimed = {token for token in tokens if token.kind == NAME and token.text in stems} - calls
    if not untimed:
        return query
    return " ".join(
        quote(timed(token.text) if token in untimed else token.text) if token.kind == NAME else token.text
        for token in tokens
    )


def term_with_time(term: Distribution, stems: Set[str]) -> Distribution:
    timed = _timing(stems)
    outcomes, actions, given = (tuple(map(timed, role)) for role in (term.outcomes, term.actions, term.given))
    values = tuple((timed(name), value) for name, value in term.values)
    return replace(term, outcomes=outcomes, actions=actions, given=given, values=values)


def _timing(stems: Set[str]) -> Callable[[str], str]:
    return lambda name: in_period(name) if name in stems else name


def _tokens(query: str) -> list[Token]:
    lines = [Line(text, "query", number, brackets=True) for number, text in enumerate(split_lines(query), 1)]
    return [token for line in lines for token in line.tokens if token.kind != END]
