"""causal-learn's graphs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._graph_formats.conventions import MARK_BETWEEN, MarkedEdge, ancestral_refusal, drawing_of
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.names import quote

if TYPE_CHECKING:
    from causallearn.graph.GeneralGraph import GeneralGraph
    from causallearn.graph.GraphClass import CausalGraph

# Entry [i, j] of its matrix is the end at node i of the edge between i and j.
_ENDS = {-1: "", 1: ">", 2: "@"}
# These codes stand for that end and a bidirected edge beside it.
_ENDS_BESIDE_BIDIRECTED = {4: "", 5: ">"}


def read_causal_learn(given: GeneralGraph | CausalGraph) -> Graph:
    """Read a `GeneralGraph`, a `Dag`, or the `CausalGraph` that holds one."""
    graph = getattr(given, "G", given)
    if not hasattr(graph, "get_nodes") or not hasattr(graph, "graph"):
        raise InputError(f"causal-learn's {type(given).__name__} is no graph. Give a GeneralGraph or a Dag.")
    names = [node.get_name() for node in graph.get_nodes()]
    nodes = {}
    for name, node in zip(names, graph.get_nodes(), strict=True):
        if name in nodes:
            raise InputError(f"graph: two nodes are called {quote(str(name))}.")
        nodes[name] = {"latent": node.get_node_type().name in ("LATENT", "ERROR")}
    # The matrix is read, since the graph's own list of edges leaves out the codes that it does not know.
    matrix = graph.graph
    pairs = sorted({(min(i, j), max(i, j)) for i, j in zip(*matrix.nonzero(), strict=True)})
    edges: list[MarkedEdge] = [
        (names[i], mark, names[j], {})
        for i, j in pairs
        for mark in _marks(names[i], names[j], matrix[i, j], matrix[j, i])
    ]
    is_pag = getattr(graph, "pag", False)
    result = drawing_of(nodes.items(), edges).graph("pag" if is_pag else "pdag")
    if is_pag and result.directed and not partly_directed.is_allowed():
        raise InputError(f"graph: {ancestral_refusal('PAG')} Or call set_pag(False) if no edge hides one.")
    return result


def _marks(first: object, second: object, at_first: int, at_second: int) -> list[str]:
    if at_first in _ENDS and at_second in _ENDS:
        return [MARK_BETWEEN[_ENDS[at_first], _ENDS[at_second]]]
    if at_first in _ENDS_BESIDE_BIDIRECTED and at_second in _ENDS_BESIDE_BIDIRECTED:
        return [MARK_BETWEEN[_ENDS_BESIDE_BIDIRECTED[at_first], _ENDS_BESIDE_BIDIRECTED[at_second]], "<->"]
    raise InputError(
        f"graph: causal-learn's codes {at_first} and {at_second}, between {quote(str(first))} and "
        f"{quote(str(second))}, are no edge of a causal graph."
    )
