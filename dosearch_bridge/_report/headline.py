"""The top of the page: the verdict, the main figure, and what should worry the reader."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from markupsafe import Markup

from dosearch_bridge._estimation.results.origin import without_rows
from dosearch_bridge._report.markup import paragraph, tag
from dosearch_bridge._report.question import specification
from dosearch_bridge._report.study import Study
from dosearch_bridge._report.tables import number, percent, span
from dosearch_bridge.model import Status
from dosearch_bridge.model.several_graphs import ONE_OF_SEVERAL

MOST_WARNINGS = 3
_VERDICTS = {
    Status.IDENTIFIED: ("Identified.", "If the assumptions below hold, the sources determine the answer."),
    Status.NOT_IDENTIFIABLE: (
        "Not identifiable.",
        "It is proved that two models of this graph can agree on every source and differ on the answer.",
    ),
    Status.NOT_FOUND: (
        "No formula was found.",
        "The rules of the search give none. That does not prove that none exists.",
    ),
    Status.UNDECIDED: (
        "Undecided.",
        "The search stopped at a limit. That says nothing about whether a formula exists.",
    ),
}


def headline(study: Study) -> Markup:
    parts = []
    if study.estimand is not None:
        verdict, meaning = _VERDICTS[study.estimand.status]
        parts.append(paragraph(tag("strong", verdict), " ", meaning))
    parts += _figures(study)
    if specified := specification(study):
        parts.append(paragraph(specified))
    parts += [paragraph(without_rows(caution), kind="caution") for caution in _cautions(study)]
    return tag("div", *parts, kind="headline")


def _figures(study: Study) -> Iterator[Markup]:
    effect, bounds = study.effect, study.bounds
    if effect and study.origin.average is None and np.ndim(effect.value):
        yield paragraph(
            f"There are {len(effect.value):,} estimates, in the ", tag("a", "table", href="#estimate"), "."
        )
    elif effect:
        found = study.origin.average or effect._main.to_frame().iloc[0]
        interval = f"{percent(effect.confidence_level)} interval {span(found['lower'], found['upper'])}"
        yield _figure(
            _quantity(study), number(found["estimate"]), interval if len(effect.draws) else "no interval"
        )
    if bounds and np.ndim(bounds.lower):
        yield paragraph(
            f"There are {len(bounds.lower):,} pairs of bounds, in the ",
            tag("a", "table", href="#bounds"),
            ".",
        )
    elif bounds:
        interval = f"{percent(bounds.confidence_level)} interval {span(*bounds.interval)}"
        is_ratio = getattr(study.query, "name", "") == "OR"
        what = "odds ratio" if is_ratio else "difference" if bounds.control_value else "value"
        yield _figure(f"Bounds on the {what}", span(bounds.lower, bounds.upper), interval)


def _figure(title: str, value: str, interval: str) -> Markup:
    return paragraph(f"{title}: ", tag("strong", value), f" ({interval})", kind="result")


def _quantity(study: Study) -> str:
    """What `Effect.value` holds."""
    effect: Any = study.effect
    name, is_risk = getattr(study.query, "name", ""), effect._responses[0].is_risk
    if study.instrument is not None:
        return "Effect among compliers"
    if name == "OR":
        return "Odds ratio"
    if not effect.control_value:
        return "Probability" if is_risk else "Mean"
    measure = "Risk difference" if is_risk else "Difference in means"
    return measure + {"NDE": ", direct", "NIE": ", indirect"}.get(name, "")


def _cautions(study: Study) -> Iterator[str]:
    if study.estimand is None:
        yield "This result was stored without its graph and its sources, so parts of the page are lacking."
    elif study.has_several_graphs:
        yield ONE_OF_SEVERAL
    if study.effect is not None and not study.effect and study.has_data and not study.is_a_no:
        yield f"There is no estimate. {study.effect.reason}"
    if study.is_graph_rejected and study.has_several_graphs:
        yield "The data contradict the graph that is shown. The others were not tested."
    elif study.is_graph_rejected:
        yield "The data contradict the graph, on which all of this rests. See the tests of the graph."
    if study.is_refuted:
        yield study.bounds.reason
    if study.instrument is not None:
        yield "The effect among compliers need not be that in the whole population."
    shown = study.warnings[:MOST_WARNINGS]
    yield from shown
    notes = {note for result in (study.effect, study.bounds) if result for note in result.notes}
    if count := len(notes.difference(shown)):
        further = "further " * bool(shown)
        which = f"{further}note" if count == 1 else f"{count} {further}notes"
        yield f"Read the {which} beside the results."
    yield from study.remarks
