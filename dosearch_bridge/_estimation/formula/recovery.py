"""Distributions that are recovered as a source's rows with weights.

Complete cases are weighted by one over the chance of being one. A sample that was drawn by some of its
variables, as a case-control study is, is weighted to their distribution in another source.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from dosearch_bridge._checking import is_proved
from dosearch_bridge._estimation.formula.functional import Fixed
from dosearch_bridge._estimation.formula.solving import find, renumbered
from dosearch_bridge._estimation.formula.supergraph import fullest
from dosearch_bridge._identification import chance_of_complete_case
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Distribution, Expression, Factor, Problem, Product, Ratio
from dosearch_bridge.model.expression import factors

_ONE = Product(())


class Recovery(NamedTuple):
    """The rows that hold the values `where`, each times `weight`, a formula in the sources as they are."""

    where: Fixed
    weight: Expression


def recover(problem: Problem) -> tuple[Problem, dict[int, Recovery]]:
    """The problem with each input that can be recovered in its recovered form, and how each is weighted."""
    recoveries: dict[int, Recovery] = {}
    for position in range(len(problem.data)):
        if found := _complete_cases(problem, position):
            problem, recoveries[position] = _with_input(problem, position, found[0]), found[1]
    incomplete = problem.missingness.incomplete
    for position in range(len(problem.data)):
        if not (sampled := _sampled_by_design(problem, position)):
            continue
        term, weight = sampled
        # The weight is read from the rows as they are, so it must need none that are reweighted themselves.
        if all(
            factor.source not in recoveries
            or (factor.source == position and incomplete.isdisjoint(factor.term.variables))
            for factor in factors(weight)
        ):
            where, earlier = recoveries.get(position, ((), _ONE))
            problem, recoveries[position] = (
                _with_input(problem, position, term),
                Recovery(where, Product((earlier, weight))),
            )
    return problem, recoveries


def _with_input(problem: Problem, position: int, term: Distribution) -> Problem:
    return replace(problem, data=(*problem.data[:position], term, *problem.data[position + 1 :]))


def _complete_cases(problem: Problem, position: int) -> tuple[Distribution, Recovery] | None:
    term, indicators = problem.data[position], problem.missingness.indicators
    if (
        problem.proxies.keys().isdisjoint(term.outcomes)
        or term.values
        or problem.proxies.keys() & set(term.given)
    ):
        return None
    variables = tuple(symbol(name, problem) for name in term.outcomes if name not in indicators)
    recovered = replace(term, outcomes=variables)
    try:
        alone = replace(problem, data=(term,), query=recovered)
    except InputError:
        return None

    def checked(fuller: Problem) -> tuple[Fixed, Expression] | None:
        answer = chance_of_complete_case(fuller)
        if answer is None or answer.expression is None or not is_proved(answer):
            return None
        return tuple(sorted(answer.problem.query.values)), answer.expression

    if (found := checked(alone)) is None:
        return None
    where, chance = fullest(alone, {symbol(name, problem) for name in term.variables}, checked, found)
    return recovered, Recovery(where, Ratio(_ONE, renumbered(chance, [position])))


def _sampled_by_design(problem: Problem, position: int) -> tuple[Distribution, Expression] | None:
    """The joint of the source's variables, if it is one factor of the source times factors of others."""
    term = problem.data[position]
    fixed = tuple(name for name in term.given if name not in problem.domain_nodes)
    if (
        term.values
        or problem.proxies.keys() & set(term.variables)
        or set(term.given) <= set(problem.query.given)
    ):
        return None
    population = tuple(name for name in problem.query.given if name in problem.domain_nodes)
    joint = Distribution(term.outcomes + fixed, term.actions, population)
    found = find(problem, joint)
    parts = list(found.factors) if isinstance(found, Product) else []
    own = [part for part in parts if isinstance(part, Factor) and part.source == position]
    others = [part for part in parts if part not in own]
    if len(own) != 1 or set(own[0].term.variables) != set(term.variables):
        return None
    conditions = tuple(name for name in own[0].term.given if name not in problem.domain_nodes)
    if not conditions or any(factor.source == position for factor in factors(Product(tuple(others)))):
        return None
    in_sample = Factor(position, Distribution(conditions, term.actions))
    return joint, Ratio(Product(tuple(others)), in_sample)
