"""Walks over a graph that is given as its directed edges, each a pair (tail, head).

They are plain Python, since importing networkx takes longer than most identifications. Two packages keep
walks of their own: the search works on bit masks for speed, and the checker must not share its mistakes.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import networkx as nx

V = TypeVar("V", bound=Hashable)


def descendants(edges: Iterable[tuple[V, V]], starts: Iterable[V]) -> set[V]:
    """The starts, and every node that a directed path leads to from one of them."""
    return _reached(_children(edges), starts)


def ancestors(edges: Iterable[tuple[V, V]], starts: Iterable[V]) -> set[V]:
    """The starts, and every node from which a directed path leads to one of them."""
    return descendants(((head, tail) for tail, head in edges), starts)


def connected_parts(nodes: Iterable[V], edges: Iterable[tuple[V, V]]) -> Iterator[set[V]]:
    """The sets that the edges hold together, whatever their direction, in the order of `nodes`."""
    neighbours = _children(pair for a, b in edges for pair in ((a, b), (b, a)))
    seen: set[V] = set()
    for node in nodes:
        if node not in seen:
            part = _reached(neighbours, [node])
            seen |= part
            yield part


def parents_of(nodes: Iterable[V], edges: Iterable[tuple[V, V]]) -> dict[V, list[V]]:
    """Each node's parents, in the order of `nodes`, which must hold the head of every edge."""
    parents: dict[V, list[V]] = {node: [] for node in nodes}
    for tail, head in edges:
        parents[head].append(tail)
    return parents


def topological_order(parents: dict[V, list[V]]) -> list[V]:
    """Parents before children. A node on a cycle, or below one, is left out.

    Ties go by the order of the keys alone, so a formula does not depend on how the edges were listed.
    """
    children: dict[V, list[V]] = {node: [] for node in parents}
    for head, tails in parents.items():
        for tail in tails:
            children[tail].append(head)
    unplaced_parents = {node: len(tails) for node, tails in parents.items()}
    order = [node for node, count in unplaced_parents.items() if not count]
    for node in order:  # The list grows as it is read.
        for child in children[node]:
            unplaced_parents[child] -= 1
            if not unplaced_parents[child]:
                order.append(child)
    return order


def find_cycle(parents: dict[str, list[str]]) -> list[str] | None:
    """The nodes along one directed cycle, with the first repeated at the end."""
    order = topological_order(parents)
    if len(order) == len(parents):
        return None
    # Each node that is left has a parent that is left, so a walk upward must come round.
    left = parents.keys() - order
    position: dict[str, int] = {}
    node = min(left)
    while node not in position:
        position[node] = len(position)
        node = max(left.intersection(parents[node]))
    upward = list(position)[position[node] :]
    return [node, *reversed(upward)]


def hidden_cause_edges(bidirected: Iterable[tuple[str, str]]) -> list[tuple[Hashable, Hashable]]:
    """Each bidirected edge as two edges out of a new node. That node is the pair, so no name can clash."""
    return [(pair, end) for pair in bidirected for end in pair]


def digraph(nodes: Iterable[V], edges: Iterable[tuple[V, V]]) -> nx.DiGraph[V]:
    """The graph in networkx, for the algorithms that this module lacks."""
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(edges)
    return graph


def is_d_separated(
    edges: Iterable[tuple[V, V]], left: Iterable[V], right: Iterable[V], given: Iterable[V]
) -> bool:
    """Whether `given` blocks every path between `left` and `right`. The three sets share no node."""
    import networkx as nx

    sets = set(left), set(right), set(given)
    return bool(nx.is_d_separator(digraph(set().union(*sets), edges), *sets))


def _children(edges: Iterable[tuple[V, V]]) -> dict[V, list[V]]:
    children: dict[V, list[V]] = {}
    for tail, head in edges:
        children.setdefault(tail, []).append(head)
    return children


def _reached(neighbours: dict[V, list[V]], starts: Iterable[V]) -> set[V]:
    found = set(starts)
    waiting = list(found)
    while waiting:
        for node in neighbours.get(waiting.pop(), ()):
            if node not in found:
                found.add(node)
                waiting.append(node)
    return found
