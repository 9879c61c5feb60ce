"""Nodes and arrows with their looks, before any file format."""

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

Point = tuple[float, float]


@stable_pickle()
@dataclass(frozen=True)
class Node:
    key: str
    lines: Sequence[str]
    shape: Literal["ellipse", "square", "doublecircle", "box"] = "ellipse"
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


def text_width(text: str) -> float:
    def ems(c: str) -> float:
        return 1 if unicodedata.east_asian_width(c) in "WF" else 0.72 if c.isupper() else 0.55

    return FONT_SIZE * sum(map(ems, text))


def printable(text: str) -> str:
    """XML has no way to hold these two."""
    return text.replace("\ufffe", "\ufffd").replace("\uffff", "\ufffd")
