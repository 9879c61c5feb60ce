"""The single changes to a problem that would explain failed tests."""

from __future__ import annotations

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from dosearch_bridge._estimation.formula.supergraph import with_edges, with_graph
from dosearch_bridge._graph_testing.battery import Claim, Outcome
from dosearch_bridge._graph_testing.implications import ImpliedIndependence
from dosearch_bridge._graph_testing.sampled_graph import SampledGraph
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.graph import Edge
from dosearch_bridge.model.names import quote

NEW_POPULATION = "(another population)"
# Every change is tried on so many of the clearest failures. The rest get the changes between their own ends.
MOST_EXAMINED = 50
# A test with a larger p-value than this speaks against an edge between its two variables.
CLEARS_AN_EDGE = 0.05


class Change(NamedTuple):
    """`ends` are the variables that it is about."""

    text: str
    ends: frozenset[str]
    make: Callable[[], Problem]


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
    own_tests: dict[frozenset[str], list[int]] = {}
    for place, claim in enumerate(failed):
        own_tests.setdefault(frozenset(_ends(claim)), []).append(place)
    clearing: dict[frozenset[str], list[Claim]] = {}
    for claim, finding, _ in passed:
        if len(claim.positions) == 1 and finding.p_value > CLEARS_AN_EDGE:
            clearing.setdefault(frozenset(_ends(claim)), []).append(claim)
    for count, (text, ends, make) in enumerate(_changes(problem, failed, names)):
        if count and time.monotonic() > deadline:
            yield None
            return
        with contextlib.suppress(InputError):  # The change makes a cycle, or breaks a node's role.
            changed = _Changed(make(), problem)
            cleared = {claim.positions[0] for claim in clearing.get(ends, ()) if not changed.implies(claim)}
            places = {*range(min(len(failed), MOST_EXAMINED)), *own_tests.get(ends, ())}
            explains = frozenset(
                place
                for place in places
                if cleared.isdisjoint(failed[place].positions) and not changed.implies(failed[place])
            )
            if explains:
                yield Suspect(text, changed.problem, explains)


class _Changed:
    def __init__(self, problem: Problem, original: Problem) -> None:
        self.problem, self._original = problem, original
        self._graphs: dict[object, SampledGraph] = {}

    def implies(self, claim: Claim) -> bool:
        if not isinstance(claim, ImpliedIndependence):
            return claim.holds_in(self.problem, self._original)
        if (key := (claim.positions, claim.context)) not in self._graphs:
            self._graphs[key] = SampledGraph(self.problem, *key)
        return self._graphs[key].separates(claim.name, claim.other, claim.given)


def _ends(claim: Claim) -> tuple[str, ...]:
    """The two variables that should be independent, or the one on which two sources should agree."""
    return claim.variables[:2] if len(claim.positions) == 1 else (claim.name,)


def _changes(problem: Problem, failed: Sequence[Claim], names: Mapping[int, str]) -> Iterator[Change]:
    seen: set[frozenset[str]] = set()

    def between(pairs: Sequence[tuple[str, ...]]) -> Iterator[Change]:
        for pair in pairs:
            if len(ends := frozenset(pair)) == 2 and ends not in seen:
                seen.add(ends)
                yield from (Change(text, ends, make) for text, make in _edges(problem, pair[0], pair[1]))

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


def _edges(problem: Problem, a: str, b: str) -> Iterator[tuple[str, Callable[[], Problem]]]:
    graph = problem.graph
    for edge in ((a, b), (b, a)):
        text = f"{quote(edge[0])} -> {quote(edge[1])}"
        if edge[::-1] in graph.directed:
            yield f"{text}, and not the reverse", partial(_reversed, problem, edge[::-1])
        elif edge not in graph.directed:
            yield text, partial(with_edges, problem, [edge])
        elif edge in graph.labels:
            labels = {other: label for other, label in graph.labels.items() if other != edge}
            yield f"{text} in every context", partial(_with_labels, problem, labels)
    a, b = sorted((a, b))
    if (a, b) not in graph.bidirected:
        yield (
            f"{quote(a)} <-> {quote(b)}",
            partial(with_graph, problem, bidirected={*graph.bidirected, (a, b)}),
        )


def _of_designs(problem: Problem, failed: Sequence[Claim], names: Mapping[int, str]) -> Iterator[Change]:
    for claim in failed:
        terms = {position: problem.data[position] for position in claim.positions}
        populations = {frozenset(t.given).intersection(problem.transportability) for t in terms.values()}
        for position, term in terms.items():
            if term.actions:
                text = f"{names[position]} was not randomised"
                yield Change(text, frozenset(), partial(_not_randomised, problem, position))
            if len(terms) > len(populations):
                text = f"{names[position]} is of a population that differs in {quote(claim.name)}"
                yield Change(
                    text, frozenset([claim.name]), partial(_from_elsewhere, problem, position, claim.name)
                )


def _reversed(problem: Problem, edge: Edge) -> Problem:
    return with_graph(problem, directed=(problem.graph.directed - {edge}) | {edge[::-1]})


def _with_labels(problem: Problem, labels: Mapping[tuple[str, str], object]) -> Problem:
    return with_graph(replace(problem, con_vars=tuple(sorted(problem.context_variables))), labels=labels)


def _not_randomised(problem: Problem, position: int) -> Problem:
    term, data = problem.data[position], list(problem.data)
    data[position] = replace(term, actions=(), given=term.actions + term.given)
    return replace(problem, data=tuple(data))


def _from_elsewhere(problem: Problem, position: int, name: str) -> Problem:
    data = list(problem.data)
    data[position] = replace(data[position], given=(*data[position].given, NEW_POPULATION))
    return replace(
        with_edges(problem, [(NEW_POPULATION, name)]),
        data=tuple(data),
        transportability=(*problem.transportability, NEW_POPULATION),
    )
