"""Instruments: causes of the treatment that act on the outcome through it alone.

The sources must identify an instrument's effects on both: in one sample or two, adjusted or not.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from dosearch_bridge._control import Control
from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge._identification.strategies.choice import solve
from dosearch_bridge.model import Answer, Distribution, Problem
from dosearch_bridge.model.names import listed, quote

# Each effect gets a fixed amount of work, about 50 ms, so the list is the same on every run.
WORK = 3_000_000
MOST_TRIED = 20


def instruments(problem: Problem, seconds_left: Callable[[], float] = lambda: math.inf) -> Iterator[str]:
    """`seconds_left` is asked before and after each search, and may raise to end the list."""
    if not isinstance(problem.query, Distribution):
        return
    causes = ancestors(problem.graph.directed, problem.query.actions)
    parents = {tail for tail, head in problem.graph.directed if head in problem.query.actions}
    candidates = (v for v in sorted(causes, key=lambda v: (v not in parents, v)) if not _fault(problem, v))
    for name in islice(candidates, MOST_TRIED):
        if not isinstance(effects_of(problem, name, seconds_left), str):
            yield name
        seconds_left()


def effects_of(
    problem: Problem, instrument: str, seconds_left: Callable[[], float] = lambda: math.inf
) -> tuple[Answer, Answer] | str:
    """The instrument's effects on the outcome and on the treatment, or else why it is no instrument."""
    if fault := _fault(problem, instrument):
        return fault
    query, answers = problem.query, []
    for name in (*query.outcomes, *query.actions):
        effect = Distribution((name,), (instrument,), query.given, query.values)
        control = Control(seconds=seconds_left(), progress=False)
        answers.append(solve(replace(problem, query=effect), control, WORK))
        is_free = any(name in answers[-1].free_variables for name in (*query.outcomes, *query.actions))
        if is_free or not answers[-1].identifiable:
            return f"no formula was found for {effect}"
    return answers[0], answers[1]


def _fault(problem: Problem, name: str) -> str:
    query, edges = problem.query, problem.graph.directed
    if not isinstance(query, Distribution) or len(query.actions) != 1 or len(query.outcomes) != 1:
        return "the query must be the effect of one treatment on one outcome"
    if problem.proxies.keys() & set(query.variables) or not dict(query.values).keys() <= set(query.given):
        return "the query holds a proxy, or fixes its treatment or outcome"
    measured = set(map(problem.missingness.symbol, problem.in_data)) - problem.domain_nodes
    if name not in measured or name in query.variables:
        return "it must be a variable that a source measures, and that the query lacks"
    if query.actions[0] not in descendants(edges, [name]):
        return f"it does not affect {quote(query.actions[0])}"
    if query.outcomes[0] in descendants([edge for edge in edges if edge[1] != query.actions[0]], [name]):
        return f"it affects {quote(query.outcomes[0])} other than through {quote(query.actions[0])}"
    if after := descendants(edges, [name]).intersection(query.given):
        return f"it affects the condition {listed(after)}"
    return ""
