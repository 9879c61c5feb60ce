"""Graphviz's DOT language."""

from __future__ import annotations

import os
import re
from typing import Any

from dosearch_bridge.adapters._braces import read_statements
from dosearch_bridge.adapters._conventions import marks_of, refuse_labels
from dosearch_bridge.adapters._dispatch import read_graph
from dosearch_bridge.adapters._parsing import Document
from dosearch_bridge.adapters._statements import DotSyntax
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph

# An odd run of backslashes would escape the quote that follows it, and DOT has no way around that.
_UNWRITABLE = re.compile(r'(?<!\\)\\(?:\\\\)*(?:"|\Z)')


def from_dot(text: str | os.PathLike[str]) -> Graph:
    """Read a Graphviz `digraph`. A variable's name is its node's ID, not its label.

    `dir=both` makes an edge bidirected, and `latent=true` or `observed=no` hides a node.

    Raises
    ------
    InputError
        With `line` and `column`, if the text is malformed or an edge has no direction.
    """
    document = Document(text, "DOT")
    header, statements = document.parse(DotSyntax, "dagitty", "dot")
    if header is None:
        raise document.error(None, "expected digraph { ... }.")
    return read_statements(document, header, statements, y_sign=-1)


def to_dot(graph: Any) -> str:
    """Write any graph as DOT, with its roles and positions. A bidirected edge has `dir=both`.

    Raises
    ------
    InputError
        If an edge has a label, or a name has a backslash that DOT cannot hold.
    """
    graph = read_graph(graph)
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
