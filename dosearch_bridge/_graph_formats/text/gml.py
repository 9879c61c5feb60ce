"""The Graph Modelling Language, as networkx, igraph and DoWhy's users write it."""

from __future__ import annotations

import os
import re
import sys
from html.entities import entitydefs
from typing import NamedTuple

from lark import Token, Transformer

from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._graph_formats.text.parsing import Document
from dosearch_bridge._limits import MAX_NESTING
from dosearch_bridge.model import Graph
from dosearch_bridge.model.names import did_you_mean, quote

_ENTITY = re.compile(r"&(?:#(\d{1,7})|#x([\da-fA-F]{1,6})|(\w+));")


class _Section(NamedTuple):
    entries: list[tuple[Token, str | _Section]]
    depth: int


class _GmlSyntax(Transformer[Token, _Section]):
    def block(self, entries: list[tuple[Token, str | _Section]]) -> _Section:
        depths = [value.depth for _, value in entries if isinstance(value, _Section)]
        return _Section(entries, 1 + max(depths, default=0))

    start = block

    def entry(self, children: tuple[Token, Token | _Section]) -> tuple[Token, str | _Section]:
        key, value = children
        if isinstance(value, _Section):
            return key, value
        return key, _ENTITY.sub(_character, value[1:-1]) if value.type == "STRING" else value.value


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
    graphs = _blocks(document, top, "graph")
    if len(graphs) != 1:
        raise document.error(graphs[1][0] if graphs else None, "expected one graph [ ... ].")
    place, graph = graphs[0]
    _check_keys(document, top, graph)
    names = _read_nodes(document, graph)
    edges = _blocks(document, graph, "edge")
    is_directed = _attributes(graph).get("directed") == "1"
    if edges and not is_directed and not partly_directed.is_allowed():
        cure = f"If its edges are causes, add `directed 1`. Otherwise, {partly_directed.POINTER}"
        raise document.error(place, f"the graph is undirected. {cure}")
    for place, edge in edges:
        attributes = _attributes(edge)
        tail, head = (_single(document, place, attributes, end) for end in ("source", "target"))
        for end in (tail, head):
            if end not in names:
                raise document.error(place, f"no node has the id {quote(end)}.{did_you_mean(end, names)}")
        mark = "->" if is_directed and attributes.get("directed") != "0" else "--"
        document.edges.append((names[tail], mark, names[head], attributes, place))
    return document.graph()


def _check_keys(document: Document, top: _Section, graph: _Section) -> None:
    """A stray bracket or a misspelt key would otherwise lose a node or an edge."""
    for key, _ in top.entries:
        if key in ("node", "edge"):
            raise document.error(key, f"this {key} stands outside the graph's brackets.")
    for key, value in graph.entries:
        inner = {name.value: name for name, _ in value.entries} if isinstance(value, _Section) else {}
        if key in ("node", "edge"):
            if nested := inner.get("edge") or inner.get("node"):
                raise document.error(nested, f"the {key} before this {nested} lacks its ']'.")
        elif "source" in inner and "target" in inner:
            raise document.error(key, f"expected 'edge', found {key.value!r}.")


def _read_nodes(document: Document, graph: _Section) -> dict[str, str]:
    """Returns each id's name."""
    names: dict[str, str] = {}
    for place, node in _blocks(document, graph, "node"):
        attributes = _attributes(node)
        identity = _single(document, place, attributes, "id")
        key = next(key for key in ("label", "name", "id") if key in attributes)
        name = _single(document, place, attributes, key)
        if identity in names:
            raise document.error(place, f"two nodes have the id {quote(identity)}.")
        if name in document.nodes:
            raise document.error(place, f"two nodes have the {key} {quote(name)}.")
        names[identity] = name
        document.add_node(name, attributes, place)
    return names


def _blocks(document: Document, parent: _Section, wanted: str) -> list[tuple[Token, _Section]]:
    blocks = []
    for key, value in parent.entries:
        if key == wanted:
            if not isinstance(value, _Section):
                raise document.error(key, f"expected '[' after {wanted}.")
            blocks.append((key, value))
    return blocks


def _attributes(block: _Section) -> dict[str, object]:
    """A repeated key makes a list, which is how networkx writes one."""
    values: dict[str, list[str]] = {}
    for key, value in block.entries:
        if isinstance(value, str):
            values.setdefault(key.value, []).append(value)
    return {key: listed if len(listed) > 1 else listed[0] for key, listed in values.items()}


def _single(document: Document, place: Token, attributes: dict[str, object], key: str) -> str:
    value = attributes.get(key)
    if not isinstance(value, str):
        raise document.error(place, f"this {place} needs one {key}.")
    return value


def _character(entity: re.Match[str]) -> str:
    decimal, hexadecimal, name = entity.groups()
    if name:
        return entitydefs.get(name, entity[0])
    code = int(decimal) if decimal else int(hexadecimal, 16)
    return chr(code) if code <= sys.maxunicode else entity[0]
