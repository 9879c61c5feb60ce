"""From dagitty's and DOT's statements to a graph: groups, chains, defaults and marks."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from lark import Token

from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._graph_formats.conventions import MARKS, GraphBuilder, ancestral_refusal, is_flag
from dosearch_bridge._graph_formats.text.parsing import Document
from dosearch_bridge._graph_formats.text.statements import (
    AttributeList,
    End,
    Group,
    Statement,
    split_exported,
)
from dosearch_bridge._limits import MAX_ATTRIBUTES, MAX_EDGES, MAX_NESTING, MAX_VARIABLES, check_limit
from dosearch_bridge.model import Graph

KEYWORDS = ("node", "edge", "graph")
_SHORT_MARKS = {"e": "exposure", "source": "exposure", "o": "outcome", "target": "outcome"}
_SHORT_MARKS |= {"u": "latent", "l": "latent", "a": "adjusted", "s": "selected"}
_PASTED_ARROWS = str.maketrans(
    {"–": "-", "—": "-", "→": "->", "⟶": "->", "←": "<-", "⟵": "<-", "↔": "<->", "⟷": "<->"}
)
_TYPE = re.compile(r"(?:strict\s+)?([a-z]+)")

_SUBGRAPH_TITLE = re.compile(r"""(?:\s+|(?:#|//).*|/\*(?s:.*?)\*/)*(?:["“„'‘]((?s:.*))["”“'’]|([^\s{#/]*))""")

Defaults = dict[str, AttributeList]


class Drawing(NamedTuple):
    """A graph by the IDs of its nodes, and the attributes that it was drawn with."""

    graph: Graph
    node_attributes: dict[str, AttributeList]
    edge_attributes: list[AttributeList]


@dataclass
class _Scope:
    """The graph or a subgraph. Graphviz lets a named subgraph be opened again, but only within its parent.

    It then still has its members, and the defaults that it set itself.
    """

    own_defaults: Defaults = field(default_factory=lambda: {keyword: {} for keyword in KEYWORDS})
    members: dict[str, None] = field(default_factory=dict)
    subgraphs: dict[str, _Scope] = field(default_factory=dict)


def read_statements(
    document: Document, header: Token | None, statements: list[Statement], y_sign: int
) -> Drawing:
    stated = _TYPE.match(header.lower()) if header else None
    kind = stated[1] if stated else "dag"
    reader = _StatementReader(document, statements, kind.endswith("graph"), y_sign)
    drawing = reader.read(kind if kind in ("pdag", "mag", "pag") else "")
    if kind in ("mag", "pag") and not partly_directed.is_allowed():
        raise document.error(
            header,
            f"{ancestral_refusal(kind)} Or write a dag, with <-> for each hidden common cause.",
        )
    if header is None:
        _check_unwrapped(document, statements, drawing.graph)
    return drawing


def _check_unwrapped(document: Document, statements: list[Statement], graph: Graph) -> None:
    if not (graph.directed or graph.bidirected or isinstance(graph, partly_directed.PartlyDirected)):
        raise document.error(None, "found no model. Expected dag { ... }, or edges such as X -> Y.")
    match statements:
        case [Statement([Token(type="NAME") as word], _, None), *title, Statement([Group()], _, None)] if all(
            map(_is_one_word, title)
        ):
            raise document.error(word, 'this is no type of graph. Expected dag { or dag "a title" {.')


class _StatementReader:
    def __init__(self, document: Document, statements: list[Statement], is_dot: bool, y_sign: int) -> None:
        self._document, self._statements, self._is_dot = document, statements, is_dot
        self._builder = GraphBuilder(document.error, y_sign)
        self._attributes: dict[str, AttributeList] = {}
        self._places: dict[str, Token] = {}
        self._edge_attributes: list[AttributeList] = []
        self._edge_ends: set[str] | None = None
        self._edge_count = 0

    def read(self, kind: str) -> Drawing:
        self._read_block(self._statements, _Scope(), {keyword: {} for keyword in KEYWORDS}, 0)
        for name, attributes in self._attributes.items():
            self._builder.add_node(name, attributes, self._places[name])
        return Drawing(self._builder.build(kind), self._attributes, self._edge_attributes)

    def _read_block(
        self, statements: list[Statement], scope: _Scope, inherited: Defaults, depth: int
    ) -> None:
        defaults = {keyword: inherited[keyword] | scope.own_defaults[keyword] for keyword in KEYWORDS}
        for position, (ends, marks, attributes) in enumerate(statements):
            if attributes:
                check_limit(len(attributes), MAX_ATTRIBUTES, "attributes in one statement")
            if not ends:
                continue
            if marks:
                merged = defaults["edge"] | attributes if attributes else defaults["edge"]
                # As in Graphviz, edges are drawn once the whole chain is read: a subgraph may grow in it.
                nodes = [self._read_end(end, defaults, depth, scope) for end in ends]
                for tails, mark, heads in zip(nodes, marks, nodes[1:], strict=False):
                    self._join(tails, mark, heads, merged)
                self._edge_attributes.append(merged)
                continue
            first = _token_of(ends[0])
            if first.type == "EXPORTED":
                self._read_exported(first, defaults, scope.members)
            elif first.type == "COMMA":
                if 0 < position < len(statements) - 1:
                    self._check_comma(statements[position - 1], first, statements[position + 1])
            elif attributes is not None and self._sets_defaults(first, attributes):
                keyword = first.lower()
                scope.own_defaults[keyword].update(spelt_out(attributes))
                defaults[keyword] = inherited[keyword] | scope.own_defaults[keyword]
                check_limit(len(defaults[keyword]), MAX_ATTRIBUTES, "default attributes")
            else:
                for name in self._read_end(ends[0], defaults, depth, scope):
                    if attributes:
                        self._attributes[name].update(spelt_out(attributes))
                        self._places[name] = first

    def _read_end(self, end: End, defaults: Defaults, depth: int, scope: _Scope) -> Collection[str]:
        if isinstance(end, Group):
            if depth >= MAX_NESTING:
                raise self._document.error(end.opening, f"groups are nested more than {MAX_NESTING} deep.")
            title = _title(end.opening)
            inner = _Scope() if title is None else scope.subgraphs.setdefault(title, _Scope())
            self._read_block(end.statements, inner, defaults, depth + 1)
            scope.members.update(inner.members)
            return inner.members
        name = end.value
        if name not in self._attributes:
            self._add_node(self._document.checked_name(name, end), end, defaults)
        scope.members[name] = None
        return [name]

    def _read_exported(self, run: Token, defaults: Defaults, members: dict[str, None]) -> None:
        statements = split_exported(run)
        spellings = dict.fromkeys([written for row in statements for written in (row[0], row[2])])
        names = {written: written.strip('"') for written in spellings if written}
        for name in names.values():
            members[name] = None
            if name not in self._attributes:
                self._add_node(name, run, defaults)
        for first, mark, second, marks, position in statements:
            if mark:
                self._builder.add_edge(names[first], mark, names[second], defaults["edge"], run)
                continue
            attributes = self._attributes[names[first]]
            if marks:
                attributes.update(dict.fromkeys(marks.replace(",", " ").split(), True))
            if position:
                attributes["pos"] = position

    def _add_node(self, name: str, place: Token, defaults: Defaults) -> None:
        self._attributes[name], self._places[name] = defaults["node"].copy(), place
        check_limit(len(self._places), MAX_VARIABLES, "variables")

    def _join(
        self, tails: Collection[str], edge: Token, heads: Collection[str], attributes: AttributeList
    ) -> None:
        self._edge_count += len(tails) * len(heads)
        check_limit(self._edge_count, MAX_EDGES, "edges")
        mark = edge.value if edge.isascii() else edge.translate(_PASTED_ARROWS)
        for tail in tails:
            for head in heads:
                self._builder.add_edge(tail, mark, head, attributes, edge)

    def _sets_defaults(self, end: Token, attributes: AttributeList) -> bool:
        """`edge [...]` is Graphviz's, unless an edge or a role shows that a variable is called `edge`."""
        if end.type != "NAME" or (end.lower() if self._is_dot else end.value) not in KEYWORDS:
            return False
        if end.lower() != "node" and not MARKS.keys().isdisjoint(attributes):
            return False
        if self._edge_ends is None:
            self._edge_ends = set(_bare_edge_ends(self._statements))
        return end.value not in self._edge_ends

    def _check_comma(self, before: Statement, comma: Token, after: Statement) -> None:
        """In `a -> b, c` and `u, v [latent]` the comma may end a statement or make a list."""
        if not before.ends or not after.ends or before.attributes is not None:
            return
        follows_edge = bool(before.marks)
        if (first := _token_of(after.ends[0])).type == "EXPORTED":
            _, mark, *_ = split_exported(first)[0]
            precedes_edge, precedes_attributes = bool(mark), not mark
        else:
            precedes_edge, precedes_attributes = bool(after.marks), after.attributes is not None
        if follows_edge:
            is_clear = not self._is_dot and (precedes_edge or precedes_attributes)
        else:
            is_clear = not precedes_edge and not precedes_attributes
        if not is_clear:
            raise self._document.error(
                comma,
                "this comma may end a statement or list nodes. Write ';' for the first, or a group such as "
                "{b c} for the second.",
            )


def _title(opening: Token) -> str | None:
    """The name in `subgraph name {`. A group without one is always new."""
    match = _SUBGRAPH_TITLE.match(opening[len("subgraph") :])
    return (match[1] or match[2] or None) if match else None


def _token_of(end: End) -> Token:
    return end.opening if isinstance(end, Group) else end


def _is_one_word(statement: Statement) -> bool:
    ends, _, attributes = statement
    return len(ends) == 1 and attributes is None and _token_of(ends[0]).type != "EXPORTED"


def spelt_out(attributes: AttributeList) -> AttributeList:
    if _SHORT_MARKS.keys().isdisjoint(attributes):
        return attributes
    # Graphviz has `target="_blank"`, and people note a variable's `source`.
    return {
        _SHORT_MARKS.get(key, key) if len(key) == 1 or is_flag(value) else key: value
        for key, value in attributes.items()
    }


def _bare_edge_ends(statements: list[Statement]) -> Iterator[str]:
    pending = [(statement, False) for statement in statements]
    while pending:
        (ends, marks, _), within_end = pending.pop()
        is_end = within_end or bool(marks)
        for end in ends:
            if isinstance(end, Group):
                pending += [
                    (inner, is_end) for inner in end.statements if inner.attributes is None or inner.marks
                ]
            elif is_end and end.type == "NAME":
                yield end.value
