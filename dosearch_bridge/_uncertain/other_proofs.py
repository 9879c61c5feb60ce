"""Proves a formula in a graph for which the search gave another one.

The formula must be a sum over a product of terms. Each term loses the variables that it does not depend on,
and whatever is then summed to 1 goes. What is left must be the chain rule for the query, term by term.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from dosearch_bridge._checking.paths import EdgeWalker
from dosearch_bridge.model import AnyValue, Distribution, Expression, Factor, Problem, Product, Sum

Names = frozenset[str]
_NONE: Names = frozenset()


class RuleUse(NamedTuple):
    """One use of rule 1, 2 or 3 of the do-calculus. `actions` and `given` stay as they are."""

    rule: int
    outcomes: Names
    moved: Names
    actions: Names
    given: Names


class _Term(NamedTuple):
    outcomes: Names
    actions: Names
    given: Names

    @property
    def context(self) -> Names:
        return self.actions | self.given


class OtherProofs:
    """It ignores labels and takes a transportability node for a cause, which only adds paths."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._paths = EdgeWalker(problem.graph.directed, problem.graph.bidirected)
        self._shortest: dict[_Term, tuple[_Term, list[RuleUse]]] = {}

    def moves(self, expression: Expression) -> list[RuleUse] | None:
        """The steps that the proof takes, or None if it finds no proof."""
        query = self._problem.query
        body = expression.body if isinstance(expression, AnyValue) else expression
        bound, body = (frozenset(body.variables), body.body) if isinstance(body, Sum) else (_NONE, body)
        factors = body.factors if isinstance(body, Product) else (body,)
        written = [factor.term for factor in factors if isinstance(factor, Factor)]
        if not isinstance(query, Distribution) or len(written) < len(factors) or bound & {*query.variables}:
            return None
        if any(
            t.values or not self._problem.proxies.keys().isdisjoint(t.variables) for t in [query, *written]
        ):
            return None
        moves: list[RuleUse] = []
        terms, bound = self._summed([_as_sets(term) for term in written], bound, moves)
        outcomes = [name for term in terms for name in term.outcomes]
        if sorted(outcomes) != sorted(bound.union(query.outcomes)):
            return None
        asked = _as_sets(query)
        for goal in (asked, self._shortened(asked, moves)):
            if (chain := self._chain(terms, goal)) is not None:
                return moves + chain
        return None

    def _summed(self, terms: list[_Term], bound: Names, moves: list[RuleUse]) -> tuple[list[_Term], Names]:
        while True:
            terms = [self._shortened(term, moves) for term in terms if term.outcomes]
            needed = _NONE.union(*[term.context for term in terms])
            lone = frozenset(v for v in bound - needed if sum(v in term.outcomes for term in terms) == 1)
            if not lone:
                return terms, bound
            terms, bound = [term._replace(outcomes=term.outcomes - lone) for term in terms], bound - lone

    def _chain(self, terms: list[_Term], goal: _Term) -> list[RuleUse] | None:
        """Each term must be that of its outcomes given the earlier ones, under the goal's conditions."""
        moves: list[RuleUse] = []
        given, waiting = goal.given, list(terms)
        while waiting:
            for term in waiting:
                own: list[RuleUse] = []
                if self._shortened(_Term(term.outcomes, goal.actions, given), own) == term:
                    break
            else:
                return None
            waiting.remove(term)
            moves += own
            given |= term.outcomes
        return moves

    def _shortened(self, term: _Term, moves: list[RuleUse]) -> _Term:
        """The equal term with the fewest actions and conditions. The steps to it are added to `moves`."""
        if term not in self._shortest:
            shortest, steps = term, []
            while found := next((each for each in _shorter(shortest) if self._allows(each[1])), None):
                shortest = found[0]
                steps.append(found[1])
            self._shortest[term] = shortest, steps
        shortest, steps = self._shortest[term]
        moves += steps
        return shortest

    def _allows(self, move: RuleUse) -> bool:
        rule, outcomes, moved, actions, given = move
        cut_into = actions
        if rule == 3:
            cut_into |= moved - self._paths.ancestors_among(moved, of=given, cut_into=actions)
        return self._paths.separated(
            outcomes, moved, actions | given, cut_into, moved if rule == 2 else _NONE
        )


def _as_sets(term: Distribution) -> _Term:
    return _Term(frozenset(term.outcomes), frozenset(term.actions), frozenset(term.given))


def _shorter(term: _Term) -> Iterator[tuple[_Term, RuleUse]]:
    outcomes, actions, given = term
    for one in (frozenset([name]) for name in sorted(given)):
        yield _Term(outcomes, actions, given - one), RuleUse(1, outcomes, one, actions, given - one)
    for rule in (3, 2):
        for one in (frozenset([name]) for name in sorted(actions)):
            shorter = _Term(outcomes, actions - one, given | one if rule == 2 else given)
            yield shorter, RuleUse(rule, outcomes, one, actions - one, given)
