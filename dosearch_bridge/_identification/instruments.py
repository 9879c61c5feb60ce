"""Instruments: causes of the treatment whose other paths to the outcome can all be closed.

The sources must identify an instrument's effects on both: in one sample or two, adjusted or not. A side path
is closed by holding a variable on it fixed, and both effects are then those with that variable set too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from dosearch_bridge._control import Control
from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge._identification.strategies.choice import solve
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._separators import Separators
from dosearch_bridge.model import Answer, Distribution, Problem
from dosearch_bridge.model.expression import variables_read
from dosearch_bridge.model.names import listed, quote

# Each effect gets a fixed amount of work, about 50 ms, so the list is the same on every run.
WORK = 3_000_000
# Advice in passing tries only so many causes, the nearest first.
MOST_TRIED = 20
Names = tuple[str, ...]


@stable_pickle()
class Instrument(str):
    """The name of an instrument.

    Attributes
    ----------
    given
        The variables that its formulas condition on, beside the query's own conditions.
    held
        Those of them that it affects. They are held fixed, to close its other paths to the outcome.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> graph = "Z -> X -> Y; X <-> Y; Z -> S -> Y; S <- C -> Y"
    >>> (found,) = dosearch("P(C,S,X,Y,Z)", "P(Y|do(X))", graph).instruments()
    >>> found, found.given, found.held
    ('Z', ('C', 'S'), ('S',))
    """

    given: Names = ()
    held: Names = ()


class Effects(NamedTuple):
    """An instrument's effects. If it has variables `held` fixed, both are averaged by the `weights`."""

    on_outcome: Answer
    on_treatment: Answer
    weights: Answer | None
    held: Names

    @property
    def answers(self) -> list[Answer]:
        return [answer for answer in self[:3] if isinstance(answer, Answer)]


def instruments(
    problem: Problem,
    seconds_left: Callable[[], float] = lambda: math.inf,
    most_tried: int | None = MOST_TRIED,
) -> Iterator[Instrument]:
    """`seconds_left` is asked before and after each search, and may raise to end the list."""
    if not isinstance(problem.query, Distribution) or problem.follow_up is not None:
        return
    causes = ancestors(problem.graph.directed, problem.query.actions)
    parents = {tail for tail, head in problem.graph.directed if head in problem.query.actions}
    nearest_first = sorted(causes, key=lambda v: (v not in parents, v))
    candidates = (v for v in nearest_first if not isinstance(_blockers(problem, v), str))
    for name in islice(candidates, most_tried):
        if isinstance(effects := effects_of(problem, name, seconds_left), Effects):
            read = {v for each in effects.answers if each.expression for v in variables_read(each.expression)}
            read = set(map(problem.missingness.symbol, read)) - problem.missingness.indicators
            found = Instrument(name)
            found.given = tuple(
                sorted(read.difference([name], problem.query.variables, problem.domain_nodes))
            )
            found.held = effects.held
            yield found
        seconds_left()


def effects_of(
    problem: Problem, instrument: str, seconds_left: Callable[[], float] = lambda: math.inf
) -> Effects | str:
    """The instrument's effects on the outcome and on the treatment, or else why it is no instrument."""
    if isinstance(blockers := _blockers(problem, instrument), str):
        return blockers
    query = problem.query
    later = descendants(problem.graph.directed, [instrument])
    held = tuple(name for name in blockers if name in later)
    given = query.given + tuple(name for name in blockers if name not in later)
    asked = (*query.outcomes, *query.actions)

    def answer(term: Distribution) -> Answer | None:
        found = solve(replace(problem, query=term), Control(seconds=seconds_left(), progress=False), WORK)
        return found if found.identifiable and set(asked).isdisjoint(found.free_variables) else None

    effects = []
    for name in asked:
        term = Distribution((name,), (instrument, *held), given, query.values)
        if (found := answer(term)) is None:
            return f"no formula was found for {term}"
        effects.append(found)
    weights = None
    if held:
        # Any weights will do that are the same for both effects. A trial of the instrument has only its arms.
        term = Distribution(blockers, (), query.given, query.values)
        if (weights := answer(term) or answer(replace(term, actions=(instrument,)))) is None:
            return f"no formula was found for {term}"
    return Effects(effects[0], effects[1], weights, held)


def _blockers(problem: Problem, name: str) -> Names | str:
    """The variables that close its side paths, and the paths that those open; or why it is no instrument."""
    query, graph = problem.query, problem.graph
    if not isinstance(query, Distribution) or len(query.actions) != 1 or len(query.outcomes) != 1:
        return "the query must be the effect of one treatment on one outcome"
    if problem.proxies.keys() & set(query.variables) or not dict(query.values).keys() <= set(query.given):
        return "the query holds a proxy, or fixes its treatment or outcome"
    measured = set(map(problem.missingness.symbol, problem.in_data)) - problem.domain_nodes
    if name not in measured or name in query.variables:
        return "it must be a variable that a source measures, and that the query lacks"
    (treatment,), (outcome,), later = query.actions, query.outcomes, descendants(graph.directed, [name])
    if treatment not in later:
        return f"it does not affect {quote(treatment)}"
    if after := later.intersection(query.given):
        return f"it affects the condition {listed(after)}"
    others = [edge for edge in graph.directed if edge[0] != treatment]
    if outcome not in descendants(others, [name]):
        return ()
    allowed = measured - descendants(graph.directed, [treatment])
    given = (*query.given, *problem.transportability)
    # What confounds the instrument itself may be beyond adjustment, and yet be dealt with by a trial of it.
    as_in_a_trial = [e for e in others if e[1] != name], [e for e in graph.bidirected if name not in e]
    for directed, bidirected in ((others, graph.bidirected), as_in_a_trial):
        found = Separators(directed, bidirected, [outcome], [name], given, allowed).nearest()
        left = [edge for edge in graph.directed if found is not None and edge[1] not in found]
        if found is not None and treatment in descendants(left, [name]):
            return tuple(sorted(found))
    return (
        f"it affects {quote(outcome)} other than through {quote(treatment)}, and no measured variables close "
        "just those paths"
    )
