"""A diagram as SVG. networkx sets the nodes out in layers, and an arrow bends round any that is in its way.

A point is a complex number, x + iy. Lengths are in points, and were chosen by eye.
"""

from __future__ import annotations

from statistics import fmean
from xml.etree.ElementTree import Element, SubElement, tostring

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from dosearch_bridge._graph_algorithms import digraph
from dosearch_bridge._rendering import diagram as looks
from dosearch_bridge._rendering.diagram import LINE_HEIGHT, Arrow, Diagram, Node, printable, text_width

Points = NDArray[np.complex128]
Outline = tuple[complex, complex, bool]  # a node's centre, half its diagonal, and whether it is angular
_MARGIN, _CLEARANCE, _GAP = 14, 5, 46
_ARROWHEAD = (-1, 8 + 3.2j, 8 - 3.2j)  # its corners, for an arrow that comes from the right and ends at 0
# An arrow is a cubic Bézier curve. A bend says how far its two inner control points stand to one side, as
# shares of its length. Gentle ones come first.
_SHARES = [sign * share for share in (0.06, 0.12, 0.2, 0.3, 0.42, 0.56, 0.75) for sign in (1, -1)]
_BENDS = np.array([(0, 0), *[bend for s in _SHARES for bend in ((s, s), (s, 0), (0, s), (s, -s))]])
# An unmeasured confounder always arcs, and by other shares, so that it never lies on a directed edge.
_ARCS = np.array([(s, s * skew) for skew in (1, 0.4, 2) for s in 1.2 * np.array(_SHARES[6:] + _SHARES[2:6])])
# The weights of the four control points, at 41 places along a curve.
_BEZIER = np.array([[(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3] for t in np.r_[0:1:41j]])


def write_svg(diagram: Diagram) -> str:
    nodes = {node.key: node for node in diagram.nodes}
    centres = {key: complex(*node.centre) for key, node in nodes.items() if node.centre} or _layered(diagram)
    halves = {key: complex(*node.size) / 2 for key, node in nodes.items()}
    svg = Element("svg", {"xmlns": "http://www.w3.org/2000/svg", "font-family": looks.FONT})
    page = SubElement(svg, "rect", fill=looks.WHITE)
    for key, node in nodes.items():
        _draw_node(svg, node, centres[key], halves[key])
    covered = [centres[key] + sign * halves[key] for key in nodes for sign in (1, -1)]

    # Arrows lie on top: one that ran behind a node would seem to start there.
    for arrow in diagram.arrows:
        bends = _ARCS if arrow.two_headed else _BENDS
        others = [] if diagram.is_large else [key for key in nodes if key not in (arrow.tail, arrow.head)]
        tail, head = [(centres[key], halves[key], nodes[key].is_angular) for key in (arrow.tail, arrow.head)]
        curves = _curves(tail, head, bends if others else bends[:1])
        curve = _clearest(curves, [(centres[key], halves[key]) for key in others])
        _draw_arrow(svg, arrow, curve.tolist())
        covered += (_BEZIER[::5] @ curve).tolist()
        if arrow.label:
            middle, half = _BEZIER[20] @ curve, complex(text_width(arrow.label), LINE_HEIGHT) / 2
            _add(svg, "rect", fill=looks.WHITE, **_box(middle, half))
            _write(svg, arrow.label, middle, looks.SMALL_FONT_SIZE)
            covered += [middle - half, middle + half]

    xs, ys = np.real(covered), np.imag(covered)
    width = max([np.ptp(xs), *map(text_width, diagram.caption)]) + 2 * _MARGIN
    height = np.ptp(ys) + LINE_HEIGHT * len(diagram.caption) + 2 * _MARGIN
    left, top = (xs.min() + xs.max() - width) / 2, ys.min() - _MARGIN
    for row, line in enumerate(diagram.caption, 1):
        _write(svg, line, complex(left + width / 2, ys.max() + LINE_HEIGHT * row), looks.SMALL_FONT_SIZE)
    page.attrib.update(x=f"{left:.0f}", y=f"{top:.0f}", width="100%", height="100%")
    svg.attrib.update(width=f"{width:.0f}pt", height=f"{height:.0f}pt")
    svg.set("viewBox", f"{left:.0f} {top:.0f} {width:.0f} {height:.0f}")
    return tostring(svg, encoding="unicode") + "\n"


def _layered(diagram: Diagram) -> dict[str, complex]:
    """Each node stands in the layer before its first child's, and near to its neighbours."""
    edges = [(arrow.tail, arrow.head) for arrow in diagram.arrows if not arrow.two_headed]
    graph = digraph([node.key for node in diagram.nodes], edges)
    layers = list(nx.topological_generations(graph.reverse()))[::-1]
    rank = dict.fromkeys(graph, 0.0)
    for layer in [*layers, *reversed(layers)] * 3:
        layer.sort(key=lambda v: fmean([rank[u] for u in nx.all_neighbors(graph, v)] or [len(rank)]))
        rank |= {v: place - len(layer) / 2 for place, v in enumerate(layer)}
    align = "vertical" if diagram.rightward else "horizontal"
    grid = nx.multipartite_layout(graph, dict(enumerate(layers)), align)
    # The grid comes scaled to a unit square. Each of its steps must hold the largest node, and a label.
    steps = len(layers) - 1 + max(map(len, layers)) - 1
    step = np.ptp(list(grid.values()), axis=0).sum() / steps if steps else 1
    room = np.max([node.size for node in diagram.nodes], axis=0) + _GAP
    room[0] += max((text_width(arrow.label) for arrow in diagram.arrows), default=0)
    return {v: complex(*(point / step * room)) for v, point in grid.items()}


def _curves(tail: Outline, head: Outline, bends: NDArray[np.float64]) -> Points:
    """For each bend, the control points of a curve between two nodes, from outline to outline."""
    leaving, arriving = 1 / 3 - 1j * bends[:, 0], -1 / 3 - 1j * bends[:, 1]
    span = (head[0] - tail[0]) or 1
    start, end = _on_outline(*tail, span * leaving), _on_outline(*head, span * arriving)
    return np.array([start, start + (end - start) * leaving, end + (end - start) * arriving, end]).T


def _on_outline(centre: complex, half: complex, is_angular: bool, direction: Points) -> Points:
    x, y = abs(direction.real) / (half.real + 1), abs(direction.imag) / (half.imag + 1)
    return np.asarray(centre + direction / (np.maximum(x, y) if is_angular else np.hypot(x, y)))


def _clearest(curves: Points, obstacles: list[tuple[complex, complex]]) -> Points:
    """The first of the curves that run least through these boxes, each a centre and half a diagonal."""
    centres, halves = np.reshape(obstacles, (-1, 2)).T
    offsets = (curves @ _BEZIER.T)[..., None] - centres
    inside = (abs(offsets.real) < halves.real + _CLEARANCE) & (abs(offsets.imag) < halves.imag + _CLEARANCE)
    return np.asarray(curves[inside.sum((1, 2)).argmin()])


def _draw_node(svg: Element, node: Node, centre: complex, half: complex) -> None:
    shape = _group(svg, node, node.fill)
    if node.is_angular:
        _add(shape, "rect", rx=6 if node.shape == "box" else 0, **_box(centre, half))
    else:
        _add(shape, "ellipse", cx=centre.real, cy=centre.imag, rx=half.real, ry=half.imag)
    if node.shape == "doublecircle":
        _add(shape, "circle", cx=centre.real, cy=centre.imag, r=half.real - 4)
    for row, line in enumerate(node.lines):
        _write(svg, line, centre + 1j * LINE_HEIGHT * (row - (len(node.lines) - 1) / 2), looks.FONT_SIZE)


def _draw_arrow(svg: Element, arrow: Arrow, curve: list[complex]) -> None:
    _add(_group(svg, arrow, "none"), "path", d="M{} C{} {} {}".format(*map(_xy, curve)))
    heads = [(curve[3], curve[2]), (curve[0], curve[1])]
    for tip, behind in heads if arrow.two_headed else heads[:1]:
        back = (behind - tip) / (abs(behind - tip) or 1)
        corners = " ".join(_xy(tip + back * corner) for corner in _ARROWHEAD)
        _add(svg, "polygon", points=corners, fill=arrow.colour)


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


def _box(centre: complex, half: complex) -> dict[str, float]:
    corner = centre - half
    return {"x": corner.real, "y": corner.imag, "width": 2 * half.real, "height": 2 * half.imag}


def _xy(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"
