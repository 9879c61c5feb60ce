"""An effect as text and as a picture."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from dosearch_bridge._extras import import_extra
from dosearch_bridge._tables.levels import show
from dosearch_bridge.model.names import quote

if TYPE_CHECKING:
    from dosearch_bridge._estimation.results.effect import Effect


def summary(effect: Effect) -> str:
    title = str(effect.query)
    if effect.treatment_value:
        title += f": {_assignment(effect.treatment_value)} against {_assignment(effect.control_value)}"
    draws = len(effect.draws)
    how = (
        f"{100 * effect.confidence_level:g}% intervals from {draws:,} bootstrap draws"
        if draws
        else "No intervals"
    )
    lines = [title, how, "", _table(effect.to_frame()), "", _table(effect.factors)]
    if tested := int(effect.checks["p_value"].notna().sum()):
        lines += [
            "",
            f"Shared quantities: {tested} compared, {int(effect.checks['disagree'].sum())} in disagreement.",
        ]
    if effect.notes:
        lines += ["", *[f"Note: {note}" for note in effect.notes]]
    return "\n".join(lines)


def plot(effect: Effect, ax: Any) -> Any:
    frame = effect.to_frame()
    frame = frame[frame["quantity"].isin(["mean", "difference"])].reset_index(drop=True)
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=(6.4, min(1.2 + 0.4 * len(frame), 30)), layout="constrained")[1]
    variables = frame.columns[2 : frame.columns.get_loc("estimate")]
    labels = []
    for row in frame.to_dict("records"):
        where = _assignment({name: row[name] for name in variables if row[name] is not None})
        labels.append(f"{row['quantity']} of {row['outcome']}" + (f", {where}" if where else ""))
    for quantity, colour in (("mean", "C0"), ("difference", "C1")):
        rows = frame[frame["quantity"] == quantity]
        ax.hlines(rows.index, rows["lower"], rows["upper"], color=colour)
        ax.plot(rows["estimate"], rows.index, "o", color=colour)
    if effect.treatment_value:
        ax.axvline(0, color="grey", linewidth=0.8)
    ax.set_yticks(frame.index, labels, parse_math=False)
    ax.set_ylim(len(frame) - 0.5, -0.5)
    ax.set_title(str(effect.query), parse_math=False)
    ax.set_xlabel(
        f"estimate and {100 * effect.confidence_level:g}% interval" if len(effect.draws) else "estimate"
    )
    return ax


def _assignment(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{quote(name)} = {show([value])}" for name, value in values.items())


def _table(frame: pd.DataFrame) -> str:
    columns = []
    for name, column in frame.dropna(axis="columns", how="all").items():
        figures = column.dtype.kind in "fi"
        style = ".4g" if column.dtype.kind == "f" else ""
        cells = [str(name), *["" if pd.isna(value) else format(value, style) for value in column]]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if figures else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
