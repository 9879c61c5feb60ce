"""What the attributes of nodes and edges mean. dagitty, DOT, GML and networkx all go by these."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Generic, TypeVar

from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._graph_formats.partly_directed import POINTER, PartlyDirected
from dosearch_bridge._graph_formats.slips import warn_of_lookalikes
from dosearch_bridge._input_warnings import warn
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.graph import ROLES, Edge
from dosearch_bridge.model.names import closest, quote

Attributes = Mapping[str, object]
Where = TypeVar("Where")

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
_DRAWN = {("", ">"): "->", (">", ""): "<-", (">", ">"): "<->", ("", ""): "--"}
_DRAWN |= {("@", ">"): "@->", (">", "@"): "<-@", ("@", ""): "@--", ("", "@"): "--@", ("@", "@"): "@-@"}
_TYPES = {"bidirected": "<->", "<->": "<->", "<>": "<->", "undirected": "--", "--": "--", "circle": "@->"}
_TYPES |= {"o->": "@->", "o>": "@->", "<-o": "<-@", "<o": "<-@", "o-o": "@-@", "oo": "@-@", "<-": "<-"}
_TYPES |= {"o--": "@--", "o-": "@--", "--o": "--@", "-o": "--@", "---": "--", "<--": "<-"}
_TYPES |= {mark: mark for mark in _DRAWN.values() if "@" in mark}


class GraphBuilder(Generic[Where]):
    """Collects nodes and edges with their attributes.

    `place` is whatever the reader needs to point at a node or an edge: `locate(place, cause)` makes the
    error. `y_sign` is -1 for a format whose y grows upward.
    """

    def __init__(self, locate: Callable[[Where | None, str], InputError], y_sign: int = -1) -> None:
        self._locate, self._y_sign = locate, y_sign
        self._nodes: list[str] = []
        self._roles: dict[str, list[str]] = {role: [] for role in ROLES}
        self._positions: dict[str, tuple[float, float]] = {}
        self._directed: list[Edge] = []
        self._bidirected: list[Edge] = []
        self._halves: dict[Edge, Where | None] = {}
        self._open_edges: list[tuple[str, str, str, Where | None]] = []
        self._labels_of_numbers: dict[str, str] = {}
        self._warnings = 0

    def add_node(self, name: str, attributes: Attributes, place: Where | None = None) -> None:
        self._nodes.append(name)
        if name.isdecimal() and (label := label_of(name, attributes)):
            self._labels_of_numbers[name] = label
        for key, value in attributes.items():
            if key == "pos":
                if position := _position(value):
                    x, y = position
                    self._positions[name] = (x, y * self._y_sign + 0.0)  # Adding 0 turns -0.0 into 0.0.
            else:
                for role in self._roles_from(name, key, value, place):
                    self._roles[role].append(name)

    def add_edge(
        self, tail: str, mark: str, head: str, attributes: Attributes, place: Where | None = None
    ) -> None:
        if attributes:
            mark = self._mark_from(tail, mark, head, attributes, place)
            if _word(attributes.get("description")) == "u" and mark in ("->", "<-"):
                self._halves[(tail, head) if mark == "->" else (head, tail)] = place
                return
        if mark == "->":
            self._directed.append((tail, head))
        elif mark == "<-":
            self._directed.append((head, tail))
        elif mark == "<->":
            self._bidirected.append((tail, head))
        else:
            self._open_edges.append((tail, mark, head, place))

    def build(self, kind: str = "") -> Graph:
        """`kind` is "pdag", "mag" or "pag" where the source says that it is one."""
        if self._open_edges and not partly_directed.is_allowed():
            self._refuse_open_edges()
        for (tail, head), place in self._halves.items():
            if (head, tail) not in self._halves:
                raise self._locate(
                    place,
                    f'{quote(tail)} -> {quote(head)} has description="U", but the opposite edge that '
                    "completes a hidden common cause is missing.",
                )
        graph = Graph(
            nodes=self._nodes,
            directed=self._directed,
            bidirected=[*self._bidirected, *self._halves],
            labels=None,
            positions=self._positions,
            **self._roles,
        )
        warn_of_lookalikes(graph)
        if self._open_edges or (kind in ("mag", "pag") and partly_directed.is_allowed()):
            open_edges = [(tail, mark, head) for tail, mark, head, _ in self._open_edges]
            return PartlyDirected(open_edges=open_edges, kind=kind, **vars(graph))
        return graph

    def _refuse_open_edges(self) -> None:
        """Every reader hands its undirected and circle edges on, and only here are they refused."""
        tail, mark, head, place = self._open_edges[0]
        tail, head = (self._labels_of_numbers.get(end, end) for end in (tail, head))
        kind = "circle" if "@" in mark else "undirected"
        raise self._locate(
            place,
            f"the {kind} edge {quote(tail)} {mark} {quote(head)} leaves the causal direction open. "
            f"Use -> for a cause, or <-> for a hidden common cause. With the edge as it is, {POINTER}",
        )

    def _warn(self, place: Where | None, cause: str) -> None:
        self._warnings += 1
        if self._warnings <= _MOST_WARNINGS:
            warn(str(self._locate(place, cause)))

    def _roles_from(self, name: str, key: str, value: object, place: Where | None) -> list[str]:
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

    def _flag(self, owner: str, key: str, value: object, place: Where | None) -> bool | None:
        if value is True:
            return True
        if _word(value) not in _FLAGS:
            raise self._locate(place, f"{owner} has {key}={value!r}, which is neither true nor false.")
        return _FLAGS[_word(value)]

    def _mark_from(self, tail: str, mark: str, head: str, attributes: Attributes, place: Where | None) -> str:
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
            raise self._locate(place, f"{edge} has dir={direction!r}. It can be {', '.join(_DIRECTIONS)}.")
        if mark != "->" and mark != "--" and direction != "both":
            raise self._locate(place, f"{edge} has dir={direction!r}, which leaves its direction unclear.")
        at_tail, at_head = _DIRECTIONS[direction]
        return mark_between(
            _end(at_tail, attributes.get("arrowtail")), _end(at_head, attributes.get("arrowhead"))
        )


def mark_between(at_tail: str, at_head: str) -> str:
    """The edge mark with these ends: "" for a plain end, ">" for an arrowhead and "@" for a circle."""
    return _DRAWN[at_tail, at_head]


def ancestral_refusal(kind: str) -> str:
    cause = f"in a {kind}, an edge A -> B can hide a common cause of A and B, so it is no causal graph."
    return f"{cause} {POINTER}"


def label_of(name: str, attributes: Attributes) -> str | None:
    """The node's label, if it could be another name for the variable."""
    label = attributes.get("label")
    if not isinstance(label, str) or _word(label) == _DOWHY_LABEL.lower():
        return None
    label = label.strip()
    return label if label and label != name and label.isprintable() else None


def is_flag(value: object) -> bool:
    return _FLAGS.get(_word(value)) is not None


def marks_of(graph: Graph, name: str) -> list[str]:
    """A node's roles, for the writers."""
    return [role for role in ROLES if name in getattr(graph, role)]


def refuse_labels(graph: Graph, target: str) -> None:
    if graph.labels:
        tail, head = min(graph.labels)
        raise InputError(f"{target} cannot hold the label on the edge {quote(tail)} -> {quote(head)}.")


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


def _position(value: object) -> tuple[float, float] | None:
    """None for what cannot be read: a position has no bearing on the answer."""
    if isinstance(value, str):
        value = value.strip('"!').split(",")
    if not isinstance(value, Iterable):
        return None
    try:
        x, y = map(float, value)
    except (TypeError, ValueError, OverflowError):
        return None
    return (x, y) if math.isfinite(x) and math.isfinite(y) else None
