"""From dagitty's and DOT's statements to a graph: groups, chains, defaults and marks."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from lark import Token

from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._graph_formats.conventions import KEYWORDS, MARKS, ancestral_refusal, is_flag
from dosearch_bridge._graph_formats.text.parsing import Document
from dosearch_bridge._graph_formats.text.statements import AttributeList, Group, Statement, split_exported
from dosearch_bridge._limits import MAX_ATTRIBUTES, MAX_NESTING, MAX_VARIABLES, check_limit
from dosearch_bridge.model import Graph

_SHORT_MARKS = {"e": "exposure", "source": "exposure", "o": "outcome", "target": "outcome"}
_SHORT_MARKS |= {"u": "latent", "l": "latent", "a": "adjusted", "s": "selected"}
_PASTED_ARROWS = str.maketrans(
    {"–": "-", "—": "-", "→": "->", "⟶": "->", "←": "<-", "⟵": "<-", "↔": "<->", "⟷": "<->"}
)
_TYPE = re.compile(r"(?:strict\s+)?([a-z]+)")

_SUBGRAPH_TITLE = re.compile(r"""(?:\s+|(?:#|//).*|/\*(?s:.*?)\*/)*(?:["“„'‘]((?s:.*))["”“'’]|([^\s{#/]*))""")

Defaults = dict[str, AttributeList]


@dataclass
class _Scope:
    """The graph or a subgraph. Graphviz lets a named subgraph be opened again, but only within its parent.

    It then still has its members, and the defaults that it set itself.
    """

    own_defaults: Defaults = field(default_factory=lambda: {keyword: {} for keyword in KEYWORDS})
    members: dict[str, None] = field(default_factory=dict)
    subgraphs: dict[str, _Scope] = field(default_factory=dict)


def read_statements(document: Document, header: Token | None, statements: list[Statement]) -> Graph:
    stated = _TYPE.match(header.lower()) if header else None
    kind = stated[1] if stated else "dag"
    reader = _StatementReader(document, statements, is_dot=kind.endswith("graph"))
    reader.read_block(statements, _Scope(), {keyword: {} for keyword in KEYWORDS}, 0)
    graph = document.graph(kind if kind in ("pdag", "mag", "pag") else "")
    if kind in ("mag", "pag") and not partly_directed.is_allowed():
        cure = "Or write a dag, with <-> for each hidden common cause."
        raise document.error(header, f"{ancestral_refusal(kind)} {cure}")
    if header is None:
        _check_unwrapped(document, statements)
    return graph


def _check_unwrapped(document: Document, statements: list[Statement]) -> None:
    if not document.edges:
        raise document.error(None, "found no model. Expected dag { ... }, or edges such as X -> Y.")
    match statements:
        case [Statement([Token(type="NAME") as word], _, None), *title, Statement([Group()], _, None)]:
            if all(map(_is_one_word, title)):
                raise document.error(word, 'this is no type of graph. Expected dag { or dag "a title" {.')


class _StatementReader:
    def __init__(self, document: Document, statements: list[Statement], is_dot: bool) -> None:
        self._document, self._statements, self._is_dot = document, statements, is_dot
        self._edge_ends: set[str] | None = None

    def read_block(self, statements: list[Statement], scope: _Scope, inherited: Defaults, depth: int) -> None:
        defaults = {keyword: inherited[keyword] | scope.own_defaults[keyword] for keyword in KEYWORDS}
        for position, (ends, marks, attributes) in enumerate(statements):
            if attributes:
                check_limit(len(attributes), MAX_ATTRIBUTES, "attributes in one statement")
            if not ends:
                continue
            first = _token_of(ends[0])
            if marks:
                merged = defaults["edge"] | attributes if attributes else defaults["edge"]
                # As in Graphviz, edges are drawn once the whole chain is read: a subgraph may grow in it.
                nodes = [self._read_end(end, scope, defaults, depth) for end in ends]
                for tails, mark, heads in zip(nodes, marks, nodes[1:], strict=False):
                    arrow = mark.value if mark.isascii() else mark.translate(_PASTED_ARROWS)
                    self._document.join(tails, arrow, heads, merged, mark)
            elif first.type == "EXPORTED":
                self._read_exported(first, scope, defaults)
            elif first.type == "COMMA":
                if 0 < position < len(statements) - 1:
                    self._check_comma(statements[position - 1], first, statements[position + 1])
            elif attributes is not None and self._sets_defaults(first, attributes):
                keyword = first.lower()
                scope.own_defaults[keyword].update(spelt_out(attributes))
                defaults[keyword] = inherited[keyword] | scope.own_defaults[keyword]
                check_limit(len(defaults[keyword]), MAX_ATTRIBUTES, "default attributes")
            else:
                for name in self._read_end(ends[0], scope, defaults, depth):
                    if attributes:
                        self._document.add_node(name, spelt_out(attributes), first)

    def _read_end(self, end: Token | Group, scope: _Scope, defaults: Defaults, depth: int) -> Collection[str]:
        if isinstance(end, Group):
            if depth >= MAX_NESTING:
                raise self._document.error(end.opening, f"groups are nested more than {MAX_NESTING} deep.")
            title = _title(end.opening)
            inner = _Scope() if title is None else scope.subgraphs.setdefault(title, _Scope())
            self.read_block(end.statements, inner, defaults, depth + 1)
            scope.members.update(inner.members)
            return inner.members
        if end.value not in self._document.nodes:
            self._document.add_node(end.value, defaults["node"], end)
        scope.members[end.value] = None
        return [end.value]

    def _read_exported(self, run: Token, scope: _Scope, defaults: Defaults) -> None:
        """The pattern admits only valid names and marks, so they go into the document unchecked."""
        document, statements = self._document, split_exported(run)
        spellings = dict.fromkeys([written for row in statements for written in (row[0], row[2])])
        names = {written: written.strip('"') for written in spellings if written}
        scope.members.update(dict.fromkeys(names.values()))
        for name in names.values():
            if name not in document.nodes:
                document.nodes[name], document.places[name] = defaults["node"].copy(), run
        check_limit(len(document.nodes), MAX_VARIABLES, "variables")
        for first, mark, second, marks, position in statements:
            if mark:
                document.edges.append((names[first], mark, names[second], defaults["edge"], run))
                continue
            attributes = document.nodes[names[first]]
            if marks:
                attributes.update(dict.fromkeys(marks.replace(",", " ").split(), True))
            if position:
                attributes["pos"] = position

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


def _token_of(end: Token | Group) -> Token:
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
