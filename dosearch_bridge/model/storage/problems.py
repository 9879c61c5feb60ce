"""The JSON of graphs and problems, where it is not simply what their annotations say."""

from __future__ import annotations

from dosearch_bridge.model.counterfactual import Counterfactual
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.graph import Context, Graph
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.storage.files import FileFormat
from dosearch_bridge.model.storage.shapes import Codec, ShapeError, Shapes, plain
from dosearch_bridge.model.storage.versions import Document


def _check_nodes(graph: Graph, saved: Document) -> None:
    """A name that is misspelt in one place must not become a node of its own."""
    if unlisted := graph.nodes - saved["nodes"]:
        raise ShapeError(f"it lacks {listed(unlisted)}, which an edge or a role names.", ".nodes")


def _read_query(query: object) -> object:
    return SHAPES[Counterfactual if isinstance(query, dict) and "events" in query else Distribution].read(
        query
    )


SHAPES = Shapes()
# The values that a term or a label fixes.
SHAPES[Context] = Shapes({int: plain("0 or 1", int, lambda number: number in (0, 1))})[Context]
SHAPES[Distribution | Counterfactual] = Codec(lambda query: SHAPES[type(query)].write(query), _read_query)
SHAPES[Graph] = SHAPES.record(Graph, ["nodes"], _check_nodes)

GRAPH_FILE = FileFormat[Graph]("graph", SHAPES[Graph])
