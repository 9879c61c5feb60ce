"""Numbers, lists and names, as a sentence or a table has them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from dosearch_bridge._estimation.results.origin import as_text
from dosearch_bridge.model import Counterfactual, Distribution
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.questions import is_drawn as is_drawn
from dosearch_bridge.model.questions import question_of


def series(items: Iterable[str], last: str = "and") -> str:
    """a, b and c."""
    *most, final = list(items) or [""]
    return f"{', '.join(most)} {last} {final}" if most else final


def names(variables: Iterable[str], last: str = "and") -> str:
    return series(map(quote, variables), last)


def assignment(values: Mapping[str, object]) -> str:
    return series(f"{quote(name)} = {as_text(value)}" for name, value in values.items())


def is_mediation(query: Distribution | Counterfactual) -> bool:
    question = question_of(query)
    return question is not None and question.further == "mediators"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def number(value: float, digits: int = 4) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if math.isnan(value):
        return "undefined"
    written = f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e15 else f"{value + 0.0:.{digits}g}"
    return "−" + written[1:] if written.startswith("-") else written


def span(lower: float, upper: float, digits: int = 4) -> str:
    if math.isnan(lower) and math.isnan(upper):
        return ""
    return f"{number(lower, digits)} to {number(upper, digits)}"


def time(value: float) -> str:
    return f"{value:.10g}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def p_value(value: float) -> str:
    if math.isnan(value):
        return ""
    return "< 0.001" if value < 0.001 else f"{value:.2g}"


def p_equals(value: float) -> str:
    """Nothing, if there was no test."""
    if math.isnan(value):
        return ""
    return "p < 0.001" if value < 0.001 else f"p = {p_value(value)}"
