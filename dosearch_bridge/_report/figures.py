"""Pictures inside the page. Each is an SVG image of its own, whose text the reader's fonts draw."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dosearch_bridge._extras import import_extra
from dosearch_bridge._messages import Message
from dosearch_bridge._rendering.picture import data_address
from dosearch_bridge._report.study import Lacking
from dosearch_bridge._report.templating import RIGHT_TO_LEFT_WORDS, showable
from dosearch_bridge.errors import DosearchError
from dosearch_bridge.model.time.unrolling import as_drawn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dosearch_bridge._bounds.result import Bounds
    from dosearch_bridge._estimand import Estimand
    from dosearch_bridge._estimation.results.diagnostics import Diagnostics
    from dosearch_bridge._estimation.results.effect import Effect
    from dosearch_bridge._estimation.results.routes import Routes
    from dosearch_bridge._graph_testing.result import GraphTest
    from dosearch_bridge.model import Problem

MOST_LINES, MOST_DRAWN = 60, 40
# Matplotlib has so many colours by default.
MOST_CURVES = 10
# A graph shrinks to fit the page, but no further than this. Then it scrolls.
_LEAST_SCALE = 0.4
_PIXELS_A_POINT = 4 / 3
# Matplotlib gives its clip paths and markers random ids.
_RANDOM_ID = re.compile(r'(?:(?<= id=")|(?<=href="#)|(?<=url\(#))[a-z][0-9a-f]{10}\b')


class Image(NamedTuple):
    address: str
    least_width: int  # pixels


def graph_image(estimand: Estimand) -> Image | None:
    """None if the graph is too large."""
    picture = estimand.draw_graph()
    if picture._diagram.is_large:
        return None
    svg = picture.svg
    width = float(re.findall(r'width="([\d.]+)pt"', svg)[0])
    return Image(_address(svg), round(_LEAST_SCALE * _PIXELS_A_POINT * width))


def legend(estimand: Estimand) -> str:
    key = _key(as_drawn(estimand.problem, estimand.periods))
    if estimand.problem.follow_up is None:
        return key
    if estimand.periods is None:
        return f"Two periods, which stand for all. {key}"
    return f"The first {max(estimand.periods, 2)} periods. {key}"


def _key(problem: Problem) -> str:
    graph, query = problem.graph, problem.query
    recorded = {problem.missingness.symbol(name) for name in problem.mentioned} | problem.domain_nodes
    keys = {
        "Blue: an outcome.": True,
        "Green: a treatment.": query.actions,
        "Yellow: a condition, or marked as adjusted.": graph.adjusted.union(query.given)
        - problem.domain_nodes,
        "Dashed outline: not measured.": graph.nodes - recorded - problem.missingness.indicators,
        "Dashed line with two heads: an unmeasured common cause.": graph.bidirected,
        "Square: points at what differs in another population.": problem.transportability,
        "Double circle: selection into a sample.": problem.selection_bias,
        "Grey: whether a value is recorded and, with a star, the column as recorded.": problem.missing_data,
        "A label says where its edge is absent.": graph.labels,
    }
    return " ".join(key for key, applies in keys.items() if applies)


def estimates(effect: Effect) -> Image | Lacking:
    quantities = effect.to_frame()["quantity"]
    return _plot_of_lines(effect.plot, int(quantities.isin(["mean", "difference"]).sum()) or len(quantities))


def forest(routes: Routes) -> Image | Lacking:
    return _plot_of_lines(routes.plot, len(routes._at_horizon(routes._frame)))


def curves(effect: Effect) -> Image | Lacking:
    """Over time: one for each arm and subgroup, each with a line of numbers at risk."""
    timeline = effect._findings.timeline
    assert timeline is not None
    if (count := sum(map(len, timeline.at_risk))) > MOST_CURVES:
        return Lacking(f"A plot is left out, since it would have {count:,} curves.")
    return plot(lambda ax: effect.plot_risks(ax=ax), 4.2 + 0.2 * count)


def bounds(found: Bounds) -> Image | Lacking | None:
    ends = found.to_frame()[["lower", "upper"]].to_numpy(float)
    return _plot_of_lines(found.plot, len(ends)) if np.isfinite(ends).any() else None


def balance(found: Diagnostics) -> Image | Lacking:
    return _plot_of_lines(found._plot_balance, len(found._least_balanced))


def tests(found: GraphTest) -> Image | Lacking:
    return _plot_of_lines(found.plot, min(found.tested, MOST_DRAWN))


def plot(draw: Callable[[Axes], object], height: float = 3.6) -> Image | Lacking:
    """The height is in inches. It uses no pyplot, and changes none of matplotlib's settings."""
    try:
        import_extra("matplotlib", "plot")
        from matplotlib.figure import Figure
        from matplotlib.text import Text

        from dosearch_bridge._report.canvas import TextCanvas

        figure, stream = Figure((7.2, height), dpi=72, layout="constrained"), io.BytesIO()
        canvas = TextCanvas(figure)
        draw(figure.subplots())
        for label in figure.findobj(Text):
            label.set_usetex(False)  # LaTeX would take a name for commands.
        canvas.print_figure(stream, format="svg", dpi=72, bbox_inches="tight")
    except DosearchError as error:
        return Lacking(Message("A plot is left out. {error}", error=error))
    # The same analysis must give the same page.
    numbers: dict[str, int] = {}
    svg = _RANDOM_ID.sub(
        lambda found: f"id{numbers.setdefault(found[0], len(numbers))}", stream.getvalue().decode()
    )
    return Image(_address(svg), 0)


def _plot_of_lines(draw: Callable[[Axes], object], lines: int) -> Image | Lacking:
    """A plot with a line for each row of a table."""
    if lines > MOST_LINES:
        return Lacking(f"A plot is left out, since it would have {lines:,} lines.")
    return plot(draw, 1.2 + 0.42 * lines)


def _address(svg: str) -> str:
    return data_address(RIGHT_TO_LEFT_WORDS.sub("\\g<0>\u200e", showable(svg[svg.index("<svg") :])))
