"""Small changes to a problem."""

from __future__ import annotations

from collections.abc import Iterable, Set
from dataclasses import replace

from dosearch_bridge._graph_algorithms import ancestors
from dosearch_bridge.model import Distribution, Graph, Problem
from dosearch_bridge.model.names import quote

Link = tuple[str, str, str]  # a tail, "->" or "<->", and a head


def written(link: Link) -> str:
    return f"{quote(link[0])} {link[1]} {quote(link[2])}"


def links(graph: Graph) -> list[Link]:
    """Hidden causes first."""
    return [(a, "<->", b) for a, b in sorted(graph.bidirected)] + [
        (a, "->", b) for a, b in sorted(graph.directed)
    ]


def relevant_variables(problem: Problem) -> set[str]:
    """The ancestors of the query's variables, of all conditions and of the indicators.

    Whatever lies outside can be summed out of every source at no loss.
    """
    seeds = problem.context_variables.union(
        problem.query.variables, *problem.missing_data, *[source.given for source in problem.data]
    )
    return ancestors(problem.graph.directed, seeds)


def without_links(problem: Problem, absent: Iterable[Link]) -> Problem:
    """The problem without these edges.

    If X -> Y vanishes where A = 1, and A -> Y is dropped, then Y cannot tell A = 1 from A = 0. So X -> Y
    vanishes everywhere, and is dropped too.
    """
    graph, absent = problem.graph, list(absent)
    directed = graph.directed - {(a, b) for a, arrow, b in absent if arrow == "->"}
    while True:
        labels = {
            edge: tuple(
                tuple((v, value) for v, value in context if (v, edge[1]) in directed) for context in label
            )
            for edge, label in graph.labels.items()
            if edge in directed
        }
        vanished = {edge for edge, label in labels.items() if not all(label)}
        if not vanished:
            break
        directed -= vanished
    bidirected = graph.bidirected - {(a, b) for a, arrow, b in absent if arrow == "<->"}
    graph = replace(graph, directed=directed, bidirected=bidirected, labels=labels)
    return replace(problem, graph=graph, con_vars=tuple(sorted(problem.context_variables)))


def with_only(problem: Problem, kept: Iterable[Link]) -> Problem:
    return without_links(problem, set(links(problem.graph)).difference(kept))


def with_confounder(problem: Problem, a: str, b: str) -> Problem:
    return replace(problem, graph=replace(problem.graph, bidirected=problem.graph.bidirected | {(a, b)}))


def with_data(problem: Problem, data: Iterable[Distribution], recorded: Set[str] = frozenset()) -> Problem:
    """The `recorded` variables lose their latent mark. A variable stays even if its only source goes."""
    graph, data = problem.graph, tuple(data)
    lone = problem.variables.difference(graph.nodes, problem.proxies, *[term.variables for term in data])
    if lone or graph.latent & recorded:
        graph = replace(graph, nodes=graph.nodes | lone, latent=graph.latent - recorded)
    return replace(problem, data=data, graph=graph)
