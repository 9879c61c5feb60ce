"""networkx's graphs, and those that pgmpy and y0 build on them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import networkx as nx

from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._graph_formats.conventions import (
    MARK_BETWEEN,
    MARKS,
    MarkedEdge,
    ancestral_refusal,
    drawing_of,
    label_of,
)
from dosearch_bridge._graph_formats.given import libraries_of
from dosearch_bridge._graph_formats.node_labels import Variables, names_from_labels, renamed
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph

if TYPE_CHECKING:
    from pgmpy.base import ADMG, DAG
    from pgmpy.models import SEMGraph
    from y0.graph import NxMixedGraph

_PGMPY_ENDS = {"-": "", ">": ">", "o": "@"}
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
    return drawing_of(graph.nodes(data=True), _edges(graph, "->" if graph.is_directed() else "--")).graph()


def read_networkx(given: nx.Graph[Hashable], variables: Variables) -> Graph:
    """Like `from_networkx`, but a node goes by its `label` if the data or the query call it so."""
    graph = from_networkx(given)
    # pydot leaves the quotes on.
    stated = [
        (str(node), text.strip().strip('"')) for node, text in given.nodes("label") if isinstance(text, str)
    ]
    labels = {node: label for node, text in stated if (label := label_of(node, text))}
    if not labels or (names := variables()).isdisjoint(labels.values()):
        return graph
    return renamed(graph, names_from_labels(graph, labels, names))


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
    return drawing_of(nodes, _edges(directed, "->") + _edges(bidirected, "<->")).graph()


def from_pgmpy(model: DAG | ADMG | SEMGraph) -> Graph:
    """Read a `DAG`, an `ADMG`, a Bayesian network or a `SEMGraph`, with its latents and roles.

    Raises
    ------
    InputError
        For a MAG, a PAG, a PDAG with undirected edges, or a Markov or dynamic network.

    Examples
    --------
    >>> from pgmpy.base import DAG
    >>> from dosearch_bridge.adapters import from_pgmpy
    >>> from_pgmpy(DAG([("U", "X"), ("U", "Y"), ("X", "Y")], latents={"U"})).latent
    frozenset({'U'})
    """
    kind = type(model).__name__
    if "pgmpy" not in libraries_of(model):
        raise InputError(f"Expected a pgmpy model, not a {kind}.")
    classes = {base.__name__ for base in type(model).__mro__}
    if not classes.isdisjoint(("AncestralBase", "MAG", "PAG")):
        if not partly_directed.is_allowed():
            raise InputError(
                f"graph: {ancestral_refusal(kind)} Or use an ADMG, with a bidirected edge for each hidden "
                "common cause."
            )
        return drawing_of(model.nodes(data=True), _marked_edges(model)).graph(
            "mag" if "MAG" in classes else "pag"
        )
    stated = "pdag" if "PDAG" in classes else ""
    if "DynamicBayesianNetwork" in classes:
        raise InputError(
            "A DynamicBayesianNetwork leaves out the earlier time slices, which can confound the ones it "
            "shows. Unroll it into a DAG."
        )
    if "SEMGraph" in classes:
        nodes = [(node, {"latent": node in model.latents}) for node in (*model.graph, *model.err_graph)]
        return drawing_of(nodes, _edges(model.graph, "->") + _edges(model.err_graph, "<->")).graph()
    if "_CoreGraph" in classes:
        return drawing_of(model.nodes(data=True), _marked_edges(model)).graph(stated)
    if classes.isdisjoint(("DAG", "ADMG", "PDAG")):
        raise InputError(f"A {kind} is no causal graph. Give a DAG, an ADMG or a Bayesian network.")
    edges = _edges(model, "->")
    if "PDAG" in classes:
        edges = [(a, "--" if model.has_edge(b, a) else "->", b, data) for a, _, b, data in edges]
    return drawing_of(model.nodes(data=True), edges).graph(stated)


def _marked_edges(model: nx.Graph[Hashable]) -> list[MarkedEdge]:
    """These graphs store an edge in no direction, with the mark at each end under that node's name."""
    edges: list[MarkedEdge] = []
    for first, neighbours in model.adjacency():
        for second, stored in neighbours.items():
            parallel_edges = stored.values() if model.is_multigraph() else [stored.get("marks", {})]
            for marks in parallel_edges:
                try:
                    mark = MARK_BETWEEN[_PGMPY_ENDS[marks[first]], _PGMPY_ENDS[marks[second]]]
                except KeyError:
                    raise InputError(
                        f"graph: the edge between {first!r} and {second!r} lacks a mark at an end."
                    ) from None
                edges.append((first, mark, second, {}))
    return edges


def _edges(graph: nx.Graph[Hashable], mark: str) -> list[MarkedEdge]:
    return [(tail, mark, head, attributes) for tail, head, attributes in graph.edges(data=True)]
