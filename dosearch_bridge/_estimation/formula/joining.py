"""Whether another source gives the same distribution as a factor's own, so that one fit can serve both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import variables_by_source
from dosearch_bridge._estimation.formula.solving import ask
from dosearch_bridge._estimation.formula.supergraph import affected
from dosearch_bridge.model import AnyValue, Distribution, Factor, Problem
from dosearch_bridge.model.holdings import with_every_node


def gives(problem: Problem, position: int, source: SourceColumns, factors: Sequence[Factor]) -> bool:
    """Whether the rows of an input show each of these factors as it is."""
    names = set[str]().union(*[variables_by_source(f, problem)[f.source] for f in factors])
    return all(_gives(problem, problem.data[position], f.term) for f in factors) and source.can_supply(names)


def _gives(problem: Problem, source: Distribution, term: Distribution) -> bool:
    domains = tuple(name for name in source.given if name in problem.domain_nodes)
    there = replace(term, given=(*[v for v in term.given if v not in problem.domain_nodes], *domains))
    idle = set(source.actions) - set(there.actions)
    is_read = (
        set(there.outcomes) <= set(source.outcomes)
        and set(there.actions) <= set(source.actions)
        and set(source.given) <= set(there.given) <= {*source.given, *source.outcomes}
        and set(source.values) <= set(there.values)
        and affected(problem, idle).isdisjoint(
            v for name in there.variables for v in problem.proxies.get(name, (name,))
        )
    )
    if not is_read or set(there.given) == set(term.given):
        return is_read
    # The same columns show the same distribution if the search can carry it from one population to the other.
    answer = ask(with_every_node(problem), _by_variable(term, problem), (there,))
    found = None if answer is None else answer.expression
    return isinstance(found.body if isinstance(found, AnyValue) else found, Factor)


def _by_variable(term: Distribution, problem: Problem) -> Distribution:
    """Where its indicator is 1, a proxy is its variable."""
    true = {proxy: name for proxy, (name, mask) in problem.proxies.items() if (mask, 1) in term.values}
    outcomes, given = (tuple(true.get(name, name) for name in role) for role in (term.outcomes, term.given))
    return replace(term, outcomes=outcomes, given=given)
