"""The cheapest single changes that would identify a query."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, overload

from dosearch_bridge._advice.attempts import Budget
from dosearch_bridge._advice.edits import Link, with_data, without_links
from dosearch_bridge._advice.prices import Prices
from dosearch_bridge._advice.studies import Design, Studies
from dosearch_bridge._advice.wording import describe_suggestion, describe_suggestions
from dosearch_bridge._graph_algorithms import descendants
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._rendering.document import Explained, Explanation, typeset
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Answer, Distribution, Problem
from dosearch_bridge.model.missingness import proxy_name

if TYPE_CHECKING:
    from dosearch_bridge._estimand import Estimand

Kind = Literal["measure", "study", "assume"]


@stable_pickle()
@dataclass(frozen=True, repr=False)
class Suggestion(Explained):
    """One change. `estimand` is the answer after it, and `estimand.problem` the changed problem.

    A "measure" adds `variable` to the source at position `source`. A "study" is a new source, at
    position `source`. An "assume" drops `edge`: a tail, "->" or "<->", and a head. A `trivial` change
    randomises the treatment itself, or assumes that it has no effect.
    """

    kind: Kind
    cost: float
    estimand: Estimand
    source: int | None = None
    variable: str | None = None
    edge: Link | None = None
    trivial: bool = False

    @property
    def term(self) -> Distribution | None:
        """The new or widened source."""
        return None if self.source is None else self.estimand.problem.data[self.source]

    def explain(self) -> Explanation:
        return typeset([describe_suggestion(self)])


@stable_pickle()
@dataclass(frozen=True, repr=False)
class Suggestions(Explained, Sequence[Suggestion]):
    """A sequence of changes, cheapest first and trivial ones last.

    `exhaustive` says that no search ran out of time, so no cheaper change of any kind was missed.
    `needed` is False if the query is identified as it stands.
    """

    query: Distribution
    changes: tuple[Suggestion, ...]
    exhaustive: bool
    needed: bool = True

    @overload
    def __getitem__(self, index: int) -> Suggestion: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Suggestion]: ...
    def __getitem__(self, index: int | slice) -> Suggestion | Sequence[Suggestion]:
        return self.changes[index]

    def __len__(self) -> int:
        return len(self.changes)

    def explain(self) -> Explanation:
        return typeset(describe_suggestions(self))


def suggest(
    answer: Answer, prices: Prices, limit: int | None, budget: Budget, wrap: Callable[[Answer], Estimand]
) -> Suggestions:
    if limit is not None and (isinstance(limit, bool) or not isinstance(limit, int) or limit < 1):
        raise InputError(f"`limit` must be a positive whole number or None, not {limit!r}.")
    problem = answer.problem
    shortlist = _Shortlist(limit, budget, wrap)
    studies = Studies(problem, prices, budget)
    treatment = set(problem.query.actions)

    def is_trivial(arms: frozenset[str]) -> bool:
        return bool(treatment) and treatment <= arms

    def offer(designs: Iterator[Design]) -> None:
        for design in designs:
            cost, trivial = studies.cost(design), is_trivial(design.randomised)
            shortlist.offer(studies.applied(design), "study", cost, trivial, source=len(problem.data))

    with budget.phase():
        # The answer may come from a search that controls held back.
        if answer.identifiable or budget.identifies(problem):
            return Suggestions(problem.query, (), exhaustive=True, needed=False)
        offer(studies.obvious())
    with budget.phase(until=0.3):
        offer(studies.self_sufficient())
    with budget.phase(until=0.5):
        for variable in sorted(prices.measure, key=lambda v: (prices.measure[v], v)):
            for position, widened in _widened(problem, variable):
                shortlist.offer(
                    widened, "measure", prices.measure[variable], source=position, variable=variable
                )
    with budget.phase(until=0.7):
        for link in sorted(prices.assume, key=prices.assume.__getitem__):
            budget.check()
            thinned = without_links(problem, [link])
            trivial = link[1] == "->" and _has_effect(problem) and not _has_effect(thinned)
            shortlist.offer(thinned, "assume", prices.assume[link], trivial, edge=link)
    with budget.phase():
        can_be_trivial = is_trivial(frozenset(prices.randomize))
        offer(
            studies.search(
                lambda arms, cost: cost < shortlist.bound("study", is_trivial(arms)),
                lambda: max(shortlist.bound("study", False), shortlist.bound("study", can_be_trivial)),
            )
        )
    return Suggestions(problem.query, shortlist.ranked(), budget.exhaustive)


class _Shortlist:
    """The cheapest confirmed changes: `limit` of each kind, and one trivial one."""

    def __init__(self, limit: int | None, budget: Budget, wrap: Callable[[Answer], Estimand]) -> None:
        self._room = {False: limit, True: limit and 1}
        self._budget, self._wrap = budget, wrap
        self._kept: dict[tuple[Kind, bool], list[Suggestion]] = {}
        self._tried: set[tuple[Problem, Kind]] = set()

    def bound(self, kind: Kind, trivial: bool) -> float:
        """A change must cost less than this to get in."""
        kept = self._kept.get((kind, trivial), [])
        return kept[-1].cost if len(kept) == self._room[trivial] else math.inf

    def offer(self, changed: Problem, kind: Kind, cost: float, trivial: bool = False, **details: Any) -> None:
        if cost >= self.bound(kind, trivial) or (changed, kind) in self._tried:
            return
        answer = self._budget.solve(changed, formula=True)
        self._tried.add((changed, kind))
        if answer.identifiable:
            kept = self._kept.setdefault((kind, trivial), [])
            kept.append(Suggestion(kind, cost, self._wrap(answer), trivial=trivial, **details))
            kept[:] = sorted(kept, key=lambda change: change.cost)[: self._room[trivial]]

    def ranked(self) -> tuple[Suggestion, ...]:
        changes = [change for kept in self._kept.values() for change in kept]
        return tuple(sorted(changes, key=lambda c: (c.trivial, c.trivial and c.kind == "study", c.cost)))


def _widened(problem: Problem, variable: str) -> Iterator[tuple[int, Problem]]:
    """Each source with the variable among its outcomes. One that had it with gaps now has it whole."""
    proxy = proxy_name(variable) if proxy_name(variable) in problem.proxies else None
    for position, source in enumerate(problem.data):
        if variable not in source.variables and proxy not in source.given:
            data = list(problem.data)
            data[position] = replace(source, outcomes=(*[v for v in source.outcomes if v != proxy], variable))
            yield position, with_data(problem, data, {variable})


def _has_effect(problem: Problem) -> bool:
    """Whether a directed path leads from an action of the query to an outcome."""
    return not descendants(problem.graph.directed, problem.query.actions).isdisjoint(problem.query.outcomes)
