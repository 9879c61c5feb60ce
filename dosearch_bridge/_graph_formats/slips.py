"""Warns of what is legal in a graph's text, but probably not what was meant."""

from __future__ import annotations

import re

from dosearch_bridge._input_warnings import warn
from dosearch_bridge._reading.tokens import Line, Token, split_lines
from dosearch_bridge.model import Graph
from dosearch_bridge.model.names import listed, lookalikes, quote

_ARROWS = ("->", "<-", "<->", "--")
_TWO_NAMES = re.compile(r"([\w.]+)([^\w.]+)([\w.]+)")
# igraph writes an edge X -+ Y.
_IGRAPHS_MARKS = ("-+", "+-", "+-+")


def warn_of_lost_edges(text: str, graph: Graph) -> None:
    """In a list of edges, whatever has no arrow is a node."""
    if "," in text:
        _warn_of_listed_ends(text)
    lone_nodes = graph.nodes.difference(*graph.directed, *graph.bidirected)
    if not lone_nodes:
        return
    if formulas := [name for name in lone_nodes if "~" in name.strip("~")]:
        warn(f"In a list of edges, {listed(formulas)} is a node and no formula. Write it with ->.")
    elif edges := [name for name in lone_nodes if _seems_an_edge(name, graph)]:
        warn(f"In a list of edges, {listed(edges)} is a node and no edge. Write an edge with -> or <->.")


def _seems_an_edge(name: str, graph: Graph) -> bool:
    parts = _TWO_NAMES.fullmatch(name)
    if parts is None or parts[2].isspace():
        return False
    return parts[2] in _IGRAPHS_MARKS or {parts[1], parts[3]} <= graph.nodes


def _warn_of_listed_ends(text: str) -> None:
    """`C -> X, Y` is an edge and then a node, where people mean two edges."""
    for number, row in enumerate(split_lines(text), 1):
        if "," not in row:
            continue
        for parts in _statements(Line(row, "graph", number)):
            nodes = [part[0].text for part in parts if len(part) == 1]
            if nodes and any(token.kind in _ARROWS for part in parts for token in part):
                warn(
                    f"graph, line {number}: a comma ends a statement, so {quote(nodes[0])} is no end of the "
                    "edge beside it. Write each edge out or, if it is only a node, put ';' for the comma."
                )
                return


def _statements(line: Line) -> list[list[list[Token]]]:
    """The tokens, split at semicolons and then at commas."""
    statements: list[list[list[Token]]] = [[[]]]
    for token in line.tokens[:-1]:  # The last is the end of the line.
        if token.kind == ";":
            statements.append([[]])
        elif token.kind == ",":
            statements[-1].append([])
        else:
            statements[-1][-1].append(token)
    return statements


def refuse_double_dash(text: str, cause: str) -> None:
    """For callers to whom the `--` in a list of edges may mean something else than it does in R."""
    for number, row in enumerate(split_lines(text), 1):
        line = Line(row, "graph", number)
        for token in line.tokens:
            if token.kind == "--":
                line.fail(cause, token)


def warn_of_lookalikes(graph: Graph) -> None:
    """One name in two spellings makes two nodes, which cuts the paths through it."""
    for first, second in lookalikes(graph.nodes):
        warn(f"The graph has two nodes that look alike: {first!a} and {second!a}. Are they one?")
