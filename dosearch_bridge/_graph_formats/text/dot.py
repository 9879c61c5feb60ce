"""Graphviz's DOT language, and pygraphviz's graphs."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from dosearch_bridge._graph_formats.conventions import Drawing, drawing_of, label_of
from dosearch_bridge._graph_formats.node_labels import (
    Variables,
    is_numbered,
    names_from_labels,
    renamed,
    warn_of_captions,
)
from dosearch_bridge._graph_formats.text.braces import read_statements, spelt_out
from dosearch_bridge._graph_formats.text.parsing import Document
from dosearch_bridge._graph_formats.text.statements import DotSyntax
from dosearch_bridge.model import Graph

if TYPE_CHECKING:
    from pygraphviz import AGraph, Edge, Node

_LABEL_ESCAPE = re.compile(r"\\(.)")


def from_dot(text: str | os.PathLike[str]) -> Graph:
    """Read a Graphviz `digraph`. A variable's name is its node's ID or, if all IDs are numbers, its label.

    `dir=both` makes an edge bidirected, and `latent=true` or `observed=no` hides a node.

    Raises
    ------
    InputError
        With `line` and `column`, if the text is malformed or an edge has no direction.

    Examples
    --------
    >>> from dosearch_bridge.adapters import from_dot
    >>> print(from_dot("digraph { X -> M -> Y; X -> Y [dir=both] }"))
    M -> Y
    X -> M
    X <-> Y
    """
    return read_dot(text, frozenset)


def read_dot(text: str | os.PathLike[str], variables: Variables) -> Graph:
    document = Document(text, "DOT")
    header, statements = document.parse(DotSyntax, "dagitty", "dot")
    if header is None:
        raise document.error(None, "expected digraph { ... }.")
    return _named(read_statements(document, header, statements), document, variables)


def read_pygraphviz(agraph: AGraph, variables: Variables) -> Graph:
    """Each node and edge is asked, since the DOT that Graphviz writes can lose a subgraph's defaults."""
    mark = "->" if agraph.is_directed() else "--"
    drawing = drawing_of(
        [(str(node), spelt_out(_attributes(node, agraph.node_attr))) for node in agraph.nodes()],
        [(str(edge[0]), mark, str(edge[1]), _attributes(edge, agraph.edge_attr)) for edge in agraph.edges()],
    )
    return _named(drawing.graph(), drawing, variables)


def _attributes(item: Node | Edge, defaults: Iterable[str]) -> dict[str, object]:
    """An item lists only the attributes in which it differs from the defaults."""
    attributes = {key: value for key in [*defaults, *item.attr] if (value := item.attr[key])}
    # pygraphviz takes off the brackets that make a label HTML.
    if re.search(r"</\w+>|/>", attributes.get("label", "")):
        attributes["label"] = f"<{attributes['label']}>"
    return attributes


def _named(graph: Graph, drawing: Drawing, variables: Variables) -> Graph:
    """The graph, with each node under its variable's name: its ID or its label."""
    labels, captions = {}, {}
    for node, attributes in drawing.nodes.items():
        if label := label_of(node, _displayed(node, attributes.get("label"))):
            labels[node] = captions[node] = label
        elif "xlabel" in attributes:
            captions[node] = _displayed(node, attributes["xlabel"])
    if not captions:
        return graph
    if labels:
        graph = replace(graph, latent=graph.latent | _causal_learns_latents(graph, drawing))
    known = variables()
    names = names_from_labels(graph, labels, known)
    graph = renamed(graph, names)
    warn_of_captions(graph, {names.get(node, node): text for node, text in captions.items()}, known)
    return graph


def _displayed(node: str, label: object) -> str:
    """A label as Graphviz shows it, on one line."""
    if not isinstance(label, str):
        return ""
    if label.startswith("<") and label.endswith(">"):
        label = re.sub(r"<[^<>]*>", "", re.sub(r"(?i)<br\b", " <br", label[1:-1]))
    else:
        meanings = {"N": node, "n": " ", "l": " ", "r": " "}
        label = _LABEL_ESCAPE.sub(lambda escape: meanings.get(escape[1], escape[1]), label)
    return " ".join(filter(None, map(str.strip, html.unescape(label).splitlines())))


def _causal_learns_latents(graph: Graph, drawing: Drawing) -> set[str]:
    """causal-learn numbers its nodes, states both ends of every edge, and draws a latent node square."""
    states_ends = [{"dir", "arrowtail", "arrowhead"} <= drawn.keys() for *_, drawn, _ in drawing.edges]
    if not (is_numbered(graph) and states_ends and all(states_ends)):
        return set()
    squares = {node for node, drawn in drawing.nodes.items() if drawn.get("shape") == "square"}
    return squares if squares != graph.nodes else set()
