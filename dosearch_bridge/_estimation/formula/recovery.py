"""Distributions that are recovered as a source's rows with weights.

Complete cases are weighted by one over the chance of being one. A sample that was drawn by some of its
variables, as a case-control study is, is weighted to their distribution in another source. And a variable
that its measured past makes as good as random is weighted to look as if it had been set.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from dosearch_bridge._checking import is_proved
from dosearch_bridge._estimation.formula.functional import Fixed
from dosearch_bridge._estimation.formula.solving import ask, find, renumbered
from dosearch_bridge._estimation.formula.supergraph import affected, fullest
from dosearch_bridge._identification import chance_of_complete_case
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Distribution, Expression, Factor, Problem, Product, Ratio
from dosearch_bridge.model.expression import factors
from dosearch_bridge.model.holdings import with_inputs

_ONE = Product(())


class Recovery(NamedTuple):
    """The rows that hold the values `where`, each times `weight`, a formula in the sources as they are."""

    where: Fixed
    weight: Expression


def recover(problem: Problem, to_set: Sequence[str] = ()) -> tuple[Problem, dict[int, Recovery]]:
    """The problem with each input that can be recovered in its recovered form, and how each is weighted."""
    recoveries: dict[int, Recovery] = {}
    for position in range(len(problem.data)):
        if found := _complete_cases(problem, position):
            term, recoveries[position] = found
            problem = with_inputs(problem, {position: term})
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
            recoveries[position] = Recovery(where, Product((earlier, weight)))
            problem = with_inputs(problem, {position: term})
    for position, name in itertools.product(range(len(problem.data)), to_set):
        if position not in recoveries and (as_set := _as_if_set(problem, position, name)):
            term, weight = as_set
            problem, recoveries[position] = with_inputs(problem, {position: term}), Recovery((), weight)
    return problem, recoveries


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


def _as_if_set(problem: Problem, position: int, name: str) -> tuple[Distribution, Expression] | None:
    """The source as a trial of the variable, if what it cannot affect is all that confounds it."""
    term, later = problem.data[position], affected(problem, [name])
    if name not in term.outcomes or term.values or problem.missing_data or later.intersection(term.given):
        return None
    before = tuple(v for v in term.outcomes if v not in later)
    after = tuple(v for v in term.outcomes if v in later and v != name)
    if not before or not after:
        return None
    seen = Distribution(after, term.actions, (name, *before, *term.given))
    answer = ask(problem, Distribution(after, (name, *term.actions), before + term.given), (seen,))
    if answer is None or not isinstance(answer.expression, Factor):
        return None
    margin = Distribution((name,), term.actions, term.given)
    weight = Ratio(Factor(position, margin), Factor(position, replace(margin, given=before + term.given)))
    return Distribution(before + after, (name, *term.actions), term.given), weight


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
