"""networkx graphs."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import networkx as nx

from dosearch_bridge._graph_formats.conventions import MARKS, label_of, marks_of, refuse_labels
from dosearch_bridge._graph_formats.given import libraries_of
from dosearch_bridge._graph_formats.node_labels import Variables, names_from_labels, renamed
from dosearch_bridge._graph_formats.objects.parts import edges_of, read_parts
from dosearch_bridge._graph_formats.objects.pgmpy import from_pgmpy
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph

_STRUCTURAL_DEFAULTS = {"node": {*MARKS, "observed"}, "edge": {"dir", "description", "bidirected"}}


def from_networkx(graph: nx.Graph[Hashable]) -> Graph:
    """Read a `DiGraph` or a `MultiDiGraph`. A node that is not text is named by `str(node)`.

    A node is hidden by `latent=True`, `hidden=True` or `observed="no"`, and takes the other roles from
    `exposure`, `outcome`, `selected` and `adjusted`. An edge is bidirected by `dir="both"`,
    `bidirected=True` or `type="bidirected"`, or as two opposite edges with `description="U"`.

    Raises
    ------
    InputError
        If an edge has no direction, two nodes would share a name, or a mark is neither true nor false.

    Examples
    --------
    >>> import networkx as nx
    >>> from dosearch_bridge.adapters import from_networkx
    >>> graph = nx.DiGraph([("U", "X"), ("U", "Y"), ("X", "Y")])
    >>> graph.nodes["U"]["latent"] = True
    >>> from_networkx(graph).latent
    frozenset({'U'})
    """
    if "pgmpy" in libraries_of(graph):
        return from_pgmpy(graph)
    if not isinstance(graph, nx.Graph):
        raise InputError(f"Expected a networkx graph, not a {type(graph).__name__}.")
    for kind, keys in _STRUCTURAL_DEFAULTS.items():
        defaults = graph.graph.get(kind)
        if isinstance(defaults, Mapping) and (found := sorted(keys.intersection(defaults))):
            raise InputError(
                f"This graph came from DOT with the default `{kind} [{found[0]}=...]`, and networkx has lost "
                f"which {kind}s it applies to. Give the DOT text itself."
            )
    return read_parts(graph.nodes(data=True), edges_of(graph, "->" if graph.is_directed() else "--"))


def read_networkx(given: nx.Graph[Hashable], variables: Variables) -> Graph:
    """Like `from_networkx`, but a node goes by its `label` if the data or the query call it so."""
    graph = from_networkx(given)
    labels = {
        str(node): label.strip('"')  # pydot leaves the quotes on.
        for node, attributes in given.nodes(data=True)
        if (label := label_of(str(node), attributes))
    }
    labels = {node: label for node, label in labels.items() if label and label != node}
    if not labels or (names := variables()).isdisjoint(labels.values()):
        return graph
    return renamed(graph, names_from_labels(graph, labels, names))


def write_networkx(graph: Graph) -> nx.DiGraph[str]:
    refuse_labels(graph, "networkx")
    result = nx.MultiDiGraph() if graph.bidirected else nx.DiGraph()
    for name in sorted(graph.nodes):
        result.add_node(name, **dict.fromkeys(marks_of(graph, name), True))
        if name in graph.positions:
            x, y = map(float, graph.positions[name])
            result.nodes[name]["pos"] = (x, 0.0 - y)
    result.add_edges_from(sorted(graph.directed))
    result.add_edges_from(sorted(graph.bidirected | {(b, a) for a, b in graph.bidirected}), description="U")
    return result
