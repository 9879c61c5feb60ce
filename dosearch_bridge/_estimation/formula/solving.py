"""Side questions to the search, whose answers are checked, and edits of the formulas that come back."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from enum import IntEnum

from dosearch_bridge._side_queries import ask_changed
from dosearch_bridge.model import (
    Answer,
    AnyValue,
    Cases,
    Counterfactual,
    Difference,
    Distribution,
    Expression,
    Factor,
    Problem,
    Product,
    Ratio,
    Substitution,
    Sum,
)
from dosearch_bridge.model.expression import factors, walk, with_factors


class Shape(IntEnum):
    """How hard a formula is to estimate."""

    CHAIN = 0
    OUTER_RATIO = 1
    INNER_RATIO = 2
    ANY = 3


def shape(expression: Expression) -> Shape:
    every = list(walk(expression))
    if any(isinstance(node, Cases | Difference) for node in every):
        return Shape.ANY
    summed = [node for node in every if isinstance(node, Sum)]
    if any(isinstance(inner, Ratio) for node in summed for inner in walk(node)):
        return Shape.INNER_RATIO
    return Shape.OUTER_RATIO if any(isinstance(node, Ratio | AnyValue) for node in every) else Shape.CHAIN


def find(problem: Problem, query: Distribution | Counterfactual) -> Expression | None:
    """A checked formula for another query, if one is quickly found. The meet rule is too unstable to seek."""
    answer = ask(problem, query)
    return None if answer is None else answer.expression


def without_variables(expression: Expression, names: Collection[str]) -> Expression:
    """The formula as it would be had these summed covariates not been measured."""

    def kept(variables: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in variables if name not in names)

    match expression:
        case Factor(source, term):
            shorter = replace(term, outcomes=kept(term.outcomes), given=kept(term.given))
            return Factor(source, shorter) if shorter.outcomes else Product(())
        case Product(inner):
            return Product(tuple(without_variables(part, names) for part in inner))
        case Sum(variables, body):
            return Sum(kept(variables), without_variables(body, names))
        case Substitution(body, values):
            return Substitution(without_variables(body, names), values)
    raise AssertionError("only an adjustment is shortened")


def without_idle_conditions(expression: Expression, problem: Problem) -> Expression:
    """The formula without each action and condition that, by the graph, its factor does not depend on.

    A source's design can leave such a variable in a factor, and so make two factors wait for each other.
    """

    def reduced(factor: Factor) -> Factor:
        term = factor.term
        kept = {*problem.domain_nodes, *problem.proxies, *dict(term.values)}
        for name in [v for v in term.actions + term.given if v not in kept]:
            actions, given = (tuple(v for v in role if v != name) for role in (term.actions, term.given))
            shorter = replace(term, actions=actions, given=given)
            answer = ask(problem, shorter, (term,))
            found = None if answer is None else answer.expression
            if isinstance(found, AnyValue) and found.variables == (name,) and isinstance(found.body, Factor):
                term = shorter
        return replace(factor, term=term)

    shorter = with_factors(expression, reduced)
    if not isinstance(shorter, AnyValue):
        return shorter
    left = {name for factor in factors(shorter) for name in factor.term.variables}
    left |= set(shorter.variables) - problem.variables
    free = tuple(name for name in shorter.variables if name in left)
    return AnyValue(free, shorter.body) if free else shorter.body


def ask(
    problem: Problem, query: Distribution | Counterfactual, data: tuple[Distribution, ...] | None = None
) -> Answer | None:
    """None if the query makes no sense for these sources, or its formula fails the check."""
    return ask_changed(problem, query=query, data=data or problem.data)


def renumbered(expression: Expression, positions: Sequence[int]) -> Expression:
    return with_factors(expression, lambda factor: replace(factor, source=positions[factor.source]))
