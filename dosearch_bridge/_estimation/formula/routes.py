"""The ways in which some sources identify a query, told apart by where each reads the outcome.

A trial from another population and a cohort give two routes even if the trial needs the cohort's covariates.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import variables_by_source
from dosearch_bridge._estimation.formula.choice import Choice, has_outcome
from dosearch_bridge._estimation.formula.solving import ask, renumbered
from dosearch_bridge._estimation.formula.supergraph import affected
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._graph_algorithms import ancestors
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge.model import Distribution, Expression, Problem
from dosearch_bridge.model.holdings import with_every_node, with_inputs

# Sets of more sources of the outcome than this are not tried.
MOST_TOGETHER = 3


class Route(NamedTuple):
    """A checked formula that reads the outcome from the inputs `holders`. `problem` hides it in the rest."""

    holders: tuple[int, ...]
    problem: Problem
    expression: Expression
    inputs: tuple[int, ...]


def find_routes(
    problem: Problem, identified: Expression, sources: Mapping[int, SourceColumns]
) -> list[Route]:
    """One for each smallest set of the outcome's sources that suffices."""
    outcomes = set(problem.query.outcomes)
    holders = [position for position in sources if has_outcome(problem.data[position], problem)]
    routes: list[Route] = []

    def is_new(chosen: Collection[int]) -> bool:
        return not any(set(route.holders) <= set(chosen) for route in routes)

    for size in range(1, MOST_TOGETHER + 1):
        holders = [position for position in holders if is_new([position])]
        for chosen in filter(is_new, itertools.combinations(holders, size)):
            routes += itertools.islice(routes_from(problem, chosen, sources), 1)
    # A side question gets less work than the user's own search had.
    needed = variables_by_source(identified, problem)
    if is_new(own := tuple(position for position, names in needed.items() if outcomes & names)):
        routes.append(Route(own, problem, identified, tuple(needed)))
    return routes


def randomised_counts(
    problem: Problem, sources: Collection[int], over_time: Mapping[int, int] | None = None
) -> dict[int, int]:
    """For each source of the outcome, how many variables it randomised from the treatments on.

    A trial of one treatment in two is only an observational study of the other. `over_time` adds those with
    time, which the problem at baseline lacks.
    """
    query = problem.query
    on_the_way = affected(problem, query.actions) & ancestors(problem.graph.directed, query.outcomes)
    return {
        position: len(on_the_way.intersection(term.actions)) + (over_time or {}).get(position, 0)
        for position in sources
        if has_outcome(term := problem.data[position], problem)
    }


def choices_for(
    problem: Problem,
    identified: Expression,
    sources: Mapping[int, SourceColumns],
    options: Options | None = None,
    over_time: Mapping[int, int] | None = None,
) -> list[Choice]:
    """One or, where both trials and other sources of the outcome give the effect, that of the trials first.

    The others would lean on the graph for the absence of confounding. The trials were run so as not to.
    """
    outcomes, randomised = set(problem.query.outcomes), randomised_counts(problem, sources, over_time)
    read = {i for i, names in variables_by_source(identified, problem).items() if outcomes & names}
    printed = Route(tuple(read), problem, identified, tuple(sources))
    routes = [printed]
    for least in sorted(set(randomised.values()), reverse=True)[:-1]:
        trials = tuple(position for position, count in randomised.items() if count >= least)
        others = tuple(position for position in randomised if position not in trials)
        other = next(routes_from(problem, others, sources), None) if read <= set(trials) else printed
        if other is None:
            break
        if trial := next(routes_from(problem, trials, sources), None):
            routes = [trial, other]
            break
    return [Choice(route.problem, route.expression, sources, options) for route in routes]


def routes_from(problem: Problem, chosen: tuple[int, ...], sources: Collection[int]) -> Iterator[Route]:
    """From these sources alone, and then with what the others hold besides the outcome."""
    own = {position: problem.data[position] for position in chosen}
    others = {
        i: term for i in sources if i not in own and (term := _without_outcome(problem.data[i], problem))
    }
    problem = with_every_node(problem)
    for inputs in [own, own | others] if others else [own]:
        answer = ask(problem, problem.query, tuple(inputs.values()))
        if answer is not None and answer.expression is not None:
            expression = renumbered(answer.expression, list(inputs))
            yield Route(chosen, with_inputs(problem, inputs), expression, tuple(inputs))


def _without_outcome(term: Distribution, problem: Problem) -> Distribution | None:
    hidden = {name for name in term.variables if symbol(name, problem) in problem.query.outcomes}
    outcomes = tuple(name for name in term.outcomes if name not in hidden)
    if not outcomes or hidden.intersection(term.actions + term.given) or hidden & dict(term.values).keys():
        return None
    return replace(term, outcomes=outcomes)
