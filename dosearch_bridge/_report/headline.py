"""What stands at the top of the page: the main figure, and what should worry the reader."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dosearch_bridge._messages import Message
from dosearch_bridge._rendering.assumed import assumed_sentences
from dosearch_bridge._report.study import Lacking, Study
from dosearch_bridge._report.words import assignment, number, percent, span, time
from dosearch_bridge.model.questions import is_odds_ratio, question_of
from dosearch_bridge.model.several_graphs import ONE_OF_SEVERAL
from dosearch_bridge.model.time.variables import TIME

if TYPE_CHECKING:
    from dosearch_bridge._estimation.results.effect import Effect

MOST_WARNINGS, MOST_AT_HORIZON = 3, 4


class MainFigure(NamedTuple):
    """Where there are several, only their `number` is given, with a link to their `section`."""

    title: str
    value: str = ""
    interval: str = ""
    number: int = 1
    section: str = ""


def figures(study: Study) -> Iterator[MainFigure]:
    effect, bounds = study.effect, study.bounds
    if effect and study.origin.average is None and study.timeline:
        yield from _at_horizon(study, effect, study.timeline.times[-1])
    elif effect and study.origin.average is None and np.size(effect.value) > 1:
        yield MainFigure("estimates", number=np.size(effect.value), section="estimate")
    elif effect:
        found = study.origin.average or effect._main.to_frame().iloc[0]
        yield _figure(_quantity(study, effect), found, effect)
    if bounds and np.ndim(bounds.lower):
        yield MainFigure("pairs of bounds", number=np.size(bounds.lower), section="bounds")
    elif bounds:
        what = "difference" if bounds.control_value else "value"
        if is_odds_ratio(study.query):
            what = "odds ratio"
        outward, digits = bounds._rounded()
        lower, upper, low, high, _ = outward.iloc[0]
        interval = f"{percent(bounds.confidence_level)} interval {span(low, high, digits)}"
        yield MainFigure(f"Bounds on the {what}", span(lower, upper, digits), interval)


def _figure(title: str, found: Mapping[str, float], effect: Effect) -> MainFigure:
    interval = f"{percent(effect.confidence_level)} interval {span(found['lower'], found['upper'])}"
    return MainFigure(title, number(found["estimate"]), interval if len(effect.draws) else "no interval")


def _at_horizon(study: Study, effect: Effect, last: float) -> Iterator[MainFigure]:
    """The main figures at the last time and, if they are differences of few enough arms, those arms."""
    when = f"{'by' if study.timeline and study.timeline.is_event else 'at'} t = {time(last)}"
    level = "Risk" if effect._target.responses[0].is_risk else "Mean"
    parts = {_quantity(study, effect): effect._main} if effect.control_value else {}
    for position, (title, quantity) in enumerate((parts | {level: effect.means}).items()):
        frame = quantity.to_frame()
        rows = frame[frame.index.get_level_values(TIME) == last]
        if len(rows) > MOST_AT_HORIZON:
            if position == 0:
                yield MainFigure(f"estimates {when}", number=len(rows), section="estimate")
            return
        for keys, found in zip(
            rows.index.to_frame().to_dict("records"), rows.to_dict("records"), strict=True
        ):
            where = assignment({name: value for name, value in keys.items() if name != TIME})
            yield _figure(f"{title} {when}" + (f", with {where}" if where else ""), found, effect)


def _quantity(study: Study, effect: Effect) -> str:
    """What `Effect.value` holds."""
    question, is_risk = question_of(study.query), effect._target.responses[0].is_risk
    if study.instrument is not None:
        return "Effect among compliers"
    if is_odds_ratio(study.query):
        return "Odds ratio"
    if not effect.control_value:
        return "Probability" if is_risk else "Mean"
    measure = "Risk difference" if is_risk else "Difference in means"
    if question is None:
        return measure
    paths = [path for path, arms in question.decomposition.items() if arms == question.compared]
    return ", ".join([measure, *paths])


def cautions(study: Study) -> Iterator[str]:
    if study.estimand is None:
        yield "This result was stored without its graph and its sources, so parts of the page are lacking."
    elif study.has_several_graphs:
        yield ONE_OF_SEVERAL
    if isinstance(study.effect, Lacking) and study.has_data and not study.is_a_no:
        yield Message("There is no estimate. {reason}", reason=study.effect.reason)
    if study.graph_test and study.graph_test.rejected:
        if study.has_several_graphs:
            yield "The data contradict the graph that is shown. The others were not tested."
        else:
            yield "The data contradict the graph, on which all of this rests. See the tests of the graph."
    if isinstance(study.bounds, Lacking) and study.bounds.refutes:
        yield study.bounds.reason
    if study.estimand and study.is_assumed:
        yield assumed_sentences(study.estimand)[0]
    if study.instrument is not None:
        yield "The effect among compliers need not be that in the whole population."
    shown = study.warnings[:MOST_WARNINGS]
    yield from shown
    notes = {note for result in (study.effect, study.bounds) if result for note in result.notes}
    if count := len(notes.difference(shown)):
        further = "further " if shown else ""
        which = f"{further}note" if count == 1 else f"{count} {further}notes"
        yield f"Read the {which} beside the results."
    yield from study.remarks
