"""dagitty's legacy format: a list of nodes, a blank line, then adjacency lists or a matrix."""

from __future__ import annotations

import re
from urllib.parse import unquote

from lark import Token, Transformer

from dosearch_bridge._graph_formats.conventions import GraphBuilder
from dosearch_bridge._graph_formats.text.parsing import Document
from dosearch_bridge.model import Graph
from dosearch_bridge.model.graph import Edge
from dosearch_bridge.model.names import did_you_mean, quote

_STATUSES = {"E": "exposure", "O": "outcome", "A": "adjusted", "U": "latent"}
_BLANK_LINE = "A blank line must come before the edges."
_STATUS = re.compile(r"[EOAU]+|[\d.]+")


_NodeLine = tuple[Token, Token, str]  # a name, a status and a position
_Lines = tuple[list[_NodeLine], list[list[Token]]]


class _LegacySyntax(Transformer[Token, _Lines]):
    def start(self, lines: list[_NodeLine | list[Token]]) -> _Lines:
        nodes = [line for line in lines if isinstance(line, tuple)]
        return nodes, [line for line in lines if isinstance(line, list)]

    def node(self, tokens: list[Token]) -> _NodeLine:
        name, status, *position = tokens
        return name, status, "".join(position).removeprefix("@")

    def row(self, tokens: list[Token]) -> list[Token]:
        return [token for token in tokens if token.type == "WORD"]


def read_legacy(document: Document) -> Graph:
    nodes, rows = document.parse(_LegacySyntax, "legacy")
    builder = GraphBuilder(document.error, y_sign=1)
    names: dict[str, None] = {}
    for word, status, position in nodes:
        name = _name(document, word)
        if not _STATUS.fullmatch(status):
            raise document.error(
                status,
                f"{status.value!r} is no status: E, O, A, U or a number. {_BLANK_LINE}",
            )
        if name in names:
            raise document.error(word, f"{quote(name)} is listed twice. {_BLANK_LINE}")
        names[name] = None
        marks = {role: True for letter, role in _STATUSES.items() if letter in status}
        builder.add_node(name, {**marks, "pos": position}, word)
    is_matrix = len(rows) == len(names) and all(len(r) == len(names) and set(r) <= {"0", "1"} for r in rows)
    edges = _matrix_edges(list(names), rows) if is_matrix else _listed_edges(document, names, rows)
    for tail, head in edges:
        builder.add_edge(tail, "<->" if tail != head and (head, tail) in edges else "->", head, {})
    return builder.build()


def _matrix_edges(names: list[str], rows: list[list[Token]]) -> set[Edge]:
    return {(names[i], names[j]) for i, row in enumerate(rows) for j, cell in enumerate(row) if cell == "1"}


def _listed_edges(document: Document, declared: dict[str, None], rows: list[list[Token]]) -> set[Edge]:
    edges: set[Edge] = set()
    for row in rows:
        names = [_name(document, word) for word in row]
        for name, word in zip(names, row, strict=True):
            if name not in declared:
                hint = f" A matrix needs {len(declared)} rows of as many 0s and 1s." if name in "01" else ""
                cause = f"{quote(name)} is not among the nodes above.{hint or did_you_mean(name, declared)}"
                raise document.error(word, cause)
        edges.update((names[0], child) for child in names[1:])
    return edges


def _name(document: Document, word: Token) -> str:
    try:
        name = unquote(word.value, errors="strict")
    except UnicodeDecodeError:
        raise document.error(word, f"{word.value!r} is not percent-encoded UTF-8.") from None
    return document.checked_name(name, word)
