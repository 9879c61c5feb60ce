"""Estimates as pictures."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Literal

import pandas as pd

from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._estimation.results.text import assignment
from dosearch_bridge._estimation.results.timeline import Timeline, evenly_spread
from dosearch_bridge._extras import import_extra
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.model.time.variables import TIME

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

# Longer text would squeeze the axes to nothing.
LABEL_WIDTH, TITLE_WIDTH = 38, 56


def fitted(text: str, width: int = LABEL_WIDTH) -> str:
    """In two lines at most. The middle goes, since labels that are alike tend to differ at the end."""
    if len(text) <= width:
        return text
    lines = textwrap.wrap(text, width)
    return "\n".join(lines if len(lines) <= 2 else [text[: width - 1] + "…", "…" + text[1 - width :]])


def label_rows(ax: Axes, labels: Iterable[str]) -> None:
    """One label a line, from the top down. A `$` in a name is no mathematics."""
    texts = list(map(fitted, labels))
    ax.set_yticks(range(len(texts)), texts, parse_math=False)
    ax.set_ylim(max(len(texts), 1) - 0.5, -0.5)


def entitle(ax: Axes, title: str) -> None:
    ax.set_title(fitted(title, TITLE_WIDTH), parse_math=False)


def forest(frame: pd.DataFrame, title: str, level: float | None, ax: Axes | None) -> Axes:
    """The means and differences of `Effect.to_frame()`, one a line."""
    drawn = ["mean", "difference"] if (frame["quantity"] == "mean").any() else ["odds ratio", "difference"]
    frame = frame[frame["quantity"].isin(drawn)].reset_index(drop=True)
    ax = axes_or_new(ax, min(1.2 + 0.4 * len(frame), 30))
    variables = frame.columns[2 : frame.columns.get_loc("estimate")]
    labels = []
    for row in frame.to_dict("records"):
        where = assignment({name: row[name] for name in variables if row[name] is not None})
        labels.append(f"{row['quantity']} of {row['outcome']}" + (f", {where}" if where else ""))
    for quantity, colour in zip(drawn, ("C0", "C1"), strict=False):
        _intervals(ax, frame[frame["quantity"] == quantity], colour, "o")
    if (frame["quantity"] == "difference").any():
        ax.axvline(0, color="grey", linewidth=0.8)
    label_rows(ax, labels)
    entitle(ax, title)
    ax.set_xlabel("estimate" if level is None else f"estimate and {100 * level:g}% interval")
    return ax


def studies(frame: pd.DataFrame, title: str, level: float, null: float | None, ax: Axes | None) -> Axes:
    """The rows of `Routes.to_frame()`, one a line, with a square for each whose area is its weight."""
    frame = frame[frame["estimate"].notna()].reset_index(drop=True)
    ax = axes_or_new(ax, min(1.2 + 0.35 * len(frame), 30))
    keys = frame.iloc[:, 1 : frame.columns.get_loc("estimate")].to_dict("records")
    labels = [
        ", ".join([str(route), *[f"{name} {value}" for name, value in own.items() if value != ""]])
        for route, own in zip(frame.iloc[:, 0], keys or [{}] * len(frame), strict=True)
    ]
    is_pooled = frame.iloc[:, 0] == frame.iloc[-1, 0]
    own = frame[~is_pooled]
    ax.hlines(own.index, own["lower"], own["upper"], color="C0")
    ax.scatter(own["estimate"], own.index, s=10 + 200 * own["weight"].clip(lower=0), color="C0", marker="s")
    _intervals(ax, frame[is_pooled], "C1", "D")
    if null is not None:
        ax.axvline(null, color="grey", linewidth=0.8)
    label_rows(ax, labels)
    entitle(ax, title)
    ax.set_xlabel(f"estimate in the target population, and {100 * level:g}% interval")
    return ax


def departure(frame: pd.DataFrame, label: str, ax: Axes | None) -> Axes:
    """The rows of `Departure.to_frame()`: a line and its intervals for each number."""
    ax = axes_or_new(ax, 4)
    others = list(range(1, frame.index.nlevels))
    for key, own in frame.groupby(level=others if others[1:] else 1, sort=False) if others else [("", frame)]:
        sizes = own.index.get_level_values(0)
        (line,) = ax.plot(sizes, own["estimate"], label=str(key))
        ax.fill_between(sizes, own["lower"], own["upper"], color=line.get_color(), alpha=0.2, linewidth=0)
    for text in ax.legend().get_texts() if others else ():
        text.set_parse_math(False)
    ax.axhline(0, color="grey", linewidth=0.8)
    ax.set_xlabel(fitted(label, TITLE_WIDTH), parse_math=False)
    ax.set_ylabel("estimate, and its interval")
    return ax


def curve(quantity: Quantity, along: str, title: str, label: str, level: float, ax: Axes | None) -> Axes:
    """A line with its band, for each combination of the other variables."""
    ax, frame, band = axes_or_new(ax, 4), quantity.to_frame(), quantity.band
    if band is not None:
        frame = frame.assign(lower=band[0], upper=band[1])
        label += f", with a {100 * level:g}% band"
    others = [name for name in frame.index.names if name != along]
    _lines(ax, frame, others, lambda rows: rows.index.get_level_values(along))
    entitle(ax, title)
    ax.set_xlabel(fitted(along, TITLE_WIDTH), parse_math=False)
    ax.set_ylabel(label, parse_math=False)
    return ax


def over_time(
    frame: pd.DataFrame, along: str, timeline: Timeline, title: str, label: str, ax: Axes | None
) -> Axes:
    """A curve for each scenario and, below the axis, those who are at risk and follow it.

    The index level `along` runs through the timeline's times.
    """
    times, rows = list(timeline.times), list(range(len(timeline.times)))
    starts_at_zero = timeline.is_event and timeline.origin < times[0]
    steps: Literal["post"] | None = "post" if timeline.is_event and not timeline.is_cut else None
    if steps:  # The last step needs a width, or it would not show.
        times, rows = (
            [*times, times[-1] + (times[-1] - timeline.origin) / max(4 * len(rows), 50)],
            [*rows, -1],
        )
    if starts_at_zero:
        times = [timeline.origin, *times]
    by = [name for name in frame.index.names if name != along]
    curves = [own for _, own in frame.groupby(by, sort=False)] if by else [frame]
    drawn = pd.concat(
        [part for own in curves for part in (own.iloc[: int(starts_at_zero)] * 0, own.iloc[rows])]
    )
    ax = axes_or_new(ax, 4.2 + 0.2 * len(curves))
    lines = _lines(ax, drawn, by, lambda _: times, steps)
    if timeline.at_risk:
        _numbers_at_risk(ax, timeline, lines)
    ax.set_ylim(bottom=0 if timeline.is_event else None)
    entitle(ax, title)
    ax.set_xlabel(TIME)
    ax.set_ylabel(label)
    return ax


def _numbers_at_risk(ax: Axes, timeline: Timeline, lines: Sequence[Line2D]) -> None:
    shown, below = evenly_spread(len(timeline.times)), -46
    ax.set_xticks([timeline.times[place] for place in shown])
    write = partial(ax.annotate, textcoords="offset points", fontsize=8)
    write("at risk", (0, 0), (-8, below), xycoords="axes fraction", ha="right")
    at_risk = [counts for by_stratum in timeline.at_risk for counts in by_stratum]
    for row, (line, counts) in enumerate(zip(lines, at_risk, strict=True)):
        for place in shown:
            where, offset = (timeline.times[place], 0), (0, below - 12 * row)
            text, colour = f"{counts[place]:,}", line.get_color()
            write(text, where, offset, xycoords=("data", "axes fraction"), ha="center", color=colour)


def contours(
    grid: Array, heights: Array, points: pd.DataFrame, title: str, side: str, ax: Axes | None
) -> Axes:
    """A bound at each pair of shares, with the line where it is zero."""
    ax = axes_or_new(ax, 5)
    ax.clabel(ax.contour(grid, grid, heights, colors="grey", linewidths=0.8), fontsize=8)
    if heights.min() < 0 < heights.max():
        ax.clabel(ax.contour(grid, grid, heights, [0], colors="C3"))
    ax.plot(points.iloc[:, 0], points.iloc[:, 1], "o", color="C0", clip_on=False)
    for name, x, y in points.itertuples():
        ax.annotate(fitted(name), (x, y), (5, 4), textcoords="offset points", parse_math=False)
    entitle(ax, f"{title}: the {side} bound")
    ax.set_xlabel("share of the weights that the unmeasured confounder accounts for")
    ax.set_ylabel("share of the outcome's residual variance that it explains")
    return ax


def departures(tests: pd.DataFrame, title: str, level: float, ax: Axes | None) -> Axes:
    """The rows of `GraphTest.to_frame()`, one a line."""
    ax, tests = axes_or_new(ax, 1.4 + 0.4 * len(tests)), tests.reset_index(drop=True)
    for is_rejected, colour, marker in ((False, "C0", "o"), (True, "C3", "D")):
        _intervals(ax, tests[tests["rejected"] == is_rejected], colour, marker)
    ax.axvline(0, color="grey", linewidth=0.8)
    labels = list(tests["test"])
    if tests["sources"].nunique() > 1:
        labels = [f"{label} ({where})" for label, where in zip(labels, tests["sources"], strict=True)]
    label_rows(ax, labels)
    entitle(ax, title)
    ax.set_xlabel(f"{' or '.join(tests['measure'].unique())}\nwith simultaneous {100 * level:g}% intervals")
    return ax


def _intervals(ax: Axes, rows: pd.DataFrame, colour: str, marker: str) -> None:
    ax.hlines(rows.index, rows["lower"], rows["upper"], color=colour)
    ax.plot(rows["estimate"], rows.index, marker, color=colour)


def _lines(
    ax: Axes,
    frame: pd.DataFrame,
    by: list[str],
    x_of: Callable[[pd.DataFrame], Sequence[float]],
    steps: Literal["post"] | None = None,
) -> list[Line2D]:
    """A line with its band for each combination of the variables `by`, and their legend."""
    drawn = []
    for key, rows in frame.groupby(by, sort=False) if by else [((), frame)]:
        (line,) = ax.plot(
            x_of(rows),
            rows["estimate"],
            drawstyle="steps-post" if steps else "default",
            label=assignment(dict(zip(by, key, strict=True))),
        )
        ax.fill_between(
            x_of(rows),
            rows["lower"],
            rows["upper"],
            color=line.get_color(),
            alpha=0.2,
            linewidth=0,
            step=steps,
        )
        drawn.append(line)
    lines = [line for line in ax.get_lines() if not str(line.get_label()).startswith("_child")]
    if by:
        # The labels are filled in afterwards, since matplotlib passes over one that starts with `_`.
        texts = ax.legend(lines, ["label"] * len(lines), frameon=False).get_texts()
        for text, line in zip(texts, lines, strict=True):
            text.set(text=fitted(str(line.get_label())), parse_math=False)
    return drawn


def axes_or_new(ax: Axes | None, height: float) -> Axes:
    """Only a plot that is given no Axes uses pyplot, so that `pyplot.show()` and a notebook show it."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
    return ax
