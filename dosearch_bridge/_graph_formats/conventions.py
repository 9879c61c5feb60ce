"""What the attributes of nodes and edges mean. dagitty, DOT, GML and networkx all go by these."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING

from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._graph_formats.partly_directed import POINTER, OpenEdge, PartlyDirected
from dosearch_bridge._graph_formats.slips import warn_of_lookalikes
from dosearch_bridge._input_warnings import warn
from dosearch_bridge._limits import MAX_EDGES, MAX_VARIABLES, check_limit
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.graph import ROLES, Edge
from dosearch_bridge.model.names import check_name, closest, quote

if TYPE_CHECKING:
    from lark import Token

Attributes = Mapping[str, object]
MarkedEdge = tuple[Hashable, str, Hashable, Attributes]  # a tail, a mark such as "->", a head

KEYWORDS = ("node", "edge", "graph")  # of DOT, and so of dagitty
MARKS = {role: role for role in ROLES} | {"unobserved": "latent", "hidden": "latent"}
PGMPY_ROLES = {
    "latent": "latents",
    "exposure": "exposures",
    "outcome": "outcomes",
    "selected": "selected",
    "adjusted": "adjustment",
}
_LISTED_ROLES = MARKS | {theirs: ours for ours, theirs in PGMPY_ROLES.items()}
_MOST_WARNINGS = 20
_DOWHY_LABEL = "Unobserved Confounders"
_FLAGS: dict[str, bool | None] = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False),
    **dict.fromkeys(("", "nan", "na", "<na>"), None),
}
# Graphviz's `dir`: whether the tail and the head carry a mark.
_DIRECTIONS = {"forward": (False, True), "back": (True, False), "both": (True, True), "none": (False, False)}
# The edge mark with these ends: "" for a plain end, ">" for an arrowhead and "@" for a circle.
MARK_BETWEEN = {("", ">"): "->", (">", ""): "<-", (">", ">"): "<->", ("", ""): "--", ("@", "@"): "@-@"}
MARK_BETWEEN |= {("@", ">"): "@->", (">", "@"): "<-@", ("@", ""): "@--", ("", "@"): "--@"}
_TYPES = {"bidirected": "<->", "<->": "<->", "<>": "<->", "undirected": "--", "--": "--", "circle": "@->"}
_TYPES |= {"o->": "@->", "o>": "@->", "<-o": "<-@", "<o": "<-@", "o-o": "@-@", "oo": "@-@", "<-": "<-"}
_TYPES |= {"o--": "@--", "o-": "@--", "--o": "--@", "-o": "--@", "---": "--", "<--": "<-"}
_TYPES |= {mark: mark for mark in MARK_BETWEEN.values() if "@" in mark}


class Drawing:
    """Nodes and edges as a source states them, with their attributes. Every reader fills one.

    In a text, a `place` is the token that an error points at. `y_sign` is -1 where y grows upward.
    """

    def __init__(self, y_sign: int = -1) -> None:
        self.nodes: dict[str, dict[str, object]] = {}
        self.places: dict[str, Token | None] = {}
        self.edges: list[tuple[str, str, str, Attributes, Token | None]] = []
        self._y_sign, self._warnings = y_sign, 0

    def error(self, place: Token | None, cause: str) -> InputError:
        return InputError(f"graph: {cause}")

    def add_node(self, name: str, attributes: Attributes, place: Token | None = None) -> None:
        """A node that is there already gains the attributes."""
        if name not in self.nodes:
            try:
                self.nodes[check_name(name)] = {}
            except InputError as error:
                raise self.error(place, str(error)) from None
            check_limit(len(self.nodes), MAX_VARIABLES, "variables")
        if attributes:
            self.nodes[name].update(attributes)
            self.places[name] = place

    def join(
        self, tails: Collection[str], mark: str, heads: Collection[str], attributes: Attributes, place: Token
    ) -> None:
        """An edge from each tail to each head. `{a b c} <-> {a b c}` joins every two, and none to itself."""
        check_limit(len(self.edges) + len(tails) * len(heads), MAX_EDGES, "edges")
        for tail in tails:
            for head in heads:
                if tail != head or mark != "<->" or len(tails) == len(heads) == 1:
                    self.edges.append((tail, mark, head, attributes, place))

    def graph(self, kind: str = "") -> Graph:
        """`kind` is "pdag", "mag" or "pag" where the source says that it is one."""
        directed, bidirected, open_edges = self._edges_by_mark()
        roles: dict[str, list[str]] = {role: [] for role in ROLES}
        positions = {}
        for name, attributes in self.nodes.items():
            for key, value in attributes.items():
                if key != "pos":
                    for role in self._roles_from(name, key, value, self.places.get(name)):
                        roles[role].append(name)
                elif position := _position(value, self._y_sign):
                    positions[name] = position
        graph = Graph(
            nodes=self.nodes,
            directed=directed,
            bidirected=bidirected,
            labels=None,
            positions=positions,
            **roles,
        )
        warn_of_lookalikes(graph)
        if open_edges or (kind in ("mag", "pag") and partly_directed.is_allowed()):
            return PartlyDirected(open_edges=open_edges, kind=kind, **vars(graph))
        return graph

    def _edges_by_mark(self) -> tuple[list[Edge], list[Edge], list[OpenEdge]]:
        """The directed edges, the bidirected ones, and those whose direction is open."""
        directed, bidirected, open_edges = [], [], []
        halves: dict[Edge, Token | None] = {}
        for tail, mark, head, attributes, place in self.edges:
            if attributes:
                mark = self._mark_from(tail, mark, head, attributes, place)
            if mark == "<-":
                tail, mark, head = head, "->", tail
            if mark == "->" and attributes and _word(attributes.get("description")) == "u":
                halves[tail, head] = place
            elif mark == "->":
                directed.append((tail, head))
            elif mark == "<->":
                bidirected.append((tail, head))
            elif partly_directed.is_allowed():
                open_edges.append((tail, mark, head))
            else:
                raise self.error(place, open_edge_refusal(self._shown(tail), mark, self._shown(head)))
        for (tail, head), place in halves.items():
            if (head, tail) not in halves:
                raise self.error(
                    place,
                    f'{quote(tail)} -> {quote(head)} has description="U", but the opposite edge that '
                    "completes a hidden common cause is missing.",
                )
        return directed, [*bidirected, *halves], open_edges

    def _shown(self, name: str) -> str:
        """Its reader knows a numbered node by its label."""
        label = label_of(name, self.nodes[name].get("label")) if name.isdecimal() else None
        return label or name

    def _warn(self, place: Token | None, cause: str) -> None:
        self._warnings += 1
        if self._warnings <= _MOST_WARNINGS:
            warn(str(self.error(place, cause)))

    def _roles_from(self, name: str, key: str, value: object, place: Token | None) -> list[str]:
        if key in MARKS:
            return [MARKS[key]] if self._flag(quote(name), key, value, place) else []
        if key == "observed":
            return ["latent"] if self._flag(quote(name), key, value, place) is False else []
        if key in ("role", "roles"):
            return [_LISTED_ROLES[role] for role in _words(value) if role in _LISTED_ROLES]
        if key == "label":
            return ["latent"] if _word(value) == _DOWHY_LABEL.lower() else []
        if isinstance(key, str) and (meant := _misspelt_mark(key)) and is_flag(value):
            self._warn(
                place, f"{quote(name)} has the unknown mark {key!r}, which is ignored. Is it {meant!r}?"
            )
        return []

    def _flag(self, owner: str, key: str, value: object, place: Token | None) -> bool | None:
        if value is True:
            return True
        if _word(value) not in _FLAGS:
            raise self.error(place, f"{owner} has {key}={value!r}, which is neither true nor false.")
        return _FLAGS[_word(value)]

    def _mark_from(self, tail: str, mark: str, head: str, attributes: Attributes, place: Token | None) -> str:
        edge = f"{quote(tail)} {mark} {quote(head)}"
        for key in attributes:
            if key in MARKS:
                self._warn(place, f"{key!r} follows the edge {edge}, so it marks no node.")
        if "invis" in _word(attributes.get("style")):
            self._warn(place, f"the invisible edge {edge} counts as an edge. Remove it if it is only layout.")
        if attributes.get("ltail") or attributes.get("lhead"):
            self._warn(place, f"{edge} is drawn to or from a cluster, but it joins only these two nodes.")
        if self._flag(edge, "bidirected", attributes.get("bidirected"), place):
            return "<->"
        for key in ("type", "edge_type", "kind"):
            if stated := _TYPES.get(_word(attributes.get(key))):
                return stated
        direction = _word(attributes.get("dir"))
        if not direction:
            if mark != "->":
                return mark
            direction = "forward"
        if direction not in _DIRECTIONS:
            raise self.error(place, f"{edge} has dir={direction!r}. It can be {', '.join(_DIRECTIONS)}.")
        if mark != "->" and mark != "--" and direction != "both":
            raise self.error(place, f"{edge} has dir={direction!r}, which leaves its direction unclear.")
        at_tail, at_head = _DIRECTIONS[direction]
        tail_end = _end(at_tail, attributes.get("arrowtail"))
        return MARK_BETWEEN[tail_end, _end(at_head, attributes.get("arrowhead"))]


def drawing_of(nodes: Iterable[tuple[Hashable, Attributes]], edges: Iterable[MarkedEdge]) -> Drawing:
    """From the nodes and edges of another library's graph. Each end of an edge is among the nodes."""
    drawing = Drawing()
    owners: dict[str, Hashable] = {}
    for node, attributes in nodes:
        name = str(node)
        if owners.setdefault(name, node) != node:
            raise InputError(f"The nodes {owners[name]!r} and {node!r} would both be called {name!r}.")
        drawing.nodes.setdefault(name, {}).update(attributes)
    names = dict(zip(owners.values(), owners, strict=True))
    drawing.edges += [(names[a], mark, names[b], attributes, None) for a, mark, b, attributes in edges]
    return drawing


