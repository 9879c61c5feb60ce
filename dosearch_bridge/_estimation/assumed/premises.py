"""Chooses the formula of each premise, and the sources that it is read from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from dosearch_bridge._data.arms import with_every_arm
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.shared_rows import Likeness
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.joining import gives
from dosearch_bridge._estimation.formula.solving import Shape, shape
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge.model import Premise
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.assumptions.definition import Kind


def best_formula(premise: Premise, sources: Mapping[int, SourceColumns], planner: Planner) -> Formula:
    answer = premise.answer
    choice = Choice(answer.problem, require_expression(answer), sources, planner.options)
    formula = choice.formulas()[0]
    return (shape(formula.expression) >= Shape.INNER_RATIO and choice.reweighted()) or formula


def stacks_for(
    whole: Formula, kind: Kind, sources: Mapping[int, SourceColumns]
) -> dict[tuple[int, bool], tuple[int, ...]]:
    """Each source with the others of its design and arms that give all it is read for, but for copies."""
    problem, arms = (
        kind.question.problem,
        kind.question.holdings.arms or [()] * len(kind.question.problem.data),
    )
    usable = {i: each for i, each in sources.items() if not each.exact and not each.source.figures}
    likeness, found = Likeness(usable.values()), dict[tuple[int, bool], tuple[int, ...]]()
    for source in sorted({factor.source for factor in whole.factors}.intersection(usable)):
        own, stack = [factor for factor in whole.factors if factor.source == source], [source]
        for i, other in usable.items():
            is_alike = (set(other.term.actions), arms[i]) == (set(usable[source].term.actions), arms[source])
            if i != source and is_alike and gives(problem, i, other, own):
                are_apart = (
                    other.source.data is not usable[j].source.data
                    and not likeness.are_copies(usable[j], other)
                    for j in stack
                )
                stack += [i] * all(are_apart)
        if stack[1:]:
            found |= dict.fromkeys([(source, False), (source, True)], tuple(sorted(stack)))
    return found


def with_all_arms(planner: Planner, kind: Kind, sources: Mapping[int, SourceColumns]) -> Planner:
    holdings = kind.question.holdings
    options = replace(planner.options, levels=with_every_arm(planner.options.levels, holdings, sources))
    return replace(planner, options=options, treatment=holdings.treatment)
