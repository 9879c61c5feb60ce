"""The text in which TETRAD and causal-learn print a graph."""

from __future__ import annotations

import re

from lark import Token

from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._graph_formats.conventions import MARK_BETWEEN
from dosearch_bridge._graph_formats.text.parsing import Document
from dosearch_bridge.model import Graph
from dosearch_bridge.model.names import did_you_mean, quote

_LINE = re.compile(r"\S(?:[^\n]*\S)?")
_HEADING = re.compile(
    r"(?i)(graph\s+(?:nodes|edges|(?:node\s+|edge\s+)?attributes)|(?:\w+\s+){1,2}triples)\s*(?:\(.*\))?:\s*"
)
_RULE = re.compile(r"[=`-]{3,}")
_NUMBER = re.compile(r"\d+[.)]\s+")
_MARK = re.compile(r"\s([-<o])-([->o])\s")
_ENDS = {"-": "", "<": ">", ">": ">", "o": "@"}
# After an edge: its properties, and how often a bootstrap found each kind of edge.
_NOTES = re.compile(r"(?:[\s;]+(?![\s;])|(?:dd|pd|nl|pl)\b|\[[^\]]*\](?::\s*[-+\d.,Ee]+)?)*")
_GAP = re.compile(r"[\s;]+|\[|\Z")
_BRACKETS = re.compile(r"\[[^\]]*\]")


def read_tetrad(text: str) -> Graph:
    document = Document(text, "TETRAD text")
    sections = _sections(document)
    _read_nodes(document, sections.get("graph nodes", []))
    declared = set(document.nodes)
    shows_pag = [_read_edge(document, line, declared) for line in sections["graph edges"]]
    return document.graph("pag" if any(shows_pag) else "")


def _sections(document: Document) -> dict[str, list[Token]]:
    """The lines under each heading. A search's log may come before the first, and scores after the edges."""
    lines = [Token("LINE", match[0], match.start()) for match in _LINE.finditer(document.text)]
    lines = [line for line in lines if not line.startswith("#") and not _RULE.fullmatch(line)]
    if not any(_HEADING.match(line) for line in lines):
        return {"graph edges": lines}
    sections: dict[str, list[Token]] = {}
    title = ""
    for line in lines:
        if heading := _HEADING.match(line):
            title = " ".join(heading[1].lower().split())
            if title in sections:
                raise document.error(line, "a second graph starts here. Give one at a time.")
            sections[title] = []
            if rest := line[heading.end() :]:
                sections[title].append(Token("LINE", rest, (line.start_pos or 0) + heading.end()))
        elif title != "graph edges" and _NUMBER.match(line) and _MARK.search(line):
            raise document.error(line, "this edge does not stand under 'Graph Edges:'.")
        elif title:
            sections[title].append(line)
    if "graph edges" not in sections:
        raise document.error(lines[-1], "expected 'Graph Edges:' after the nodes.")
    return sections


def _read_nodes(document: Document, lines: list[Token]) -> None:
    # Older versions of TETRAD split the names by commas or spaces.
    separator = next((mark for mark in ";," if any(mark in line for line in lines)), None)
    for line in lines:
        for written in filter(None, map(str.strip, line.split(separator))):
            name, marks = _name_and_marks(written)
            if name in document.nodes:
                raise document.error(line, f"{quote(name)} is listed twice.")
            document.add_node(name, marks, line)


def _read_edge(document: Document, line: Token, declared: set[str]) -> bool:
    """Returns whether the edge is marked as possibly confounded, which only that of a PAG is."""
    number = _NUMBER.match(line)
    start = number.end() if number else 0
    mark = _MARK.search(line, start)
    if not mark:
        raise document.error(line, "expected an edge such as '1. X --> Y'.")
    written_head, notes = _split_notes(line[mark.end() :].strip(), declared)
    ends = []
    for written in (line[start : mark.start()].strip(), written_head):
        name, marks = _name_and_marks(written)
        document.add_node(name, marks, line)
        if declared and name not in declared:
            raise document.error(line, f"{quote(name)} is not among the nodes.{did_you_mean(name, declared)}")
        if not declared and re.search(r"[\s;,\[\]|]", name):
            raise document.error(line, "expected one edge a line, or the names under 'Graph Nodes:'.")
        ends.append(name)
    tail, head = ends
    our_mark = MARK_BETWEEN[_ENDS[mark[1]], _ENDS[mark[2]]]
    may_hide_cause = our_mark in ("->", "<-") and "pl" in re.findall(r"\w+", _BRACKETS.sub(" ", notes))
    if may_hide_cause and not partly_directed.is_allowed():
        raise document.error(
            line,
            f"the edge {quote(tail)} {our_mark} {quote(head)} is marked pl: it may hide a common cause, as "
            f"in a PAG. {partly_directed.POINTER} Or remove the mark, and add an edge <-> if there may "
            "be one.",
        )
    document.edges.append((tail, our_mark, head, {}, line))
    return may_hide_cause


def _split_notes(text: str, declared: set[str]) -> tuple[str, str]:
    """The second name of an edge, and what follows it. A declared name may hold spaces."""
    # The search starts after the first character, since a bracket there opens a selection node.
    cuts = [gap.start() for gap in _GAP.finditer(text, 1) if _NOTES.fullmatch(text, gap.start())]
    after_declared = [cut for cut in cuts if _name_and_marks(text[:cut])[0] in declared]
    cut = after_declared[-1] if after_declared else min(cuts, default=0)
    return text[:cut], text[cut:]


def _name_and_marks(written: str) -> tuple[str, dict[str, bool]]:
    """TETRAD puts a latent node in parentheses, and a selection node in brackets."""
    if re.fullmatch(r"\([^()]*\)", written):
        return written[1:-1].strip(), {"latent": True}
    if re.fullmatch(r"\[[^\[\]]*\]", written):
        return written[1:-1].strip(), {"selected": True}
    return written, {}
