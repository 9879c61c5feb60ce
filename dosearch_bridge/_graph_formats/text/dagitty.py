"""dagitty's model text, in the current format and the legacy one."""

from __future__ import annotations

import os
import re
from urllib.parse import unquote

from lark import Token

from dosearch_bridge._graph_formats.detection import is_legacy_dagitty, quoted_dagitty
from dosearch_bridge._graph_formats.text.braces import read_statements
from dosearch_bridge._graph_formats.text.parsing import Document
from dosearch_bridge._graph_formats.text.statements import DagittySyntax
from dosearch_bridge.model import Graph
from dosearch_bridge.model.graph import Edge
from dosearch_bridge.model.names import did_you_mean, quote

# In the legacy format: a run of blank lines, or a line up to its comment. Then a position, or a word.
_LINE = re.compile(r"(?m)^(?:\s*$|[^\S\n]*[^\s#][^\n#]*)")
_WORD = re.compile(r"@[^\s,]*(?:,\s*\S*)?|[^\s@]+")
_STATUS = re.compile(r"[EOAU]+|[\d.]+")
_ROLES = {"E": "exposure", "O": "outcome", "A": "adjusted", "U": "latent"}
_BLANK_LINE = "A blank line must come before the edges."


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
    document = Document(text, "dagitty", y_sign=1)
    if call := quoted_dagitty(document.text):
        # Blanks replace R's call, so that errors keep their place.
        blanks = re.sub(r"[^\n]", " ", document.text[: call.start("model")])
        document.text = blanks + call["model"].replace("\\" + call["quote"], call["quote"])
    if is_legacy_dagitty(document.text):
        return _read_legacy(document)
    return read_statements(document, *document.parse(DagittySyntax, "dagitty", "exported"))


def _read_legacy(document: Document) -> Graph:
    """A line for each node, a blank line, and then a line for each parent or a matrix."""
    rows: list[list[Token]] = []
    is_past_nodes = False
    for line in _LINE.finditer(document.text):
        words = [Token("WORD", word[0], word.start()) for word in _WORD.finditer(document.text, *line.span())]
        if not words:
            is_past_nodes = bool(document.nodes)
        elif is_past_nodes:
            rows.append([words[0], *(word for word in words[1:] if not word.startswith("@"))])
        else:
            _read_node(document, words)
    edges = _edges(document, rows)
    for tail, head in edges:
        mark = "<->" if tail != head and (head, tail) in edges else "->"
        document.edges.append((tail, mark, head, {}, None))
    return document.graph()


def _read_node(document: Document, words: list[Token]) -> None:
    position = words.pop()[1:] if len(words) > 2 and words[-1].startswith("@") else ""
    if len(words) != 2 or words[0].startswith("@"):
        raise document.error(words[-1], f"expected a name, a status and perhaps a position. {_BLANK_LINE}")
    name, status = _name(document, words[0]), words[1]
    if not _STATUS.fullmatch(status):
        raise document.error(status, f"{status.value!r} is no status: E, O, A, U or a number. {_BLANK_LINE}")
    if name in document.nodes:
        raise document.error(words[0], f"{quote(name)} is listed twice. {_BLANK_LINE}")
    marks = {role: True for letter, role in _ROLES.items() if letter in status}
    document.add_node(name, {**marks, "pos": position}, words[0])


def _edges(document: Document, rows: list[list[Token]]) -> set[Edge]:
    nodes = list(document.nodes)
    if len(rows) == len(nodes) and all(len(row) == len(nodes) and set(row) <= {"0", "1"} for row in rows):
        return {
            (nodes[i], nodes[j]) for i, row in enumerate(rows) for j, cell in enumerate(row) if cell == "1"
        }
    edges: set[Edge] = set()
    for row in rows:
        names = [_name(document, word) for word in row]
        for name, word in zip(names, row, strict=True):
            if name not in document.nodes:
                hint = f" A matrix needs {len(nodes)} rows of as many 0s and 1s." if name in "01" else ""
                cause = f"{quote(name)} is not among the nodes above.{hint or did_you_mean(name, nodes)}"
                raise document.error(word, cause)
        edges.update((names[0], child) for child in names[1:])
    return edges


def _name(document: Document, word: Token) -> str:
    try:
        return unquote(word.value, errors="strict")
    except UnicodeDecodeError:
        raise document.error(word, f"{word.value!r} is not percent-encoded UTF-8.") from None
