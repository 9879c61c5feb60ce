"""A matplotlib canvas whose SVG keeps text as text, for the reader's fonts to draw.

The setting `svg.fonttype` would do that too, but settings are shared by every thread of the program.
"""

from __future__ import annotations

import codecs
from typing import BinaryIO

from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.colors import to_hex
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from dosearch_bridge._rendering.diagram import FONT, FONT_SIZE, text_width

_NO_METADATA = dict.fromkeys(["Date", "Creator", "Format", "Type"])
# By alignment: SVG's name for it, and where its anchor lies, as a share of the text's width.
_ANCHORS = {"left": ("start", 0.0), "center": ("middle", 0.5), "right": ("end", 1.0)}


class TextCanvas(FigureCanvasSVG):
    def print_svg(self, filename: BinaryIO, **_: object) -> None:
        stream = codecs.getwriter("utf-8")(filename)
        renderer = _TextRenderer(*self.figure.bbox.size, stream, metadata=_NO_METADATA)
        self.figure.draw(renderer)
        renderer.finalize()


class _TextRenderer(RendererSVG):
    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: bool | str
    ) -> tuple[float, float, float]:
        """A guess. Matplotlib would measure in its own fonts, and warn of each letter that they lack."""
        if ismath:
            return super().get_text_width_height_descent(s, prop, ismath)  # type: ignore[no-any-return]
        size = prop.get_size_in_points()
        return text_width(s) * size / FONT_SIZE, size, 0.2 * size

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: bool | str = False,
        mtext: Text | None = None,
    ) -> None:
        if ismath:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        anchor, share = _ANCHORS[mtext.get_horizontalalignment() if mtext else "center"]
        width = self.get_text_width_height_descent(s, prop, ismath)[0]
        place = f"translate({x:.1f} {y:.1f}) rotate({-angle:.1f}) translate({share * width:.1f})"
        style = f"font: {prop.get_size_in_points():g}px {FONT}; text-anchor: {anchor}"
        self.writer.element("text", s, transform=place, style=style, fill=to_hex(gc.get_rgb()))
