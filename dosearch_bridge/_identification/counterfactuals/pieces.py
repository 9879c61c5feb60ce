"""Asks the ordinary search for the terms of a reduction, and takes their formulas at the values wanted."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import replace
from typing import NamedTuple

from dosearch_bridge.model import Answer, AnyValue, Distribution, Expression, Problem, Product, Substitution
from dosearch_bridge.model.copies import numbered_copy
from dosearch_bridge.model.counterfactual import Value
from dosearch_bridge.model.reduction import Piece

ONE = Product(())


class Derived(NamedTuple):
    """A piece with the formula of its term, before any value is put in."""

    piece: Piece
    body: Expression

    def formula(self, changes: Iterable[tuple[str, Value]] = ()) -> Expression:
        values = dict(self.piece.values) | dict(changes)
        others = tuple((name, value) for name, value in values.items() if value != name)
        return Substitution(self.body, others) if others else self.body


class Pieces:
    """`in_use` are the variables whose own names may stand for other values than a free one."""

    def __init__(self, problem: Problem, solve: Callable[[Problem], Answer], in_use: Set[str]) -> None:
        self._problem, self._solve, self._in_use = problem, solve, in_use
        self._population = tuple(v for v in problem.query.given if v in problem.transportability)
        # Without labels or fixed values, two levels add nothing to an ordinary search, and slow it down.
        fixed = {name for source in problem.data for name, _ in source.values}
        uses_cases = problem.graph.labels or not fixed.isdisjoint(problem.con_vars)
        self._con_vars = problem.con_vars if uses_cases else ()
        self._fixable = problem.missingness.indicators.union(problem.context_variables if uses_cases else ())
        self._answers: dict[Distribution, Answer] = {}

    def free_copy(self, variable: str) -> str:
        return numbered_copy(variable, self._problem, (), first=0) if variable in self._in_use else variable

    def derive(
        self,
        outcomes: Iterable[str],
        actions: Iterable[str],
        given: Iterable[str],
        values: Mapping[str, Value],
    ) -> Derived | None:
        """The term in the query's population, if the sources give it."""
        domain_nodes = self._problem.domain_nodes
        term = Distribution(
            tuple(outcomes), tuple(actions), tuple(dict.fromkeys([*given, *self._population]))
        )
        if not domain_nodes.isdisjoint(term.outcomes + term.actions):
            return None
        taken_at = {name: values[name] for name in term.variables if name not in domain_nodes}
        fixed = {v: value for v, value in taken_at.items() if v in self._fixable and isinstance(value, int)}
        term = replace(term, values=tuple(sorted(fixed.items())))
        if term not in self._answers:
            self._answers[term] = self._solve(replace(self._problem, query=term, con_vars=self._con_vars))
        answer = self._answers[term]
        if not answer.identifiable:
            return None
        pairs = [(name, value) for name, value in taken_at.items() if name not in fixed]
        pairs += [(name, self.free_copy(name)) for name in answer.free_variables]
        body = answer.expression.body if isinstance(answer.expression, AnyValue) else answer.expression
        return Derived(Piece(term, tuple(pairs), answer.derivation), body or ONE)


def product(factors: list[Expression]) -> Expression:
    return factors[0] if len(factors) == 1 else Product(tuple(factors))
