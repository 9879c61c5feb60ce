"""The single changes to a problem that would explain failed tests."""

from __future__ import annotations

import itertools
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

from dosearch_bridge._graph_testing.battery import Claim, Outcome
from dosearch_bridge._graph_testing.implications import ImpliedIndependence
from dosearch_bridge._graph_testing.sampled_graph import SampledGraph
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.names import quote

NEW_POPULATION = "(another population)"
# Every change is tried on so many of the clearest failures. The rest get the changes between their own ends.
MOST_EXAMINED = 50
# A test with a larger p-value than this speaks against an edge between its two variables.
CLEARS_AN_EDGE = 0.05


class Change(NamedTuple):
    """New values for some fields of the graph, and of the problem. `ends` are the variables it is about."""

    text: str
    ends: frozenset[str]
    of_graph: Mapping[str, Any]
    of_problem: Mapping[str, Any] = {}


class Suspect(NamedTuple):
    """A changed problem, and the failed tests, by their places, that it no longer implies."""

    text: str
    problem: Problem
    explains: frozenset[int]


def suspects(
    problem: Problem,
    failed: Sequence[Claim],
    passed: Sequence[Outcome],
    names: Mapping[int, str],
    deadline: float,
) -> Iterator[Suspect | None]:
    """The plainest first. None at the end says that time ran out."""
    clearing = [
        claim for claim, found, _ in passed if len(claim.positions) == 1 and found.p_value > CLEARS_AN_EDGE
    ]
    failed_at, clearing_at = _places_by_ends(failed), _places_by_ends(clearing)
    for count, (text, ends, of_graph, of_problem) in enumerate(_changes(problem, failed, names)):
        if count and time.monotonic() > deadline:
            yield None
            return
        try:
            changed = replace(problem, graph=replace(problem.graph, **of_graph), **of_problem)
        except InputError:  # The change makes a cycle, or breaks a node's role.
            continue
        implies = partial(_implies, cache(partial(SampledGraph, changed)), changed, problem)
        cleared = {clearing[i].positions[0] for i in clearing_at[ends] if not implies(clearing[i])}
        places = {*range(min(len(failed), MOST_EXAMINED)), *failed_at[ends]}
        explains = [i for i in places if cleared.isdisjoint(failed[i].positions) and not implies(failed[i])]
        if explains:
            yield Suspect(text, changed, frozenset(explains))


def _implies(
    graph_of: Callable[..., SampledGraph], changed: Problem, original: Problem, claim: Claim
) -> bool:
    if isinstance(claim, ImpliedIndependence):
        return graph_of(claim.positions, claim.context).separates(claim.name, claim.other, claim.given)
    return claim.holds_in(changed, original)


def _places_by_ends(claims: Sequence[Claim]) -> defaultdict[frozenset[str], list[int]]:
    places = defaultdict(list)
    for place, claim in enumerate(claims):
        places[frozenset(_ends(claim))].append(place)
    return places


def _ends(claim: Claim) -> tuple[str, ...]:
    """The two variables that should be independent, or the one on which two sources should agree."""
    return claim.variables[:2] if len(claim.positions) == 1 else (claim.name,)


def _changes(problem: Problem, failed: Sequence[Claim], names: Mapping[int, str]) -> Iterator[Change]:
    seen: set[frozenset[str]] = set()

    def between(pairs: Sequence[tuple[str, ...]]) -> Iterator[Change]:
        for pair in pairs:
            if len(ends := frozenset(pair)) == 2 and ends not in seen:
                seen.add(ends)
                yield from _of_edges(problem, pair[0], pair[1])

    clearest = failed[:MOST_EXAMINED]
    yield from between([_ends(claim)[::-1] for claim in clearest])
    yield from {change.text: change for change in _of_designs(problem, failed, names)}.values()
    for claim in clearest:
        actions = [name for position in claim.positions for name in problem.data[position].actions]
        near = [*sorted(problem.domain_nodes), *actions, *claim.variables]
        yield from between(list(itertools.product(near, _ends(claim))))
    yield from between([_ends(claim)[::-1] for claim in failed])
    involved = {name for claim in clearest for name in claim.variables}
    every = itertools.combinations(sorted(problem.variables - problem.proxies.keys()), 2)
    yield from between(sorted(every, key=lambda pair: -len(involved.intersection(pair))))


def _of_edges(problem: Problem, a: str, b: str) -> Iterator[Change]:
    graph, ends = problem.graph, frozenset([a, b])
    for tail, head in (a, b), (b, a):
        text = f"{quote(tail)} -> {quote(head)}"
        if (tail, head) not in graph.directed:
            if (head, tail) in graph.directed:
                text += ", and not the reverse"
            yield Change(text, ends, {"directed": graph.directed - {(head, tail)} | {(tail, head)}})
        elif (tail, head) in graph.labels:
            labels = {edge: label for edge, label in graph.labels.items() if edge != (tail, head)}
            contexts = tuple(sorted(problem.context_variables))
            yield Change(f"{text} in every context", ends, {"labels": labels}, {"con_vars": contexts})
    a, b = sorted(ends)
    if (a, b) not in graph.bidirected:
        yield Change(f"{quote(a)} <-> {quote(b)}", ends, {"bidirected": graph.bidirected | {(a, b)}})


def _of_designs(problem: Problem, failed: Sequence[Claim], names: Mapping[int, str]) -> Iterator[Change]:
    data, transport = problem.data, problem.transportability
    for claim in failed:
        populations = {frozenset(data[i].given).intersection(transport) for i in claim.positions}
        for i in claim.positions:
            before, term, after = data[:i], data[i], data[i + 1 :]
            if term.actions:
                observed = replace(term, actions=(), given=term.actions + term.given)
                text = f"{names[i]} was not randomised"
                yield Change(text, frozenset(), {}, {"data": (*before, observed, *after)})
            if len(claim.positions) > len(populations):
                moved = replace(term, given=(*term.given, NEW_POPULATION))
                yield Change(
                    f"{names[i]} is of a population that differs in {quote(claim.name)}",
                    frozenset([claim.name]),
                    {"directed": problem.graph.directed | {(NEW_POPULATION, claim.name)}},
                    {"data": (*before, moved, *after), "transportability": (*transport, NEW_POPULATION)},
                )
