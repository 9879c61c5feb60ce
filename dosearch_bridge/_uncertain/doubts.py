"""Splits a graph and `maybe` into the edges that are certain, and the choices that are left."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from dosearch_bridge._advice.edits import Link, links, written
from dosearch_bridge._graph_formats.partly_directed import OpenEdge, PartlyDirected
from dosearch_bridge._messages import Message
from dosearch_bridge._pickling.old_names import moved_classes
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._reading.edges import MARKS, read_chain
from dosearch_bridge._reading.tokens import END, Line, split_lines
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.names import check_name, quote

TAIL, HEAD, CIRCLE = "-", ">", "@"
_ENDS = {"-": TAIL, "<": HEAD, ">": HEAD, "@": CIRCLE}

Pair = tuple[str, str]
__getattr__ = moved_classes(__name__)  # Pickles name `EdgeChoice` as it was once called.


@stable_pickle()
@dataclass(frozen=True)
class EdgeChoice:
    """A graph has the edge `yes`, or else the edge `no`, which may be none."""

    yes: Link
    no: Link | None = None

    @property
    def pair(self) -> Pair:
        return pair_of(self.yes)

    @property
    def edges(self) -> set[Link]:
        return {self.yes, self.no} if self.no else {self.yes}

    def __str__(self) -> str:
        return written((self.yes[0], "--", self.yes[2]) if self.no else self.yes)

    def outcome(self, value: bool) -> str:
        if value:
            return written(self.yes)
        return written(self.no) if self.no else f"no {written(self.yes)}"


@dataclass
class Doubts:
    """`marks[a, b]` is the mark at b of the edge between a and b, for the edges that are not in `maybe`.

    `kind` is "mag" or "pag" for an ancestral graph, "pdag" where the source says so, and else "". `learned`
    are the pairs whose edge the graph itself leaves open, and `stated` the edges of `maybe`.
    """

    certain: Graph
    kind: str = ""
    choices: list[EdgeChoice] = field(default_factory=list)
    marks: dict[Pair, str] = field(default_factory=dict)
    learned: set[Pair] = field(default_factory=set)
    stated: list[Link] = field(default_factory=list)

    @property
    def is_ancestral(self) -> bool:
        return self.kind in ("mag", "pag")


def about_maybe(link: Link, remark: str) -> Message:
    return Message("{option.maybe} has {edge}, {remark}", edge=written(link), remark=remark)


def pair_of(link: Link) -> Pair:
    return (link[0], link[2]) if link[0] < link[2] else (link[2], link[0])


def confounder(a: str, b: str) -> Link:
    return (min(a, b), "<->", max(a, b))


def with_links(graph: Graph, edges: Iterable[Link], nodes: Iterable[str] = ()) -> Graph:
    """The graph with these edges in place of its own."""
    edges = list(edges)
    parts = {key: value for key, value in vars(graph).items() if key not in ("open_edges", "kind")}
    parts["nodes"] = graph.nodes.union(nodes)
    parts["directed"] = [(a, b) for a, mark, b in edges if mark == "->"]
    parts["bidirected"] = [(a, b) for a, mark, b in edges if mark == "<->"]
    return Graph(**parts)


def read_maybe(maybe: object) -> list[Link]:
    """Each edge once, as "->", "<->" or "--"."""
    if maybe is None:
        return []
    if isinstance(maybe, bytes | dict) or not isinstance(maybe, Iterable):
        raise InputError(f"`maybe` must be a list of edges, such as ['A -> B'], not {maybe!r}.")
    edges: list[Link] = []
    for item in [maybe] if isinstance(maybe, str) else maybe:
        match item:
            case str():
                edges += _edges_in(item)
            case (str(tail), str(head)):
                edges.append((tail, "->", head))
            case (str(tail), str(mark), str(head)) if mark in MARKS:
                edges.append((tail, mark, head))
            case _:
                raise InputError(f"`maybe` holds {item!r}. Write 'A -> B', 'A <-> B' or 'A -- B'.")
    for tail, _, head in edges:
        check_name(tail)
        check_name(head)
    return list(dict.fromkeys(map(_in_standard_form, edges)))


def _edges_in(text: str) -> list[Link]:
    edges: list[Link] = []
    for number, row in enumerate(split_lines(text), 1):
        line = Line(row, "maybe", number)
        while not line.take(END):
            if line.take(";", ","):
                continue
            chain, marks = read_chain(line)
            if not marks or line.peek().kind not in (END, ";", ","):
                line.unexpected("an edge mark (->, <-> or --)")
            edges += [(a, mark, b) for (a, b), mark in zip(pairwise(chain), marks, strict=True)]
    return edges


def _in_standard_form(link: Link) -> Link:
    tail, mark, head = link
    if tail == head:
        raise InputError(f"The edge {written(link)} is a self-loop.")
    if mark == "<-":
        return head, "->", tail
    return link if mark == "->" else (min(tail, head), mark, max(tail, head))


def split(graph: Graph, maybe: list[Link]) -> Doubts:
    open_edges, kind = (graph.open_edges, graph.kind) if isinstance(graph, PartlyDirected) else ((), "")
    if any(CIRCLE in mark for _, mark, _ in open_edges):
        kind = "pag"
    doubts = Doubts(graph, kind, stated=maybe)
    certain = set(links(graph))
    if doubts.is_ancestral:
        certain = _split_ancestral([*links(graph), *open_edges], doubts)
    else:
        _split_undirected(open_edges, certain, doubts)
    for link in maybe:
        _add_doubt(link, certain, doubts)
    if not doubts.is_ancestral:
        _mark_ends(certain, doubts)
    _check_labels(graph, doubts.choices)
    doubts.certain = with_links(graph, certain)
    return doubts


def _split_undirected(open_edges: Iterable[OpenEdge], certain: set[Link], doubts: Doubts) -> None:
    for a, _, b in sorted(set(map(_in_standard_form, open_edges))):
        if drawn := certain.intersection([(a, "->", b), (b, "->", a)]):
            raise InputError(f"The graph has both {written(min(drawn))} and {written((a, '--', b))}.")
        doubts.learned.add((a, b))
        doubts.choices.append(EdgeChoice((a, "->", b), (b, "->", a)))


def _mark_ends(certain: set[Link], doubts: Doubts) -> None:
    for a, b in doubts.learned:
        doubts.marks[a, b] = doubts.marks[b, a] = CIRCLE
    for a, mark, b in certain:
        if pair_of((a, mark, b)) not in doubts.learned:
            doubts.marks[a, b] = HEAD
            if mark == "<->":
                doubts.marks[b, a] = HEAD
            else:
                doubts.marks.setdefault((b, a), TAIL)


def _split_ancestral(edges: Iterable[OpenEdge], doubts: Doubts) -> set[Link]:
    """An end without an arrowhead may be a cause, and any edge may hide a common cause."""
    certain, kind = set(), doubts.kind.upper()
    for a, mark, b in edges:
        if a == b:
            raise InputError(f"The edge {written((a, mark, b))} is a self-loop.")
        ends = _ENDS[mark[0]], _ENDS[mark[-1]]
        if TAIL in ends and HEAD not in ends:
            instead = {(TAIL, CIRCLE): "->", (CIRCLE, TAIL): "<-"}.get(ends, "@-@")
            raise InputError(
                f"In a {kind}, the edge {written((a, mark, b))} allows for selection on a "
                "variable that is not shown, which is not supported. If nothing was selected on, write "
                f"{written((a, instead, b))}."
            )
        if (a, b) in doubts.marks:
            if (doubts.marks[b, a], doubts.marks[a, b]) == ends:
                continue
            raise InputError(f"A {kind} cannot have two edges between {quote(a)} and {quote(b)}.")
        doubts.marks[b, a], doubts.marks[a, b] = ends
        if ends == (HEAD, HEAD):
            certain.add(confounder(a, b))
            continue
        doubts.learned.add(pair_of((a, mark, b)))
        for end, cause in zip(ends, [(a, "->", b), (b, "->", a)], strict=True):
            if end == TAIL:
                certain.add(cause)
            elif end == CIRCLE:
                doubts.choices.append(EdgeChoice(cause))
        doubts.choices.append(EdgeChoice(confounder(a, b)))
    return certain


def _add_doubt(link: Link, certain: set[Link], doubts: Doubts) -> None:
    a, mark, b = link
    if doubts.is_ancestral and (a, b) in doubts.marks:
        remark = f"but the {doubts.kind.upper()} already says what may join these two. "
        raise InputError(about_maybe(link, remark + "Put a circle in the graph where an end is in doubt."))
    choice = EdgeChoice((a, "->", b), (b, "->", a)) if mark == "--" else EdgeChoice(link)
    if choice in doubts.choices:
        doubts.learned.discard((a, b))  # Either direction now counts, whatever colliders it makes.
        return
    for other in doubts.choices:
        if choice.edges & other.edges:
            template = (
                "Both {one} and {other} are in doubt. For an edge that may go either way or be absent, list "
                "only {a} -> {b} and {b} -> {a} in {option.maybe}."
            )
            raise InputError(Message(template, one=str(other), other=str(choice), a=quote(a), b=quote(b)))
    certain -= choice.edges
    doubts.choices.append(choice)


def _check_labels(graph: Graph, choices: Iterable[EdgeChoice]) -> None:
    """A label is a statement about the parents of one node, so these must be known."""
    labelled = {head for _, head in graph.labels}
    regimes = {head for tail, head in graph.directed if tail == f"I_{head}"} & labelled
    needed = {(name, "->", head) for (_, head), label in graph.labels.items() for c in label for name, _ in c}
    needed.update((tail, "->", head) for tail, head in graph.labels)
    for choice in choices:
        at_regime = any(name in regimes or name.removeprefix("I_") in regimes for name in choice.pair)
        if at_regime or needed & choice.edges:
            raise InputError(f"The edge {choice} cannot be in doubt, since a label of the graph rests on it.")
