"""From the search's answer to one that allows for what the sources really hold, and for what is assumed.

The functions import what they need when called, since most problems need neither.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING

from dosearch_bridge._control import Control
from dosearch_bridge._identification import solve
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Answer, Assumption, Status
from dosearch_bridge.model.answer import arm_proofs, premises
from dosearch_bridge.model.several_graphs import is_for_several_graphs

if TYPE_CHECKING:
    from dosearch_bridge._data.source import Source

_QUIETLY = Control(progress=False)


def as_answer(answer: Answer) -> Answer:
    """Without what an estimand has besides."""
    return Answer(**{field.name: vars(answer)[field.name] for field in fields(Answer)})


def unqualified(answer: Answer) -> Answer:
    """The answer by the graph alone, as if each input held all that its distribution says."""
    if premises(answer):  # It had no formula before, so that search is not run again.
        return Answer(answer.problem, Status.NOT_FOUND, reason="No formula was found.", report=answer.report)
    if arm_proofs(answer) and not answer.identifiable:
        return solve(answer.problem, Control())
    return replace(as_answer(answer), holdings=None, assumed=None)


def for_each_study(
    answer: Answer, sources: Sequence[Source | None], stated: Sequence[Assumption]
) -> tuple[Answer, list[Source | None], list[Assumption]]:
    """The unqualified answer with an input for each study of a frame, and what goes with it."""
    from dosearch_bridge._data.studies import by_study

    if is_for_several_graphs(answer):
        raise InputError(
            "This answer stands for several graphs, and a source with a `study` column needs a formula of "
            "its own in each. Give each of the answer's graphs() to dosearch()."
        )
    problem, sources, stated = by_study(answer.problem, sources, stated)
    return solve(problem, _QUIETLY), sources, stated


def with_holdings(
    answer: Answer,
    sources: Sequence[Source | None],
    control: Control | None,
    continuous: Collection[str] = (),
) -> Answer:
    """The answer for what these sources really hold: only some arms, or only a summary.

    One that stands for several graphs stays as it is, since a new search would speak for one of them.
    """
    from dosearch_bridge._data.arms import holdings_of
    from dosearch_bridge._identification.arms import by_arm

    if is_for_several_graphs(answer) or not (holdings := holdings_of(answer.problem, sources, continuous)):
        return as_answer(answer)
    solve_arm = partial(solve, control=control or _QUIETLY)
    if answer.assumed is None or not answer.identifiable:
        return by_arm(as_answer(answer), holdings, solve_arm)
    return with_assumptions(by_arm(unqualified(answer), holdings, solve_arm), answer.assumed.stated, control)


def with_assumptions(answer: Answer, stated: Sequence[Assumption], control: Control | None) -> Answer:
    """The answer under what the user assumes."""
    if not stated:
        return answer
    from dosearch_bridge._assuming import assuming

    solve_premise = partial(solve, control=replace(control or _QUIETLY, formula=True))
    return assuming(as_answer(answer), stated, solve_premise)


def stated_in(assume: object) -> Sequence[Assumption]:
    """The entries of the argument `assume`."""
    if assume is None:
        return ()
    from dosearch_bridge._reading.assumptions import read_assumptions

    return read_assumptions(assume)
