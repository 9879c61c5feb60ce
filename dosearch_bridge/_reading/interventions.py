"""R's intervention nodes in labelled graphs: `P(Y|X,I_X=1)` is `P(Y|do(X))`."""

from __future__ import annotations

from dataclasses import replace

from dosearch_bridge.model import Distribution, Graph


def resolve_intervention_nodes(
    graph: Graph, terms: list[Distribution]
) -> tuple[Graph, list[Distribution], set[str]]:
    """Turn each `I_X` that acts exactly as do(X) into do(X).

    One that leaves some edge into X standing, or is used without X, stays as a context variable, at 0
    in every term that does not name it. Those are returned too.
    """
    nodes = _intervention_nodes(graph, terms)
    kept = {node for node in nodes if not _acts_as_do(node, graph, terms)}
    for node in sorted(nodes - kept):
        graph = _without(node, graph)
        terms = [_with_do(node, term) for term in terms]
    for node in sorted(kept):
        terms = [term if node in term.variables else _at_zero(node, term) for term in terms]
    return graph, terms, kept


def _intervention_nodes(graph: Graph, terms: list[Distribution]) -> set[str]:
    """A column that merely happens to be called I_X is an ordinary variable."""
    valued = {name for term in terms for name, _ in term.values}
    if not valued and not graph.labels:
        return set()
    named = {tail for tail, head in graph.directed if tail == f"I_{head}"}
    if not graph.labels:
        named &= valued
    caused = {head for _, head in graph.directed}.union(*graph.bidirected)
    measured = {name for term in terms for name in term.outcomes + term.actions}
    return named - caused - measured


def _acts_as_do(node: str, graph: Graph, terms: list[Distribution]) -> bool:
    target = node.removeprefix("I_")
    if any(tail == node and head != target for tail, head in graph.directed):
        return False
    if any(target in pair for pair in graph.bidirected):
        return False
    others = [edge for edge in graph.directed if edge[1] == target and edge[0] != node]
    if (node, target) in graph.labels or any(((node, 1),) not in graph.labels.get(e, ()) for e in others):
        return False
    if any(((node, 0),) in graph.labels[edge] for edge in others):
        return False
    return all(
        (node, 0) in term.values or ((node, 1) in term.values and target in term.given)
        for term in terms
        if node in term.given
    )


def _without(node: str, graph: Graph) -> Graph:
    labels = {
        edge: tuple(
            tuple(p for p in context if p[0] != node) for context in label if (node, 1) not in context
        )
        for edge, label in graph.labels.items()
    }
    return replace(
        graph,
        nodes=graph.nodes - {node},
        directed=frozenset(edge for edge in graph.directed if edge[0] != node),
        labels={edge: label for edge, label in labels.items() if label},
    )


def _with_do(node: str, term: Distribution) -> Distribution:
    acted = (node.removeprefix("I_"),) if (node, 1) in term.values else ()
    given = tuple(name for name in term.given if name != node and name not in acted)
    values = tuple(pair for pair in term.values if pair[0] != node)
    return Distribution(term.outcomes, term.actions + acted, given, values)


def _at_zero(node: str, term: Distribution) -> Distribution:
    return replace(term, given=(*term.given, node), values=tuple(sorted([*term.values, (node, 0)])))