def open_edge_refusal(tail: str, mark: str, head: str) -> str:
    kind = "circle" if "@" in mark else "undirected"
    return (
        f"the {kind} edge {quote(tail)} {mark} {quote(head)} leaves the causal direction open. "
        f"Use -> for a cause, or <-> for a hidden common cause. With the edge as it is, {POINTER}"
    )


def ancestral_refusal(kind: str) -> str:
    cause = f"in a {kind}, an edge A -> B can hide a common cause of A and B, so it is no causal graph."
    return f"{cause} {POINTER}"


def label_of(name: str, label: object) -> str | None:
    """The node's label, if it could be another name for the variable."""
    if not isinstance(label, str) or _word(label) == _DOWHY_LABEL.lower():
        return None
    label = label.strip()
    return label if label and label != name and label.isprintable() else None


def is_flag(value: object) -> bool:
    return _FLAGS.get(_word(value)) is not None


def _end(is_marked: bool, shape: object) -> str:
    """What Graphviz draws at one end of an edge: nothing, a circle or an arrowhead."""
    if not is_marked or _word(shape) == "none":
        return ""
    return "@" if _word(shape) in ("odot", "dot") else ">"


def _word(value: object) -> str:
    """pydot leaves a value's quotes on."""
    return "" if value is None else str(value).strip().strip('"').lower()


def _words(value: object) -> list[str]:
    """Graphviz holds pgmpy's set of roles as the text "{'latents'}"."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_word(item) for item in value]
    return re.findall(r"'(\w+)'", _word(value)) or [_word(value)]


@lru_cache(maxsize=256)
def _misspelt_mark(key: str) -> str | None:
    return closest(key, [*MARKS, "observed"])


def _position(value: object, y_sign: int) -> tuple[float, float] | None:
    """None for what cannot be read: a position has no bearing on the answer."""
    if isinstance(value, str):
        value = value.strip('"!').split(",")
    try:
        x, y = map(float, value)  # type: ignore[call-overload]
    except (TypeError, ValueError, OverflowError):
        return None
    # Adding 0 turns -0.0 into 0.0.
    return (x, y * y_sign + 0.0) if math.isfinite(x) and math.isfinite(y) else None
