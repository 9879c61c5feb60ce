"""Nodes and arrows with their looks, and how Graphviz's DOT language writes them."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from dosearch_bridge._pickling.state import stable_pickle

FONT = "Helvetica,Arial,sans-serif"
FONT_SIZE = 13  # points, like every length here
SMALL_FONT_SIZE = 11  # for labels and captions
LINE_HEIGHT = 16
INK, FAINT, RED = "#333333", "#8c8c8c", "#c62828"
WHITE, GREY, GREEN, BLUE, YELLOW = "#ffffff", "#ececec", "#c9e7b3", "#b9dbf4", "#fcefb4"
MOST_NODES, MOST_ARROWS = 80, 250  # past these, a picture tells little
# Graphviz reads backslash sequences and HTML entities even inside quotes.
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})

Point = tuple[float, float]
Shape = Literal["ellipse", "square", "doublecircle", "box"]


@stable_pickle()
@dataclass(frozen=True)
class Node:
    key: str
    lines: Sequence[str]
    shape: Shape = "ellipse"
    fill: str = WHITE
    colour: str = INK
    pen: float = 1
    dashed: bool = False
    centre: Point | None = None  # y grows downward

    @property
    def is_angular(self) -> bool:
        return self.shape in ("square", "box")

    @property
    def size(self) -> Point:
        """A generous guess, since the reader's font is unknown."""
        width, height = max(map(text_width, self.lines)), LINE_HEIGHT * len(self.lines)
        if self.shape == "box":
            return width + 16, height + 12
        if self.shape == "ellipse":
            return max(40, 1.2 * width + 16), 1.4 * height + 14
        side = max(34, width + 12, 1.4 * height) + 8 * (self.shape == "doublecircle")
        return side, side


@stable_pickle()
@dataclass(frozen=True)
class Arrow:
    tail: str
    head: str
    colour: str = INK
    pen: float = 1
    dashed: bool = False
    two_headed: bool = False
    label: str = ""


@stable_pickle()
@dataclass(frozen=True)
class Diagram:
    """Either every node has a centre or none has. The one-headed arrows form no cycle."""

    nodes: Sequence[Node]
    arrows: Sequence[Arrow]
    caption: Sequence[str] = ()
    rightward: bool = False

    @property
    def is_large(self) -> bool:
        return len(self.nodes) > MOST_NODES or len(self.arrows) > MOST_ARROWS


def text_width(text: str) -> float:
    def ems(c: str) -> float:
        return 1 if unicodedata.east_asian_width(c) in "WF" else 0.72 if c.isupper() else 0.55

    return FONT_SIZE * sum(map(ems, text))


def printable(text: str) -> str:
    """XML has no way to hold these two."""
    return text.replace("\ufffe", "\ufffd").replace("\uffff", "\ufffd")


def write_dot(diagram: Diagram) -> str:
    settings = [f'fontname="{FONT}"', f"fontsize={SMALL_FONT_SIZE}", "pad=0.15"]
    if any(node.centre for node in diagram.nodes):
        settings += ["layout=neato", "inputscale=72", "splines=true", 'esep="+5"', 'sep="+8"']
    else:
        settings += [f"rankdir={'LR' if diagram.rightward else 'TB'}", "nodesep=0.35", "ranksep=0.45"]
    if diagram.caption:
        settings.append(f"label={_quoted([' ', *diagram.caption])}")
    statements = [
        f"graph [{', '.join(settings)}]",
        f'node [fontname="{FONT}", fontsize={FONT_SIZE}, width=0.55, height=0.45, margin="0.08,0.04"]',
        f'edge [fontname="{FONT}", fontsize={SMALL_FONT_SIZE}, arrowsize=0.75]',
        *map(_node, diagram.nodes),
        *map(_arrow, diagram.arrows),
    ]
    return "digraph {\n" + "".join(f"  {statement};\n" for statement in statements) + "}\n"


def _quoted(lines: Sequence[str]) -> str:
    return '"' + "\\n".join(printable(line).translate(_ESCAPES) for line in lines) + '"'


def _node(node: Node) -> str:
    style = ["filled", *["dashed"] * node.dashed, *["rounded"] * (node.shape == "box")]
    settings = [f"label={_quoted(node.lines)}", f"shape={node.shape}", f'style="{",".join(style)}"']
    settings += [f'fillcolor="{node.fill}"', f'color="{node.colour}"', f"penwidth={node.pen}"]
    if node.centre:
        settings.append(f'pos="{node.centre[0]:.1f},{-node.centre[1]:.1f}!"')
    return f"{_quoted([node.key])} [{', '.join(settings)}]"


def _arrow(arrow: Arrow) -> str:
    settings = [f'color="{arrow.colour}"', f"penwidth={arrow.pen}"]
    if arrow.dashed:
        settings.append("style=dashed")
    if arrow.two_headed:
        settings += ["dir=both", "constraint=false"]
    if arrow.label:
        settings.append(f"label={_quoted([f' {arrow.label} '])}")
    return f"{_quoted([arrow.tail])} -> {_quoted([arrow.head])} [{', '.join(settings)}]"
