"""pygraphviz's graphs."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from dosearch_bridge._graph_formats.node_labels import Variables
from dosearch_bridge._graph_formats.objects.parts import read_parts
from dosearch_bridge._graph_formats.text.braces import Drawing, spelt_out
from dosearch_bridge._graph_formats.text.dot import named_graph
from dosearch_bridge.model import Graph

if TYPE_CHECKING:
    from pygraphviz import AGraph, Edge, Node


def read_pygraphviz(agraph: AGraph, variables: Variables) -> Graph:
    """Each node and edge is asked, since the DOT that Graphviz writes can lose a subgraph's defaults."""
    mark = "->" if agraph.is_directed() else "--"
    nodes = {str(node): spelt_out(_attributes(node, agraph.node_attr)) for node in agraph.nodes()}
    edges = [
        (str(edge[0]), mark, str(edge[1]), _attributes(edge, agraph.edge_attr)) for edge in agraph.edges()
    ]
    drawing = Drawing(read_parts(nodes.items(), edges), nodes, [attributes for *_, attributes in edges])
    return named_graph(drawing, variables)


def _attributes(item: Node | Edge, defaults: Iterable[str]) -> dict[str, object]:
    """An item lists only the attributes in which it differs from the defaults."""
    attributes = {key: value for key in [*defaults, *item.attr] if (value := item.attr[key])}
    # pygraphviz takes off the brackets that make a label HTML.
    if re.search(r"</\w+>|/>", attributes.get("label", "")):
        attributes["label"] = f"<{attributes['label']}>"
    return attributes
