"""The problem on a few discrete variables, with all the others taken as hidden."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import replace

from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._graph_algorithms import (
    ancestors,
    connected_parts,
    hidden_cause_edges,
    parents_of,
    topological_order,
)
from dosearch_bridge._tables.levels import Levels, symbol
from dosearch_bridge.model import Distribution, Graph, Problem
from dosearch_bridge.model.counterfactual import primed

# Every program keeps the variables that the designs fixed, while its joint has at most so many cells.
CELLS_FOR_DESIGNS = 32


class TooLarge(Exception):
    """A program on these variables would take too long to build."""


class Projection:
    """The latent projection on `kept`. Every model of the graph is a model of this, so its bounds are valid.

    A continuous outcome in `coins` is replaced by the toss of a coin, whose chance of 1 is the outcome's
    place in its range. The coin's mean is then the outcome's, on another scale.

    Attributes
    ----------
    terms
        What is left of each source, by its position.
    parents, sizes
        Each variable's parents and number of values. Parents come before their children.
    """

    def __init__(self, dataset: Dataset, kept: Collection[str], coins: Collection[str]) -> None:
        self.problem = problem = dataset.problem
        self.coins, self.kept = frozenset(coins), problem.domain_nodes.union(kept)
        labels = {v: dataset.levels.labels[v] for v in kept if v not in coins}
        self.levels = Levels(problem, {}, labels | dict.fromkeys(coins, (0, 1)))
        self.terms = {i: term for i in dataset.rows if (term := self._narrowed(problem.data[i], dataset, i))}
        self.graph = _with_coins(problem, coins)
        edges: list[tuple[Hashable, Hashable]] = [
            *self.graph.directed,
            *hidden_cause_edges(self.graph.bidirected),
        ]
        through_hidden = [(tail, head) for tail, head in edges if head not in self.kept]
        self._hidden_causes: dict[str, set[Hashable]] = {}
        parents = {}
        for v in sorted(self.kept):
            causes = ancestors(through_hidden, [tail for tail, head in edges if head == v])
            parents[v], self._hidden_causes[v] = sorted(self.kept.intersection(causes)), causes - self.kept
        self.parents = {v: parents[v] for v in topological_order(parents)}
        self.sizes = {v: 2 if v in problem.domain_nodes else self.levels.count(v) for v in self.parents}
        self.cells = math.prod(self.sizes[name] for name in kept)
        self.district = {v: part for part in self.confounded_parts(self.parents) for v in part}

    def confounded_parts(self, names: Iterable[str]) -> list[frozenset[str]]:
        """The groups that hidden causes join, among these variables alone."""
        names, causes = list(names), self._hidden_causes
        pairs = [(a, b) for a in names for b in names if a < b and not causes[a].isdisjoint(causes[b])]
        return list(map(frozenset, connected_parts(names, pairs)))

    def has_one_cause(self, district: Collection[str]) -> bool:
        """Whether one hidden cause reaches the whole district, whose responses can then have any joint."""
        return len(district) == 1 or bool(set.intersection(*[self._hidden_causes[v] for v in district]))

    def is_only_direct(self, tail: str, head: str) -> bool:
        """Whether both ends are kept, and no path through hidden variables runs beside the edge."""
        if not {tail, head} <= self.kept or tail in self.coins:
            return False
        # The outcome behind a coin is hidden too, but the coin only ever rises with it.
        hidden = self._hidden_causes[head] & self.problem.variables
        return not any((tail, between) in self.problem.graph.directed for between in hidden)

    def side_problem(self, query: Distribution) -> Problem:
        """The problem of another query, from what is left of the sources."""
        return replace(self.problem, data=tuple(self.terms.values()), query=query, graph=self.graph)

    def _narrowed(self, term: Distribution, dataset: Dataset, position: int) -> Distribution | None:
        present = self.kept.intersection([*dataset.rows[position].columns, *self.problem.domain_nodes])
        design = {symbol(v, self.problem) for v in (*term.actions, *term.given, *dict(term.values))}
        outcomes = tuple(v for v in term.outcomes if symbol(v, self.problem) in present)
        return replace(term, outcomes=outcomes) if outcomes and design <= present - self.coins else None


def choices_of_variables(
    dataset: Dataset, coins: Collection[str], budgets: Iterable[int]
) -> Iterator[set[str]]:
    """For each number of cells, the query's variables and as many others as fit, nearest first."""
    problem = dataset.problem
    indicator_of = problem.missingness.indicator_of
    measured = {name for rows in dataset.rows.values() for name in rows.columns}

    def with_indicators(names: Iterable[str]) -> set[str]:
        return {u for v in names for u in (v, indicator_of.get(v, v))} - problem.domain_nodes

    def cells(names: set[str]) -> int:
        return math.prod(2 if v in coins else dataset.levels.count(v) for v in names)

    required = with_indicators(problem.query.variables) - dataset.continuous | set(coins)
    # A source is of no use without the variables that its design fixed.
    design = [
        symbol(v, problem) for i in dataset.rows for v in problem.data[i].actions + problem.data[i].given
    ]
    others = [
        v for v in design + _by_distance(problem, required) + sorted(measured) if v in dataset.levels.labels
    ]
    before = None
    for budget in budgets:
        kept = set(required)
        for name in others:
            room = max(budget, CELLS_FOR_DESIGNS) if name in design else budget
            if cells(wider := kept | with_indicators([name])) <= room:
                kept = wider
        if kept != before:
            yield (before := kept)


def _by_distance(problem: Problem, start: set[str]) -> list[str]:
    edges = [*problem.graph.directed, *problem.graph.bidirected]
    neighbours = parents_of(problem.variables, [*edges, *[(b, a) for a, b in edges]])
    order = sorted(start)
    seen = set(order)
    for name in order:  # The list grows as it is read.
        order += sorted(set(neighbours[name]) - seen)
        seen.update(neighbours[name])
    return order


def _with_coins(problem: Problem, coins: Collection[str]) -> Graph:
    """A coin takes its outcome's name. An outcome with children stays, hidden, since they depend on it."""
    graph = problem.graph
    tails = {tail for tail, _ in graph.directed}
    hidden = {v: primed(v, problem.variables.__contains__) for v in tails.intersection(coins)}

    def renamed(edges: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
        return [(hidden.get(a, a), hidden.get(b, b)) for a, b in edges]

    return Graph(
        nodes=problem.variables - problem.proxies.keys(),
        directed=[*renamed(graph.directed), *[(outcome, coin) for coin, outcome in hidden.items()]],
        bidirected=renamed(graph.bidirected),
        selected=graph.selected,
        labels={edge: label for edge, label in graph.labels.items() if hidden.keys().isdisjoint(edge)},
    )
