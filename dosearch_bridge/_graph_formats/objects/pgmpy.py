"""pgmpy's graphs and Bayesian networks."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import networkx as nx

from dosearch_bridge._extras import import_extra
from dosearch_bridge._graph_algorithms import find_cycle, parents_of
from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._graph_formats.conventions import (
    PGMPY_ROLES,
    ancestral_refusal,
    mark_between,
    refuse_labels,
)
from dosearch_bridge._graph_formats.given import libraries_of
from dosearch_bridge._graph_formats.objects.parts import MarkedEdge, edges_of, read_parts
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.names import quote

if TYPE_CHECKING:
    from pgmpy.base import ADMG, DAG
    from pgmpy.models import SEMGraph

_ENDS = {"-": "", ">": ">", "o": "@"}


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
        return read_parts(model.nodes(data=True), _marked_edges(model), "mag" if "MAG" in classes else "pag")
    stated = "pdag" if "PDAG" in classes else ""
    if "DynamicBayesianNetwork" in classes:
        raise InputError(
            "A DynamicBayesianNetwork leaves out the earlier time slices, which can confound the ones it "
            "shows. Unroll it into a DAG."
        )
    if "SEMGraph" in classes:
        nodes = [(node, {"latent": node in model.latents}) for node in model.graph]
        return read_parts(nodes, edges_of(model.graph, "->") + edges_of(model.err_graph, "<->"))
    if "_CoreGraph" in classes:
        return read_parts(model.nodes(data=True), _marked_edges(model), stated)
    if classes.isdisjoint(("DAG", "ADMG", "PDAG")):
        raise InputError(f"A {kind} is no causal graph. Give a DAG, an ADMG or a Bayesian network.")
    edges = edges_of(model, "->")
    if "PDAG" in classes:
        edges = [(a, "--" if model.has_edge(b, a) else "->", b, data) for a, _, b, data in edges]
    return read_parts(model.nodes(data=True), edges, stated)


def _marked_edges(model: nx.Graph[Hashable]) -> list[MarkedEdge]:
    """These graphs store an edge in no direction, with the mark at each end under that node's name."""
    edges: list[MarkedEdge] = []
    for first, neighbours in model.adjacency():
        for second, stored in neighbours.items():
            parallel_edges = stored.values() if model.is_multigraph() else [stored.get("marks", {})]
            for marks in parallel_edges:
                if marks.get(first) not in _ENDS or marks.get(second) not in _ENDS:
                    raise InputError(
                        f"graph: the edge between {first!r} and {second!r} lacks a mark at an end."
                    )
                edges.append((first, mark_between(_ENDS[marks[first]], _ENDS[marks[second]]), second, {}))
    return edges


def write_pgmpy(graph: Graph) -> DAG | ADMG:
    refuse_labels(graph, "pgmpy")
    _refuse_cycles(graph)
    base = import_extra("pgmpy.base", "pgmpy")
    if graph.bidirected:
        model = base.ADMG()
        for tail, head in sorted(graph.directed):
            # ADMG's own method searches the whole graph for a cycle after every edge.
            nx.MultiDiGraph.add_edge(model, tail, head, type="directed")
        model.add_bidirected_edges(sorted(graph.bidirected))
    else:
        model = base.DAG()
        model.add_edges_from(sorted(graph.directed))
    model.add_nodes_from(sorted(graph.nodes.difference(model)))
    for ours, theirs in PGMPY_ROLES.items():
        model.with_role(theirs, sorted(getattr(graph, ours)), inplace=True)
    for name, (x, y) in graph.positions.items():
        if name in model:
            model.nodes[name]["pos"] = (x, 0.0 - y)
    return model


def _refuse_cycles(graph: Graph) -> None:
    loops = [(a, b) for a, b in graph.bidirected if a == b]
    if cycle := find_cycle(parents_of(graph.nodes, [*graph.directed, *loops])):
        raise InputError(f"pgmpy cannot hold the cycle {' -> '.join(map(quote, cycle))}.")
