"""Graphviz's DOT language."""

from __future__ import annotations

import html
import os
import re
from dataclasses import replace

from dosearch_bridge._graph_formats.conventions import label_of, marks_of, refuse_labels
from dosearch_bridge._graph_formats.node_labels import (
    Variables,
    is_numbered,
    names_from_labels,
    renamed,
    warn_of_captions,
)
from dosearch_bridge._graph_formats.text.braces import Drawing, read_statements
from dosearch_bridge._graph_formats.text.parsing import Document
from dosearch_bridge._graph_formats.text.statements import DotSyntax
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph

# An odd run of backslashes would escape the quote that follows it, and DOT has no way around that.
_UNWRITABLE = re.compile(r'(?<!\\)\\(?:\\\\)*(?:"|\Z)')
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
    return named_graph(read_statements(document, header, statements, y_sign=-1), variables)


def named_graph(drawing: Drawing, variables: Variables) -> Graph:
    """The graph, with each node under its variable's name: its ID or its label."""
    labels = {
        node: label
        for node, attributes in drawing.node_attributes.items()
        if (label := label_of(node, {"label": _displayed(node, attributes.get("label"))}))
    }
    graph = drawing.graph
    captions = {
        node: _displayed(node, attributes["xlabel"])
        for node, attributes in drawing.node_attributes.items()
        if "xlabel" in attributes
    } | labels
    if not captions:
        return graph
    if labels:
        graph = replace(graph, latent=graph.latent | _causal_learns_latents(drawing))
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


def _causal_learns_latents(drawing: Drawing) -> set[str]:
    """causal-learn numbers its nodes, states both ends of every edge, and draws a latent node square."""
    states_ends = [{"dir", "arrowtail", "arrowhead"} <= edge.keys() for edge in drawing.edge_attributes]
    if not (is_numbered(drawing.graph) and states_ends and all(states_ends)):
        return set()
    squares = {node for node, drawn in drawing.node_attributes.items() if drawn.get("shape") == "square"}
    return squares if squares != drawing.graph.nodes else set()


def write_dot(graph: Graph) -> str:
    refuse_labels(graph, "DOT")
    names = {name: _written(name) for name in sorted(graph.nodes)}
    lines = []
    for name, written in names.items():
        attributes = [f"{role}=true" for role in marks_of(graph, name)]
        if name in graph.latent:
            attributes.append("style=dashed")
        if name in graph.positions:
            x, y = map(float, graph.positions[name])
            attributes.append(f'pos="{x},{0.0 - y}"')
        lines.append(f"{written} [{', '.join(attributes)}]" if attributes else written)
    lines += [f"{names[a]} -> {names[b]}" for a, b in sorted(graph.directed)]
    lines += [f"{names[a]} -> {names[b]} [dir=both, style=dashed]" for a, b in sorted(graph.bidirected)]
    return "".join(["digraph {\n", *(f"  {line};\n" for line in lines), "}\n"])


def _written(name: str) -> str:
    if _UNWRITABLE.search(name):
        raise InputError(
            f"DOT cannot hold the name {name!r}, which has a backslash before a quote or its end."
        )
    return '"' + name.replace('"', '\\"') + '"'
