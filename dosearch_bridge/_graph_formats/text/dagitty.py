"""dagitty's model text."""

from __future__ import annotations

import os
import re
from decimal import Decimal

from dosearch_bridge._graph_formats.conventions import marks_of, refuse_labels
from dosearch_bridge._graph_formats.detection import QUOTED_DAGITTY, is_legacy_dagitty
from dosearch_bridge._graph_formats.text.braces import KEYWORDS, read_statements
from dosearch_bridge._graph_formats.text.dagitty_legacy import read_legacy
from dosearch_bridge._graph_formats.text.parsing import Document
from dosearch_bridge._graph_formats.text.statements import DagittySyntax
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph

_BARE = re.compile(r"[A-Za-z0-9_.]+")


def from_dagitty(text: str | os.PathLike[str]) -> Graph:
    """Read a dagitty model, in the current or the legacy format, with its roles and positions.

    A cycle is read; identifying on it is refused.

    Raises
    ------
    InputError
        With `line` and `column`, if the text is malformed, has an undirected or a circle edge, or is a
        `mag` or a `pag`.

    Examples
    --------
    >>> from dosearch_bridge.adapters import from_dagitty
    >>> graph = from_dagitty("dag { X [exposure] Y [outcome] X -> Y }")
    >>> graph.exposure, graph.directed
    (frozenset({'X'}), frozenset({('X', 'Y')}))
    """
    document = Document(text, "dagitty")
    document.text = _without_r_call(document.text)
    if is_legacy_dagitty(document.text):
        return read_legacy(document)
    header, statements = document.parse(DagittySyntax, "dagitty", "exported")
    return read_statements(document, header, statements, y_sign=1).graph


def _without_r_call(text: str) -> str:
    """The model within `g <- dagitty('...')`. Blanks replace the call, so that errors keep their place."""
    call = QUOTED_DAGITTY.fullmatch(text)
    if not call:
        return text
    model = call["model"].replace("\\" + call["quote"], call["quote"])
    return re.sub(r"[^\n]", " ", text[: call.start("model")]) + model


def write_dagitty(graph: Graph) -> str:
    refuse_labels(graph, "dagitty")
    names = {name: _written(name) for name in sorted(graph.nodes)}
    lines = []
    for name, written in names.items():
        marks = marks_of(graph, name)
        if name in graph.positions:
            # dagitty reads no exponents.
            x, y = (format(Decimal(repr(float(value))), "f") for value in graph.positions[name])
            marks.append(f'pos="{x},{y}"')
        lines.append(f"{written} [{','.join(marks)}]" if marks else written)
    lines += [f"{names[a]} -> {names[b]}" for a, b in sorted(graph.directed)]
    lines += [f"{names[a]} <-> {names[b]}" for a, b in sorted(graph.bidirected)]
    return "\n".join(["dag {", *lines, "}", ""])


def _written(name: str) -> str:
    if _BARE.fullmatch(name) and name.lower() not in KEYWORDS:
        return name
    if name.endswith("\\"):
        raise InputError(f"dagitty cannot hold the name {name!r}, which ends with a backslash.")
    return '"' + name.replace('"', '\\"') + '"'
