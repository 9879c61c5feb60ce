"""y0's mixed graphs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import networkx as nx

from dosearch_bridge._graph_formats.objects.parts import edges_of, read_parts
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph

if TYPE_CHECKING:
    from y0.graph import NxMixedGraph


def from_y0(graph: NxMixedGraph) -> Graph:
    """Read an `NxMixedGraph`, whose undirected part holds the hidden common causes.

    Raises
    ------
    InputError
        If it is anything else.

    Examples
    --------
    >>> from y0.graph import NxMixedGraph
    >>> from dosearch_bridge.adapters import from_y0
    >>> print(from_y0(NxMixedGraph.from_str_edges(directed=[("X", "Y")], undirected=[("X", "Y")])))
    X -> Y
    X <-> Y
    """
    directed, bidirected = getattr(graph, "directed", None), getattr(graph, "undirected", None)
    if not isinstance(directed, nx.DiGraph) or not isinstance(bidirected, nx.Graph):
        raise InputError(f"Expected y0's NxMixedGraph, not a {type(graph).__name__}.")
    nodes = [*directed.nodes(data=True), *bidirected.nodes(data=True)]
    return read_parts(nodes, edges_of(directed, "->") + edges_of(bidirected, "<->"))
