"""The cheapest new studies that would identify a query."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations, islice
from typing import NamedTuple

from dosearch_bridge._advice.attempts import Attempts, Search
from dosearch_bridge._advice.edits import with_data
from dosearch_bridge._advice.minimal_sets import minimal_sets, shrink
from dosearch_bridge._advice.prices import Prices, population
from dosearch_bridge.model import Distribution, Problem

_FIRST_ROUND = 3  # designs for each choice of arms, before any choice is explored in full
_MOST_ARMS_TO_COMBINE = 8
_SHARE = 0.01  # of the budget, for one design: a search that is not quick seldom ends


class NewStudy(NamedTuple):
    randomised: frozenset[str]
    measured: frozenset[str]


class Studies:
    """Finds designs from which no measured or randomised variable can be dropped."""

    def __init__(self, problem: Problem, prices: Prices, attempts: Attempts, search: Search) -> None:
        self._problem, self._prices, self._attempts, self._search = problem, prices, attempts, search
        self._population = tuple(sorted(population(problem)))
        self._verdicts: dict[NewStudy, bool | None] = {}

    def cost(self, design: NewStudy) -> float:
        costs = [self._prices.randomize[v] for v in design.randomised]
        costs += [self._prices.measure[v] for v in design.measured]
        return self._prices.study + sum(sorted(costs))

    def applied(self, design: NewStudy, alone: bool = False) -> Problem:
        values = tuple(pair for pair in self._problem.query.values if pair[0] in self._population)
        study = Distribution(
            tuple(sorted(design.measured)), tuple(sorted(design.randomised)), self._population, values
        )
        data = (study,) if alone else (*self._problem.data, study)
        return with_data(self._problem, data, design.measured | design.randomised)

    def obvious(self) -> Iterator[NewStudy]:
        """The study that gives the query directly, cut down. It is quick to find in any graph."""
        query = self._problem.query
        arms = frozenset(query.actions)
        measured = frozenset(self._prices.measure).intersection(query.variables) - arms
        if arms <= self._prices.randomize.keys() and self._works(arms, measured):
            yield self._trimmed(arms, measured)

    def self_sufficient(self) -> Iterator[NewStudy]:
        """An observational study that needs no other source, then cut down with their help.

        Alone it is decided at once, whereas a wide study beside small ones is the search's worst case.
        """
        no_arms = frozenset[str]()

        def suffices(measured: frozenset[str]) -> bool:
            design = NewStudy(no_arms, measured)
            return bool(measured and self._attempts.solve(self.applied(design, alone=True)).identifiable)

        if suffices(frozenset(self._prices.measure)):
            yield self._trimmed(no_arms, shrink(self._dearest_first(), suffices))

    def search(self, bound: Callable[[frozenset[str]], float]) -> Iterator[NewStudy]:
        """Designs, the cheaper arms first. One is wanted only if it costs less than `bound(arms)`."""
        extremes = frozenset[str](), frozenset(self._prices.randomize)
        cheapest = min(self._prices.measure.values(), default=0)
        unfinished = []
        for arms in self._arms():
            self._attempts.check()
            least = self.cost(NewStudy(arms, frozenset())) + cheapest
            if least >= max(map(bound, extremes)):
                break
            if least < bound(arms):
                pool = [v for v in self._dearest_first() if v not in arms]
                choices = minimal_sets(pool, partial(self._works, arms), self._attempts.check)
                yield from (self._smallest(NewStudy(arms, m)) for m in islice(choices, _FIRST_ROUND))
                unfinished.append((arms, least, choices))
        for arms, least, choices in unfinished:
            while least < bound(arms) and (measured := next(choices, None)):
                yield self._smallest(NewStudy(arms, measured))

    def _works(self, randomised: frozenset[str], measured: frozenset[str]) -> bool:
        design = NewStudy(randomised, measured)
        if measured and design not in self._verdicts:
            self._verdicts[design] = self._attempts.solve(
                self.applied(design), self._search, share=_SHARE
            ).identifiable
        return bool(self._verdicts.get(design))

    def _smallest(self, design: NewStudy) -> NewStudy:
        """Randomising more can lose information, so fewer arms must be tried in their combinations."""
        arms = sorted(design.randomised)
        sizes = range(len(arms)) if len(arms) <= _MOST_ARMS_TO_COMBINE else (0, len(arms) - 1)
        for fewer in (frozenset(chosen) for size in sizes for chosen in combinations(arms, size)):
            if self._works(fewer, design.measured):
                return self._trimmed(fewer, design.measured)
        return design

    def _trimmed(self, arms: frozenset[str], measured: frozenset[str]) -> NewStudy:
        pool = [v for v in self._dearest_first() if v in measured]
        return self._smallest(NewStudy(arms, shrink(pool, partial(self._works, arms))))

    def _dearest_first(self) -> list[str]:
        costs, asked = self._prices.measure, self._problem.query.variables
        return sorted(costs, key=lambda v: (-costs[v], v in asked, v))

    def _arms(self) -> Iterator[frozenset[str]]:
        """Every set of variables that can be randomised, in order of cost."""
        yield frozenset()
        names = sorted(self._prices.randomize, key=lambda v: (self._prices.randomize[v], v))
        costs = [self._prices.randomize[v] for v in names]
        heap: list[tuple[float, int, tuple[int, ...]]] = [(costs[0], 1, (0,))] if names else []
        while heap:
            chosen = heapq.heappop(heap)[2]
            yield frozenset(names[i] for i in chosen)
            if (following := chosen[-1] + 1) < len(names):
                for other in ((*chosen, following), (*chosen[:-1], following)):
                    heapq.heappush(heap, (sum(costs[i] for i in other), len(other), other))
