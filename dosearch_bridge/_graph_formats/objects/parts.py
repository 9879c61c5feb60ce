"""A graph from the nodes and edges of networkx, or of a library that lists them as it does."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

from dosearch_bridge._graph_formats.conventions import Attributes, GraphBuilder
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph

if TYPE_CHECKING:
    import networkx as nx

MarkedEdge = tuple[Hashable, str, Hashable, Attributes]  # a tail, a mark such as "->", a head


def edges_of(graph: nx.Graph[Hashable], mark: str) -> list[MarkedEdge]:
    return [(tail, mark, head, attributes) for tail, head, attributes in graph.edges(data=True)]


def read_parts(
    nodes: Iterable[tuple[Hashable, Attributes]], edges: Iterable[MarkedEdge], kind: str = ""
) -> Graph:
    """A graph from nodes and edges with their attributes, whatever the nodes' type."""
    builder = GraphBuilder[None](lambda place, cause: InputError(f"graph: {cause}"))
    owners: dict[str, Hashable] = {}

    def name_of(node: Hashable) -> str:
        name = str(node)
        if owners.setdefault(name, node) != node:
            raise InputError(f"The nodes {owners[name]!r} and {node!r} would both be called {name!r}.")
        return name

    for node, attributes in nodes:
        builder.add_node(name_of(node), attributes)
    for tail, mark, head, attributes in edges:
        builder.add_edge(name_of(tail), mark, name_of(head), attributes)
    return builder.build(kind)
