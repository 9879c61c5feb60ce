"""A diagram as SVG. graphlay places the nodes and routes the arrows, and we give them their looks.

A point is a complex number, x + iy.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

import graphlay

from dosearch_bridge._rendering.diagram import (
    FONT,
    FONT_SIZE,
    LINE_HEIGHT,
    SMALL_FONT_SIZE,
    WHITE,
    Arrow,
    Diagram,
    Node,
    printable,
    text_width,
)

# Lengths are in points, and were chosen by eye.
_MARGIN = 14
_SPACING = {"layer_gap": 48, "node_gap": 28, "dummy_gap": 22, "port_gap": 5, "port_stroke_clear": 4}
_ROUNDING = 60  # a longer curve would stray from its route, and touch a node
_ARROWHEAD = (-1, 8 + 3.2j, 8 - 3.2j)  # its corners, for an arrow that comes from the right and ends at 0


def write_svg(diagram: Diagram) -> str:
    layout = _laid_out(diagram)
    low, high = _point(layout.bounds["min"]), _point(layout.bounds["max"])
    width = max([(high - low).real, *map(text_width, diagram.caption)]) + 2 * _MARGIN
    height = (high - low).imag + 2 * _MARGIN + LINE_HEIGHT * len(diagram.caption)
    middle = (low + high).real / 2
    left, top = middle - width / 2, low.imag - _MARGIN
    svg = Element("svg", xmlns="http://www.w3.org/2000/svg", width=f"{width:.0f}pt", height=f"{height:.0f}pt")
    svg.set("viewBox", f"{left:.0f} {top:.0f} {width:.0f} {height:.0f}")
    svg.set("font-family", FONT)
    _add(svg, "rect", x=left, y=top, width=width, height=height, fill=WHITE)
    for node, place in zip(diagram.nodes, layout.nodes, strict=True):
        _draw_node(svg, node, _point(place["center"]))
    # Arrows lie on top: one that ran behind a node would seem to start there.
    for arrow, route in zip(diagram.arrows, layout.edges, strict=True):
        _draw_arrow(svg, arrow, [_point(point) for point in route["points"]])
        if arrow.label:
            _draw_label(svg, arrow.label, _point(route["label_anchor"]))
    for row, line in enumerate(diagram.caption, 1):
        _write(svg, line, complex(middle, high.imag + LINE_HEIGHT * row), SMALL_FONT_SIZE)
    return tostring(svg, encoding="unicode") + "\n"


def _laid_out(diagram: Diagram) -> graphlay.Layout:
    graph = graphlay.Graph()
    for node in diagram.nodes:
        position = node.centre and {"x": node.centre[0], "y": node.centre[1]}
        outline = "box" if node.is_angular else "ellipse"
        graph.node(node.key, width=node.size[0], height=node.size[1], shape=outline, position=position)
    for arrow in diagram.arrows:
        label = {"width": text_width(arrow.label) + _MARGIN, "height": LINE_HEIGHT} if arrow.label else None
        # Where arrows form a circle, the lightest runs against the flow. That should be a two-headed one.
        graph.edge(arrow.tail, arrow.head, weight=0.01 if arrow.two_headed else 1, label_size=label)
    options = {
        "direction": "leftright" if diagram.rightward else "topbottom",
        "routing": {"style": "diagonal", "lane_gap": 14},
        "spacing": _SPACING,
        "effort": "fast",
    }
    if diagram.nodes[0].centre is None:
        return graphlay.layout(graph, options=options)
    return graphlay.reroute(graph, options=options)


def _draw_node(svg: Element, node: Node, centre: complex) -> None:
    (width, height), shape = node.size, _group(svg, node, node.fill)
    x, y = centre.real, centre.imag
    if node.is_angular:
        rounding = 6 if node.shape == "box" else 0
        _add(shape, "rect", x=x - width / 2, y=y - height / 2, width=width, height=height, rx=rounding)
    else:
        _add(shape, "ellipse", cx=x, cy=y, rx=width / 2, ry=height / 2)
    if node.shape == "doublecircle":
        _add(shape, "circle", cx=x, cy=y, r=width / 2 - 4)
    for row, line in enumerate(node.lines):
        _write(svg, line, centre + 1j * LINE_HEIGHT * (row - (len(node.lines) - 1) / 2), FONT_SIZE)


def _draw_arrow(svg: Element, arrow: Arrow, route: Sequence[complex]) -> None:
    path = f"M{_xy(route[0])}"
    for before, bend, after in zip(route, route[1:], route[2:], strict=False):
        path += f" L{_xy(_toward(bend, before))} Q{_xy(bend)} {_xy(_toward(bend, after))}"
    _add(_group(svg, arrow, "none"), "path", d=f"{path} L{_xy(route[-1])}")
    heads = [(route[-1], route[-2]), (route[0], route[1])]
    for tip, behind in heads if arrow.two_headed else heads[:1]:
        back = (behind - tip) / (abs(behind - tip) or 1)
        corners = " ".join(_xy(tip + back * corner) for corner in _ARROWHEAD)
        _add(svg, "polygon", points=corners, fill=arrow.colour)


def _draw_label(svg: Element, label: str, centre: complex) -> None:
    width, height = text_width(label), LINE_HEIGHT
    _add(
        svg,
        "rect",
        x=centre.real - width / 2,
        y=centre.imag - height / 2,
        width=width,
        height=height,
        fill=WHITE,
    )
    _write(svg, label, centre, SMALL_FONT_SIZE)


def _toward(bend: complex, neighbour: complex) -> complex:
    """Where the curve that rounds a bend meets the straight line to its neighbour."""
    step = (neighbour - bend) / 2
    return bend + step / max(1, abs(step) / _ROUNDING)


def _group(svg: Element, item: Node | Arrow, fill: str) -> Element:
    dashes = "5,3" if item.dashed else "none"
    return _add(svg, "g", fill=fill, stroke=item.colour, stroke_width=item.pen, stroke_dasharray=dashes)


def _write(svg: Element, text: str, centre: complex, size: int) -> None:
    baseline = centre.imag + 0.35 * size
    _add(svg, "text", x=centre.real, y=baseline, font_size=size, text_anchor="middle").text = printable(text)


def _add(parent: Element, tag: str, **attributes: str | float) -> Element:
    element = SubElement(parent, tag)
    for name, value in attributes.items():
        element.set(name.replace("_", "-"), value if isinstance(value, str) else f"{value:.1f}")
    return element


def _point(point: Mapping[str, float]) -> complex:
    return complex(point["x"], point["y"])


def _xy(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"
