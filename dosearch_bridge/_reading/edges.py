"""Reads a bare list of edges by R's rules, where `--` is a hidden common cause."""

from __future__ import annotations

import re
from itertools import pairwise

from dosearch_bridge._reading.tokens import END, NAME, Line, split_lines
from dosearch_bridge.model import Graph
from dosearch_bridge.model.graph import Edge

MARKS = ("->", "<-", "<->", "--")
_PLAIN = re.compile(r" *(\w+) *(->|<->) *(\w+) *")


def read_edges(text: str) -> Graph:
    """One edge or chain a line, or several split by `;`. `X -> Y : A = 1` is a labelled edge."""
    nodes: list[str] = []
    directed: list[Edge] = []
    bidirected: list[Edge] = []
    labels: dict[Edge, list[list[tuple[str, int]]]] = {}
    for number, row in enumerate(split_lines(text), 1):
        if plain := _PLAIN.fullmatch(row):
            (directed if plain[2] == "->" else bidirected).append((plain[1], plain[3]))
            continue
        line = Line(row, "graph", number)
        while not line.take(END):
            if line.take(";", ","):
                continue
            chain, marks = read_chain(line)
            nodes += chain
            for (left, right), mark in zip(pairwise(chain), marks, strict=True):
                edge = (right, left) if mark == "<-" else (left, right)
                (directed if mark in ("->", "<-") else bidirected).append(edge)
            if colon := line.take(":"):
                if marks not in (["->"], ["<-"]):
                    line.fail("a label must follow a single directed edge.", colon)
                labels.setdefault(directed[-1], []).extend(_read_label(line))
            if line.peek().kind not in (END, ";", ","):
                line.unexpected("an edge mark (->, <-> or --) or the end of the line")
    return Graph(nodes=nodes, directed=directed, bidirected=bidirected, labels=labels)


def read_chain(line: Line) -> tuple[list[str], list[str]]:
    chain, marks = [line.name()], []
    while mark := line.take(*MARKS):
        marks.append(mark.kind)
        chain.append(line.name())
    return chain, marks


def _read_label(line: Line) -> list[list[tuple[str, int]]]:
    """Commas join conditions into a context, and semicolons separate contexts."""
    contexts: list[list[tuple[str, int]]] = [[]]
    while True:
        name = line.name()
        line.expect("=", "'=' and a value")
        value = line.expect(NAME, "0 or 1")
        if value.text not in ("0", "1"):
            line.fail(f"a context's values are 0 or 1, not {value.text!r}.", value)
        contexts[-1].append((name, int(value.text)))
        if line.peek().kind == ";" and line.peek(2).kind == "=":
            line.take(";")
            contexts.append([])
        elif not line.take(","):
            return contexts
