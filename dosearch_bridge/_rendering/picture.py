"""A diagram as users hold it."""

from __future__ import annotations

import base64
from functools import cached_property
from pathlib import Path

from dosearch_bridge._files import FilePath, write_text
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._rendering.diagram import Diagram, write_dot
from dosearch_bridge.errors import InputError


@stable_pickle()
class Picture:
    """A drawing, as `dot` and `svg` text. A notebook shows it.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> picture = dosearch("P(X,Y,Z)", "P(Y|do(X))", "Z -> X -> Y; Z -> Y").draw_graph()
    >>> picture.svg[:4]
    '<svg'
    >>> picture.save("graph.svg")
    """

    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram

    @cached_property
    def dot(self) -> str:
        """The drawing in Graphviz's DOT language."""
        return write_dot(self._diagram)

    @cached_property
    def svg(self) -> str:
        """The drawing as SVG, which is the same on every machine."""
        from dosearch_bridge._rendering.svg import write_svg

        return write_svg(self._diagram)

    def save(self, path: FilePath) -> None:
        """Write a .svg, .dot or .gv file."""
        suffix = Path(str(path)).suffix.lower()
        if suffix not in (".svg", ".dot", ".gv"):
            raise InputError(f"A picture is saved as .svg, .dot or .gv, and {str(path)!r} is none of them.")
        write_text(path, self.svg if suffix == ".svg" else self.dot)

    def __repr__(self) -> str:
        return f"<Picture of {len(self._diagram.nodes)} nodes: see .svg, .dot and .save(path)>"

    def _repr_svg_(self) -> str:
        return self.svg


def data_address(svg: str) -> str:
    """The `src` of an image that needs no file."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def in_markdown(picture: Picture, what: str) -> str:
    if picture._diagram.is_large:
        return f"The {what} is too large to show unasked: call `draw_{what}()`."
    return f'<img alt="The {what}" src="{data_address(picture.svg)}">'
