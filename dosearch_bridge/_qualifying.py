"""From the search's answer to one that allows for what the sources really hold, and for what is assumed.

Each function imports what it needs when called, since most problems need neither.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING

from dosearch_bridge.model import Answer, Problem, Status
from dosearch_bridge.model.answer import premises

if TYPE_CHECKING:
    from dosearch_bridge._control import Control
    from dosearch_bridge._data.source import Source


def as_answer(answer: Answer) -> Answer:
    """Without what an estimand has besides."""
    return Answer(**{field.name: vars(answer)[field.name] for field in fields(Answer)})


def without_assumptions(answer: Answer) -> Answer:
    """One that rests on an assumption had no formula before, so that search is not run again."""
    if premises(answer):
        return Answer(answer.problem, Status.NOT_FOUND, reason="No formula was found.", report=answer.report)
    return replace(as_answer(answer), assumed=None)


def with_holdings(
    answer: Answer,
    sources: Sequence[Source | None],
    control: Control | None,
    continuous: Collection[str] = (),
) -> Answer:
    """The answer for what these sources really hold: only some arms, or only a summary."""
    from dosearch_bridge._control import Control
    from dosearch_bridge._data.arms import holdings_of
    from dosearch_bridge._identification import solve
    from dosearch_bridge._identification.arms import by_arm

    if (holdings := holdings_of(answer.problem, sources, continuous)) is None:
        return as_answer(answer)
    if answer.assumed is not None and answer.identifiable:
        held = with_holdings(without_assumptions(answer), sources, control, continuous)
        return with_assumptions(held, answer.assumed.stated, control)
    return by_arm(as_answer(answer), holdings, partial(solve, control=control or Control(progress=False)))


def with_assumptions(
    answer: Answer, assume: object, control: Control | None, whole: Problem | None = None
) -> Answer:
    """The answer under what the user assumes. `whole` is its problem before any frame was split by study."""
    if assume is None:
        return answer
    from dosearch_bridge._assuming import assuming, by_study
    from dosearch_bridge._control import Control
    from dosearch_bridge._identification import solve
    from dosearch_bridge._reading.assumptions import read_assumptions

    if not (stated := by_study(read_assumptions(assume), whole or answer.problem, answer.problem)):
        return answer
    control = replace(control or Control(progress=False), formula=True)
    return assuming(as_answer(answer), stated, partial(solve, control=control))
