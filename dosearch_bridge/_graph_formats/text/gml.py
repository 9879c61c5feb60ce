"""The Graph Modelling Language, as networkx, igraph and DoWhy's users write it."""

from __future__ import annotations

import os
import re
import sys
from html.entities import entitydefs
from typing import Any, NamedTuple

from lark import Token, Transformer

from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._graph_formats.text.parsing import Document
from dosearch_bridge._limits import MAX_NESTING
from dosearch_bridge.model import Graph
from dosearch_bridge.model.names import did_you_mean, quote

_ENTITY = re.compile(r"&(?:#(\d{1,7})|#x([\da-fA-F]{1,6})|(\w+));")


class _Section(NamedTuple):
    """What stands in brackets after a key. A repeated key has a list of values, as networkx writes one."""

    key: Token
    values: dict[str, object]
    places: dict[str, Token]
    inner: list[_Section]
    depth: int


class _GmlSyntax(Transformer[Token, _Section]):
    def start(self, entries: list[list[Token] | _Section]) -> _Section:
        return self.section([Token("KEY", ""), *entries])

    def entry(self, key_and_value: list[Token]) -> list[Token]:
        return key_and_value

    def section(self, children: list[Any]) -> _Section:
        listed: dict[str, list[str]] = {}
        places: dict[str, Token] = {}
        inner = []
        for child in children[1:]:
            if isinstance(child, _Section):
                inner.append(child)
            else:
                key, value = child
                text = _ENTITY.sub(_character, value[1:-1]) if value.type == "STRING" else value.value
                listed.setdefault(key.value, []).append(text)
                places[key.value] = key
        values = {key: texts if len(texts) > 1 else texts[0] for key, texts in listed.items()}
        return _Section(
            children[0], dict(values), places, inner, 1 + max([s.depth for s in inner], default=0)
        )


def from_gml(text: str | os.PathLike[str]) -> Graph:
    """Read a directed GML graph. A variable's name is its node's `label`, else its `name`, else its `id`.

    Attributes mean what they mean to `from_networkx`.

    Raises
    ------
    InputError
        With `line` and `column`, if the text is malformed or the graph is undirected.

    Examples
    --------
    >>> from dosearch_bridge.adapters import from_gml
    >>> nodes = 'node [id 0 label "X"] node [id 1 label "Y"]'
    >>> print(from_gml(f"graph [directed 1 {nodes} edge [source 0 target 1]]"))
    X -> Y
    """
    document = Document(text, "GML")
    top = document.parse(_GmlSyntax, "gml")
    if top.depth > MAX_NESTING:
        raise document.error(None, f"lists are nested more than {MAX_NESTING} deep.")
    graphs = _sections(document, top, "graph")
    if len(graphs) != 1:
        raise document.error(graphs[1].key if graphs else None, "expected one graph [ ... ].")
    (graph,) = graphs
    _check_keys(document, top, graph)
    names = _read_nodes(document, graph)
    edges = _sections(document, graph, "edge")
    is_directed = graph.values.get("directed") == "1"
    if edges and not is_directed and not partly_directed.is_allowed():
        cure = f"If its edges are causes, add `directed 1`. Otherwise, {partly_directed.POINTER}"
        raise document.error(graph.key, f"the graph is undirected. {cure}")
    for edge in edges:
        tail, head = _single(document, edge, "source"), _single(document, edge, "target")
        for end in (tail, head):
            if end not in names:
                raise document.error(edge.key, f"no node has the id {quote(end)}.{did_you_mean(end, names)}")
        mark = "->" if is_directed and edge.values.get("directed") != "0" else "--"
        document.edges.append((names[tail], mark, names[head], edge.values, edge.key))
    return document.graph()


def _check_keys(document: Document, top: _Section, graph: _Section) -> None:
    """A stray bracket or a misspelt key would otherwise lose a node or an edge."""
    if stray := _node_or_edge(top):
        raise document.error(stray, f"this {stray} stands outside the graph's brackets.")
    for section in graph.inner:
        key = section.key
        if key.value in ("node", "edge"):
            if nested := _node_or_edge(section):
                raise document.error(nested, f"the {key} before this {nested} lacks its ']'.")
        elif "source" in section.values and "target" in section.values:
            raise document.error(key, f"expected 'edge', found {key.value!r}.")


def _node_or_edge(section: _Section) -> Token | None:
    keys = [*section.places.values(), *[inner.key for inner in section.inner]]
    return next((key for key in keys if key.value in ("node", "edge")), None)


def _read_nodes(document: Document, graph: _Section) -> dict[str, str]:
    """Returns each id's name."""
    names: dict[str, str] = {}
    for node in _sections(document, graph, "node"):
        identity = _single(document, node, "id")
        key = next(key for key in ("label", "name", "id") if key in node.values)
        name = _single(document, node, key)
        if identity in names:
            raise document.error(node.key, f"two nodes have the id {quote(identity)}.")
        if name in document.nodes:
            raise document.error(node.key, f"two nodes have the {key} {quote(name)}.")
        names[identity] = name
        document.add_node(name, node.values, node.key)
    return names


def _sections(document: Document, parent: _Section, wanted: str) -> list[_Section]:
    if wanted in parent.places:
        raise document.error(parent.places[wanted], f"expected '[' after {wanted}.")
    return [section for section in parent.inner if section.key.value == wanted]


def _single(document: Document, section: _Section, key: str) -> str:
    value = section.values.get(key)
    if not isinstance(value, str):
        raise document.error(section.key, f"this {section.key} needs one {key}.")
    return value


def _character(entity: re.Match[str]) -> str:
    decimal, hexadecimal, name = entity.groups()
    if name:
        return entitydefs.get(name, entity[0])
    code = int(decimal) if decimal else int(hexadecimal, 16)
    return chr(code) if code <= sys.maxunicode else entity[0]
