"""What a change to the problem does to the formula, and to the estimate that rests on it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from dosearch_bridge._checking import is_proved
from dosearch_bridge._control import Control
from dosearch_bridge._data.arms import holdings_in
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import variables_by_source
from dosearch_bridge._estimation.formula.joining import gives
from dosearch_bridge._estimation.formula.routes import choices_for, find_routes, randomised_counts
from dosearch_bridge._estimation.formula.solving import ask
from dosearch_bridge._estimation.formula.supergraph import affected
from dosearch_bridge._graph_testing.suspects import NEW_POPULATION
from dosearch_bridge._rendering.formula import TEXT, write_formula
from dosearch_bridge._side_queries import LEAST_SECONDS, solve_like
from dosearch_bridge.model import Answer, Distribution, Expression, Factor, Problem
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.expression import factors, with_factors
from dosearch_bridge.model.names import in_series
from dosearch_bridge.model.several_graphs import is_for_several_graphs

# From the best to the worst.
SURVIVES, CHANGES, UNDECIDED, LOST = VERDICTS = ("survives", "changes", "undecided", "lost")


class Cost(NamedTuple):
    """`verdict` is None where there was no formula to lose. `then` says what follows."""

    verdict: str | None
    then: str | None = None


class Stakes:
    """The printed formula, and the one that `estimate` takes by default.

    That one may adjust for more, or read a larger source, and so rest on parts of the graph that the other
    does without. A formula survives only if both do.
    """

    def __init__(self, answer: Answer, sources: Mapping[int, SourceColumns]) -> None:
        self._answer, self._problem, self._sources = answer, answer.problem, sources

    def cost(self, changed: Problem, seconds: float) -> Cost:
        cost = self._of_formula(changed, seconds)
        if cost.verdict == SURVIVES and (dropped := self._joined - self._joined_in(changed)):
            names = in_series([self._sources[position].name for position in sorted(dropped)])
            return Cost(CHANGES, f"estimate() uses {names} too, which would no longer give the same")
        if cost.verdict == SURVIVES and len(self._routes) > 1:
            kept = self._routes_in(changed)
            if lost := [name for name, formula in self._routes.items() if kept.get(name) != formula]:
                routes = " and that by ".join(
                    " and ".join(self._sources[i].name for i in own) for own in lost
                )
                if any(map(self._is_used_by_default, lost)):
                    return Cost(CHANGES, f"the route by {routes}, which estimate() uses, does not survive")
                return Cost(SURVIVES, f"the route by {routes}, which pool=True adds, does not")
        return cost

    def _is_used_by_default(self, holders: tuple[int, ...]) -> bool:
        """As the route of a trial is, and any that may have to serve an arm."""
        counts = randomised_counts(self._problem, self._sources)
        is_trial = len(holders) == 1 and 0 < counts[holders[0]] == max(counts.values())
        return is_trial or bool(holdings_in(self._problem, self._sources, None).arms)

    @cached_property
    def _joined(self) -> set[int]:
        return set() if is_for_several_graphs(self._answer) else self._joined_in(self._problem)

    def _joined_in(self, problem: Problem) -> set[int]:
        """The further sources whose rows the usual formula stacks with its own."""
        found = set[int]()
        for factor in factors(self._usual):
            design = set(problem.data[factor.source].actions)
            alike = [
                i for i in self._sources if i != factor.source and set(problem.data[i].actions) == design
            ]
            found.update(i for i in alike if gives(problem, i, self._sources[i], [factor]))
        return found

    @cached_property
    def _routes(self) -> dict[tuple[int, ...], str]:
        return {} if is_for_several_graphs(self._answer) else self._routes_in(self._problem)

    def _routes_in(self, problem: Problem) -> dict[tuple[int, ...], str]:
        routes = find_routes(problem, require_expression(self._answer), self._sources)
        return {route.holders: _written(route.expression, problem) for route in routes}

    def _of_formula(self, changed: Problem, seconds: float) -> Cost:
        answer = self._answer
        if answer.expression is None:
            return Cost(None)
        if not is_proved(replace(answer, problem=changed)):
            found = solve_like(answer, changed, Control(seconds=max(seconds, LEAST_SECONDS), progress=False))
            if found.identifiable is False:
                return Cost(LOST, str(found.status))
            if found.expression is None or not is_proved(found):
                return Cost(UNDECIDED)
            if (text := _written(found.expression, changed)) != _written(answer.expression, self._problem):
                return Cost(CHANGES, text)
            answer = found
        if is_for_several_graphs(self._answer) or self._estimate_is_proved(changed):
            return Cost(SURVIVES)
        text = _written(self._estimated(answer, changed), changed)
        usual = _written(self._usual, self._problem)
        return Cost(SURVIVES) if text == usual else Cost(CHANGES, f"{text}, where estimate() takes {usual}")

    def _estimated(self, answer: Answer, problem: Problem) -> Expression:
        return choices_for(problem, require_expression(answer), self._sources)[0].formulas()[0].expression

    @cached_property
    def _usual(self) -> Expression:
        return self._estimated(self._answer, self._problem)

    @cached_property
    def _further_proofs(self) -> tuple[set[str], list[Answer | None]]:
        """The covariates that the estimate adds, with proofs of the effect within them and of their law."""
        problem, query = self._problem, self._problem.query
        printed = variables_by_source(require_expression(self._answer), problem)
        usual = variables_by_source(self._usual, problem)
        added = set().union(*usual.values()).difference(*printed.values(), problem.missingness.indicators)
        if not usual.keys() <= printed.keys() or not isinstance(query, Distribution):
            return added, [None]
        covariates = tuple(sorted(added))
        queries = [replace(query, given=query.given + covariates), Distribution(covariates, (), query.given)]
        data = tuple(problem.data[position] for position in usual)
        return added, [ask(problem, each, data) for each in queries] if added else []

    def _estimate_is_proved(self, changed: Problem) -> bool:
        """A quick way to tell, which spares most changes a new choice of formula."""
        added, proofs = self._further_proofs
        if changed.data != self._problem.data or added & affected(changed, changed.query.actions):
            return False
        return all(
            proof is not None
            and bool(proof.identifiable)
            and is_proved(replace(proof, problem=replace(proof.problem, graph=changed.graph)))
            for proof in proofs
        )


def _written(expression: Expression, problem: Problem) -> str:
    def in_same_population(factor: Factor) -> Factor:
        given = tuple(name for name in factor.term.given if name != NEW_POPULATION)
        return replace(factor, term=replace(factor.term, given=given))

    return write_formula(with_factors(expression, in_same_population), problem, TEXT)
