"""Reads a graph in whatever form it comes."""

from __future__ import annotations

from dosearch_bridge._graph_formats.dispatch import read_by_format
from dosearch_bridge._graph_formats.given import libraries_of
from dosearch_bridge._graph_formats.node_labels import Variables
from dosearch_bridge.model import Graph


def read_graph(graph: object) -> Graph:
    """Read a graph in any form that this package knows.

    Parameters
    ----------
    graph
        Text (edges, dagitty, DOT, GML, TETRAD's, dagify's formulas or our JSON), a path or an open file
        with such text, a list of edges, an adjacency DataFrame, a `Graph`, or a networkx, pgmpy, y0, DoWhy,
        causal-learn, pydot, pygraphviz or graphviz object. The content decides the format, not a file's name.

    Raises
    ------
    InputError
        If it cannot be read, or holds something that a causal graph cannot, such as a circle edge.

    Examples
    --------
    >>> from dosearch_bridge.adapters import read_graph
    >>> read_graph("X -> Y") == read_graph("dag { X -> Y }") == read_graph([("X", "Y")])
    True
    """
    return read_graph_for(graph, frozenset)


def read_graph_for(graph: object, variables: Variables) -> Graph:
    """Like `read_graph`, where the problem's variables can show that the nodes go by their labels."""
    if not isinstance(graph, str) and "dowhy" in libraries_of(graph):
        from dosearch_bridge._graph_formats.objects.dowhy import read_dowhy

        return read_dowhy(graph, variables)
    return read_by_format(graph, variables)
