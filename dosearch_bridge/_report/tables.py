"""The tables of the results, as cells that a template sets."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from dosearch_bridge._estimation.results.diagnostics import MOST_COVARIATES, Diagnostics
from dosearch_bridge._estimation.results.timeline import SHOWN_TIMES, evenly_spread
from dosearch_bridge._messages import Wording
from dosearch_bridge._report.words import number, p_value, percent, span
from dosearch_bridge.model.time.variables import TIME

if TYPE_CHECKING:
    from dosearch_bridge._bounds.result import Bounds
    from dosearch_bridge._estimation.results.effect import Effect
    from dosearch_bridge._estimation.results.routes import Routes
    from dosearch_bridge._graph_testing.result import GraphTest

MOST_ROWS, MOST_TESTS = 200, 15


class PageTable(NamedTuple):
    """The columns at the places `figures` are set to the right. `left_out` counts rows that did not fit."""

    headings: Sequence[object]
    rows: Sequence[Sequence[object]]
    figures: Collection[int] = ()
    left_out: int = 0

    @property
    def columns(self) -> list[int]:
        """The places of those that have a cell."""
        return [place for place in range(len(self.headings)) if any(row[place] != "" for row in self.rows)]


def of_frame(
    frame: pd.DataFrame, headings: Mapping[str, str] | None = None, figures: Iterable[str] = ()
) -> PageTable:
    """`figures` are columns of numbers that are already written as text."""
    shown, figures = frame.iloc[:MOST_ROWS], set(figures)
    columns = [[_cell(value, column.dtype.kind) for value in column] for _, column in shown.items()]
    places = [i for i, (name, own) in enumerate(shown.items()) if own.dtype.kind in "fiu" or name in figures]
    names = [(headings or {}).get(name, name) for name in shown.columns]
    return PageTable(names, list(zip(*columns, strict=True)), places, len(frame) - len(shown))


def estimates(frame: pd.DataFrame, level: float, **further: Sequence[str]) -> PageTable:
    """A frame that ends in the five columns of `Quantity.to_frame()`. `further` figures come last."""
    if frame.index.names != [None]:
        frame = frame.reset_index(allow_duplicates=True)
    keys, (value, lower, upper, error, tail) = frame.iloc[:, :-5], frame.iloc[:, -5:].to_numpy(float).T
    figures = {
        "estimate": list(map(number, value)),
        f"{percent(level)} interval": list(map(span, lower, upper)),
        "standard error": ["" if math.isnan(each) else number(each, 3) for each in error],
        "p-value": list(map(p_value, tail)),
        **further,
    }
    return of_frame(_beside(keys, figures), figures=figures)


def over_time(effect: Effect) -> PageTable:
    """At the times that were asked for, or else at a few."""
    frame = effect.to_frame() if TIME in effect._origin.at else effect._shown_rows()
    frame = frame[frame["quantity"] != "odds ratio"]
    if effect._target.responses[0].is_risk:
        frame = frame.assign(quantity=frame["quantity"].replace("mean", "risk"))
    return estimates(frame, effect.confidence_level)


def whole_curves(effect: Effect) -> PageTable:
    """The restricted means, their difference and the hazard ratio."""
    parts = {"restricted mean": effect.restricted_mean}
    if effect.control_value:
        parts |= {"its difference": effect.restricted_mean_difference, "hazard ratio": effect.hazard_ratio}
    frames = [quantity.to_frame() for quantity in parts.values()]
    keys = [each.index.to_frame(index=False).astype(object) for each in frames]
    labels = pd.concat(keys, keys=list(parts))[[name for name in frames[0].index.names if name]]
    whole = pd.concat([labels.reset_index(drop=True), pd.concat(frames, ignore_index=True)], axis=1)
    whole.insert(0, "quantity", labels.index.get_level_values(0), allow_duplicates=True)
    return estimates(whole, effect.confidence_level)


def periods(found: Diagnostics) -> PageTable:
    frame = _at_a_few_times(found.periods).round({"effective_n": 0, "largest_weight": 2, "unsupported": 3})
    frame = frame.drop(columns=[name for name in ("events", "competing") if not found.periods[name].any()])
    headings = {"at_risk": "at risk", "effective_n": "effective units", "largest_weight": "largest weight"}
    return of_frame(frame, headings)


def natural_course(found: Diagnostics) -> PageTable:
    return of_frame(_at_a_few_times(found.natural_course))


def _at_a_few_times(frame: pd.DataFrame) -> pd.DataFrame:
    times = frame[TIME].unique()
    if len(times) > SHOWN_TIMES:
        frame = frame[frame[TIME].isin(times[evenly_spread(len(times))])]
    return frame.astype({TIME: object})


def average(figures: Mapping[str, float], level: float) -> PageTable:
    return estimates(pd.DataFrame([figures]), level)


def routes(found: Routes) -> PageTable:
    """Over time, those at the horizon."""
    frame, level = found._at_horizon(found.to_frame()), next(iter(found.values())).confidence_level
    weights = [f"{weight:.0%}" for weight in frame.iloc[:, -1]]
    without_p_values = pd.concat([frame.iloc[:, :-1], pd.Series(math.nan, frame.index)], axis=1)
    return estimates(without_p_values, level, weight=weights)


def without_each(found: Routes) -> PageTable:
    frame = found._at_horizon(found.leave_one_out())
    without_p_values = pd.concat([frame, pd.Series(math.nan, frame.index)], axis=1)
    return estimates(without_p_values, next(iter(found.values())).confidence_level)


def factors(effect: Effect) -> PageTable:
    frame = effect.factors
    if "missing" in frame and not frame["missing"].any():
        frame = frame.drop(columns="missing")
    return of_frame(frame, {"n": "units", "missing": "left out as missing"})


def ranges(bounds: Bounds) -> PageTable:
    frame, digits = bounds._rounded()
    keys = frame.iloc[:, :0].reset_index(drop=frame.index.names == [None], allow_duplicates=True)
    rows = list(frame.itertuples(index=False))
    figures = {
        "bounds": [span(row.lower, row.upper, digits) for row in rows],
        f"{percent(bounds.confidence_level)} interval": [
            span(row.interval_lower, row.interval_upper, digits) for row in rows
        ],
    }
    sharp = ["yes" if row.sharp else "not shown" for row in rows]
    return of_frame(_beside(keys, {**figures, "sharp": sharp}), figures=figures)


def overlap(found: Diagnostics) -> PageTable:
    frame = found.overlap.round(
        {"n": 0, "effective_n": 0, "largest_weight": 2, "capped": 3, "unsupported": 3}
    )
    return of_frame(
        frame, {"n": "units", "effective_n": "effective units", "largest_weight": "largest weight"}
    )


def balance(found: Diagnostics) -> PageTable:
    worst = found.balance["before"].abs().sort_values(ascending=False).index[:MOST_COVARIATES]
    return of_frame(found.balance.loc[worst].sort_index().round(3))


def tests(found: GraphTest) -> PageTable:
    frame = found.to_frame().dropna(subset="rejected")
    shown = frame.head(MOST_TESTS)
    columns = {
        "claim": shown["test"],
        "sources": shown["sources"] if frame["sources"].nunique() > 1 else "",
        "largest departure": shown["where"],
        "size": [number(size, 2) for size in shown["estimate"]],
        "interval": [span(lower, upper, 2) for lower, upper in shown[["lower", "upper"]].to_numpy()],
        "p-value": list(map(p_value, shown["adjusted_p_value"])),
        "result": ["fails" if is_rejected else "" for is_rejected in shown["rejected"]],
        "formula": shown["formula"],
    }
    return of_frame(pd.DataFrame(columns), figures=["size", "interval", "p-value"])


def arguments(given: Mapping[str, str], wording: Wording) -> PageTable:
    spelled = wording.option if wording.is_command_line else str
    return PageTable(["argument", "value"], [(spelled(name), value) for name, value in given.items()])


def _beside(keys: pd.DataFrame, figures: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """A key is a label, even if it is a number."""
    return pd.concat([keys.astype(object), pd.DataFrame(figures, keys.index)], axis=1)


def _cell(value: object, kind: str) -> object:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if kind == "b":
        return "yes" if value else "no"
    if kind in "iu":
        return f"{value:,}"
    if isinstance(value, float):
        return number(value) if kind == "f" else f"{value:.10g}"
    return value
